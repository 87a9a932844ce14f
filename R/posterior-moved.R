# A move is a linear map of each area on the user's scale: a `shift` of its `mean`, and a `ratio` of
# standard deviations.
new_move <- function(mean, shift, ratio) list(intercept = shift + mean * (1 - ratio), ratio = ratio)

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
  common <- parent[c("size", "threads", "independent", "stored", "scale", "per")]
  structure(
    c(common, list(parent = parent, move = move)),
    class = c("areawise_moved", "areawise_posterior")
  )
}

# The same for a bounded_move(), which some posteriors can take more cheaply.
shift_posterior <- function(posterior, move) UseMethod("shift_posterior")

#' @export
shift_posterior.areawise_posterior <- function(posterior, move) moved_posterior(posterior, move)

#' @export
posterior_moments.areawise_moved <- function(posterior) {
  moved_moments(posterior_moments(posterior$parent), posterior$move)
}

#' @export
posterior_cdf.areawise_moved <- function(posterior, at) {
  at <- at[rep_len(seq_len(nrow(at)), posterior$size), , drop = FALSE]
  range <- scale_of(posterior)$range
  before <- (at - posterior$move$intercept) / posterior$move$ratio
  before[is.nan(before) | at >= range[2]] <- Inf
  before[at < range[1]] <- -Inf
  posterior_cdf(posterior$parent, before)
}

#' @export
posterior_draws.areawise_moved <- function(posterior, n, seed) {
  check_draw_memory(n, 3 * posterior$size, "Ask for fewer draws.")
  map_draws(posterior_draws(posterior$parent, n, seed), function(areas, rows) {
    within_scale(apply_move(areas, posterior$move), posterior)
  })
}

# Few enough values that what is made from them stays in the cache.
values_per_slice <- 1e5

# `change(areas, rows)` takes some `rows` of the draws, turned to have a row for each area.
map_draws <- function(draws, change) {
  progress <- stage_progress("Adjusting the draws")
  size <- max(values_per_slice %/% ncol(draws), 8)
  slices <- lapply(seq(1, nrow(draws), by = size), function(first) {
    rows <- first:min(first + size - 1, nrow(draws))
    progress(first / nrow(draws))
    change(numerically(cpp_turned_rows(draws, first, length(rows))), rows)
  })
  numerically(cpp_bind_turned(slices))
}
