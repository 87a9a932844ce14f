#' @export
model_log_lik.areawise_hb <- function(fit, constants) {
  model <- sampler_model(fit$frame, fit$settings)
  parts <- error_parts(model)
  parts$constant <- parts$constant + constants +
    t_log_constant(unit_t_scale(model$effects_df), model$effects_df)
  control <- work_control("Integrating the area effects", fit$settings$threads)
  numerically(cpp_integrate_effects(model, parts, parameter_draws(fit), control))
}

# The errors as a mixture, with a column for each part: the factor on their `precision`, and the log
# of their `constant` times the part's weight. Only t errors whose variances are estimated need more
# than one, on a grid of the variances' normal scores.
error_parts <- function(model) {
  if (is.infinite(model$errors_df) || all(is.infinite(model$variance_df))) {
    return(list(precision = cbind(0 * model$y + 1), constant = cbind(error_log_constants(model))))
  }
  z <- seq(-4.5, 4.5, by = 0.75)
  df <- pmin(model$variance_df, 1e8)
  precision <- outer(df, stats::pnorm(z), function(df, p) stats::qchisq(p, df) / df)
  log_weight <- rep(log(prop.table(stats::dnorm(z))), each = length(df))
  list(
    precision = precision, constant = error_log_constants(model) + log(precision) / 2 + log_weight
  )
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
