# Each data set comes from its own draw of the parameters.
#' @export
simulate_direct.areawise_hb <- function(fit, nsim) {
  frame <- fit$frame
  model <- sampler_model(frame, fit$settings)
  draws <- parameter_draws(fit, n = nsim, seed = core_seed(NULL))
  picked <- sample.int(length(draws$variance), nsim, replace = nsim > length(draws$variance))
  size <- length(frame$used) * nsim
  effects <- drawn_effects(fit, draws, picked)
  eta <- model$offset + tcrossprod(model$x, draws$beta[picked, , drop = FALSE]) + effects
  response <- frame$response
  theta <- to_user_scale(eta, response)
  unit <- scale_unit(response)
  if (is_count_model(response)) {
    return(unit * count_law(response)$draw(theta / unit, 1 / model$variance))
  }
  errors <- sqrt(model$variance * variance_factors(model$variance_df, nsim)) *
    correlate_errors(unit_t_draws(size, model$errors_df), frame)
  if (!response$unmatched) {
    return(to_user_scale(eta + errors, response))
  }
  theta + errors * if (response$known_cv) theta else unit
}

# New effects for the areas in the fit, at each of the `picked` draws of the parameters.
drawn_effects <- function(fit, draws, picked) UseMethod("drawn_effects")

#' @export
drawn_effects.areawise_hb <- function(fit, draws, picked) {
  sd <- rep(sqrt(draws$variance[picked]), each = length(fit$frame$used))
  sd * unit_t_draws(length(sd), fit$settings$effects_df)
}

unit_t_scale <- function(df) sqrt(1 - 2 / df)

unit_t_draws <- function(n, df) stats::rt(n, df) * unit_t_scale(df)
