# The covariance of a mixture on the user's scale. At each node, a row's error is a multiple of its
# error on the model's scale, plus a rest that it has to itself. The nodes' means add their own.

# Beyond this many rows times nodes, a solver's central node gives the correlations of all.
most_node_rows <- 2e5
# On a log scale, a wider node would overflow.
widest_log_sd <- 10

# `kept` are the nodes to solve at, with their `weight`, `multipliers` and `rest`. `shifts` are the
# rows' weighted moves between all the nodes, and `means` their means, if every node is kept.
mixture_errors <- function(solver, traits, moments) {
  logged <- traits$scale == "log"
  kept <- weighty_nodes(solver$rule, 1e-7)
  if (logged) kept <- intersect(kept, trimmed_nodes(solver$rule, solver$bulk))
  check_memory(10 * traits$size * length(kept), "The covariance of the areas", "Fit fewer rows.")
  weight <- solver$rule$weight[kept] / sum(solver$rule$weight[kept])
  nodes <- c(solver$nodes(seq_len(traits$size), kept), list(weight = weight))
  sd <- nodes$sd
  if (logged) nodes$sd <- pmin(sd, widest_log_sd)
  pooled <- length(sd) > most_node_rows && isTRUE(solver$central %in% kept)
  # Nodes that close together differ by too little for the way back to bend between them.
  if (pooled) nodes$likelihoods <- NULL
  parts <- node_moments(nodes, if (pooled) list(scale = "none") else traits)
  total <- mixed_moments(parts, weight)
  # A sum of one row has the figures of the table, unless a far tail makes those.
  ratio <- sqrt(moments$variance / total[, 2])
  ratio[!is.finite(ratio) | (!pooled & ratio > 2)] <- 1
  shifts <- ratio * (parts$mean - total[, 1]) * rep(sqrt(weight), each = traits$size)
  if (pooled) {
    parts <- list(mean = cbind(moments$mean), variance = parts$variance %*% weight)
    sd <- sd[, kept == solver$central, drop = FALSE]
    kept <- solver$central
    weight <- 1
  }
  variance <- ratio^2 * parts$variance
  # What is not linear in the model's error is nearly all quadratic, and so has the square of its
  # correlations (Mehler's formula). The share that a row does not have to itself stands for those.
  rest <- variance * nonlinear_share(parts$mean, variance, traits)
  if (any(rest > 0)) rest <- rest * pmin(solver$own(kept) / sd^2, 1, na.rm = TRUE)
  list(
    kept = kept, weight = weight, shifts = shifts, means = if (!pooled) parts$mean, rest = rest,
    multipliers = replace(sqrt(variance - rest) / sd, sd == 0, 0)
  )
}

# The share of a variance on the user's scale that is not linear in the model's error. It is exact
# for a log-normal.
nonlinear_share <- function(mean, variance, traits) {
  relative <- variance * convexity(mean, traits)^2
  share <- 1 - log1p(relative) / relative
  replace(share, !is.finite(share), 0)
}

mixture_variances <- function(solver, errors, sums) {
  variance <- pmax(solver$variances(sums, errors$kept, errors$multipliers), 0) +
    independent_variances(errors$rest, sums)
  list(
    variance = drop(variance %*% errors$weight) + rowSums(weighted_sums(errors$shifts, sums)^2),
    nodes = if (!is.null(errors$means)) {
      list(weight = errors$weight, mean = weighted_sums(errors$means, sums), variance = variance)
    }
  )
}

mixture_covariances <- function(solver, errors, sums) {
  root <- rep(sqrt(errors$weight), each = nrow(errors$rest))
  within <- solver$covariances(sums, errors$kept, root * errors$multipliers)
  own <- within$own + drop(errors$rest %*% errors$weight)
  sides <- cbind(within$sides, weighted_sums(errors$shifts, sums))
  loadings <- cbind(within$loadings, errors$shifts)
  if (nrow(sides) < ncol(sides)) {
    return(as_covariances(own, tcrossprod(loadings, sides)))
  }
  as_covariances(own, loadings, sides)
}
