# Conditioning on outside figures: each `target` is a weighted sum of the true values, with an
# independent error of standard deviation `se`. The update is linear, and exact for normal rows.

# The rows' `covariances` with the targets, the `gap_variance` of each target, whether it is
# `settled` already, what the targets have `explained` of each row's variance, and `move`, a
# function that turns gaps (one row per target) into changes of the rows.
linear_update <- function(parent, outside) {
  covariances <- parent$sum_covariances(outside)
  covariances$loadings[setdiff(wide_rows(parent), outside$rows), ] <- 0
  loadings <- covariances$loadings
  sides <- covariances$sides
  shared <- weighted_sums(loadings, outside)
  own <- independent_variances(covariances$own, outside) + outside$se^2
  gap_variance <- pmax(own + rowSums(shared * sides), 0)
  at_first <- gap_variance + (covariances$explained %||% 0)
  # The sliver keeps the algebra regular when a target has been met before, or has no errors.
  inverse <- updated_inverse(replace(own + 1e-10 * at_first, at_first == 0, Inf), shared, sides)
  group <- replace(rep(1L, parent$size), outside$rows, as.integer(outside$group))
  part <- covariances$own * replace(numeric(parent$size), outside$rows, outside$weight)
  solved <- inverse$times(sides)
  through <- 2 * part * take_rows(solved, group) + loadings %*% crossprod(sides, solved)
  list(
    covariances = covariances, inverse = inverse, gap_variance = gap_variance,
    part = part, group = group, settled = gap_variance <= 1e-8 * at_first,
    explained = part^2 * inverse$diagonal[group] + rowSums(loadings * through),
    move = function(gaps) {
      gaps <- inverse$times(gaps)
      part * take_rows(gaps, group) + loadings %*% crossprod(sides, gaps)
    }
  )
}

# On a log scale a far tail may make a row's variance, which is then of no use to a linear update.
wide_rows <- function(posterior) {
  moments <- if (posterior$scale == "log") posterior$moments()
  which(!(moments$variance / moments$mean^2 < 100) %in% TRUE)
}

# The inverse of diag(own) + left right', by Woodbury's formula if those have few columns.
updated_inverse <- function(own, left, right) {
  if (nrow(left) <= ncol(left)) {
    whole <- tcrossprod(left, right) + diag(replace(own, is.infinite(own), 0), length(own))
    units <- tcrossprod(ifelse(is.finite(own), 1 / sqrt(pmax(diag(whole), own)), 0))
    inverse <- units * solve(units * whole + diag(is.infinite(own), length(own)), tol = 0)
    return(list(diagonal = diag(inverse), times = function(x) inverse %*% x))
  }
  left <- left / own
  left <- left %*% solve(diag(ncol(left)) + crossprod(right, left), tol = 0)
  right <- right / own
  list(
    diagonal = 1 / own - rowSums(left * right),
    times = function(x) x / own - left %*% crossprod(right, x)
  )
}

# The update in two steps. The means move by `shift`, and the rows widen or narrow with their level
# as the scale has it. The targets then explain part of what is left.
conditioning <- function(parent, outside) {
  before <- parent$moments()
  first <- linear_update(parent, outside)
  gap <- outside$target - weighted_sums(before$mean, outside)
  shift <- c(first$move(cbind(gap)))
  ratio <- bounded_move(before, shift, parent)$ratio
  scale <- scale_of(parent)
  if (!is.null(scale$bend)) {
    inside <- pmin(pmax(before$mean + shift, scale$range[1]), scale$range[2])
    # An error that the targets explain set a row's level, and the rest is relative to that.
    explained <- pmin(pmax(first$explained, 0), before$variance)
    level <- scale$slope(before$mean) / scale$slope(inside) /
      sqrt(1 + explained * convexity(before$mean, parent)^2)
    share <- explained / before$variance
    bent <- which(is_positive(level) & is.finite(share))
    ratio[bent] <- (ratio^(1 - share) * level^share)[bent]
  }
  centring <- new_move(before$mean, shift, ratio)
  centred <- moved_posterior(parent, centring)
  update <- if (all(ratio == 1)) first else linear_update(centred, outside)
  left <- pmax(ratio^2 - update$explained / before$variance, 0)
  list(
    first = first, gap = gap, centring = centring, centred = centred, update = update, move = shift,
    ratio = replace(sqrt(left), before$variance == 0, 1)
  )
}

# `change` is the `move` of each mean and the `ratio` of each standard deviation, if they are known.
conditioned_posterior <- function(parent, outside, change = NULL) {
  steps <- once(conditioning(parent, outside))
  traits <- parent$traits
  # Each layer of a posterior draws its own noise, and the model's is the first.
  traits[c("independent", "layer")] <- list(FALSE, parent$layer + 1)
  # For other sums: their covariances with the targets, and the variance that those explain.
  explain <- function(sums) {
    update <- steps()$update
    cross <- t(cross_covariances(update$covariances, outside, sums))
    list(cross = cross, variance = colSums(cross * update$inverse$times(cross)))
  }
  draws <- function(n, seed) conditioned_draws(parent, steps(), outside, n, seed, traits)
  new_posterior(
    traits, narrowed_marginals(parent, change %||% steps(), draws),
    sum_variances = function(sums) {
      variance <- steps()$centred$sum_variances(sums)$variance
      list(variance = pmax(variance - explain(sums)$variance, 0))
    },
    sum_covariances = function(sums) {
      without_explained(steps()$centred$sum_covariances(sums), explain(sums), steps()$update$move)
    },
    draws = draws
  )
}

# What the targets explain becomes further loadings, for the targets or the sums, whichever are
# fewer.
without_explained <- function(covariances, explained, move) {
  cross <- explained$cross
  check_memory(
    5 * nrow(covariances$loadings) * min(dim(cross)), "A second set of outside targets",
    "Give the coarser targets first."
  )
  by_sums <- ncol(cross) <= nrow(cross)
  loadings <- move(if (by_sums) cross else diag(nrow(cross)))
  covariances$loadings <- cbind(covariances$loadings, loadings)
  covariances$sides <- cbind(covariances$sides, -if (by_sums) diag(ncol(cross)) else t(cross))
  covariances$explained <- explained$variance + (covariances$explained %||% 0)
  covariances
}

# A row keeps its shape while it keeps this much of its standard deviation. Beyond that, what gave
# it its tails is mostly gone. A skewed row changes its shape sooner.
reshaping_ratio <- c(plain = sqrt(0.5), skewed = 0.99)

narrowed_marginals <- function(parent, change, draws) {
  moved <- moved_posterior(parent, new_move(parent$moments()$mean, change$move, change$ratio))
  marginals <- once({
    before <- parent$moments()
    skew <- 3 * sqrt(before$variance) * convexity(before$mean, parent)
    skewed <- which(change$ratio < reshaping_ratio[["skewed"]] & is_skewed(skew, parent))
    plain <- which(change$ratio < reshaping_ratio[["plain"]])
    traits <- replace(parent$traits, "size", length(plain))
    moments <- lapply(moved$moments(), `[`, plain)
    normal <- with_rows(moved, plain, matched_marginals(traits, moments))
    with_rows(normal, skewed, drawn_marginals(traits, fixed_draws(parent, draws, skewed)))
  })
  list(
    moments = moved$moments, quantiles = function(probs) marginals()$quantiles(probs),
    cdf = function(at) marginals()$cdf(at)
  )
}

# Matheron's rule: each draw is updated by its own gap from a noisy copy of the targets.
conditioned_draws <- function(parent, steps, outside, n, seed, traits) {
  check_draw_memory(n, 2 * traits$size, "Ask for fewer draws.")
  draws <- parent$draws(n, seed)
  noise <- outside$se * t(standard_draws(n, length(outside$se), seed, traits$layer))
  centred <- scaled_sums(outside, steps$centring$ratio)
  gaps <- noise + weighted_sums(parent$moments()$mean, centred) - t(summed_draws(draws, centred))
  if (!traits$stored || scale_of(traits)$range[1] != 0 || any(outside$weight < 0)) {
    return(adjusted_draws(draws, steps$centring, traits, steps$update, gaps))
  }
  draws <- adjusted_draws(draws, steps$centring, traits, steps$update, gaps, c(-Inf, Inf))
  within_scale(without_negatives(draws, outside), traits)
}

# Draws of a rare share are often near zero. Merely to cut them there would raise their sums, so the
# rest of each target's rows give back what the cut adds.
without_negatives <- function(draws, outside) {
  if (min(draws) >= 0) {
    return(draws)
  }
  wanted <- summed_draws(draws, outside)
  draws <- pmax(draws, 0)
  ratio <- pmax(wanted, 0) / pmax(summed_draws(draws, outside), 1e-300)
  draws[, outside$rows] <- draws[, outside$rows] * ratio[, as.integer(outside$group)]
  draws
}
