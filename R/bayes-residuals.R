# The normal model at the posterior median of the model variance, which always exists.
#' @export
plug_in_fit.areawise_hb <- function(fit) {
  parameters <- regression_at(fit$frame, variance_quantiles(fit, 0.5))
  new_fit("areawise_regression", fit$call, fit$frame, parameters = parameters)
}

#' @export
standard_residuals.areawise_mcmc <- function(fit, plug_in = plug_in_fit(fit)) {
  residuals <- standard_residuals.areawise_regression(fit, plug_in)
  spread <- sqrt(pmax(1 - area_leverage(plug_in)[fit$frame$used], 1e-9))
  model <- sampler_model(fit$frame, fit$settings)
  model$mean <- drop(model$offset + model$x %*% fit$parameters$beta)
  df <- model$effects_df
  effect <- list(scale = sqrt(model_variance(plug_in)) * unit_t_scale(df), df = df)
  span <- direct_probabilities(model, fit$frame$response, effect)
  span_residuals(span, residuals$value, fit, spread)
}

# A count spans a range of probabilities, and a random point in it is uniform (Dunn and Smyth).
# `normal` has the normal model's residuals, and so shows which areas have none.
span_residuals <- function(span, normal, fit, spread = 1) {
  used <- fit$frame$used
  score <- function(p) {
    scores <- stats::qnorm(pmin(pmax(p, 1e-15), 1 - 1e-15)) / spread
    replace(normal, used, ifelse(is.na(normal[used]), NA, scores))
  }
  position <- with_seed(fit$settings$seed, stats::runif(length(used)))
  list(
    value = score(span[, 1] + position * (span[, 2] - span[, 1])),
    mildest = score(pmin(pmax(span[, 1], 0.5), span[, 2]))
  )
}

# P(direct estimate < the one observed) and P(<= it), as two columns. One of effect and error is
# integrated on a grid, the narrower, so that the other's distribution function is smooth on it.
direct_probabilities <- function(model, response, effect) {
  if (is_count_model(response)) {
    return(count_probabilities(model, response, effect))
  }
  laws <- list(effect = effect, error = error_law(model))
  scale <- scales[[if (response$unmatched) response$scale else "none"]]
  y <- model$y
  narrow_error <- model$working_variance < (effect$scale / unit_t_scale(effect$df))^2 &
    scale$range[1] < y
  below <- normal_average(function(z) {
    theta <- scale$inverse(model$mean + law_quantile(laws$effect, z))
    by_effect <- law_cdf(laws$error, (y - theta) / if (response$known_cv) theta else 1)
    error <- law_quantile(laws$error, z)
    theta <- if (response$known_cv) y / pmax(1 + error, 1e-300) else y - error
    eta <- scale$forward(pmin(pmax(theta, scale$range[1]), scale$range[2]))
    ifelse(narrow_error, law_cdf(laws$effect, eta - model$mean), by_effect)
  })
  cbind(below, below)
}

# The mean of f(z) for a standard normal z.
normal_average <- function(f) {
  grid <- seq(-6, 6, by = 0.6)
  total <- 0
  for (z in grid) total <- total + stats::dnorm(z) * f(z)
  total / sum(stats::dnorm(grid))
}

law_cdf <- function(law, x) stats::pt(x / law$scale, law$df)

law_quantile <- function(law, z) {
  df <- unique(law$df)
  law$scale * stats::qt(stats::pnorm(z), df)[match(law$df, df)]
}
