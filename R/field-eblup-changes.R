# An EBLUP's own kind of MSE for the changes from the input rows `from` to the rows `to`, or NULL if
# that is the posterior's variance. The engine takes each change as one more row to predict.
change_variances <- function(fit, from, to) UseMethod("change_variances")

#' @export
change_variances.areawise_fit <- function(fit, from, to) NULL

#' @export
change_variances.areawise_adjusted <- function(fit, from, to) {
  if (is.null(fit$areas$move)) change_variances(fit$parent, from, to)
}

#' @export
change_variances.areawise_correlated_eblup <- function(fit, from, to) {
  mse <- engine_mse(fit, with_differences(field_model(fit$frame), from, to))
  total <- mse[seq_along(fit$frame$area)] + estimated_variance_mse(fit$frame, fit$areas$shrinkage)
  correlation <- (mse[from] + mse[to] - utils::tail(mse, length(to))) / 2 / sqrt(total[from] * total[to])
  correlation[!is.finite(correlation)] <- 0
  # On the way back, what is not linear has the square of the correlation (Mehler's formula).
  moments <- evidence_moments(fit)
  rest <- nonlinear_share(moments$mean, moments$variance, core_scale(fit$frame$response))
  both <- function(share) sqrt(rep_len(share, length(total))[from] * rep_len(share, length(total))[to])
  correlation <- correlation * both(1 - rest) + pmin(correlation^2, 1) * both(rest)
  sd <- sqrt(moments$variance)
  pmax((sd[to] - sd[from])^2 + 2 * (1 - correlation) * sd[to] * sd[from], 0)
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
