# From the engine's rows to a frame's.

# For each shown area, the fitted row that has its direct estimate, or NA.
own_rows <- function(frame) (frame$position %||% seq_along(frame$area))[available_rows(frame)]

# The shown rows of nodes, as matrices on the model's scale: `mean`, `g1`, `g2` and `shrinkage`.
# `exactness` is what their variances were multiplied by, to take the floor off exact areas.
node_areas <- function(nodes, model, frame) {
  own <- own_rows(frame)
  columns <- rep_len(seq_len(ncol(model$weight)), ncol(nodes$mean))
  at_own <- function(values) replace(values[own, , drop = FALSE], is.na(own), 0)
  areas <- lapply(nodes[c("mean", "g1", "g2")], take_rows, model$shown)
  areas$shrinkage <- if (nrow(nodes$shrinkage) > 0) {
    at_own(nodes$shrinkage)
  } else {
    pmin(at_own(model$weight[, columns, drop = FALSE] * nodes$g1), 1)
  }
  exactness <- frame$variance / model$least_error[row_outcomes(frame)]
  areas$exactness <- pmin(exactness[available_rows(frame)], 1, na.rm = TRUE)
  # In `newdata` an area's covariates or group may have changed, and then it is not exact.
  place <- cbind(model$x, model$base, model$variables)
  change <- abs(take_rows(place, model$shown) - take_rows(place, own))
  # poly() and its like give the same rows again only to rounding.
  areas$moved <- which(colSums(t(change) > 1e-10 * apply(abs(place), 2, max)) > 0)
  areas$exactness[areas$moved] <- 1
  floored <- which(areas$exactness < 1)
  areas$mean <- areas$mean + model$base[model$shown]
  direct <- add_offset(frame$y, frame)[available_rows(frame)][floored]
  areas$mean[floored, ] <- direct + areas$exactness[floored] * (areas$mean[floored, ] - direct)
  areas$shrinkage[floored, ] <- 1
  areas[c("g1", "g2")] <- lapply(areas[c("g1", "g2")], `*`, areas$exactness)
  areas
}

# Near a correlation of 1, Leroux's and SAR effects lose any level of their own. `variance` is that
# of the shown areas' effects.
warn_if_unbounded <- function(variance, frame) {
  if (is.null(correlation_of(area_effect(frame)))) {
    return(invisible())
  }
  fitted <- frame$fitted %||% frame
  seen <- stats::var(fitted$y[fitted$used]) + typical_noise(fitted)
  loose <- which(variance > 16 * seen & is.na(frame$variance[available_rows(frame)]))
  if (length(loose) > 0) {
    warn_areas(
      "weak_data",
      paste(
        "No sampled area is linked to %s, and at this correlation nothing else bounds their",
        "effects. Their MSEs are huge, and spoil ensembles, spreads and sums."
      ),
      frame$area[available_rows(frame)[loose]], "Use `model = \"bym2\"`, or link them to others."
    )
  }
}

# Each outcome's expected variance across the sampled rows, with a column for each node. What
# measured covariates explain is no part of it.
outcome_spreads <- function(nodes, frame, present = TRUE) {
  place <- variance_layout(frame)$place
  left <- take_rows(with_residual_variances(nodes$parameters, frame) / nodes$parameters, place)
  sum_by_outcome(nodes$spreads * left * present, frame)
}
