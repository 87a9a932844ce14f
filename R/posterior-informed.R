# Conditioning on outside figures: each `target` is a weighted sum of the true values, with an
# independent error of standard deviation `se`. The update is linear, and exact for normal areas.

# Returns the `covariance` afterwards, its diagonal `mse`, the variance of each target's gap, and
# `move`, a function that turns gaps (one row per target) into changes of the areas.
linear_update <- function(covariance, outside) {
  covariance <- without_explained(covariance)
  own <- own_variances(covariance, outside) + outside$se^2
  shared <- weighted_sums(covariance$loadings, outside)
  gap_variance <- sum_variances(covariance, outside) + outside$se^2
  # The sliver keeps the algebra regular when a target has been met before, or has no own errors.
  spread <- own + 1e-10 * (own + gap_variance)
  spread[spread == 0] <- Inf
  size <- length(covariance$own)
  group <- replace(rep(1L, size), outside$rows, as.integer(outside$group))
  weight <- replace(numeric(size), outside$rows, outside$weight)
  gain <- covariance$own * weight / spread[group]
  core <- covariance$core
  if (length(core) > 0) {
    core <- solve(diag(ncol(core)) + core %*% crossprod(shared, shared / spread), core, tol = 0)
  }
  loadings <- covariance$loadings - gain * shared[group, , drop = FALSE]
  part <- covariance$own * weight / sqrt(spread[group])
  list(
    covariance = list(
      own = covariance$own, loadings = loadings, core = core,
      explained = list(group = group, part = part)
    ),
    mse = pmax(covariance$own - part^2 + rowSums((loadings %*% core) * loadings), 0),
    gap_variance = gap_variance, settled = gap_variance <= 1e-8 * own,
    move = function(gaps) {
      gain * gaps[group, , drop = FALSE] + loadings %*% (core %*% crossprod(shared, gaps / spread))
    }
  )
}

# Writes what earlier targets explained as further loadings, with a negative sign.
without_explained <- function(covariance) {
  explained <- covariance$explained
  if (is.null(explained)) {
    return(covariance)
  }
  size <- length(covariance$own)
  rank <- ncol(covariance$loadings)
  groups <- max(explained$group)
  check_memory(
    5 * size * (rank + groups), "A second set of outside targets", "Give the coarser targets first."
  )
  parts <- matrix(0, size, groups)
  parts[cbind(seq_len(size), explained$group)] <- explained$part
  core <- diag(-1, rank + groups)
  core[seq_len(rank), seq_len(rank)] <- covariance$core
  list(own = covariance$own, loadings = cbind(covariance$loadings, parts), core = core)
}

# `before` has the parent's `estimate` and `mse`. One area at a time, the update is a move.
informed_posterior <- function(parent, before, outside, move, ratio) {
  posterior <- moved_posterior(parent, move, ratio, before$estimate)
  posterior[c("outside", "parent_mse")] <- list(outside, before$mse)
  # Each layer of a posterior draws its own noise, and the model's is the first.
  posterior$layer <- (parent[["layer"]] %||% 1) + 1
  posterior$independent <- FALSE
  class(posterior) <- c("areawise_informed", class(posterior))
  posterior
}

posterior_update <- function(posterior) {
  linear_update(posterior_covariance(posterior$parent, posterior$parent_mse), posterior$outside)
}

#' @export
posterior_covariance.areawise_informed <- function(posterior, mse) {
  posterior_update(posterior)$covariance
}

# Matheron's rule: each draw is updated by its own gap from a noisy copy of the targets.
#' @export
posterior_draws.areawise_informed <- function(posterior, n, seed) {
  check_draw_memory(n, 4 * posterior$size, "Ask for fewer draws.")
  outside <- posterior$outside
  draws <- t(posterior_draws(posterior$parent, n, seed))
  noise <- t(standard_draws(n, length(outside$target), seed, posterior$layer))
  gaps <- outside$target + outside$se * noise - weighted_sums(draws, outside)
  within_scale(t(draws + posterior_update(posterior)$move(gaps)), posterior)
}
