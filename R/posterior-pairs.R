# The correlation, on the user's scale, of the errors of the input rows `from` with those of the
# rows `to`. It is that of the evidence: see new_adjusted_fit(). The engine takes each difference as
# one more row to predict.
pair_correlations <- function(fit, from, to) UseMethod("pair_correlations")

#' @export
pair_correlations.areawise_correlated_eblup <- function(fit, from, to) {
  model <- with_differences(field_model(fit$frame), from, to)
  variances <- pair_variances(cbind(engine_mse(fit, model)), from, to)
  noisy <- estimated_variance_mse(fit$frame, fit$areas$shrinkage)
  totals <- (variances$from + noisy[from]) * (variances$to + noisy[to])
  rows <- c(from, to)
  areas <- list(
    mean = cbind(fit$linear$estimate[rows]), sd = cbind(sqrt(fit$linear$mse[rows])),
    counts = no_counts, weight = 1
  )
  user_correlations(areas, variances$covariance / sqrt(totals), fit)
}

# Where the variance over time is weakly determined, the expansion takes too much off the MSE of a
# difference. That keeps at least this share of g1 + g2.
least_of_naive <- 0.95

# The fit's own kind of MSE, for every row of the engine.
engine_mse <- function(fit, model) {
  method <- fit$settings$mse
  found <- solve_field(fit$frame, fit$settings, fit$parameters$theta, method == "analytic", model)
  naive <- c(found$node$g1 + found$node$g2)
  if (method == "analytic") {
    least <- replace(least_of_naive * naive, seq_along(fit$frame$area), 0)
    return(pmax(second_order_mse(found), least))
  }
  if (method == "naive") {
    return(naive)
  }
  run <- run_field_bootstrap(fit, fit$resamples$refits, model)
  with_corrected_mse(list(), naive + run$mean_change, run$mean_variance - naive)$mse
}

# From the engine's variances, whose last rows are the differences.
pair_variances <- function(variances, from, to) {
  parts <- lapply(list(from = from, to = to), take_rows, x = variances)
  differences <- take_rows(variances, nrow(variances) - length(from) + seq_along(from))
  c(parts, list(covariance = (parts$from + parts$to - differences) / 2))
}

#' @export
pair_correlations.areawise_correlated_hb <- function(fit, from, to) {
  model <- with_differences(lattice_model(fit), from, to)
  nodes <- field_nodes(model, fit$rule$parameters, fit$settings$threads)
  variances <- pair_variances(nodes$g1 + nodes$g2, from, to)
  rows <- match(c(from, to), available_rows(fit$frame))
  areas <- lapply(fit$marginals[c("mean", "sd")], take_rows, rows)
  areas$counts <- fit$marginals$counts
  if (length(areas$counts$size) > 0) areas$counts[-1] <- lapply(areas$counts[-1], take_rows, rows)
  areas$weight <- fit$rule$weight
  user_correlations(areas, variances$covariance / sqrt(variances$from * variances$to), fit)
}

# `areas` are a mixture of the rows `from` and then the rows `to`, with this `correlation` on the
# model's scale at each node. The linear part of a row's way back keeps that correlation. The rest
# is nearly all quadratic, and has its square (Mehler's formula).
user_correlations <- function(areas, correlation, fit) {
  scale <- c(core_scale(fit$frame$response), threads = fit$settings$threads)
  parts <- node_moments(areas, scale)
  normal <- list(mean = c(areas$mean), variance = c(areas$sd^2), loadings = areas$sd)
  linear <- pmin(node_on_user_scale(normal, scale)$loadings, sqrt(parts$variance))
  rest <- sqrt(pmax(parts$variance - linear^2, 0))
  moments <- mixed_moments(parts, areas$weight)
  first <- seq_len(nrow(correlation))
  paired <- function(values) take_rows(values, first) * take_rows(values, -first)
  covariance <- correlation * paired(linear) + pmin(correlation^2, 1) * paired(rest) +
    paired(parts$mean - moments[, 1])
  drop(covariance %*% areas$weight) / sqrt(paired(moments[, 2]))
}

# Outside targets take what they explain off the model's covariance.
#' @export
pair_correlations.areawise_adjusted <- function(fit, from, to) {
  correlation <- pair_correlations(root_fit(fit), from, to)
  if (!has_outside_targets(fit)) {
    return(correlation)
  }
  rows <- available_rows(fit$frame)
  variance <- evidence_moments(fit)$variance[rows]
  parts <- posterior_covariance(evidence_posterior(fit), variance)
  from <- match(from, rows)
  to <- match(to, rows)
  before <- parts$own + parts$field$variance
  explained <- (take_rows(parts$loadings, from) %*% parts$core) * take_rows(parts$loadings, to)
  covariance <- correlation * sqrt(before[from] * before[to]) + rowSums(explained)
  pmin(pmax(covariance / sqrt(variance[from] * variance[to]), -1), 1)
}
