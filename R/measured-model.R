# Measured covariates in the engine.

# Covariates cluster as the direct estimates do, so each effect has them as further outcomes. One
# that differs between an area's periods has only those that do, and that of size has none.
with_covariates <- function(effect, frame) {
  by_area <- vapply(covariate_frames(frame), `[[`, logical(1), "by_area")
  if (length(by_area) == 0 || is_size_effect(effect)) {
    return(effect)
  }
  ids <- area_ids(frame)
  lasting <- is.null(effect$span) && identical(effect$level, effect$level[match(ids, ids)])
  count <- sum(lasting | !by_area)
  if (count > 0) effect[c("outcomes", "has_covariates")] <- list(1 + count, TRUE)
  effect
}

# The places of the effects that have any.
covariate_effects <- function(frame) {
  which(vapply(frame$effects, function(effect) isTRUE(effect$has_covariates), logical(1)))
}

without_measured_columns <- function(frame) {
  measured <- frame$measured
  if (is.null(measured) || identical(frame$basis, measured$basis)) {
    return(frame)
  }
  for (name in intersect(c("x", "new_x"), names(frame))) {
    frame[[name]] <- frame[[name]][, -measured_columns(frame), drop = FALSE]
  }
  if (!is.null(frame[["fitted"]])) frame$fitted <- without_measured_columns(frame$fitted)
  replace(frame, "basis", list(measured$basis))
}

# Adds to frame_rows() those of each covariate, which have coefficients of their own.
with_covariate_rows <- function(frame, rows) {
  parts <- covariate_frames(frame)
  if (is.null(parts)) {
    return(rows)
  }
  added <- Map(function(part, outcome) {
    chosen <- part$rows
    shared <- outcome_counts(frame) >= outcome
    list(
      offset = 0 * chosen, y = part$y, variance = part$variance, outcome = 0 * chosen + outcome,
      levels = take_rows(rows$levels, chosen), last = 0 * chosen + max(which(shared)),
      loads = take_rows(rows$loads, chosen) * rep(shared, each = length(chosen))
    )
  }, parts, seq_along(parts) + 1)
  c(
    list(x = block_diagonal(c(list(rows$x), lapply(parts, basis_rows)))),
    stack_rows(c(list(rows[names(added[[1]])]), added))
  )
}

# The model whose only data are the covariates' residuals, at each column of coefficients.
covariates_alone <- function(model, frame, beta) {
  weight <- replace(model$weight[, 1], seq_along(frame$area), 0)
  replace(model, c("x", "beta_precision", "y", "weight", "error_root", "error_inverse"), list(
    model$x[, 0, drop = FALSE], diag(0, 0), model$y[, 1] - model$x %*% (beta - model$origin),
    matrix(weight, length(weight), ncol(beta)), no_entries, no_entries
  ))
}

# Draws of the `effects` from their prior become draws given the covariates' estimates, by
# Matheron's rule, about the regression on those estimates. `at` has each draw's node.
effects_given_covariates <- function(effects, fit, model, at) {
  frame <- fit$frame
  alone <- covariates_alone(model, frame, at$beta)
  noise <- stats::rnorm(length(effects)) / sqrt(alone$weight)
  alone$y <- ifelse(alone$weight > 0, alone$y - effects - noise, 0)
  effects <- effects + field_nodes(alone, at$parameters, fit$settings$threads)$mean
  rows <- seq_along(frame$area)
  mapping <- structural_map(frame)
  slopes <- covariate_slopes(at$parameters, frame)
  structural <- vapply(seq_len(ncol(slopes)), function(k) {
    c(do.call(cbind, mapping(slopes[, k])) %*% c(at$beta[, k], 1))
  }, numeric(design_rank(frame)))
  take_rows(effects + model$x %*% at$beta, rows) - basis_rows(frame) %*% structural
}
