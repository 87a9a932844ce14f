# Every fit answers one question: what is the posterior of each area? A posterior covers the areas
# that have an estimate, on the user's scale, and matrices have one row per such area. A new model
# needs only a method here; the kinds of posterior are in the other posterior-*.R files.
area_posterior <- function(fit) UseMethod("area_posterior")

# A list of `mean` and `variance`.
posterior_moments <- function(posterior) UseMethod("posterior_moments")

posterior_quantiles <- function(posterior, probs) UseMethod("posterior_quantiles")

posterior_cdf <- function(posterior, at) UseMethod("posterior_cdf")

# Joint draws, with one column per area.
posterior_draws <- function(posterior, n, seed) UseMethod("posterior_draws")

new_posterior <- function(class, fit, ...) {
  rows <- available_rows(fit$frame)
  structure(
    c(
      list(size = length(rows), threads = fit$settings$threads, ...), core_scale(fit$frame$response)
    ),
    class = c(class, "areawise_posterior")
  )
}

#' @export
posterior_moments.areawise_posterior <- function(posterior) posterior$moments

checked_posterior <- function(fit) {
  check_fit(fit)
  if (model_variance(fit) == 0) {
    warn_areawise(
      "degenerate_posterior",
      "With a model variance of zero, the plug-in posterior has no uncertainty at all.",
      "Use `fay_herriot_hb()`, which averages over the model variance."
    )
  }
  area_posterior(fit)
}
