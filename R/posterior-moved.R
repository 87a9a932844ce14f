# A move is a linear map of each area on the user's scale: a `shift` of its `mean`, and a `ratio` of
# standard deviations.
new_move <- function(mean, shift, ratio) {
  list(intercept = shift + replace(mean * (1 - ratio), ratio %in% 1, 0), ratio = ratio)
}

apply_move <- function(values, move) move$intercept + move$ratio * values

moved_moments <- function(moments, move) {
  list(mean = apply_move(moments$mean, move), variance = move$ratio^2 * moments$variance)
}

# Standard deviations from the mean that hold all but a thousandth of a normal's tail.
tail_reach <- 3.1

# Shifts the means. An area that moves toward an end of the scale's range is narrowed as far as its
# tail needs to stay inside, and at most in proportion to its distance from that end.
bounded_move <- function(moments, shift, model) {
  ratio <- rep(1, length(shift))
  range <- scale_of(model)$range
  for (end in range[is.finite(range)]) {
    before <- moments$mean - end
    room <- abs(before + shift) / pmin(abs(before), tail_reach * sqrt(moments$variance))
    narrowed <- which(room < ratio & before * (before + shift) > 0)
    ratio[narrowed] <- room[narrowed]
  }
  new_move(moments$mean, shift, ratio)
}

within_scale <- function(values, model) {
  range <- scale_of(model)$range
  if (!is.finite(range[1]) || !reaches_outside(values, range)) {
    return(values)
  }
  pmin(pmax(values, range[1]), range[2])
}

# Another posterior after a move, cut at the ends of the scale's range.
moved_posterior <- function(parent, move) {
  new_posterior(
    parent$traits,
    moments = function() moved_moments(parent$moments(), move),
    quantiles = function(probs) within_scale(apply_move(parent$quantiles(probs), move), parent),
    cdf = function(at) {
      at <- take_rows(at, rep_len(seq_len(nrow(at)), parent$size))
      range <- scale_of(parent)$range
      before <- (at - move$intercept) / move$ratio
      before[is.nan(before) | at >= range[2]] <- Inf
      before[at < range[1]] <- -Inf
      parent$cdf(before)
    },
    sum_variances = function(sums) {
      found <- parent$sum_variances(scaled_sums(sums, move$ratio))
      if (!is.null(found$nodes)) {
        found$nodes$mean <- found$nodes$mean + weighted_sums(move$intercept, sums)
      }
      found
    },
    sum_covariances = function(sums) {
      found <- parent$sum_covariances(scaled_sums(sums, move$ratio))
      found[c("own", "loadings")] <- list(move$ratio^2 * found$own, move$ratio * found$loadings)
      found
    },
    draws = function(n, seed) {
      check_draw_memory(n, 2 * parent$size, "Ask for fewer draws.")
      adjusted_draws(parent$draws(n, seed), move, parent)
    },
    normal = if (parent$scale == "none" && !is.null(parent[["normal"]])) {
      function() {
        normal <- parent$normal()
        list(
          mean = apply_move(normal$mean, move), sd = move$ratio * normal$sd,
          own = move$ratio^2 * normal$own
        )
      }
    }
  )
}

# The `gaps` of each draw from some targets may move it further: see linear_update().
adjusted_draws <- function(draws, move, traits, update = NULL, gaps = NULL,
                           range = scale_of(traits)$range) {
  size <- ncol(draws)
  solved <- if (is.null(update)) matrix(0, 1, nrow(draws)) else update$inverse$times(gaps)
  sides <- update$covariances$sides %||% cbind(0)
  parts <- c(move, list(
    part = update$part %||% numeric(size), group = update$group %||% rep(1, size), gaps = t(solved),
    factors = crossprod(solved, sides), loadings = update$covariances$loadings %||% numeric(size),
    range = range
  ))
  numerically(cpp_move_draws(draws, parts, work_control("Adjusting the draws", traits$threads)))
}
