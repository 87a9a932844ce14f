# The normal Bayes model: a mixture over the quadrature nodes of the model variance.

#' @export
posterior_quantiles.areawise_mixture <- function(posterior, probs) {
  posterior$rule <- trim_rule(posterior$rule, 1e-12)
  control <- work_control("Posterior quantiles", posterior$threads)
  to_user_scale(numerically(cpp_mixture_quantiles(posterior, probs, control)), posterior)
}

#' @export
posterior_cdf.areawise_mixture <- function(posterior, at) {
  posterior$rule <- trim_rule(posterior$rule, 1e-12)
  control <- work_control("Posterior probabilities", posterior$threads)
  numerically(cpp_mixture_cdf(posterior, to_model_scale(at, posterior), control))
}

#' @export
posterior_draws.areawise_mixture <- function(posterior, n, seed) {
  check_draw_memory(n, posterior$size + ncol(posterior$sample$x) + 1, "Ask for fewer draws.")
  settings <- list(
    offset = posterior$offset, stream = as.double(seq_len(posterior$size)),
    scale = posterior$scale, per = posterior$per, effects_df = Inf
  )
  parameters <- mixture_parameter_draws(posterior, n, seed)
  control <- work_control("Drawing areas", posterior$threads, seed)
  numerically(cpp_area_draws(posterior$targets, posterior$basis, parameters, settings, control))
}

mixture_parameter_draws <- function(posterior, n, seed) {
  check_draw_memory(n, 3 * (ncol(posterior$sample$x) + 1), "Ask for fewer draws.")
  control <- work_control("Drawing parameters", posterior$threads, seed)
  numerically(cpp_parameter_draws(posterior$sample, posterior$basis, posterior$prior, n, control))
}

#' @export
posterior_loadings.areawise_mixture <- function(posterior) {
  # On a log scale the far tail would swamp the moments.
  rule <- trim_rule(posterior$rule, if (posterior$scale == "log") 1e-4 else 1e-9)
  targets <- posterior$targets
  x <- in_basis(targets$x, posterior$basis)
  change <- in_basis(targets$new_x, posterior$basis) - x
  y <- replace(targets$y, is.na(targets$variance), 0)
  mixture_loadings(posterior, rule$weight, degree = 2, function(k) {
    weight <- synthetic_weights(rule$variance[k], targets$variance)
    slopes <- weight * x + change
    loadings <- slopes %*% covariance_root(matrix(rule$covariance[, k], ncol(x)))
    list(
      mean = posterior$offset + (1 - weight) * y + drop(slopes %*% rule$beta[, k]),
      variance = rule$variance[k] * weight + rowSums(loadings^2), loadings = loadings
    )
  })
}

# Leaves out the largest model variances, up to this much of the posterior.
trim_rule <- function(rule, tail) {
  kept <- rev(cumsum(rev(rule$weight))) >= tail
  list(
    variance = rule$variance[kept], weight = rule$weight[kept] / sum(rule$weight[kept]),
    beta = rule$beta[, kept, drop = FALSE], covariance = rule$covariance[, kept, drop = FALSE]
  )
}
