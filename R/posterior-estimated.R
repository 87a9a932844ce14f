# The posterior of a model whose parameters are estimated. Each area has the mean and the MSE of the
# area table, and the areas share the errors of the coefficients and of the model variance A. With
# B = D / (A + D) and standard normal f and z, an area on the model's scale is
#   mean + loadings f + stretch (residual (E B - B) + sqrt(A B) z),
# where `stretch` makes the variance equal the MSE, whichever way that was estimated.

# `areas` has one element or row per input row: mean, mse, loadings, sampling_variance (D, or NA)
# and residual. `estimator_variance` is that of A.
estimated_posterior <- function(fit, areas, model_variance, estimator_variance) {
  law <- variance_law(model_variance, estimator_variance, areas$sampling_variance)
  frame <- fit$frame
  if (length(frame$unavailable) > 0) areas <- lapply(areas, take_rows, available_rows(frame))
  residual <- replace(areas$residual, is.na(areas$sampling_variance), 0)
  weights <- weight_moments(law, areas$sampling_variance)
  shared <- rowSums(areas$loadings^2)
  rest <- weights$g1 + residual^2 * weights$variance
  new_posterior(
    c("areawise_estimated", "areawise_normal"), fit,
    mean = areas$mean, sd = sqrt(areas$mse), loadings = within_mse(areas$loadings, areas$mse),
    law = law, sampling_variance = areas$sampling_variance, residual = residual,
    mean_weight = weights$mean, weight_sd = sqrt(weights$variance),
    stretch = replace(sqrt(pmax(areas$mse - shared, 0) / rest), rest == 0, 0)
  )
}

# A plus a typical D is taken to be log-normal about its estimate, and A is cut off at zero.
variance_law <- function(estimate, estimator_variance, sampling_variance) {
  totals <- estimate + sampling_variance[which(sampling_variance > 0)]
  relative <- if (length(totals) > 0) min(totals) / totals
  typical <- if (length(totals) > 0) min(totals) * sum(relative) / sum(relative^2)
  total <- max(typical, estimate, sqrt(estimator_variance))
  sd <- if (total > 0) sqrt(estimator_variance) / total else 0
  cut <- if (sd > 0) stats::pnorm(log1p(-estimate / total) / sd) else 0
  list(estimate = estimate, total = total, sd = sd, cut = cut)
}

# The model variance at normal scores.
variance_at <- function(law, score) {
  score <- -stats::qnorm((1 - law$cut) * stats::pnorm(-score))
  pmax(law$estimate + law$total * expm1(law$sd * score), 0)
}

# The trapezoid rule in the normal score.
variance_nodes <- function(law) {
  score <- if (law$sd > 0) -4:4 else 0
  list(variance = variance_at(law, score), weight = stats::dnorm(score) / sum(stats::dnorm(score)))
}

# B. An exact area has none, even when A is zero.
synthetic_weights <- function(model_variance, sampling_variance) {
  weight <- sampling_variance / (model_variance + sampling_variance)
  if (anyNA(weight)) weight[is.na(weight)] <- is.na(sampling_variance[is.na(weight)])
  weight
}

# The mean and variance of B, and the mean of A B.
weight_moments <- function(law, sampling_variance) {
  nodes <- variance_nodes(law)
  origin <- synthetic_weights(variance_at(law, 0), sampling_variance)
  first <- second <- g1 <- 0
  for (k in seq_along(nodes$weight)) {
    weight <- synthetic_weights(nodes$variance[k], sampling_variance)
    first <- first + nodes$weight[k] * (weight - origin)
    second <- second + nodes$weight[k] * (weight - origin)^2
    g1 <- g1 + nodes$weight[k] * nodes$variance[k] * weight
  }
  list(mean = origin + first, variance = pmax(second - first^2, 0), g1 = g1)
}

# The areas of `set` given A, on the model's scale.
given_variance <- function(posterior, model_variance, set = seq_len(posterior$size)) {
  weight <- synthetic_weights(model_variance, posterior$sampling_variance[set])
  stretch <- posterior$stretch[set]
  loadings <- posterior$loadings[set, , drop = FALSE]
  list(
    mean = posterior$mean[set] +
      stretch * posterior$residual[set] * (posterior$mean_weight[set] - weight),
    variance = stretch^2 * model_variance * weight + rowSums(loadings^2), loadings = loadings
  )
}

#' @export
posterior_draws.areawise_estimated <- function(posterior, n, seed) {
  rank <- ncol(posterior$loadings)
  check_draw_memory(n, posterior$size + 2 * rank + 3, "Ask for fewer draws.")
  scores <- standard_draws(n, rank + 1, seed, layer = 1)
  control <- work_control("Drawing areas", posterior$threads, seed)
  numerically(cpp_estimated_draws(
    posterior, variance_at(posterior$law, scores[, 1]), scores[, -1, drop = FALSE], control
  ))
}

#' @export
posterior_loadings.areawise_estimated <- function(posterior) {
  if (posterior$scale == "none") {
    return(linear_loadings(posterior))
  }
  nodes <- variance_nodes(posterior$law)
  at_node <- function(k) given_variance(posterior, nodes$variance[k])
  mixture_loadings(posterior, nodes$weight, at_node, degree = 1)
}

# On the model's scale. The areas' B rise and fall together with A, so one column serves for it.
linear_loadings <- function(posterior, set = seq_len(posterior$size)) {
  by_variance <- posterior$stretch[set] * posterior$residual[set] * posterior$weight_sd[set]
  cbind(posterior$loadings[set, , drop = FALSE], by_variance, deparse.level = 0)
}

# One more than the expected number of other areas below each, allowing for their covariances.
pairwise_ranks <- function(posterior, set) {
  covariance <- tcrossprod(linear_loadings(posterior, set))
  variance <- posterior$sd[set]^2
  spread <- sqrt(pmax(outer(variance, variance, "+") - 2 * covariance, 0))
  z <- outer(posterior$mean[set], posterior$mean[set], "-") / spread
  0.5 + rowSums(stats::pnorm(replace(z, is.nan(z), 0)))
}

# What the shared errors add to the variance of the count of areas below a point, at the shares
# sin(angles)^2. It is a smooth average, so a few points and a sample of the areas serve.
shared_counts <- function(posterior, set, angles) {
  picked <- seq(1, length(set), length.out = min(length(set), 5000))
  sample <- set[order(posterior$mean[set])[picked]]
  knots <- seq(0, pi / 2, length.out = 33)
  areas <- normal_subset(posterior, sample)
  points <- model_scale_quantiles(areas, sin(knots[2:32])^2)
  count_at <- function(score) {
    given <- given_variance(posterior, variance_at(posterior$law, score), sample)
    vapply(points, function(x) sum(stats::pnorm(x, given$mean, sqrt(given$variance))), numeric(1))
  }
  density <- vapply(points, stats::dnorm, areas$mean, areas$mean, areas$sd)
  density[!is.finite(density)] <- 0
  variance <- ((count_at(1) - count_at(-1)) / 2)^2 +
    rowSums(crossprod(density, posterior$loadings[sample, , drop = FALSE])^2)
  (length(set) / length(sample))^2 * stats::approx(knots, c(0, variance, 0), angles, rule = 2)$y
}
