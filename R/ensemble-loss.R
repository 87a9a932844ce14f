loss_weights <- function(weight, points) {
  if (is.logical(weight)) weight <- as.double(weight)
  expected <- "non-negative numbers, one for each point"
  if (!length(weight) %in% c(1, points)) stop_argument("weight", expected, weight)
  check_numbers(weight, "weight", expected, function(x) is.finite(x) & x >= 0)
}

# The variance is interpolated by parabolas between knots that follow both the areas and the axis.
# The weight is cheap, and may be narrow or jump, so it gets a much finer grid.
integrated_loss <- function(posterior, shares_at, weight, sets) {
  tails <- 10^seq(-7, -2.5, by = 0.5)
  knots <- pooled_quantiles(posterior, c(tails, 1:127 / 128, rev(1 - tails)), unlist(sets))
  knots <- sort(unique(c(knots, seq(min(knots), max(knots), length.out = 64))))
  width <- diff(knots)
  if (length(width) == 0) {
    return(numeric(length(sets)))
  }
  cells <- seq_along(width)
  s <- (1:256 - 0.5) / 256
  at <- c(knots[cells] + outer(width, s))
  weights <- width / 256 * matrix(loss_weights(weight(at), length(at)), length(cells), 256) %*%
    cbind((1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1))
  vapply(shares_at(c(knots, knots[cells] + width / 2)), function(shares) {
    sum(weights * shares$variance[c(cells, length(knots) + cells, cells + 1)])
  }, numeric(1))
}
