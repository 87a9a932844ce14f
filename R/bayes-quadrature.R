solve_by_quadrature <- function(fit) {
  fit$sample <- fitted_sample(fit$frame)
  rule <- numerically(cpp_quadrature(
    fit$sample, fit$frame$basis, fit$settings$prior, fit$settings$variance_moments
  ))
  check_proper_at_zero(fit$frame, function(value) sum(rule$weight[rule$variance < value]))
  fit$rule <- rule
  fit$parameters <- rule_parameters(rule)
  add_exact_areas(fit)
}

rule_parameters <- function(rule) {
  rank <- nrow(rule$beta)
  beta <- drop(rule$beta %*% rule$weight)
  centred <- rule$beta - beta
  variance <- sum(rule$weight * rule$variance)
  list(
    model_variance = variance, beta = beta,
    covariance = matrix(rule$covariance %*% rule$weight, rank, rank) +
      centred %*% (rule$weight * t(centred)),
    variance_sd = sqrt(sum(rule$weight * (rule$variance - variance)^2))
  )
}

add_exact_areas <- function(fit) {
  add_mixture_areas(fit, mixture_moments(exact_solver(fit), posterior_traits(fit)))
}

add_mixture_areas <- function(fit, moments) {
  fit$areas <- lapply(moments[c("mean", "variance", "shrinkage")], for_all_areas, fit$frame)
  names(fit$areas) <- c("estimate", "mse", "shrinkage")
  settle_heavy_tails(fit, available_rows(fit$frame)[moments$heavy])
}

#' @export
for_new_areas.areawise_exact <- function(fit, newdata, area) {
  fit$frame <- new_area_frame(fit$frame, newdata, area)
  add_exact_areas(fit)
}

#' @export
variance_quantiles.areawise_exact <- function(fit, probs) {
  numerically(cpp_variance_quantiles(fit$sample, fit$frame$basis, fit$settings$prior, probs))
}

#' @export
coefficient_quantiles.areawise_exact <- function(fit, probs) {
  map <- coefficient_map(fit$frame)
  rule <- fit$rule
  limits <- matrix(NA_real_, nrow(map), length(probs))
  for (j in which(!is.na(rowSums(map)))) {
    mean <- drop(map[j, ] %*% rule$beta)
    sd <- sqrt(drop(c(tcrossprod(map[j, ])) %*% rule$covariance))
    mode <- which.max(rule$weight)
    limits[j, ] <- mean[mode] + sd[mode] * vapply(probs, function(p) {
      excess <- function(z) sum(rule$weight * stats::pnorm(mean[mode] + sd[mode] * z, mean, sd)) - p
      stats::uniroot(excess, c(-4, 4), extendInt = "upX", tol = 1e-10)$root
    }, numeric(1))
  }
  limits
}

#' @export
parameter_draws.areawise_exact <- function(fit, n = default_draws(fit), seed = fit$settings$seed) {
  quadrature_draws(fit$sample, fit$frame$basis, fit$settings$prior, fit$settings$threads)(n, seed)
}

# A function that draws the parameters.
quadrature_draws <- function(sample, basis, prior, threads) {
  function(n, seed) {
    check_draw_memory(n, 3 * (ncol(sample$x) + 1), "Ask for fewer draws.")
    control <- work_control("Drawing parameters", threads, seed)
    numerically(cpp_parameter_draws(sample, basis, prior, n, control))
  }
}

quadrature_solver <- function(frame, rule, sample, prior, threads, stretch = 1) {
  draws <- quadrature_draws(sample, frame$basis, prior, threads)
  regression_solver(regression_areas(frame, stretch), rule, draws)
}

exact_solver <- function(fit) {
  quadrature_solver(fit$frame, fit$rule, fit$sample, fit$settings$prior, fit$settings$threads)
}

#' @export
area_posterior.areawise_exact <- function(fit, kind = "posterior") {
  if (kind != "plug_in") {
    mixture_posterior(posterior_traits(fit), exact_solver(fit), stored_moments(fit))
  }
}
