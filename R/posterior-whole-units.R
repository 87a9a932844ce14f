# Finite shares after an adjustment, which would take them off their whole units.

most_cell_points <- 4e5

# A finite posterior after a move, with its values taken at random to the whole units on either
# side, among those that the sample leaves possible. That keeps its means, and the chance of a share
# of exactly zero. Draws that must meet an exact target stay as they are.
regrained_posterior <- function(parent, with_draws) {
  rows <- which(parent$grain > 0)
  if (length(rows) == 0) {
    return(parent)
  }
  grain <- parent$grain[rows]
  least <- parent$possible[, 1]
  most <- parent$possible[, 2]
  cdf <- function(at) {
    at <- take_rows(at, rep_len(seq_len(nrow(at)), parent$size))
    below <- floor(at[rows, ] / grain + 1e-9)
    # Each point of the cell places a lump of probability more finely. A whole curve needs few.
    shares <- stats::ppoints(min(max(most_cell_points %/% length(at), 4), 32), 0.5)
    average <- Reduce(`+`, lapply(shares, function(share) {
      at[rows, ] <- (below + share) * grain
      parent$cdf(at)
    })) / length(shares)
    margin <- 1e-9 * parent$grain
    pmax(average * (at >= least - margin | margin == 0), at >= most - margin & margin > 0)
  }
  possible <- function(values) {
    values[rows, ] <- pmin(pmax(values[rows, ], least[rows]), most[rows])
    within_scale(values, parent)
  }
  quantiles <- function(probs) {
    values <- parent$quantiles(probs)
    values[rows, ] <- floor(values[rows, ] / grain + 1e-9) * grain
    short <- cdf(values) < rep(probs, each = parent$size)
    values[rows, ] <- values[rows, ] + grain * short[rows, ]
    possible(values)
  }
  draws <- function(n, seed) {
    values <- parent$draws(n, seed)
    steps <- rep(grain, each = n)
    noise <- standard_draws(n, length(rows), parent$stored_seed %||% seed, parent$layer + 1)
    values[, rows] <- floor(values[, rows] / steps + stats::pnorm(noise)) * steps
    t(possible(t(values)))
  }
  replace(parent, c("cdf", "quantiles", "draws"), list(
    cdf, quantiles, if (with_draws) draws else parent$draws
  ))
}

# The same for a table's figures. A limit goes outward, unless it has hardly moved.
in_whole_units <- function(figures, frame) {
  if (!is.null(frame$of_means)) {
    means <- in_whole_units(scaled_figures(figures, 1 / frame$units), frame$of_means)
    return(scaled_figures(means, frame$units))
  }
  if (is.null(frame$population) || !is_count_model(frame$response) || is.null(figures$lower)) {
    return(figures)
  }
  units <- whole_units(sampled_shares(frame), frame$response)
  grain <- units$step
  rows <- which(units$rest > 0)
  slack <- c(lower = 0.05, median = 0.5, upper = 0.95)
  for (name in intersect(names(slack), names(figures))) {
    whole <- floor(figures[[name]] / grain + slack[[name]]) * grain
    figures[[name]][rows] <- pmin(pmax(whole, units$origin), units$most)[rows]
  }
  figures
}
