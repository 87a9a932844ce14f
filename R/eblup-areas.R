# Every row's `estimate`, `mse` and `shrinkage` on the model's scale, and any bootstrap `margins`.
linear_areas <- function(fit, ...) UseMethod("linear_areas")

#' @export
linear_areas.areawise_eblup <- function(fit, ...) {
  frame <- fit$frame
  parameters <- fit$parameters
  if (fit$settings$mse != "analytic") parameters[c("estimator_variance", "estimator_bias")] <- 0
  areas <- numerically(cpp_eblup_predict(prediction_targets(frame), frame$basis, parameters))
  areas$estimate <- add_offset(areas$estimate, frame)
  if (length(areas$correction) > 0) areas <- with_corrected_mse(areas, areas$mse, areas$correction)
  mse_methods[[fit$settings$mse]]$revise(fit, areas)
}

# `linear` holds the estimates and MSEs on the model's scale, and `areas` on the user's.
add_eblup_areas <- function(fit, areas = linear_areas(fit)) {
  frame <- fit$frame
  if (length(areas$uncorrected) > 0) {
    warn_areas(
      "mse_bias", "The MSE of %s leaves out its bias correction, which would make it negative.",
      frame$area[areas$uncorrected], "These MSEs are rough. `fay_herriot_hb()` needs no correction."
    )
  }
  if (!is.null(frame$variance_df)) {
    areas$mse <- areas$mse + estimated_variance_mse(frame, areas$shrinkage)
  }
  fit$linear <- list(estimate = areas$estimate, mse = areas$mse, margins = areas$margins)
  fit$linear$g1 <- areas[["g1"]]
  fit$areas <- list(shrinkage = areas$shrinkage)
  fit$areas[c("estimate", "mse")] <- back_transform(fit)
  warn_if_outside_range(fit$areas$estimate, frame)
  fit
}

# Rivest and Vandal's term.
estimated_variance_mse <- function(frame, shrinkage) {
  term <- 4 * shrinkage^2 * pmax(1 - shrinkage, 0) * frame$variance / (frame$variance_df %||% Inf)
  replace(term, is.na(term), 0)
}

back_transform <- function(fit) {
  response <- fit$frame$response
  linear <- fit$linear
  if (response$scale == "none") {
    return(linear[c("estimate", "mse")])
  }
  estimate <- if (fit$settings$backtransform == "naive") {
    to_user_scale(linear$estimate, response)
  } else {
    user_moments(linear$estimate, plug_in_variance(fit), response)$mean
  }
  truth <- user_moments(linear$estimate, linear$mse, response)
  mse <- truth$variance + (truth$mean - estimate)^2
  overflowed <- is.infinite(truth$variance)
  if (any(overflowed)) {
    stop_areas(
      "numerical", "The MSE of %s overflows on the way back from the log scale.",
      fit$frame$area[overflowed], "Look for estimates near zero, or covariates far from the rest."
    )
  }
  list(estimate = estimate, mse = mse)
}

#' @export
for_new_areas.areawise_eblup <- function(fit, newdata, area) {
  fit$sample <- fitted_sample(fit$frame)
  fit$frame <- new_area_frame(fit$frame, newdata, area)
  add_eblup_areas(fit)
}

#' @export
area_estimates.areawise_eblup <- function(fit, level, limits = "posterior") {
  if (is.null(level)) {
    return(fit$areas)
  }
  integrated <- if (limits == "posterior") integrated_posterior(fit)
  if (!is.null(integrated)) {
    return(c(fit$areas, posterior_limits(integrated, level, fit$frame)))
  }
  linear <- fit$linear
  limits <- if (fit$settings$mse == "bootstrap") {
    margins <- if (level == usual_level) linear$margins else bootstrap_areas(fit, level)$margins
    list(lower = linear$estimate + margins[, 1], upper = linear$estimate + margins[, 2])
  } else {
    normal_interval(linear$estimate, linear$mse, level)
  }
  response <- fit$frame$response
  if (response$scale != "none") {
    limits <- lapply(limits[c("lower", "upper")], to_user_scale, response)
  }
  c(fit$areas, limits)
}

# g1.
plug_in_variance <- function(fit) {
  if (!is.null(fit$linear$g1)) {
    return(fit$linear$g1)
  }
  variance <- fit$areas$shrinkage * fit$frame$variance
  replace(variance, is.na(variance), fit$parameters$model_variance)
}
