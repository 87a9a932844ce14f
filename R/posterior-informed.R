# Conditioning on outside figures: each `target` is a weighted sum of the true values, with an
# independent error of standard deviation `se`. The update is linear, and exact for normal areas.

# Returns the `covariance` afterwards, its diagonal `variance`, the variance of each target's gap,
# and `move`, a function that turns gaps (one row per target) into changes of the areas.
linear_update <- function(covariance, outside) {
  if (!is.null(covariance$field)) {
    return(dense_update(covariance, outside))
  }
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
    variance = pmax(covariance$own - part^2 + rowSums((loadings %*% core) * loadings), 0),
    gap_variance = gap_variance, settled = gap_variance <= 1e-8 * own,
    move = function(gaps) {
      gain * gaps[group, , drop = FALSE] + loadings %*% (core %*% crossprod(shared, gaps / spread))
    }
  )
}

# The same where all the targets may be correlated. Each adds a column to the loadings.
dense_update <- function(covariance, outside) {
  count <- nlevels(outside$group)
  rank <- ncol(covariance$loadings)
  check_memory(
    5 * length(covariance$own) * (rank + count), "Outside targets for correlated areas",
    "Give fewer targets, or leave out `target_se`."
  )
  field <- field_sums(covariance$field, outside, with_areas = TRUE)
  shared <- weighted_sums(covariance$loadings, outside)
  with_areas <- field$with_areas + covariance$loadings %*% tcrossprod(covariance$core, shared)
  cells <- cbind(outside$rows, as.integer(outside$group))
  with_areas[cells] <- with_areas[cells] + outside$weight * covariance$own[outside$rows]
  gaps <- weighted_sums(with_areas, outside) + diag(outside$se^2, count)
  unexplained <- field$variance + own_variances(covariance, outside) + outside$se^2
  unit <- ifelse(unexplained > 0, 1 / sqrt(unexplained), 0)
  units <- outer(unit, unit)
  inverse <- units * solve(units * gaps + diag(1e-10, count), tol = 0)
  core <- diag(0, rank + count)
  core[seq_len(rank), seq_len(rank)] <- covariance$core
  core[rank + seq_len(count), rank + seq_len(count)] <- -inverse
  loadings <- cbind(covariance$loadings, with_areas)
  covariance[c("loadings", "core")] <- list(loadings, core)
  variance <- covariance$own + covariance$field$variance + rowSums((loadings %*% core) * loadings)
  list(
    covariance = covariance, variance = pmax(variance, 0), gap_variance = pmax(diag(gaps), 0),
    settled = diag(gaps) <= 1e-8 * unexplained,
    move = function(gaps) with_areas %*% (inverse %*% gaps)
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

# The update in two steps: the means move, within the scale's range, and then the areas are
# narrowed. Returns the first step as `centring`, and the second as linear_update() does.
centred_update <- function(covariance, before, shift, outside, model) {
  centring <- bounded_move(before, shift, model)
  ratio <- centring$ratio
  covariance$own <- ratio^2 * covariance$own
  covariance$loadings <- ratio * covariance$loadings
  if (!is.null(covariance$field)) covariance$field <- scale_field(covariance$field, ratio)
  if (!is.null(covariance$explained)) {
    covariance$explained$part <- ratio * covariance$explained$part
  }
  c(linear_update(covariance, outside), list(centring = centring))
}

# `marginal` is a moved posterior that is right for one area at a time. `before` has the moments of
# its parent, whose means the targets `shift`.
informed_posterior <- function(marginal, before, shift, outside) {
  marginal[c("before", "shift", "outside")] <- list(before, shift, outside)
  # Each layer of a posterior draws its own noise, and the model's is the first.
  marginal$layer <- (marginal$parent[["layer"]] %||% 1) + 1
  marginal$independent <- FALSE
  class(marginal) <- c("areawise_informed", class(marginal))
  # Every block of draws needs it.
  known <- NULL
  marginal$update <- function() known <<- known %||% posterior_update(marginal)
  marginal
}

posterior_update <- function(posterior) {
  covariance <- posterior_covariance(posterior$parent, posterior$before$variance)
  centred_update(covariance, posterior$before, posterior$shift, posterior$outside, posterior)
}

#' @export
posterior_covariance.areawise_informed <- function(posterior, variance) {
  posterior$update()$covariance
}

# Matheron's rule: each draw is updated by its own gap from a noisy copy of the targets.
#' @export
posterior_draws.areawise_informed <- function(posterior, n, seed) {
  check_draw_memory(n, 3 * posterior$size, "Ask for fewer draws.")
  outside <- posterior$outside
  update <- posterior$update()
  noise <- outside$se * t(standard_draws(n, length(outside$se), seed, posterior$layer))
  targets <- weighted_sums(posterior$before$mean + posterior$shift, outside) + noise
  map_draws(posterior_draws(posterior$parent, n, seed), function(areas, rows) {
    areas <- apply_move(areas, update$centring)
    gaps <- targets[, rows, drop = FALSE] - weighted_sums(areas, outside)
    within_scale(areas + update$move(gaps), posterior)
  })
}
