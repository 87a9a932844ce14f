#' @rdname areawise-regression
#' @export
rstandard.areawise_hb <- function(model, ...) {
  check_dots_empty(...)
  plug_in <- plug_in_fit(model)
  plug_in$parameters$beta <- model$parameters$beta
  residuals <- rstandard(plug_in)
  if (inherits(model, "areawise_exact")) {
    return(residuals)
  }
  used <- model$frame$used
  leverage <- area_leverage(plug_in)[used]
  scores <- normal_scores(model, model_variance(plug_in)) / sqrt(pmax(1 - leverage, 1e-9))
  residuals[used] <- ifelse(is.na(residuals[used]), NA, scores)
  residuals
}

# The normal model at the posterior median of the model variance, which always exists.
plug_in_fit <- function(fit) {
  if (inherits(fit, "areawise_eblup")) {
    return(fit)
  }
  settings <- list(method = "fixed", fixed_variance = variance_quantiles(fit, 0.5))
  new_fit(
    c("areawise_eblup", "areawise_regression"), fit$call, fit$frame,
    settings = settings, parameters = eblup_parameters(fit$frame, settings)
  )
}

# The normal quantile of P(direct estimate <= the one observed). One of effect and error is
# integrated on a grid, the narrower, so that the other's distribution function is smooth on it.
normal_scores <- function(fit, variance) {
  model <- sampler_model(fit$frame, fit$settings)
  model$mean <- drop(model$offset + model$x %*% fit$parameters$beta)
  laws <- noise_laws(model, variance)
  response <- fit$frame$response
  scale <- scales[[if (response$unmatched) response$scale else "none"]]
  y <- model$y
  narrow_error <- model$working_variance < variance & scale$range[1] < y
  grid <- seq(-6, 6, by = 0.2)
  below <- 0
  for (z in grid) {
    theta <- scale$inverse(model$mean + law_quantile(laws$effect, z))
    by_effect <- law_cdf(laws$error, (y - theta) / if (response$known_cv) theta else 1)
    error <- law_quantile(laws$error, z)
    theta <- if (response$known_cv) y / pmax(1 + error, 1e-300) else y - error
    eta <- scale$forward(pmin(pmax(theta, scale$range[1]), scale$range[2]))
    by_error <- law_cdf(laws$effect, eta - model$mean)
    below <- below + stats::dnorm(z) * ifelse(narrow_error, by_error, by_effect)
  }
  stats::qnorm(pmin(pmax(below / sum(stats::dnorm(grid)), 1e-15), 1 - 1e-15))
}

# With both t errors and estimated variances, the heavier of the two tails stands for both.
noise_laws <- function(model, variance) {
  list(
    effect = list(scale = sqrt(variance) * unit_t_scale(model$effects_df), df = model$effects_df),
    error = list(
      scale = sqrt(model$variance) * unit_t_scale(model$errors_df),
      df = pmin(model$errors_df, model$variance_df)
    )
  )
}

law_cdf <- function(law, x) stats::pt(x / law$scale, law$df)

law_quantile <- function(law, z) {
  df <- unique(law$df)
  law$scale * stats::qt(stats::pnorm(z), df)[match(law$df, df)]
}
