# Another posterior with each area, on the user's scale, narrowed by `ratio` about `origin`, moved
# by `move`, and cut at the ends of the scale's range.
moved_posterior <- function(parent, move, ratio = 1, origin = 0) {
  common <- parent[c("size", "threads", "independent", "stored", "scale", "per")]
  structure(
    c(common, list(parent = parent, intercept = move + origin * (1 - ratio), ratio = ratio)),
    class = c("areawise_moved", "areawise_posterior")
  )
}

shift_posterior <- function(posterior, shift) UseMethod("shift_posterior")

#' @export
shift_posterior.areawise_posterior <- function(posterior, shift) moved_posterior(posterior, shift)

within_scale <- function(values, model) {
  range <- scale_of(model)$range
  if (is.finite(range[1])) pmin(pmax(values, range[1]), range[2]) else values
}

#' @export
posterior_moments.areawise_moved <- function(posterior) {
  moments <- posterior_moments(posterior$parent)
  list(
    mean = posterior$intercept + posterior$ratio * moments$mean,
    variance = posterior$ratio^2 * moments$variance
  )
}

#' @export
posterior_cdf.areawise_moved <- function(posterior, at) {
  at <- at[rep_len(seq_len(nrow(at)), posterior$size), , drop = FALSE]
  range <- scale_of(posterior)$range
  before <- (at - posterior$intercept) / posterior$ratio
  before[is.nan(before) | at >= range[2]] <- Inf
  before[at < range[1]] <- -Inf
  posterior_cdf(posterior$parent, before)
}

#' @export
posterior_draws.areawise_moved <- function(posterior, n, seed) {
  check_draw_memory(n, 3 * posterior$size, "Ask for fewer draws.")
  draws <- posterior_draws(posterior$parent, n, seed)
  if (any(posterior$ratio != 1)) draws <- draws * rep(posterior$ratio, each = n)
  within_scale(draws + rep(posterior$intercept, each = n), posterior)
}
