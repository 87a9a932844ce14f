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
  posterior <- area_posterior(fit)
  moments_without <- function(tail) {
    posterior$rule <- trim_rule(fit$rule, tail)
    control <- work_control("Posterior moments", posterior$threads)
    numerically(cpp_mixture_moments(posterior, control))
  }
  # On a log scale, the moments grow like exp(A) while the posterior falls only as a power of A.
  logged <- posterior$scale == "log"
  moments <- moments_without(if (logged) 1e-10 else 0)
  heavy <- FALSE
  if (logged) {
    trimmed <- moments_without(1e-4)
    heavy <- moments[, 2] > 1.1 * trimmed[, 2] | is.infinite(moments[, 2])
    moments[heavy, ] <- trimmed[heavy, ]
  }
  moments <- for_all_areas(moments, fit$frame)
  fit$areas <- list(estimate = moments[, 1], mse = moments[, 2], shrinkage = moments[, 3])
  settle_heavy_tails(fit, available_rows(fit$frame)[heavy])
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
  mixture_parameter_draws(area_posterior(fit), n, seed)
}

#' @export
area_posterior.areawise_exact <- function(fit) {
  frame <- fit$frame
  rows <- available_rows(frame)
  targets <- prediction_targets(frame)
  if (length(frame$unavailable) > 0) targets <- lapply(targets, take_rows, rows)
  new_posterior(
    "areawise_mixture", fit,
    targets = targets, offset = offsets(frame)[rows], basis = frame$basis, rule = fit$rule,
    sample = fit$sample, prior = fit$settings$prior, moments = stored_moments(fit)
  )
}
