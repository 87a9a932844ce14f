# The EBLUP of a frame with effects. `theta` has the engine's parameters: see effect-parameters.R.

check_field_settings <- function(settings, frame) {
  if (settings$method %in% c("fh", "pr")) {
    stop_with_effects(
      sprintf("`method = \"%s\"`", settings$method), frame,
      "It is one equation, for one variance. Use \"reml\", or \"amrl\" to keep variances off zero."
    )
  }
  if (settings$mse == "jackknife") {
    remedy <- "It needs independent rows with one model variance. Use `mse = \"bootstrap\"`."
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
  model <- with_adjustment(model, frame, settings$method)
  restricted <- is_restricted(settings$method)
  found <- numerically(cpp_field_eblup(model, theta, restricted, with_terms, control))
  c(found, list(model = model))
}

field_parameters <- function(found, frame) {
  node <- found$node
  theta <- c(node$parameters)
  least <- found$model$least_variance
  vanished <- are_vanished(theta, least, frame)
  spreads <- stats::setNames(c(outcome_spreads(node, frame, !vanished)), outcome_names(frame))
  parameters <- list(
    model_variance = spreads, beta = found$model$origin + c(node$beta),
    covariance = matrix(node$covariance, nrow(node$beta)), deviance = -2 * c(node$log_density),
    theta = theta, vanished = vanished, theta_covariance = found$covariance,
    bounded_covariance = found$bounded_covariance, least_variance = least
  )
  if (is.null(frame$measured)) parameters else structural_parameters(parameters, found$model, frame)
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
  parameters <- lapply(fit$parameters[c("theta", "joint_beta")], cbind)
  effects <- effect_draws(fit, model, parameters[[1]], rep(1L, nsim), parameters[[2]])
  used <- fit$frame$used
  mean <- add_offset(regression_part(fit)$mean, fit$frame)[used] + effects
  variance <- fit$frame$variance[used] * variance_factors(fit$frame$variance_df[used], nsim)
  errors <- sqrt(variance) * correlate_errors(stats::rnorm(length(mean)), fit$frame)
  to_user_scale(mean + errors, fit$frame$response)
}

# For the areas in the fit, from the prior at each of these nodes. Measured covariates need the
# engine's coefficients there, `beta`.
effect_draws <- function(fit, model, parameters, node, beta) {
  control <- work_control("Drawing effects", fit$settings$threads, core_seed(NULL))
  effects <- numerically(cpp_field_effects(model, parameters, node, control))
  if (!is.null(fit$frame$measured)) {
    at <- at_nodes(list(parameters = parameters, beta = beta), node)
    effects <- effects_given_covariates(effects, fit, model, at)
  }
  effects[fit$frame$used, , drop = FALSE]
}
