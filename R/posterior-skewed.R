# Under a log or logit some closed forms are rough, and draws stand in for them. Those must not vary
# from call to call.
fixed_seed <- 1
skewed_draws <- 4000

nonlinear_shares <- function(posterior) {
  moments <- posterior$moments()
  nonlinear_share(moments$mean, moments$variance, posterior)
}

# Whether each row has a CV beyond about a third on a scale that bends, so that what is left of it
# after a subtraction has a shape of its own; provided that the draws which show it are affordable.
skewed_rows <- function(posterior) {
  affordable <- posterior$stored || skewed_draws * posterior$width <= draw_budget
  rep_len(affordable & nonlinear_shares(posterior) > 0.05, posterior$size)
}

fixed_draws <- function(posterior, draws) {
  draws(posterior$stored_count %||% skewed_draws, posterior$stored_seed %||% fixed_seed)
}

# The relative error that is allowed in a variance, and the most blocks of draws spent on it.
variance_error <- 0.02
most_checking_blocks <- 10

# Under a log or logit, the closed form is rough for errors that rows share through their effects.
# Where that could matter, draws correct it by as much as they differ beyond their own noise.
checked_variances <- function(variance, parent, sums) {
  nonlinear <- if (parent$effects) nonlinear_shares(parent) else 0
  if (!any(nonlinear > 0)) {
    return(variance)
  }
  rows <- parent$moments()$variance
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
    apart <- rbind(apart, summed_draws(errors^2, squared_sums(sums))[, doubtful, drop = FALSE])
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
