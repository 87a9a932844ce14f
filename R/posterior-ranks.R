# Up to this share of the variance may be shared by areas that are ranked as if independent.
most_shared <- 0.03
# The ranks of more such areas would have too few draws, or too many values to hold.
most_drawn_ranks <- 2e4

# `expected` ranks within each of the `sets` and, given a level, a matrix of their `limits`.
posterior_ranks <- function(posterior, sets, level = NULL) {
  control <- work_control("Ranking", posterior$threads)
  normal <- if (!is.null(posterior[["normal"]])) lapply(sets, normal_set, posterior = posterior)
  is_apart <- function(set) sum(set$own) >= (1 - most_shared) * sum(set$sd^2)
  if (is.null(normal) || !all(vapply(normal, is_apart, logical(1)))) {
    ranks <- drawn_ranks(posterior, sets, level, control)
    return(Map(with_ties, ranks, sets, list(posterior$moments())))
  }
  ranks <- if (is.null(level)) {
    list(list())
  } else if (posterior$size <= most_drawn_ranks) {
    drawn_ranks(posterior, sets, level, control)
  } else {
    approximate_ranks(posterior, sets, level, control)
  }
  Map(function(ranks, set) {
    replace(ranks, "expected", list(numerically(cpp_normal_expected_ranks(set, control))))
  }, ranks, normal)
}

drawn_ranks <- function(posterior, sets, level, control) {
  if (is.null(level)) {
    add_up <- function(draws, set) rbind(numerically(cpp_rank_sums(draws, control)))
    expected <- function(sums) list(expected = colSums(sums) / posterior$draw_count)
    return(over_draws(posterior, sets, 0, add_up, expected))
  }
  rank_draws <- function(draws, set) numerically(cpp_row_ranks(draws, control))
  over_draws(posterior, sets, lengths(sets), rank_draws, function(ranks) {
    limits <- central_limits(ranks, level, posterior$threads)
    list(expected = colMeans(ranks), limits = cbind(floor(limits[, 1]), ceiling(limits[, 2])))
  })
}

# Areas that are alike must not be set apart by the noise of the draws.
with_ties <- function(ranks, set, moments) {
  codes <- lapply(moments, function(values) match(signif(values[set], 12), signif(values[set], 12)))
  alike <- joint_ids(codes$mean, codes$variance)
  alike <- match(alike, unique(alike))
  replace(ranks, "expected", list((c(rowsum(ranks$expected, alike)) / tabulate(alike))[alike]))
}

# Enough for the smaller part of a rank's variance.
counting_draws <- 50

# A rank varies because the area moves along G, and because the others move about it. The two
# spreads are added in quadrature on each side. A small set is drawn after all.
approximate_ranks <- function(posterior, sets, level, control) {
  few <- lengths(sets) <= sqrt(most_drawn_ranks)
  ranks <- rep(list(list()), length(sets))
  if (any(few)) ranks[few] <- drawn_ranks(posterior, sets[few], level, control)
  probs <- sinpi(1:499 / 1000)^2
  points <- lapply(sets[!few], pooled_quantiles, posterior = posterior, probs = probs)
  shares <- rep(list(NULL), length(points))
  for (k in seq_len(posterior$block_count)) {
    if (length(points) == 0 || NROW(shares[[1]]) >= counting_draws) break
    block <- posterior$block(k)
    shares <- Map(function(shares, set, at) {
      draws <- set_columns(block, set)
      rbind(shares, numerically(cpp_row_cdf(draws, rep(1, length(set)), at, control)))
    }, shares, sets[!few], points)
  }
  ends <- posterior$quantiles(c(tails_of(level), 0.5))
  ranks[!few] <- Map(function(set, at, shares) {
    along <- function(values, column, ...) {
      stats::approx(at, values, ends[set, column], ..., ties = list("ordered", mean))$y
    }
    variance <- numerically(cpp_column_variances(shares))
    centre <- along(probs, 3, yleft = 0, yright = 1)
    limits <- vapply(1:2, function(side) {
      own <- along(probs, side, yleft = 0, yright = 1) - centre
      others <- stats::qnorm((1 + level) / 2)^2 * along(variance, side, rule = 2)
      centre + (2 * side - 3) * sqrt(own^2 + others)
    }, centre)
    list(limits = pmin(pmax(round(0.5 + length(set) * limits), 1), length(set)))
  }, sets[!few], points, shares)
  ranks
}
