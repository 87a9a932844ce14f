untestable <- function(residuals, least) length(residuals) < least || stats::sd(residuals) < 1e-8

too_few_row <- function(check) check_row(check, NA, "Too few distinct residuals to tell.")

standard_moment <- function(x, order) {
  x <- x - mean(x)
  mean(x^order) / mean(x^2)^(order / 2)
}

# D'Agostino (1970): the skewness of a normal sample is nearly a Johnson SU variable.
skewness_limits <- function(n) {
  kurtosis <- 3 * (n^2 + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
  w2 <- sqrt(2 * (kurtosis - 1)) - 1
  sd <- sqrt(6 * (n - 2) / ((n + 1) * (n + 3)))
  sd * sqrt(2 / (w2 - 1)) * sinh(stats::qnorm(c(0.025, 0.975)) * sqrt(log(w2) / 2))
}

# Anscombe and Glynn (1983): the kurtosis is nearly the reciprocal of a chi-squared variable.
kurtosis_limits <- function(n) {
  sd <- sqrt(24 * n * (n - 2) * (n - 3) / ((n + 1)^2 * (n + 3) * (n + 5)))
  skewness <- 6 * (n^2 - 5 * n + 2) / ((n + 7) * (n + 9)) *
    sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
  df <- 6 + 8 / skewness * (2 / skewness + sqrt(1 + 4 / skewness^2))
  reciprocal <- (df - 2) / stats::qchisq(c(0.975, 0.025), df)
  3 * (n - 1) / (n + 1) + sd * (reciprocal - 1) * sqrt((df - 4) / 2)
}

# The verdicts are for a moment below, within and above its limits.
check_moment <- function(check, residuals, order, limits_for, verdicts) {
  if (untestable(residuals, 8)) {
    return(too_few_row(check))
  }
  moment <- standard_moment(residuals, order)
  limits <- limits_for(as.double(length(residuals)))
  side <- findInterval(moment, limits) + 1
  check_row(check, side == 2, verdicts[side], moment, limits)
}

check_skewness <- function(residuals, fit) {
  frame <- fit$frame
  loggable <- frame$response$scale == "none" && all(frame$direct[frame$used] > 0)
  remedy <- paste0("look for a missing covariate", tail_option(fit, "effects_df"))
  check_moment("Skewness", residuals, 3, skewness_limits, c(
    sprintf("The residuals have a long left tail: %s.", remedy),
    "The residuals are symmetric enough.",
    sprintf(
      "The residuals have a long right tail: %s.",
      if (loggable) "try `transform = \"log\"`" else remedy
    )
  ))
}

check_kurtosis <- function(residuals, fit) {
  options <- c("effects_df", if (!is_count_model(fit$frame$response)) "errors_df")
  check_moment("Kurtosis", residuals, 4, kurtosis_limits, c(
    "The tails are lighter than normal: is a grouping missing from the formula?",
    "The tails are as heavy as the model expects.",
    sprintf("The tails are heavy: check the outliers' data%s.", tail_option(fit, options))
  ))
}

# Those of the `options` for t tails that the fit does not use already.
tail_option <- function(fit, options) {
  unused <- Filter(function(option) !isTRUE(is.finite(fit$settings[[option]])), options)
  if (!is.null(fit$frame$effects)) unused <- setdiff(unused, "effects_df")
  if (length(unused) == 0 || !is.null(fit$frame$errors)) {
    return("")
  }
  sprintf(", or try %s in `fay_herriot_hb()`", paste0("`", unused, " = 4`", collapse = " or "))
}

check_normality <- function(residuals) {
  many <- length(residuals) > 5000
  check <- if (many) "Anderson-Darling" else "Shapiro-Wilk"
  if (untestable(residuals, 3)) {
    return(too_few_row(check))
  }
  test <- if (many) anderson_darling(residuals) else stats::shapiro.test(residuals)
  verdict <- if (test$p.value >= 0.05) {
    "The residuals are compatible with a normal distribution."
  } else {
    "The residuals are not normal, so the intervals may be off."
  }
  check_row(check, test$p.value >= 0.05, verdict, test$statistic, p_value = test$p.value)
}

# With the mean and variance estimated; the p-value is D'Agostino and Stephens's (1986).
anderson_darling <- function(x) {
  n <- length(x)
  z <- sort((x - mean(x)) / stats::sd(x))
  logs <- stats::pnorm(z, log.p = TRUE) + stats::pnorm(-rev(z), log.p = TRUE)
  statistic <- -n - mean((2 * seq_len(n) - 1) * logs)
  a <- min(statistic * (1 + 0.75 / n + 2.25 / n^2), 10)
  p <- c(
    1 - exp(-13.436 + 101.14 * a - 223.73 * a^2), 1 - exp(-8.318 + 42.796 * a - 59.938 * a^2),
    exp(0.9177 - 4.279 * a - 1.38 * a^2), exp(1.2937 - 5.709 * a + 0.0186 * a^2)
  )
  list(statistic = statistic, p.value = p[findInterval(a, c(0.2, 0.34, 0.6)) + 1])
}
