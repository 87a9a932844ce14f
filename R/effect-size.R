# The effect whose variance is B / N in an area of N units. The engine's parameter is its variance
# in an area of the `reference` size, one for each outcome.

# A count's rate has this share of one unit's variance as the scale of its prior for B.
size_prior_share <- 0.05

# B / N is a mean's variance on a curved scale only while it is small. Beyond that it would carry a
# tiny area's estimate to one half, or to infinity. So sizes are raised to the `smallest` at which
# it would be 1, if B explained all the model variance.
smallest_sizes <- function(effect, frame) {
  effect$reference * per_outcome(frame, function(part) rough_fit(part)$model_variance)
}

# NULL if the model has none.
size_effect <- function(frame, fixed, effects_df = Inf) {
  if (is.null(frame$population)) {
    if (!is.null(fixed)) warn_ignored("unit_variance", "without `population`")
    return(NULL)
  }
  effect <- row_effect("population", frame)
  effect$reference <- per_outcome_size(frame, function(size) 1 / mean(1 / size))
  if (!is.null(fixed)) fixed <- checked_unit_variance(fixed, frame)
  if (frame$response$scale != "none") effect$smallest <- fixed %||% smallest_sizes(effect, frame)
  if (is.null(fixed)) {
    estimated_size_effect(effect, frame, effects_df)
  } else if (fixed > 0) {
    replace(effect, "fixed", fixed / effect$reference)
  }
}

per_outcome_size <- function(frame, figure) {
  unname(c(tapply(frame$population[frame$used], row_outcomes(frame)[frame$used], figure)))
}

estimated_size_effect <- function(effect, frame, effects_df) {
  smallest <- pmax(per_outcome_size(frame, min), effect$smallest %||% 0)
  # Among areas of one size, B / N cannot be told from A.
  if (any(per_outcome_size(frame, max) < 1.01 * smallest)) {
    return(NULL)
  }
  if (!is_count_model(frame$response)) {
    return(effect)
  }
  # A count's finite share has its binomial variance in any case. So few events say nothing of more.
  if (is.infinite(effects_df) && event_count(frame) >= fewest_events) {
    replace(effect, "priors", list(size_priors(effect, frame)))
  }
}

checked_unit_variance <- function(value, frame) {
  value <- check_number(
    value, "unit_variance", "NULL or a number of at least 0", function(x) is.finite(x) & x >= 0
  )
  if (value > 0 && has_outcomes(frame)) {
    stop_with_effects(
      "`unit_variance`", frame, "Each outcome has its own, in its own unit: let them be estimated."
    )
  }
  value
}

# The tail of a half-Cauchy lets many areas find a far larger value.
size_priors <- function(effect, frame) {
  totals <- count_totals(frame)
  of_unit <- 1 / unit_variance(totals[, 1] / rowSums(totals), replace(frame$response, "per", 1))
  lapply(sqrt(size_prior_share * of_unit / effect$reference), prior_half_t, df = 1)
}

size_loads <- function(effect, frame) {
  outcome <- row_outcomes(frame)
  loads <- sqrt(effect$reference[outcome] / pmax(frame$population, effect$smallest[outcome] %||% 0))
  replace(loads, is.na(loads), 0)
}
