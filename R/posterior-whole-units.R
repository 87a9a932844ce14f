# Finite shares after an adjustment, which would take them off their whole units.

# A finite posterior after a move, with its values taken at random to the whole units on either
# side. That keeps its means, and the chance of a share of exactly zero. Draws that must meet an
# exact target stay as they are.
regrained_posterior <- function(parent, with_draws) {
  rows <- which(parent$grain > 0)
  if (length(rows) == 0) {
    return(parent)
  }
  grain <- parent$grain[rows]
  cdf <- function(at) {
    at <- take_rows(at, rep_len(seq_len(nrow(at)), parent$size))
    below <- floor(at[rows, ] / grain + 1e-9)
    Reduce(`+`, lapply(c(1, 3, 5, 7) / 8, function(share) {
      at[rows, ] <- (below + share) * grain
      parent$cdf(at) / 4
    }))
  }
  quantiles <- function(probs) {
    values <- parent$quantiles(probs)
    values[rows, ] <- floor(values[rows, ] / grain + 1e-9) * grain
    short <- cdf(values) < rep(probs, each = parent$size)
    values[rows, ] <- values[rows, ] + grain * short[rows, ]
    within_scale(values, parent)
  }
  draws <- function(n, seed) {
    values <- parent$draws(n, seed)
    steps <- rep(grain, each = n)
    noise <- standard_draws(n, length(rows), parent$stored_seed %||% seed, parent$layer + 1)
    values[, rows] <- floor(values[, rows] / steps + stats::pnorm(noise)) * steps
    within_scale(values, parent)
  }
  replace(parent, c("cdf", "quantiles", "draws"), list(
    cdf, quantiles, if (with_draws) draws else parent$draws
  ))
}

# The same for a table's figures. A limit goes outward, unless it has hardly moved.
in_whole_units <- function(figures, frame) {
  if (is.null(frame$population) || !is_count_model(frame$response) || is.null(figures$lower)) {
    return(figures)
  }
  grain <- unit_shares(frame$population, frame$response)
  rows <- which(seen_sizes(frame) < frame$population)
  slack <- c(lower = 0.05, median = 0.5, upper = 0.95)
  for (name in intersect(names(slack), names(figures))) {
    figures[[name]][rows] <- (floor(figures[[name]] / grain + slack[[name]]) * grain)[rows]
  }
  figures
}

# What one unit adds to a share.
unit_shares <- function(population, response) {
  response$per / if (is_poisson(response)) population else round(population)
}
