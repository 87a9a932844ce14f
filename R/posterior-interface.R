# Every fit answers one question: what is the posterior of each area? A posterior covers the areas
# that have an estimate, on the user's scale, and matrices have one row per such area. A new model
# needs only a method here; the kinds of posterior are in the other posterior-*.R files.
area_posterior <- function(fit) UseMethod("area_posterior")

# The posterior with the model's parameters taken as known, or NULL for a Bayes fit.
plug_in_posterior <- function(fit) UseMethod("plug_in_posterior")

#' @export
plug_in_posterior.areawise_fit <- function(fit) NULL

# A list of `mean` and `variance`.
posterior_moments <- function(posterior) UseMethod("posterior_moments")

posterior_quantiles <- function(posterior, probs) UseMethod("posterior_quantiles")

# `at` is a matrix of points, with one row for all the areas or a row for each.
posterior_cdf <- function(posterior, at) UseMethod("posterior_cdf")

# Joint draws, with one column per area.
posterior_draws <- function(posterior, n, seed) UseMethod("posterior_draws")

# A matrix L such that L L' holds the covariances between different areas.
posterior_loadings <- function(posterior) UseMethod("posterior_loadings")

# `independent` areas share no errors, and `stored` draws were made with the fit.
new_posterior <- function(class, fit, ..., independent = FALSE, stored = FALSE) {
  common <- list(
    size = length(available_rows(fit$frame)), threads = fit$settings$threads,
    independent = independent, stored = stored
  )
  structure(
    c(common, core_scale(fit$frame$response), list(...)),
    class = c(class, "areawise_posterior")
  )
}

#' @export
posterior_moments.areawise_posterior <- function(posterior) posterior$moments

checked_posterior <- function(fit, plug_in = FALSE) {
  check_fit(fit)
  simplified <- if (check_flag(plug_in, "plug_in")) plug_in_posterior(fit)
  if (plug_in && is.null(simplified)) {
    warn_ignored("plug_in", "on a Bayes fit, or after `target_se`")
  }
  warn_if_degenerate(fit, plug_in)
  simplified %||% area_posterior(fit)
}

warn_if_degenerate <- function(fit, plug_in = FALSE) {
  if (any(model_variance(fit) == 0)) {
    warn_areawise(
      "degenerate_posterior",
      sprintf(
        "With a model variance of zero, the posterior has %s.",
        if (plug_in) "no uncertainty at all" else "too little uncertainty about the areas"
      ),
      "Use `fay_herriot_hb()`, which averages over the model variance."
    )
  }
}

# Seeds are below 2^31, so each use of one can have its own: a block of draws, and a layer of noise.
block_seed <- function(seed, block) seed + 2^32 * (block - 1)

standard_draws <- function(n, columns, seed, layer) {
  noise <- list(mean = numeric(columns), sd = rep(1, columns), scale = "none", per = 1)
  numerically(cpp_normal_draws(noise, n, work_control("Drawing", 1, seed + 2^48 * layer)))
}
