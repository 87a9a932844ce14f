# Quantiles of the parameters, between the nodes.

parts_per_level <- 40

# The levels of a loose variance lie far apart, so each is split into parts of equal probability,
# along a spline of the log density.
refined_rule <- function(rule) {
  if (length(rule$loose) == 0) {
    return(rule)
  }
  node <- rep(seq_along(rule$weight), each = parts_per_level)
  refined <- list(
    weight = rule$weight[node] / parts_per_level, variance = rule$variance[node],
    parameters = rule$parameters[, node], steps = rule$steps[, node, drop = FALSE]
  )
  for (j in rule$loose) {
    values <- split_levels(rule$parameters[j, ], rule$weight)
    # Where this variance is nearly all of the total, their ratio is the total's slope in it.
    change <- min(rule$variance / rule$parameters[j, ], 1) * (values - refined$parameters[j, ])
    refined$variance <- pmax(refined$variance + change, refined$variance / 100)
    refined$parameters[j, ] <- values
  }
  refined
}

split_levels <- function(values, weight) {
  levels <- sort(unique(log(values)))
  if (length(levels) < 3) {
    return(rep(values, each = parts_per_level))
  }
  level <- rep(match(log(values), levels), each = parts_per_level)
  mass <- c(rowsum(weight, log(values)))
  gaps <- diff(levels)
  spacing <- (c(gaps[1], gaps) + c(gaps, gaps[length(gaps)])) / 2
  curve <- stats::spline(levels, log(mass / spacing), n = 2000, method = "natural")
  below <- (cumsum(exp(curve$y)) - exp(curve$y) / 2) / sum(exp(curve$y))
  probs <- cumsum(mass)[level] - mass[level] * stats::ppoints(parts_per_level)
  exp(stats::approx(below, curve$x, probs, rule = 2, ties = "ordered")$y)
}

# Each node stands for its cell, so it is spread over part of a step, and drawn in to keep the
# variance. Random nodes take Silverman's bandwidth. `within` is any variance at each node.
lattice_quantiles <- function(values, rule, probs, within = 0) {
  root <- sqrt(rule$weight)
  mean <- sum(rule$weight * values)
  variance <- sum(rule$weight * (values - mean)^2)
  blur <- if (is.null(rule$steps)) {
    sum(rule$weight^2)^0.4 * variance
  } else {
    slopes <- qr.coef(qr(root * cbind(1, t(rule$steps))), root * values)[-1]
    min(max(0.4^2 * sum(slopes^2, na.rm = TRUE), 1e-4 * variance), variance / 2)
  }
  centres <- rbind(mean + sqrt(1 - blur / variance) * (values - mean))
  mixture <- list(
    mean = centres, sd = 0 * centres + sqrt(blur + within), likelihoods = no_likelihoods,
    weight = rule$weight
  )
  c(numerically(cpp_marginal_quantiles(mixture, probs, work_control("Quantiles", 1))))
}
