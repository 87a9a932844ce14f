# Questions about all the areas at once. Any posterior can answer them from joint draws; independent
# normal areas have faster, exact answers.

# Attaches what the default methods need. Draws are made once, and only if they are used.
joint_posterior <- function(fit, draws, seed) {
  posterior <- checked_posterior(fit)
  fit <- root_fit(fit)
  if (posterior$size < 2) stop_areawise("too_few_areas", "At least 2 areas are needed.")
  # Large problems get fewer draws, since time and memory are areas times draws.
  affordable <- min(default_draws(fit), max(200, 2e7 %/% posterior$size))
  n <- check_count(draws %||% affordable, "draws", least = 2)
  if (!is.null(seed)) check_seed(seed)
  made <- NULL
  posterior$joint <- function() {
    if (is.null(made)) {
      check_draw_memory(n, 4 * posterior$size, "Lower `draws`.")
      made <<- posterior_draws(posterior, n, core_seed(seed %||% fit$settings$seed))
    }
    made
  }
  posterior$warn_unused <- function() {
    drawn <- !is.null(made) && !inherits(posterior, "areawise_sampled")
    if (!is.null(draws) && is.null(made)) warn_ignored("draws", "here: no draws are needed")
    if (!is.null(seed) && !drawn) warn_ignored("seed", "here: nothing new is drawn")
  }
  posterior
}

# The posterior variance of the mean of the areas.
variance_of_mean <- function(posterior) UseMethod("variance_of_mean")

#' @export
variance_of_mean.areawise_posterior <- function(posterior) stats::var(rowMeans(posterior$joint()))

#' @export
variance_of_mean.areawise_normal <- function(posterior) {
  mean(posterior_moments(posterior)$variance) / posterior$size
}

# The inverse of Cohen's G, at increasing probabilities.
pooled_quantiles <- function(posterior, probs) UseMethod("pooled_quantiles")

#' @export
pooled_quantiles.areawise_posterior <- function(posterior, probs) {
  sorted <- sort.int(posterior$joint(), method = "radix")
  sorted[pmax(ceiling(probs * length(sorted)), 1)]
}

#' @export
pooled_quantiles.areawise_normal <- function(posterior, probs) {
  control <- work_control("Quantiles of the areas", posterior$threads)
  values <- numerically(cpp_normal_pooled_quantiles(posterior, probs, control))
  to_user_scale(values, posterior)
}

# A list of `expected` ranks and, given a level, a matrix of their `limits`.
posterior_ranks <- function(posterior, level = NULL) UseMethod("posterior_ranks")

#' @export
posterior_ranks.areawise_posterior <- function(posterior, level = NULL) {
  control <- work_control("Ranking", posterior$threads)
  ranks <- numerically(cpp_row_ranks(posterior$joint(), control))
  if (is.null(level)) {
    return(list(expected = colMeans(ranks)))
  }
  limits <- column_quantiles(ranks, (1 + c(-1, 1) * level) / 2, posterior$threads)
  list(expected = colMeans(ranks), limits = cbind(floor(limits[, 1]), ceiling(limits[, 2])))
}

#' @export
posterior_ranks.areawise_normal <- function(posterior, level = NULL) {
  control <- work_control("Ranking", posterior$threads)
  limits <- if (is.null(level)) {
    NULL
  } else if (posterior$size <= 500) {
    posterior_ranks.areawise_posterior(posterior, level)$limits
  } else {
    numerically(cpp_normal_rank_limits(posterior, stats::qnorm((1 + level) / 2), control))
  }
  list(expected = numerically(cpp_normal_expected_ranks(posterior, control)), limits = limits)
}

# The share of areas at or below each point: its `mean`, `variance` and, given a level, limits.
posterior_shares <- function(posterior, at, level = NULL) UseMethod("posterior_shares")

#' @export
posterior_shares.areawise_posterior <- function(posterior, at, level = NULL) {
  draws <- posterior$joint()
  check_memory(length(at) * (nrow(draws) + posterior$size), "The distribution", "Shorten `at`.")
  control <- work_control("Distribution of the areas", posterior$threads)
  shares <- numerically(cpp_row_cdf(draws, at, control))
  variance <- apply(shares, 2, stats::var)
  if (is.null(level)) {
    return(list(variance = variance))
  }
  limits <- column_quantiles(shares, (1 + c(-1, 1) * level) / 2, posterior$threads)
  list(
    mean = colMeans(posterior_cdf(posterior, at)), variance = variance,
    lower = limits[, 1], upper = limits[, 2]
  )
}

#' @export
posterior_shares.areawise_normal <- function(posterior, at, level = NULL) {
  control <- work_control("Distribution of the areas", posterior$threads)
  points <- to_model_scale(at, posterior)
  moments <- numerically(cpp_normal_distribution(posterior, points, control))
  c(
    list(mean = moments[, 1], variance = moments[, 2]),
    if (!is.null(level)) normal_interval(moments[, 1], moments[, 2], level)
  )
}
