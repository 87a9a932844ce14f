# A frame with effects as the engine reads it. Its rows are the fitted ones and then any of
# `newdata`; `shown` are those with an estimate in this frame. The engine's coefficients and values
# are measured from a rough regression, `origin` and `base`, so that no offset costs accuracy.
field_model <- function(frame) {
  fitted <- frame$fitted %||% frame
  used <- fitted$used
  x <- basis_rows(fitted)
  prior <- field_prior(fitted)
  origin <- field_origin(fitted)
  levels <- lapply(fitted$effects, `[[`, "level")
  index <- fitted$long$index
  offset <- offsets(fitted)
  shown <- available_rows(frame)
  if (!is.null(frame$fitted)) {
    shown <- shown + nrow(x)
    x <- rbind(x, in_basis(frame$new_x, frame$basis))
    offset <- c(offset, offsets(frame))
    levels <- Map(function(level, effect) c(level, effect$level), levels, frame$effects)
    index <- c(index, frame$long$index)
  }
  x[is.na(x)] <- 0
  regression <- drop(x %*% origin)
  by_row <- function(values) replace(numeric(nrow(x)), used, values)
  search <- field_search(fitted)
  least_error <- search$least_error[row_outcomes(fitted)[used]]
  c(search, field_loads(frame$effects, levels, index), list(
    effects = lapply(frame$effects, effect_precision), x = x,
    beta_precision = prior$beta_precision, origin = origin, base = offset + regression,
    y = cbind(by_row(fitted$y[used] - regression[used])),
    weight = cbind(by_row(1 / pmax(fitted$variance[used], least_error))),
    error_root = fitted$errors$root %||% no_entries,
    error_inverse = fitted$errors$inverse %||% no_entries,
    counts = field_counts(fitted, by_row, offset + regression, least_error), shown = shown,
    budget = factor_budget()
  ))
}

field_origin <- function(frame) {
  if (has_bounded_prior(frame)) field_prior(frame)$beta_mean else frame$basis$start
}

field_prior <- function(frame) {
  priors <- lapply(outcome_frames(frame), function(part) {
    coefficient_prior(part, basis_rows(part)[part$used, , drop = FALSE])
  })
  list(
    beta_mean = unlist(lapply(priors, `[[`, "beta_mean")),
    beta_precision = block_diagonal(lapply(priors, `[[`, "beta_precision"))
  )
}

# `variables` has the one that each row takes of each effect, or 0 for none, and `z` the same as a
# sparse matrix.
field_loads <- function(effects, levels, index) {
  first <- cumsum(c(0, vapply(effects, effect_size, numeric(1))))
  variables <- do.call(cbind, Map(function(effect, level, first) {
    first + effect_variables(effect, level, index)
  }, effects, levels, first[seq_along(effects)]))
  last <- length(effects)
  own <- variables[, last]
  variables[index == effects[[last]]$anchor, last] <- 0
  list(variables = variables, z = load_entries(variables, 1), own_variable = own)
}

load_entries <- function(variables, value, first_row = 0) {
  taken <- which(variables > 0)
  list(
    row = first_row + (taken - 1) %% nrow(variables) + 1, column = variables[taken],
    value = rep(value, length(taken))
  )
}

# The model with further rows, which are the rows `to` less the rows `from`.
with_differences <- function(model, from, to) {
  differing <- take_rows(model$variables, from) != take_rows(model$variables, to)
  loads <- function(rows, sign) {
    load_entries(differing * take_rows(model$variables, rows), sign, nrow(model$x))
  }
  model$z <- stack_sets(list(model$z, loads(to, 1), loads(from, -1)))
  model$x <- rbind(model$x, take_rows(model$x, to) - take_rows(model$x, from))
  model$own_variable <- c(model$own_variable, model$own_variable[to])
  with_sites(model, model[c("y", "weight")])
}

# The independent model of each outcome gives its scale. Exact areas get the variance `least_error`:
# any less would lose more digits to rounding than it gained. For the same reason, the covariance of
# several outcomes stays further from singular than a variance does from zero.
field_search <- function(frame) {
  typical <- per_outcome(frame, function(part) rough_fit(part)$model_variance)
  total <- typical + per_outcome(frame, function(part) stats::median(part$variance[part$used]))
  total <- pmin(total, finest_variance(frame))
  effects <- length(frame$effects)
  typical <- rep(typical / effects, effects)
  if (effects > 1) typical[effects] <- min(typical[effects], total)
  least <- rep(if (has_outcomes(frame)) 1e-7 * total else 1e-8 * total, effects)
  rows <- length(frame$used)
  areas <- length(unique(area_effect(frame)$level[frame$used]))
  list(
    outcomes = length(total), typical_variance = pmax(typical, 2 * least),
    least_variance = least, least_error = 1e-7 * total,
    # With many areas, the parameters matter less to each, and each step costs more.
    tolerance = min(max(1e-9 * (rows / 1000)^4, 1e-13), 1e-4),
    thorough = areas <= 500 && rows <= 2500
  )
}

# Roughly the variance that is left within groups, and within areas over time. The variance between
# those may be larger by any factor, so it must not set the floors.
finest_variance <- function(frame) {
  shared <- Filter(function(effect) is_shared_effect(effect, frame), frame$effects)
  if (length(shared) == 0) {
    return(Inf)
  }
  used <- frame$used
  values <- cbind(frame$y, basis_rows(frame))[used, , drop = FALSE]
  for (effect in shared) {
    level <- match(effect$level[used], unique(effect$level[used]))
    values <- values - (rowsum(values, level) / tabulate(level))[level, , drop = FALSE]
  }
  left <- mean(qr.resid(qr(values[, -1, drop = FALSE]), values[, 1])^2)
  max(left + stats::median(frame$variance[used]), 1e-12 * stats::var(frame$y[used]))
}

# A count so large that its estimate is nearly exact keeps its normal approximation.
field_counts <- function(frame, by_row, offset, least_error) {
  counts <- list(binomial = !is_poisson(frame$response), size = numeric(), fraction = numeric())
  if (is_count_model(frame$response)) {
    used <- frame$used
    counts$size <- by_row(ifelse(frame$variance[used] > 100 * least_error, frame$size[used], 0))
    counts$fraction <- by_row(frame$direct[used] / frame$response$per)
  }
  c(counts, list(offset = offset))
}

# The model with other sites for its fitted rows, one column for each node.
with_sites <- function(model, sites) {
  for (name in names(sites)) {
    extra <- nrow(model$x) - nrow(sites[[name]])
    model[[name]] <- rbind(sites[[name]], matrix(0, extra, ncol(sites[[name]])))
  }
  model
}

at_nodes <- function(matrices, nodes) lapply(matrices, function(x) x[, nodes, drop = FALSE])

field_nodes <- function(model, parameters, threads, with_density = FALSE) {
  control <- work_control("Solving for the effects", threads)
  numerically(cpp_field_nodes(model, parameters, with_density, control))
}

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
  seen <- stats::var(fitted$y[fitted$used]) + stats::median(fitted$variance[fitted$used])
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
