# The EBLUP of a frame with effects. `theta` has the engine's parameters: the effects' variances,
# and then their correlations; or the outcomes' variances, and then their covariances.

check_field_settings <- function(settings, frame) {
  if (settings$method == "fixed") {
    stop_with_effects("`model_variance`", frame, "Let it be estimated.")
  }
  if (!settings$method %in% c("reml", "ml")) {
    stop_with_effects(
      sprintf("`method = \"%s\"`", settings$method), frame,
      "Use \"reml\" or \"ml\". For variances that cannot be zero, use `fay_herriot_hb()`."
    )
  }
  if (settings$mse == "jackknife") {
    remedy <- "It needs independent rows. Use `mse = \"bootstrap\"`."
    stop_with_effects("The jackknife", frame, remedy)
  }
}

fit_correlated <- function(fit) {
  check_field_settings(fit$settings, fit$frame)
  class(fit) <- c("areawise_correlated_eblup", "areawise_correlated", class(fit))
  found <- solve_field(fit$frame, fit$settings)
  fit$parameters <- field_parameters(found, fit$frame)
  report_boundaries(fit)
  if (fit$settings$mse == "bootstrap") fit$resamples <- field_replicates(fit)
  add_eblup_areas(fit, linear_areas(fit, found))
}

solve_field <- function(frame, settings, theta = numeric(), with_terms = TRUE,
                        model = field_model(frame)) {
  control <- work_control("Fitting the effects")
  restricted <- settings$method == "reml"
  found <- numerically(cpp_field_eblup(model, theta, restricted, with_terms, control))
  c(found, list(model = model))
}

field_parameters <- function(found, frame) {
  node <- found$node
  theta <- c(node$parameters)
  least <- found$model$least_variance
  # The search among several outcomes ends just inside its boundary.
  vanished <- theta[seq_along(least)] <= least * if (has_outcomes(frame)) 2 else 1
  parameters <- list(
    model_variance = c(node$spread), beta = found$model$origin + c(node$beta),
    covariance = matrix(node$covariance, nrow(node$beta)), deviance = -2 * c(node$log_density),
    theta = theta, vanished = vanished, theta_covariance = found$covariance,
    bounded_covariance = found$bounded_covariance
  )
  if (has_outcomes(frame)) {
    variances <- replace(theta[seq_along(least)], vanished, 0)
    parameters$model_variance <- stats::setNames(variances, outcome_names(frame))
    parameters$least_variance <- least
  }
  parameters
}

# What the parameters' curvature and bias may take off an MSE. Near a variance of zero the
# expansion fails, and could take it all.
largest_correction <- 0.5

# For each of the engine's rows.
second_order_mse <- function(found) {
  mse <- c(found$node$g1 + found$node$g2) + 2 * found$g3
  mse - pmin(found$correction, largest_correction * mse)
}

#' @export
linear_areas.areawise_correlated_eblup <- function(fit, found = NULL) {
  frame <- fit$frame
  analytic <- fit$settings$mse == "analytic"
  found <- found %||% solve_field(frame, fit$settings, fit$parameters$theta, analytic)
  areas <- lapply(node_areas(found$node, found$model, frame), c)
  warn_if_unbounded(areas$g1, frame)
  areas$mse <- areas$g1 + areas$g2
  if (analytic) areas$mse <- second_order_mse(found)[found$model$shown] * areas$exactness
  areas <- lapply(areas[c("mean", "mse", "shrinkage", "g1", "exactness")], for_all_areas, frame)
  areas$estimate <- areas$mean
  if (fit$settings$mse != "bootstrap") {
    return(areas)
  }
  with_bootstrap_mse(areas, field_bootstrap(fit, usual_level, areas))
}

#' @export
for_new_areas.areawise_correlated_eblup <- function(fit, newdata, area) {
  fit$frame <- new_effects_frame(fit$frame, newdata, area)
  add_eblup_areas(fit)
}

#' @export
simulate_direct.areawise_correlated_eblup <- function(fit, nsim) {
  model <- field_model(fit$frame)
  effects <- effect_draws(fit, model, cbind(fit$parameters$theta), rep(1L, nsim))
  used <- fit$frame$used
  mean <- add_offset(regression_part(fit)$mean, fit$frame)[used] + effects
  variance <- fit$frame$variance[used] * variance_factors(fit$frame$variance_df[used], nsim)
  errors <- sqrt(variance) * correlate_errors(stats::rnorm(length(mean)), fit$frame)
  to_user_scale(mean + errors, fit$frame$response)
}

# For the areas in the fit, from the prior at each of these nodes.
effect_draws <- function(fit, model, parameters, node) {
  control <- work_control("Drawing effects", fit$settings$threads, core_seed(NULL))
  numerically(cpp_field_effects(model, parameters, node, control))[fit$frame$used, , drop = FALSE]
}
