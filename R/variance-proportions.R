# Variance functions for proportions. Each gives an effective size, and the variance at a smooth
# proportion, so that neither follows the area's own estimate.

with_proportions <- function(frame, columns) {
  if (is.null(columns$proportion)) stop_argument("proportion", "a column, for this `method`", NULL)
  per <- frame$response$per
  proportion <- without_rounding(columns$proportion, per)
  check_proportions(proportion, "proportion", frame$area, "to be a proportion", per)
  check_rate_units(proportion, sqrt(frame$direct), per, "formula", frame$area)
  frame$proportion <- proportion / per
  frame
}

positive_sizes <- function(n, frame) {
  check_not_negative(n, "n", frame$area)
  replace(n, n %in% 0, NA)
}

# p (1 - p) / variance, where both are positive.
raw_sizes <- function(frame) {
  p <- replace(frame$proportion, frame$proportion %in% 0:1, NA)
  rate_unit(frame$response)^2 * p * (1 - p) / positive_variances(frame$direct)
}

# A fitted p (1 - p) below this means that the regression has run off toward 0 or 1.
least_binomial_variance <- 1e-9

# NULL if the proportions are 0 or 1 too often.
logistic_regression <- function(x, p, n, offset = NULL) {
  fit <- suppressWarnings(stats::glm.fit(x, p, n, offset = offset, family = stats::quasibinomial()))
  least <- min(fit$fitted.values * (1 - fit$fitted.values))
  if (fit$converged && least >= least_binomial_variance) fit
}

proportion_curve <- function(logit, n_eff, log_variance, frame) {
  list(
    estimate = rate_unit(frame$response)^2 * stats::dlogis(logit) / n_eff, n_eff = n_eff,
    log_variance = log_variance
  )
}

prepare_design_effect <- function(frame, columns) {
  frame <- with_proportions(frame, columns)
  if (is.null(columns$n)) stop_argument("n", "a column, for a design effect", NULL)
  frame$n <- positive_sizes(columns$n, frame)
  frame$y <- frame$proportion
  frame$variance <- 1 / frame$n + 0 * frame$y
  frame
}

estimate_design_effect <- function(frame) {
  used <- frame$used
  x <- basis_rows(frame)[used, , drop = FALSE]
  p <- frame$proportion[used]
  n <- frame$n[used]
  logistic <- logistic_regression(x, p, n, offsets(frame)[used])
  binomial <- logistic$fitted.values * (1 - logistic$fitted.values)
  raw <- frame$direct[used] / frame$response$per^2
  # At a proportion of 0 or 1 the variance estimate is a true zero, which belongs in the average.
  raw <- ifelse(p %in% 0:1, 0, replace(raw, raw %in% 0, NA))
  known <- !is.na(raw) & n > 1
  if (!isTRUE(sum((n * raw)[known]) / sum(binomial[known]) > 0)) {
    stop_areawise(
      "degenerate", "No design effect can be estimated: too many proportions are 0 or 1.",
      "Use fewer covariates, or give the sample sizes to the fit as `n_eff`."
    )
  }
  bend <- design_effect_bend(x[known, , drop = FALSE], n[known], p[known], raw[known])
  raw <- raw / exp(bend_at(bend, x)$mean)
  effect <- sum((n * raw)[known]) / sum(binomial[known])
  dispersion <- mean(n * (p - logistic$fitted.values)^2 / binomial)
  information <- crossprod(x * sqrt(n * binomial))
  list(
    beta = unname(logistic$coefficients), factor = effect, bend = bend,
    covariance = if (ncol(x) > 0) dispersion * solve(information) else information,
    factor_variance = sum((n * raw / effect - binomial)[known]^2) / sum(binomial[known])^2
  )
}

design_effect_curve <- function(mean, variance, fit) {
  parameters <- fit$parameters
  bend <- bend_at(parameters$bend, basis_rows(fit$frame))
  log_variance <- (1 - 2 * stats::plogis(mean))^2 * variance + parameters$factor_variance
  n_eff <- fit$frame$n / (parameters$factor * exp(bend$mean))
  proportion_curve(mean, n_eff, log_variance + bend$variance, fit$frame)
}

prepare_effective_size <- function(frame, columns) {
  frame <- with_proportions(frame, columns)
  frame <- with_log_response(frame, 1 / raw_sizes(frame), columns$df)
  frame$y <- -frame$y
  frame
}

# The smooth proportions count the zeros and ones, which the sizes cannot.
estimate_effective_size <- function(frame) {
  regression <- log_regression(frame)
  x <- basis_rows(frame)
  size <- exp(add_offset(drop(x %*% regression$beta), frame))
  rows <- which(!is.na(size + frame$proportion))
  p <- frame$proportion[rows]
  pooled <- c(stats::qlogis(stats::weighted.mean(p, size[rows])), numeric(ncol(x)))
  logistic <- logistic_regression(cbind(1, x[rows, , drop = FALSE]), p, size[rows])
  logit_beta <- unname(logistic$coefficients %||% pooled)
  c(
    regression[c("beta", "covariance")],
    list(logit_beta = replace(logit_beta, is.na(logit_beta), 0), factor = stats::median(size[rows]))
  )
}

effective_size_curve <- function(mean, variance, fit) {
  logit <- drop(cbind(1, basis_rows(fit$frame)) %*% fit$parameters$logit_beta)
  proportion_curve(logit, exp(mean), variance, fit$frame)
}
