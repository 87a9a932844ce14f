#' @export
model_log_lik.areawise_exact <- function(fit) {
  model <- sampler_model(fit$frame, fit$settings)
  draws <- parameter_draws(fit)
  mean <- tcrossprod(cbind(draws$beta, 1), cbind(model$x, model$offset - model$y))
  stats::dnorm(mean, 0, sqrt(outer(draws$variance, model$variance, "+")), log = TRUE)
}

#' @export
model_log_lik.areawise_mcmc <- function(fit) {
  model <- sampler_model(fit$frame, fit$settings)
  integrated_log_lik(model, parameter_draws(fit), fit$settings$threads)
}

# With t errors as well, estimated variances are integrated out on a grid.
integrated_log_lik <- function(model, draws, threads) {
  if (is.infinite(model$errors_df) || all(is.infinite(model$variance_df))) {
    return(effect_integrals(model, draws, threads))
  }
  z <- seq(-4.5, 4.5, by = 0.75)
  log_weight <- log(stats::dnorm(z) / sum(stats::dnorm(z)))
  df <- pmin(model$variance_df, 1e8)
  total <- NULL
  for (k in seq_along(z)) {
    scaled <- model
    scaled$variance <- model$variance * df / stats::qchisq(stats::pnorm(z[k]), df)
    term <- effect_integrals(scaled, draws, threads) + log_weight[k]
    total <- if (is.null(total)) term else pmax(total, term) + log1p(exp(-abs(total - term)))
  }
  total
}

effect_integrals <- function(model, draws, threads) {
  effect <- noise_laws(model, draws$variance)$effect
  control <- work_control("Integrating the area effects", threads)
  numerically(cpp_integrate_effects(model, draws, control)) +
    outer(t_log_constant(effect$scale, effect$df), error_log_constants(model), "+")
}

t_log_constant <- function(scale, df) stats::dt(0, df, log = TRUE) - log(scale)

# A count's probability is spread over the step of 1 / n between rates, to make it a density.
error_log_constants <- function(model) {
  law <- Find(function(law) law$name == model$sampling, count_laws)
  if (!is.null(law)) {
    size <- 1 / model$variance
    return(law$log_constant(size * model$y, size) + log(size))
  }
  df <- if (is.finite(model$errors_df)) model$errors_df else model$variance_df
  t_log_constant(sqrt(model$variance) * unit_t_scale(model$errors_df), df)
}
