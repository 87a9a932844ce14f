loss_weights <- function(weight, points) {
  if (is.logical(weight)) weight <- as.double(weight)
  expected <- "non-negative numbers, one for each point"
  if (!length(weight) %in% c(1, points)) stop_argument("weight", expected, weight)
  check_numbers(weight, "weight", expected, function(x) is.finite(x) & x >= 0)
}

# The pooled quantiles at which the variance of the distribution is worked out.
loss_levels <- local({
  tails <- 10^seq(-7, -2.5, by = 0.5)
  c(tails, 1:127 / 128, rev(1 - tails))
})

# The integral of the variance against `weight`, as a `weight` for the variance `at` each of some
# points. The variance is interpolated by parabolas between knots that follow both the areas and the
# axis. The weight is cheap, and may be narrow or jump, so it gets a much finer grid.
loss_rule <- function(quantiles, weight) {
  knots <- sort(unique(c(quantiles, seq(min(quantiles), max(quantiles), length.out = 64))))
  width <- diff(knots)
  if (length(width) == 0) {
    return(list(at = NULL, weight = 0))
  }
  cells <- seq_along(width)
  s <- (1:256 - 0.5) / 256
  at <- c(knots[cells] + outer(width, s))
  weights <- width / 256 * matrix(loss_weights(weight(at), length(at)), length(cells), 256) %*%
    cbind((1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1))
  list(
    at = c(knots, knots[cells] + width / 2),
    weight = c(c(weights[, 1], 0) + c(0, weights[, 3]), weights[, 2])
  )
}
