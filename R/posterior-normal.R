# Areas that are each normal on the model's scale.

# Cohen's plug-in posterior, in which they are independent too.
independent_posterior <- function(fit, mean, variance) {
  rows <- available_rows(fit$frame)
  new_posterior(
    c("areawise_independent", "areawise_normal"), fit,
    mean = mean[rows], sd = sqrt(variance[rows]), independent = TRUE
  )
}

#' @export
posterior_moments.areawise_normal <- function(posterior) {
  user_moments(posterior$mean, posterior$sd^2, posterior)
}

#' @export
posterior_quantiles.areawise_normal <- function(posterior, probs) {
  to_user_scale(posterior$mean + outer(posterior$sd, stats::qnorm(probs)), posterior)
}

#' @export
posterior_cdf.areawise_normal <- function(posterior, at) {
  at <- to_model_scale(at, posterior)
  if (nrow(at) == 1) at <- rep(at, each = posterior$size)
  matrix(stats::pnorm(at, posterior$mean, posterior$sd), posterior$size)
}

#' @export
pooled_quantiles.areawise_normal <- function(posterior, probs, set) {
  to_user_scale(model_scale_quantiles(normal_subset(posterior, set), probs), posterior)
}

model_scale_quantiles <- function(posterior, probs) {
  control <- work_control("Quantiles of the areas", posterior$threads)
  numerically(cpp_normal_pooled_quantiles(posterior, probs, control))
}

#' @export
shift_posterior.areawise_normal <- function(posterior, move) {
  if (posterior$scale != "none") {
    return(NextMethod())
  }
  posterior$mean <- posterior$mean + move$intercept
  posterior
}

#' @export
posterior_draws.areawise_independent <- function(posterior, n, seed) {
  check_draw_memory(n, posterior$size, "Ask for fewer draws.")
  control <- work_control("Drawing areas", posterior$threads, seed)
  numerically(cpp_normal_draws(posterior, n, control))
}

normal_subset <- function(posterior, set) {
  list(mean = posterior$mean[set], sd = posterior$sd[set], threads = posterior$threads)
}

#' @export
posterior_shares.areawise_independent <- function(posterior, sets, weight, at, level, more = NULL) {
  control <- work_control("Distribution of the areas", posterior$threads)
  points <- to_model_scale(c(at, more), posterior)
  own <- seq_along(at)
  lapply(sets, function(set) {
    moments <- numerically(cpp_normal_distribution(
      normal_subset(posterior, set), weight[set] / sum(weight[set]), points, control
    ))
    shares <- list(
      mean = moments[own, 1], variance = moments[own, 2], more_variance = moments[-own, 2]
    )
    c(shares, normal_interval(shares$mean, shares$variance, level))
  })
}

# Up to this many areas, ranks take their limits from draws, and expected ranks compare every pair.
few_to_rank <- 500

#' @export
posterior_ranks.areawise_normal <- function(posterior, sets, level = NULL) {
  control <- work_control("Ranking", posterior$threads)
  few <- lengths(sets) <= few_to_rank
  entangled <- !few & vapply(sets, is_entangled, logical(1), posterior)
  drawn <- entangled | (few & !is.null(level))
  ranks <- rep(list(list()), length(sets))
  if (any(drawn)) ranks[drawn] <- posterior_ranks.areawise_posterior(posterior, sets[drawn], level)
  ranks[!entangled] <- Map(function(ranks, set, few) {
    areas <- normal_subset(posterior, set)
    ranks$expected <- if (few && !posterior$independent) {
      pairwise_ranks(posterior, set)
    } else {
      numerically(cpp_normal_expected_ranks(areas, control))
    }
    if (!is.null(level) && !few) {
      angles <- seq(0, pi / 2, length.out = 1025)
      shared <- if (posterior$independent) 0 * angles else shared_counts(posterior, set, angles)
      z <- stats::qnorm((1 + level) / 2)
      ranks$limits <- numerically(cpp_normal_rank_limits(areas, z, shared, control))
    }
    ranks
  }, ranks[!entangled], sets[!entangled], few[!entangled])
  ranks
}

# The approximation counts an area's share of the common errors as its own, though much of it
# cancels in a rank. Where that share is more than a few per cent, only draws will do.
is_entangled <- function(set, posterior) {
  !posterior$independent &&
    sum(posterior$loadings[set, ]^2) > 0.03 * sum(posterior$sd[set]^2)
}
