# Weighted least squares at a given model variance, and what follows from it.

# `model_variance`, and `beta` with its `covariance`, in the basis.
regression_at <- function(frame, model_variance) {
  numerically(cpp_regression_at(fitted_sample(frame), frame$basis, model_variance))
}

# The mean and variance of x'beta for every row, without the offset.
regression_part <- function(fit) {
  rows <- basis_rows(fit$frame)
  list(
    mean = drop(rows %*% fit$parameters$beta),
    variance = rowSums((rows %*% fit$parameters$covariance) * rows)
  )
}

# The fit as a normal model with one value of the model variance, for leverages and residuals.
plug_in_fit <- function(fit) UseMethod("plug_in_fit")

#' @export
plug_in_fit.areawise_regression <- function(fit) fit

total_variance <- function(fit) {
  model_variance(fit) + pmax(fit$frame$variance, fit$frame$basis$variance_floor)
}

# One, but for rounding: the area has a coefficient to itself.
full_leverage <- 1 - 1e-9

area_leverage <- function(fit) UseMethod("area_leverage")

#' @export
area_leverage.areawise_regression <- function(fit) {
  regression_part(fit)$variance / total_variance(fit)
}

# A list of the residuals' `value` and of the `mildest` reading of each, which differs for counts.
standard_residuals <- function(fit, plug_in) UseMethod("standard_residuals")

#' @export
standard_residuals.areawise_regression <- function(fit, plug_in = plug_in_fit(fit)) {
  frame <- fit$frame
  left <- 1 - area_leverage(plug_in)
  # An area with a coefficient to itself is fitted exactly, and has no residual to scale.
  left[which(left <= 1 - full_leverage)] <- NA
  residuals <- (frame$y - regression_part(fit)$mean) / sqrt(left * total_variance(plug_in))
  residuals <- by_area(replace(residuals, is.na(residuals), NA), frame)
  list(value = residuals, mildest = residuals)
}

# What takes the log density of each fitted area to the scale of the direct estimates.
log_jacobians <- function(frame) {
  response <- frame$response
  used <- frame$used
  transform <- scales[[if (response$unmatched) "none" else response$scale]]
  slope <- transform$slope(frame$direct[used] / scale_unit(response))
  # The arcsine is vertical at its ends. Its chord over half a step of 1 / n_eff stands in.
  ends <- which(is.infinite(slope))
  half_step <- pmin(frame$variance[used][ends], 1) / 2
  slope[ends] <- scales$arcsine$forward(half_step) / half_step
  rep_len(log(slope / scale_unit(response)), length(used))
}

# R with R R' equal to the covariance.
covariance_root <- function(covariance) {
  if (any(covariance != 0)) t(chol(covariance)) else covariance
}
