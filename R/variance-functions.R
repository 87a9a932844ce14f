prepare_log_linear <- function(frame, columns) {
  raw <- frame$direct
  # Rounding error in place of a zero would wreck a regression of logs.
  raw[which(raw <= 1e-20 * stats::median(raw[raw > 0], na.rm = TRUE))] <- NA
  frame$y <- log(raw)
  frame$variance <- 1 + 0 * frame$y
  if (!is.null(columns$df)) {
    frame$df <- check_variance_df(columns$df, "df", !is.na(raw), frame$area)
    half <- pmin(frame$df, 1e4) / 2
    frame$y <- frame$y - digamma(half) + log(half)
    frame$variance <- frame$variance * trigamma(half)
  }
  frame
}

estimate_log_linear <- function(frame) {
  used <- frame$used
  parameters <- eblup_parameters(frame, list(method = "fixed", fixed_variance = 0))
  mean <- drop(basis_rows(frame) %*% parameters$beta)[used]
  weight <- 1 / frame$variance[used]
  scale <- sum(weight * (frame$y[used] - mean)^2) / (length(used) - design_rank(frame))
  ratio <- frame$direct[used] / exp(mean + offsets(frame)[used])
  warn_if_uneven(ratio / stats::weighted.mean(ratio, weight), mean)
  list(
    beta = parameters$beta, covariance = scale * parameters$covariance,
    factor = stats::weighted.mean(ratio, weight)
  )
}

# One smearing factor cannot suit variances that differ in how noisy they are.
warn_if_uneven <- function(ratio, fitted) {
  slope <- suppressWarnings(stats::cor(ratio, fitted))
  if (isTRUE(abs(slope) * sqrt(length(ratio)) > 3.5 && abs(slope) * stats::sd(ratio) > 0.1)) {
    warn_areawise(
      "uneven_smoothing",
      "The smoothed variances are too low at one end and too high at the other.",
      "Give `df`, or a more flexible formula."
    )
  }
}

positive_sizes <- function(n, frame) {
  check_not_negative(n, "n", frame$area)
  replace(n, n %in% 0, NA)
}

prepare_design_effect <- function(frame, columns) {
  for (name in c("proportion", "n")) {
    if (is.null(columns[[name]])) stop_argument(name, "a column, for a design effect", NULL)
  }
  check_proportions(columns$proportion, "proportion", frame$area, "to be a proportion")
  frame$n <- positive_sizes(columns$n, frame)
  frame$y <- frame$proportion <- columns$proportion
  frame$variance <- 1 / frame$n + 0 * frame$y
  frame
}

estimate_design_effect <- function(frame) {
  used <- frame$used
  x <- basis_rows(frame)[used, , drop = FALSE]
  p <- frame$proportion[used]
  n <- frame$n[used]
  logistic <- suppressWarnings(
    stats::glm.fit(x, p, n, offset = offsets(frame)[used], family = stats::quasibinomial())
  )
  binomial <- logistic$fitted.values * (1 - logistic$fitted.values)
  # At a proportion of 0 or 1 the variance estimate is a true zero, which belongs in the average.
  raw <- ifelse(p %in% 0:1, 0, replace(frame$direct[used], frame$direct[used] %in% 0, NA))
  known <- !is.na(raw) & n > 1
  effect <- sum((n * raw)[known]) / sum(binomial[known])
  if (!isTRUE(effect > 0) || !logistic$converged || min(binomial) < 1e-9) {
    stop_areawise(
      "degenerate", "No design effect can be estimated: too many proportions are 0 or 1.",
      "Use fewer covariates, or fit with `n_eff` and `transform = \"arcsine\"`."
    )
  }
  dispersion <- mean(n * (p - logistic$fitted.values)^2 / binomial)
  information <- crossprod(x * sqrt(n * binomial))
  list(
    beta = unname(logistic$coefficients), factor = effect,
    covariance = if (ncol(x) > 0) dispersion * solve(information) else information,
    factor_variance = sum((n * raw / effect - binomial)[known]^2) / sum(binomial[known])^2
  )
}

# `curve` gives the smoothed variances, and the variance of their logs, from the regression.
variance_functions <- list(
  log_linear = list(
    label = "log-linear", factor = "Smearing", columns = "df",
    prepare = prepare_log_linear, estimate = estimate_log_linear,
    curve = function(mean, variance, fit) {
      list(estimate = fit$parameters$factor * exp(mean), log_variance = variance)
    }
  ),
  design_effect = list(
    label = "design effect", factor = "Design effect", columns = c("proportion", "n"),
    prepare = prepare_design_effect, estimate = estimate_design_effect,
    curve = function(mean, variance, fit) {
      p <- stats::plogis(mean)
      list(
        estimate = fit$parameters$factor * p * (1 - p) / fit$frame$n,
        log_variance = (1 - 2 * p)^2 * variance + fit$parameters$factor_variance
      )
    }
  )
)
