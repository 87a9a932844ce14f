# Areas that share effects. `mixture()` gives the engine's `model` and, for each node, its `weight`,
# `parameters`, `beta` and `covariance`, and the areas' `mean` and `sd` on the model's scale, with
# any `counts` that skew them. An area's error is `stretch` times the engine's. A normal posterior
# adds its own `mean`.

no_counts <- list(
  binomial = FALSE, size = numeric(), fraction = numeric(), mean = diag(0, 0), variance = diag(0, 0)
)

field_mixture <- function(posterior) {
  mixture <- posterior$mixture()
  mixture$mean <- mixture$mean + (posterior[["mean"]] %||% 0)
  mixture
}

# Each draw's `node`, and its `beta` in a column.
node_draws <- function(rule, n, seed) {
  rank <- nrow(rule$beta)
  check_draw_memory(n, 3 * (rank + 1), "Ask for fewer draws.")
  scores <- t(standard_draws(n, rank + 1, seed, layer = 1))
  node <- findInterval(stats::pnorm(scores[1, ]), cumsum(rule$weight)[-length(rule$weight)]) + 1L
  beta <- rule$beta[, node, drop = FALSE]
  for (draws in split(seq_len(n), node)) {
    covariance <- matrix(rule$covariance[, node[draws[1]]], rank)
    if (all(covariance == 0)) next
    beta[, draws] <- beta[, draws] + covariance_root(covariance) %*% scores[-1, draws, drop = FALSE]
  }
  list(node = node, beta = beta)
}

#' @export
posterior_draws.areawise_field <- function(posterior, n, seed) {
  check_draw_memory(n, posterior$size, "Ask for fewer draws.")
  mixture <- field_mixture(posterior)
  control <- work_control("Drawing areas", posterior$threads, seed)
  numerically(cpp_field_draws(mixture, node_draws(mixture, n, seed), posterior, control))
}

# The shortcuts for normal areas take them to be nearly independent.
#' @export
posterior_ranks.areawise_field <- function(posterior, sets, level = NULL) {
  posterior_ranks.areawise_posterior(posterior, sets, level)
}

#' @export
variance_of_means.areawise_field <- function(posterior, sets) {
  size <- rep(lengths(sets), lengths(sets))
  group <- factor(rep(seq_along(sets), lengths(sets)))
  sums <- list(rows = unlist(sets), weight = 1 / size, group = group)
  sum_variances(posterior_covariance(posterior, posterior_moments(posterior)$variance), sums)
}

#' @export
posterior_quantiles.areawise_lattice <- function(posterior, probs) {
  control <- work_control("Posterior quantiles", posterior$threads)
  to_user_scale(numerically(cpp_marginal_quantiles(posterior$marginals, probs, control)), posterior)
}

#' @export
posterior_cdf.areawise_lattice <- function(posterior, at) {
  control <- work_control("Posterior probabilities", posterior$threads)
  numerically(cpp_marginal_cdf(posterior$marginals, to_model_scale(at, posterior), control))
}

# On the user's scale, as matrices with a column for each node.
node_moments <- function(mixture, scale) {
  if (scale$scale == "none") {
    return(list(mean = mixture$mean, variance = mixture$sd^2))
  }
  control <- work_control("Posterior moments", scale$threads)
  values <- numerically(cpp_marginal_moments(mixture, scale, control))
  nodes <- seq_along(mixture$weight)
  list(mean = values[, nodes, drop = FALSE], variance = values[, -nodes, drop = FALSE])
}

# Up to this many areas times nodes, every node's own covariance counts. With more areas the nodes
# lie close together, and the correlations of the central one serve for all.
most_node_areas <- 5e5

# The `field` of posterior-covariance.R.
#' @export
posterior_covariance.areawise_field <- function(posterior, variance) {
  mixture <- field_mixture(posterior)
  root <- rep(sqrt(mixture$weight), each = posterior$size)
  means <- node_moments(mixture, posterior)$mean
  shifts <- root * (means - drop(means %*% mixture$weight))
  linear <- list(mean = c(mixture$mean), variance = c(mixture$sd^2), loadings = root)
  slopes <- matrix(node_on_user_scale(linear, posterior)$loadings, posterior$size)
  within <- rowSums((slopes * mixture$sd)^2)
  nodes <- seq_along(mixture$weight)
  if (length(slopes) > most_node_areas) {
    nodes <- central_node(mixture)
    slopes <- cbind(sqrt(within) / pmax(mixture$sd[, nodes], 1e-300))
  }
  model <- mixture$model
  if (ncol(model$y) > 1) model[c("y", "weight")] <- at_nodes(model[c("y", "weight")], nodes)
  # Coefficients that are taken as known share no error.
  if (!mixture$with_beta) {
    model[c("x", "beta_precision")] <- list(model$x[, 0, drop = FALSE], diag(0, 0))
  }
  field <- list(
    model = model, parameters = mixture$parameters[, nodes, drop = FALSE],
    threads = posterior$threads, multipliers = mixture$stretch * slopes, shifts = shifts,
    variance = within + rowSums(shifts^2)
  )
  # A variance that does not exist has no parts, and none can exceed the MSE.
  ratio <- sqrt(pmin(variance / field$variance, 1, na.rm = TRUE))
  field <- scale_field(field, replace(ratio, !is.finite(variance + field$variance), 0))
  list(
    own = pmax(variance - field$variance, 0), loadings = matrix(0, posterior$size, 0),
    core = diag(0, 0), field = field
  )
}

scale_field <- function(field, ratio) {
  scaled <- function(values, ratio) replace(ratio * values, ratio == 0, 0)
  field[c("multipliers", "shifts")] <- lapply(field[c("multipliers", "shifts")], scaled, ratio)
  field$variance <- scaled(field$variance, ratio^2)
  field
}

# The field's part of each sum's `variance` and, on request, of its covariances `with_areas`.
field_sums <- function(field, sums, with_areas = FALSE) {
  control <- work_control("Covariances of the areas", field$threads)
  parts <- list(
    rows = sums$rows, weight = sums$weight, group = as.integer(sums$group),
    count = nlevels(sums$group)
  )
  result <- numerically(cpp_field_sums(field, parts, with_areas, control))
  shifts <- weighted_sums(field$shifts, sums)
  list(
    variance = result$variance + rowSums(shifts^2),
    with_areas = if (with_areas) result$with_areas + tcrossprod(field$shifts, shifts)
  )
}
