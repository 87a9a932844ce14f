# Independent areas that are normal on the model's scale: Cohen's plug-in posterior.
normal_posterior <- function(fit, mean, variance) {
  rows <- available_rows(fit$frame)
  new_posterior("areawise_normal", fit, mean = mean[rows], sd = sqrt(variance[rows]))
}

#' @export
posterior_moments.areawise_normal <- function(posterior) {
  user_moments(posterior$mean, posterior$sd^2, posterior)
}

#' @export
posterior_quantiles.areawise_normal <- function(posterior, probs) {
  to_user_scale(posterior$mean + outer(posterior$sd, stats::qnorm(probs)), posterior)
}

#' @export
posterior_cdf.areawise_normal <- function(posterior, at) {
  at <- rep(to_model_scale(at, posterior), each = posterior$size)
  matrix(stats::pnorm(at, posterior$mean, posterior$sd), posterior$size)
}

#' @export
posterior_draws.areawise_normal <- function(posterior, n, seed) {
  check_draw_memory(n, posterior$size, "Ask for fewer draws.")
  control <- work_control("Drawing areas", posterior$threads, seed)
  numerically(cpp_normal_draws(posterior, n, control))
}
