# Shrunken variances. A raw variance on d degrees of freedom, over its curve, is F(d, d0): the true
# variances scatter about the curve as if it were an estimate on d0.

prepare_shrinkage <- function(frame, columns) {
  check_has_df(columns)
  prepare_log_linear(frame, columns)
}

check_has_df <- function(columns) {
  if (is.null(columns$df)) {
    stop_areawise(
      "argument", "`replace = \"shrink\"` needs `df`, to know how noisy each variance is.",
      "Use the `df` of `direct_estimates()`, or `df = n - 1` for simple random samples."
    )
  }
}

# Beyond this the F density loses its digits, and the variance is as good as known.
most_raw_df <- 1e6
# Below this range nothing is borrowed, and above it the likelihood cannot tell d0 from infinity.
prior_df_range <- c(0.05, 1e4)

# The curve and d0, by maximum likelihood. `factor` is d0.
estimate_shrinkage <- function(frame) {
  used <- frame$used
  sample <- list(
    x = basis_rows(frame)[used, , drop = FALSE], df = pmin(frame$df[used], most_raw_df),
    log_raw = log(frame$direct[used]) - offsets(frame)[used]
  )
  start <- log_regression(frame)$beta
  profile <- function(log_df) f_regression(sample, exp(log_df), start)$log_likelihood
  # About one point for each factor of three.
  grid <- seq(log(prior_df_range[1]), log(prior_df_range[2]), length.out = 12)
  values <- vapply(c(grid, Inf), profile, numeric(1))
  top <- which.max(values)
  prior_df <- Inf
  if (top < length(grid)) {
    around <- grid[c(max(top - 1, 1), top + 1)]
    prior_df <- exp(stats::optimize(profile, around, maximum = TRUE, tol = 1e-6)$maximum)
  }
  information <- crossprod(sample$x * sqrt(sample$df / 2 / (1 + (sample$df + 2) / prior_df)))
  list(
    beta = f_regression(sample, prior_df, start)$beta, factor = prior_df,
    covariance = if (length(start) > 0) solve(information) else information
  )
}

# The search ends long before its limits, at a gain in log-likelihood that no figure shows.
newton_limits <- list(steps = 200, halvings = 40, gain = 1e-10)

# Newton's method with step halving; the log-likelihood is concave in the coefficients.
f_regression <- function(sample, prior_df, beta) {
  at <- function(beta) {
    log_ratio <- sample$log_raw - drop(sample$x %*% beta)
    densities <- stats::df(exp(log_ratio), sample$df, prior_df, log = TRUE) + log_ratio
    list(beta = beta, ratio = exp(log_ratio), log_likelihood = sum(densities))
  }
  share <- sample$df / prior_df
  current <- at(beta)
  for (iteration in seq_len(if (length(beta) > 0) newton_limits$steps else 0)) {
    damping <- 1 + share * current$ratio
    pull <- (1 + share) * current$ratio / damping
    score <- drop(crossprod(sample$x, sample$df / 2 * (pull - 1)))
    step <- solve(crossprod(sample$x * sqrt(sample$df / 2 * pull / damping)), score, tol = 0)
    if (sum(step * score) < newton_limits$gain) break
    for (halving in 0:newton_limits$halvings) {
      trial <- at(current$beta + step / 2^halving)
      if (isTRUE(trial$log_likelihood > current$log_likelihood)) break
    }
    if (halving == newton_limits$halvings) break
    current <- trial
  }
  current
}

shrinkage_curve <- function(mean, variance, fit) {
  frame <- fit$frame
  prior_df <- fit$parameters$factor
  list(
    estimate = exp(mean), log_variance = variance, df = prior_df + own_df(frame),
    shrinkage = own_variance_weights(frame, prior_df)
  )
}

own_df <- function(frame) ifelse(frame$sampled, frame$df, 0)

own_variance_weights <- function(frame, prior_df) {
  df <- own_df(frame)
  ifelse(is.infinite(df), 1, df / (prior_df + df))
}
