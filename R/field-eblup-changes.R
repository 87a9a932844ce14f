# An EBLUP's own kind of MSE for the changes from the input rows `from` to the rows `to`, or NULL if
# that is the posterior's variance. It is their whole `variance`, and the part of it that is `added`
# for estimating the parameters. The engine takes each change as one more row to predict.
change_variances <- function(fit, from, to) UseMethod("change_variances")

#' @export
change_variances.areawise_fit <- function(fit, from, to) NULL

# What outside targets leave must come from the covariance that they were applied to.
#' @export
change_variances.areawise_adjusted <- function(fit, from, to) {
  own <- change_variances(fit$parent, from, to)
  if (is.null(fit$areas$move)) own else own["added"]
}

#' @export
change_variances.areawise_correlated_eblup <- function(fit, from, to) {
  frame <- fit$frame
  found <- engine_mse(fit, with_differences(field_model(frame), from, to))
  mse <- found$mse
  changes <- length(mse) - length(to) + seq_along(to)
  total <- mse[seq_along(frame$area)] + estimated_variance_mse(frame, fit$areas$shrinkage)
  both <- function(values) sqrt(values[from] * values[to])
  correlation <- (mse[from] + mse[to] - mse[changes]) / 2 / both(total)
  correlation[!is.finite(correlation)] <- 0
  # On the way back, what is not linear has the square of the correlation (Mehler's formula).
  moments <- evidence_moments(fit)
  rest <- nonlinear_share(moments$mean, moments$variance, core_scale(frame$response))
  correlation <- correlation * both(1 - rest) + pmin(correlation^2, 1) * both(rest)
  sd <- sqrt(moments$variance)
  list(
    variance = pmax((sd[to] - sd[from])^2 + 2 * (1 - correlation) * sd[to] * sd[from], 0),
    added = pmax((mse - found$naive)[changes] * both(moments$variance / total), 0, na.rm = TRUE)
  )
}

# Where the variance over time is weakly determined, the expansion takes too much off the MSE of a
# difference. That keeps at least this share of g1 + g2.
least_of_naive <- 0.95

# For every row of the engine: the fit's own kind of `mse`, and the `naive` one.
engine_mse <- function(fit, model) {
  method <- fit$settings$mse
  found <- solve_field(fit$frame, fit$settings, fit$parameters$theta, method == "analytic", model)
  naive <- mse <- c(found$node$g1 + found$node$g2)
  if (method == "analytic") {
    least <- replace(least_of_naive * naive, seq_along(fit$frame$area), 0)
    mse <- pmax(second_order_mse(found), least)
  } else if (method == "bootstrap") {
    run <- run_field_bootstrap(fit, fit$resamples$refits, model)
    mse <- with_corrected_mse(list(), naive + run$mean_change, run$mean_variance - naive)$mse
  }
  list(mse = mse, naive = naive)
}
