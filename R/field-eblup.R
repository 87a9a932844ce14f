# The EBLUP of a frame with effects. `theta` has the engine's parameters: the effects' variances,
# and then any correlation.

check_field_settings <- function(settings) {
  if (settings$method == "fixed") stop_with_effects("`model_variance`", "Let it be estimated.")
  if (!settings$method %in% c("reml", "ml")) {
    stop_with_effects(
      sprintf("`method = \"%s\"`", settings$method),
      "Use \"reml\" or \"ml\". For variances that cannot be zero, use `fay_herriot_hb()`."
    )
  }
  if (settings$mse == "jackknife") {
    stop_with_effects("The jackknife", "It needs independent areas. Use `mse = \"bootstrap\"`.")
  }
}

fit_correlated <- function(fit) {
  class(fit) <- c("areawise_correlated_eblup", "areawise_correlated", class(fit))
  found <- solve_field(fit$frame, fit$settings)
  fit$parameters <- field_parameters(found)
  if (has_no_area_variance(fit)) {
    warn_areawise(
      "zero_model_variance",
      paste(
        "The variance of the areas' own effects is estimated as zero, so the MSEs assume that the",
        "regression and any groups explain the areas exactly."
      ),
      "Use `fay_herriot_hb()`, which averages over the variances."
    )
  }
  if (fit$settings$mse == "bootstrap") fit$resamples <- field_replicates(fit)
  add_eblup_areas(fit, linear_areas(fit, found))
}

solve_field <- function(frame, settings, theta = numeric(), with_terms = TRUE) {
  model <- field_model(frame)
  control <- work_control("Fitting the effects")
  restricted <- settings$method == "reml"
  found <- numerically(cpp_field_eblup(model, theta, restricted, with_terms, control))
  c(found, list(model = model))
}

field_parameters <- function(found) {
  node <- found$node
  theta <- c(node$parameters)
  list(
    model_variance = c(node$spread), beta = found$model$origin + c(node$beta),
    covariance = matrix(node$covariance, nrow(node$beta)), deviance = -2 * c(node$log_density),
    theta = theta, vanished = theta[seq_along(found$model$effects)] <= found$model$least_variance,
    theta_covariance = found$covariance, bounded_covariance = found$bounded_covariance
  )
}

# What the parameters' curvature and bias may take off an MSE. Near a variance of zero the
# expansion fails, and could take it all.
largest_correction <- 0.5

#' @export
linear_areas.areawise_correlated_eblup <- function(fit, found = NULL) {
  frame <- fit$frame
  analytic <- fit$settings$mse == "analytic"
  found <- found %||% solve_field(frame, fit$settings, fit$parameters$theta, analytic)
  areas <- lapply(node_areas(found$node, found$model, frame), c)
  warn_if_unbounded(areas$g1, frame)
  areas$mse <- areas$g1 + areas$g2
  if (analytic) {
    term <- function(name) found[[name]][found$model$shown] * areas$exactness
    mse <- areas$mse + 2 * term("g3")
    areas$mse <- mse - pmin(term("correction"), largest_correction * mse)
  }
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
  to_user_scale(stats::rnorm(length(mean), mean, sqrt(variance)), fit$frame$response)
}

# For the areas in the fit, from the prior at each of these nodes.
effect_draws <- function(fit, model, parameters, node) {
  control <- work_control("Drawing effects", fit$settings$threads, core_seed(NULL))
  numerically(cpp_field_effects(model, parameters, node, control))[fit$frame$used, , drop = FALSE]
}

# Whether nothing is left that tells one area from another in its group.
has_no_area_variance <- function(fit) {
  own <- !vapply(fit$frame$effects, is_group_effect, logical(1))
  all(fit$parameters$vanished[own])
}
