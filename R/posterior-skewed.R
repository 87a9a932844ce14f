# Under a log or logit some closed forms are rough, and draws stand in for them. Those must not vary
# from call to call.
fixed_seed <- 1

# As many draws as make 6e7 values, within these limits.
skew_draws <- function(posterior) {
  posterior$stored_count %||% min(max(6e7 %/% posterior$width, 200), 4000)
}

# The `chosen` columns of those draws.
fixed_draws <- function(posterior, draws, chosen = TRUE) {
  posterior$draws <- draws
  blocks <- draw_blocks(posterior, skew_draws(posterior), posterior$stored_seed %||% fixed_seed)
  columns <- function(k) blocks$block(k)[, chosen, drop = FALSE]
  bind_blocks(lapply(seq_len(blocks$block_count), columns))
}

# Whether a closed form that misses this `skew` is further off than the draws would be. A limit
# moves by about half the skew.
is_skewed <- function(skew, posterior) {
  is.na(skew) | abs(skew) > max(0.3, 17 / sqrt(skew_draws(posterior)))
}

# A row's skew is about three times this times its standard deviation.
convexity <- function(mean, traits) {
  bend <- scales[[traits$scale]]$bend
  if (is.null(bend)) numeric(length(mean)) else -bend(mean / traits$per) / traits$per
}

# The `marginals`, but in the `chosen` rows those of `others`, which has only those rows.
with_rows <- function(marginals, chosen, others) {
  replaced <- function(values, new) {
    if (length(chosen) > 0) values[chosen, ] <- new
    values
  }
  list(
    quantiles = function(probs) replaced(marginals$quantiles(probs), others$quantiles(probs)),
    cdf = function(at) {
      replaced(marginals$cdf(at), others$cdf(take_rows(at, pmin(chosen, nrow(at)))))
    }
  )
}

# The sums that are far more skewed than a normal on their scale, as when precise areas join a wide
# one.
skewed_sums <- function(parent, sums, variance, scaling) {
  if (is.null(scales[[parent$scale]]$bend)) {
    return(integer())
  }
  rows <- parent$moments()
  third <- replace(rows$variance^2 * convexity(rows$mean, parent), rows$variance == 0, 0)
  of_parts <- weighted_sums(third, raised_sums(sums, 3)) /
    independent_variances(rows$variance, sums)^2
  mean <- weighted_sums(rows$mean, sums) / scaling$total
  skew <- 3 * sqrt(variance) * (of_parts - convexity(mean, scaling$parts) / scaling$total)
  several <- tabulate(sums$group) > 1 | scaling$signed
  # A sum of few events is lumpy as well.
  lumps <- weighted_sums(rows$variance * (parent$grain %||% 0)^2, raised_sums(sums, 4))
  lumpy <- is_skewed(3 * sqrt(lumps) / variance, parent)
  which(variance != 0 & (several & is_skewed(skew, parent) | lumps > 0 & lumpy))
}

# The relative error that is allowed in a variance, and the most blocks of draws spent on it.
variance_error <- 0.02
most_checking_blocks <- 10

# Under a log or logit, the closed form is rough for errors that rows share through their effects.
# Where that could matter, draws correct it by as much as they differ beyond their own noise.
checked_variances <- function(variance, parent, sums) {
  rows <- parent$moments()$variance
  nonlinear <- if (parent$effects) nonlinear_share(parent$moments()$mean, rows, parent) else 0
  if (!any(nonlinear > 0)) {
    return(variance)
  }
  alone <- independent_variances(rows, sums)
  shared <- pmin(abs(1 - alone / variance), 1)
  doubt <- shared * independent_variances(nonlinear * rows, sums) / alone
  count <- min(draw_budget %/% (8 * parent$width), 5000)
  reachable <- sqrt(2 / (count * most_checking_blocks))
  doubtful <- which(doubt > 4 * max(variance_error, reachable))
  if (length(doubtful) == 0) {
    return(variance)
  }
  together <- apart <- NULL
  for (block in seq_len(most_checking_blocks)) {
    draws <- parent$draws(count, block_seed(fixed_seed, block))
    errors <- draws - rep(parent$moments()$mean, each = count)
    together <- rbind(together, summed_draws(errors, sums)[, doubtful, drop = FALSE]^2)
    apart <- rbind(apart, summed_draws(errors^2, raised_sums(sums, 2))[, doubtful, drop = FALSE])
    # The rows' own variances are known, and a far draw inflates both.
    ratio <- colSums(together) / colSums(apart)
    drawn <- ratio * alone[doubtful]
    residuals <- together - rep(ratio, each = nrow(apart)) * apart
    noise <- drawn * sqrt(colSums(residuals^2)) / colSums(together)
    if (!any(noise > variance_error * drawn, na.rm = TRUE)) break
  }
  gap <- drawn - variance[doubtful]
  # Draws that are noisier than this have not seen the whole tail.
  share <- ifelse(noise < 3 * variance_error * drawn, pmax(1 - (1.5 * noise / gap)^2, 0), 0)
  replace(variance, doubtful, variance[doubtful] + replace(share * gap, is.na(share * gap), 0))
}
