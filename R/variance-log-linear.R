positive_variances <- function(raw) replace(raw, which(raw == 0), NA)

prepare_log_linear <- function(frame, columns) {
  with_log_response(frame, positive_variances(frame$direct), columns$df)
}

# A variance on more degrees of freedom, or a known one, would take all the weight of the
# regression.
most_weighted_df <- 1e4

# Given `df`, allows for the bias and variance of the log of a chi-squared variable.
with_log_response <- function(frame, variances, df) {
  frame$y <- log(variances)
  frame$variance <- 1 + 0 * frame$y
  if (!is.null(df)) {
    frame$df <- check_variance_df(df, "df", !is.na(variances), frame$area)
    half <- pmin(frame$df, most_weighted_df) / 2
    frame$y <- frame$y - digamma(half) + log(half)
    frame$variance <- frame$variance * trigamma(half)
  }
  frame
}

# Weighted least squares, as lm() gives it, with the `mean` of the rows in the fit.
log_regression <- function(frame) {
  used <- frame$used
  parameters <- regression_at(frame, 0)
  mean <- drop(basis_rows(frame) %*% parameters$beta)[used]
  squares <- sum((frame$y[used] - mean)^2 / frame$variance[used])
  list(
    beta = parameters$beta, mean = mean,
    covariance = squares / (length(used) - design_rank(frame)) * parameters$covariance
  )
}

estimate_log_linear <- function(frame) {
  used <- frame$used
  regression <- log_regression(frame)
  ratio <- frame$direct[used] / exp(regression$mean + offsets(frame)[used])
  factor <- stats::weighted.mean(ratio, 1 / frame$variance[used])
  warn_if_uneven(ratio / factor, regression$mean)
  c(regression[c("beta", "covariance")], list(factor = factor))
}

# A trend in the ratios of raw to smoothed variances must be beyond chance, as a z value, and move
# them by this share in one standard deviation of the curve.
uneven_trend <- c(z = 3.5, share = 0.1)

# One smearing factor cannot suit variances that differ in how noisy they are.
warn_if_uneven <- function(ratio, fitted) {
  slope <- suppressWarnings(stats::cor(ratio, fitted))
  trend <- abs(slope) * c(sqrt(length(ratio)), stats::sd(ratio))
  if (isTRUE(all(trend > uneven_trend))) {
    warn_areawise(
      "uneven_smoothing",
      "The smoothed variances are too low at one end and too high at the other.",
      "Give `df`, or a more flexible formula."
    )
  }
}

# Fewer zeros are chance, and a smaller inflation moves a standard error by under 7%.
fewest_dropped_zeros <- 3
harmless_inflation <- 1.15

# A zero from a proportion of 0 or 1 belongs in the average. Census zeros add next to nothing to
# `inflation`, because they lie where the curve is low.
warn_if_zeros_dropped <- function(frame, smoothed) {
  # direct_estimates() writes such zeros as NA.
  degenerate <- is.na(frame$direct) & (frame$data[["flag"]] %||% "") %in% "degenerate"
  zeros <- which((frame$direct == 0 | degenerate) & !is.na(smoothed))
  inflation <- 1 + sum(smoothed[zeros]) / sum(smoothed[frame$used])
  if (length(zeros) >= fewest_dropped_zeros && inflation > harmless_inflation) {
    problem <- paste(
      "The variance is zero in %s. Without them, the smoothed variances may be",
      sprintf("%.2g times too large, or more.", inflation)
    )
    warn_areas("dropped_zeros", problem, frame$area[zeros], c(
      "For proportions, give `proportion`, and `n` if you have it.",
      "If these are census values or have no variance estimate, set them to NA."
    ))
  }
}

log_linear_curve <- function(mean, variance, fit) {
  list(estimate = fit$parameters$factor * exp(mean), log_variance = variance)
}
