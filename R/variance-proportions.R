# Variance functions for proportions. Each gives an effective size, and the variance at a smooth
# proportion, so that neither follows the area's own estimate.

with_proportions <- function(frame, columns) {
  if (!is.null(columns$rate) && is.null(columns$proportion)) {
    check_not_negative(columns$rate, "rate", frame$area)
    frame[c("proportion", "of_events")] <- list(columns$rate / frame$response$per, TRUE)
    return(frame)
  }
  if (!is.null(columns$rate)) stop_areawise("argument", "Give `proportion` or `rate`, not both.")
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

# One unit's variance at each direct estimate, as a fraction.
unit_spreads <- function(frame) {
  p <- frame$proportion %||% NA
  if (isTRUE(frame$of_events)) p else p * (1 - p)
}

# That over the variance, where both are positive.
raw_sizes <- function(frame) {
  spread <- positive_variances(unit_spreads(frame))
  rate_unit(frame$response)^2 * spread / positive_variances(frame$direct)
}

# A fitted p (1 - p) below this means that the regression has run off toward 0 or 1.
least_binomial_variance <- 1e-9

# NULL if the proportions are 0 or 1 too often.
rate_regression <- function(x, p, n, offset = NULL, family = stats::quasibinomial()) {
  fit <- suppressWarnings(stats::glm.fit(x, p, n, offset = offset, family = family))
  least <- min(family$variance(fit$fitted.values))
  if (fit$converged && least >= least_binomial_variance) fit
}

proportion_curve <- function(logit, n_eff, log_variance, frame) {
  spread <- if (isTRUE(frame$of_events)) exp(logit) else stats::dlogis(logit)
  list(
    estimate = rate_unit(frame$response)^2 * spread / n_eff, n_eff = n_eff,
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
  logistic <- rate_regression(x, p, n, offsets(frame)[used])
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
estimate_effective_size <- function(frame, regression = log_regression(frame)) {
  x <- basis_rows(frame)
  size <- exp(add_offset(drop(x %*% regression$beta), frame))
  rows <- which(!is.na(size + frame$proportion))
  p <- frame$proportion[rows]
  family <- if (isTRUE(frame$of_events)) stats::quasipoisson() else stats::quasibinomial()
  pooled <- c(family$linkfun(stats::weighted.mean(p, size[rows])), numeric(ncol(x)))
  logistic <- rate_regression(cbind(1, x[rows, , drop = FALSE]), p, size[rows], family = family)
  logit_beta <- unname(logistic$coefficients %||% pooled)
  c(
    regression[c("beta", "covariance")],
    list(logit_beta = replace(logit_beta, is.na(logit_beta), 0), factor = stats::median(size[rows]))
  )
}

effective_size_curve <- function(mean, variance, fit) {
  logit <- drop(cbind(1, basis_rows(fit$frame)) %*% fit$parameters$logit_beta)
  areas <- proportion_curve(logit, exp(mean), variance, fit$frame)
  prior_df <- fit$parameters$prior_df
  if (!is.null(prior_df)) areas$shrinkage <- own_variance_weights(fit$frame, prior_df)
  areas
}

prepare_shrunken_sizes <- function(frame, columns) {
  check_has_df(columns)
  prepare_effective_size(frame, columns)
}

# The inverse of a size is a variance, and is shrunk as one.
estimate_shrunken_sizes <- function(frame) {
  inverse <- replace(frame, c("direct", "y"), list(1 / raw_sizes(frame), -frame$y))
  inverse$offset <- -offsets(frame)
  shrunken <- estimate_shrinkage(inverse)
  shrunken$beta <- -shrunken$beta
  c(estimate_effective_size(frame, shrunken), prior_df = shrunken$factor)
}
