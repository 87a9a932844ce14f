# A posterior from weighted nodes, at each of which the rows are jointly normal on the model's
# scale, but for the shape of any other likelihood. A `solver` has
#   rule           each node's `weight`, and a `variance` that grows toward the posterior's far tail
#   bulk           the share of that tail which moments on a log scale may leave out
#   central        the one node whose correlations could serve for all, or NULL
#   nodes(rows, kept)    the `mean`, `sd` and `likelihoods` of some rows, a column for each node
#   own(kept)            the part of each row's variance that no other row shares
#   variances(sums, kept, multipliers)     of sums of the multiplied errors, at each node
#   covariances(sums, kept, multipliers)   of those with the rows, added up over the nodes
#   draws(n, seed, traits)     of all the rows, on the user's scale
mixture_posterior <- function(traits, solver, moments = mixture_moments(solver, traits)) {
  errors <- once(mixture_errors(solver, traits, moments))
  new_posterior(
    traits, mixture_marginals(traits, solver),
    moments = function() moments[c("mean", "variance")],
    sum_variances = function(sums) mixture_variances(solver, errors(), sums),
    sum_covariances = function(sums) mixture_covariances(solver, errors(), sums),
    draws = function(n, seed) {
      check_draw_memory(n, traits$size, "Ask for fewer draws.")
      solver$draws(n, seed, traits)
    }
  )
}

# A solver's nodes() for `marginals` that are held whole.
stored_nodes <- function(marginals) {
  function(rows, kept) {
    part <- function(x) if (is.matrix(x)) x[rows, kept, drop = FALSE] else x[rows]
    likelihoods <- marginals$likelihoods %||% no_likelihoods
    if (length(likelihoods$size) > 0) likelihoods[-1] <- lapply(likelihoods[-1], part)
    list(mean = part(marginals$mean), sd = part(marginals$sd), likelihoods = likelihoods)
  }
}

# The most rows times nodes that are held at once.
node_budget <- 1e6

# Stacks the matrices that `compute(nodes, rows)` gives for blocks of rows.
over_nodes <- function(solver, size, kept, compute) {
  weight <- solver$rule$weight[kept] / sum(solver$rule$weight[kept])
  step <- max(node_budget %/% length(kept), 1)
  bind_blocks(lapply(seq(0, max(size - 1, 0), by = step), function(done) {
    rows <- done + seq_len(min(step, size - done))
    compute(c(solver$nodes(rows, kept), list(weight = weight)), rows)
  }))
}

# The nodes without the largest variances, up to this `tail` of the posterior.
trimmed_nodes <- function(rule, tail) {
  order <- order(rule$variance, decreasing = TRUE)
  sort(order[cumsum(rule$weight[order]) >= tail])
}

# The nodes without the lightest, up to this `share` of the posterior and of the variance's mean.
weighty_nodes <- function(rule, share) {
  tilted <- rule$weight * rule$variance
  mass <- pmax(rule$weight, tilted / sum(tilted), na.rm = TRUE)
  sort(order(mass)[cumsum(sort(mass)) > share])
}

mixture_marginals <- function(traits, solver) {
  control <- function(label) work_control(label, traits$threads)
  over <- function(compute) {
    over_nodes(solver, traits$size, trimmed_nodes(solver$rule, 1e-12), compute)
  }
  list(
    quantiles = function(probs) {
      to_user_scale(over(function(nodes, rows) {
        numerically(cpp_marginal_quantiles(nodes, probs, control("Posterior quantiles")))
      }), traits)
    },
    cdf = function(at) {
      at <- to_model_scale(at, traits)
      over(function(nodes, rows) {
        points <- if (nrow(at) > 1) take_rows(at, rows) else at
        numerically(cpp_marginal_cdf(nodes, points, control("Posterior probabilities")))
      })
    }
  )
}

# Each row's `mean`, `variance` and any `shrinkage`. On a log scale the moments grow like exp(A)
# while the posterior falls only as a power of A, so the `heavy` rows get those of the bulk.
mixture_moments <- function(solver, traits) {
  logged <- traits$scale == "log"
  kept <- trimmed_nodes(solver$rule, if (logged) 1e-10 else 0)
  bulk <- which(kept %in% trimmed_nodes(solver$rule, solver$bulk))
  found <- over_nodes(solver, traits$size, kept, function(nodes, rows) {
    parts <- node_moments(nodes, traits)
    moments <- mixed_moments(parts, nodes$weight)
    heavy <- logical(length(rows))
    if (logged) {
      trimmed <- mixed_moments(at_nodes(parts, bulk), nodes$weight[bulk])
      heavy <- !(moments[, 2] <= 1.1 * trimmed[, 2] & is.finite(moments[, 2])) %in% TRUE
      # An overflow at some nodes leaves NaN.
      moments[heavy, ] <- replace(trimmed, is.nan(trimmed), Inf)[heavy, ]
    }
    shrinkage <- pmin((nodes$shrinkage %||% (0 * nodes$sd)) %*% nodes$weight, 1)
    cbind(moments, heavy, shrinkage, deparse.level = 0)
  })
  list(mean = found[, 1], variance = found[, 2], heavy = found[, 3] > 0, shrinkage = found[, 4])
}

# On the user's scale, as matrices with a column for each node.
node_moments <- function(nodes, traits) {
  if (traits$scale == "none" && length(nodes$likelihoods$size) == 0) {
    return(list(mean = nodes$mean, variance = nodes$sd^2))
  }
  control <- work_control("Posterior moments", traits$threads)
  values <- numerically(cpp_marginal_moments(nodes, traits, control))
  means <- seq_along(nodes$weight)
  list(mean = values[, means, drop = FALSE], variance = values[, -means, drop = FALSE])
}

mixed_moments <- function(parts, weight) {
  weight <- weight / sum(weight)
  # Measured from one node, an exact area stays exact.
  origin <- parts$mean[, which.max(weight)]
  mean <- origin + drop((parts$mean - origin) %*% weight)
  cbind(mean, (parts$variance + (parts$mean - mean)^2) %*% weight, deparse.level = 0)
}
