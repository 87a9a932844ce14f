# A proper posterior has next to nothing below the floor on the variances.
most_below_floor <- 0.05

# Exact areas that lie on the regression make the posterior improper at zero. `share_below` is the
# posterior probability of a model variance below a value.
check_proper_at_zero <- function(frame, share_below) {
  if (share_below(floor_reach(frame)) > most_below_floor) {
    stop_areas(
      "improper", "The exact values of %s lie on the regression, so the posterior is improper.",
      frame$area[which(frame$variance <= frame$basis$variance_floor)],
      "If their zero variances come from proportions of 0 or 1, give `n_eff` or smooth them."
    )
  }
}

warn_if_no_variance_mean <- function(fit) {
  if (fit$settings$variance_moments == 0) {
    warn_areawise(
      "infinite_variance",
      paste(
        "With so few areas the model variance has no posterior mean, and the posterior variances",
        "of the coefficients and of unsampled areas do not exist. Medians and intervals are valid."
      ),
      sprintf(
        "That takes %d sampled areas, or a lighter-tailed prior such as `prior_half_t(scale, 4)`.",
        areas_for_moment(fit$settings$prior, max(per_outcome(fit$frame, design_rank)), 1)
      )
    )
    fit$parameters$model_variance[] <- Inf
  }
  fit
}

warn_heavy_tails <- function(areas) {
  if (length(areas) > 0) {
    warn_areas(
      "infinite_variance",
      "The posterior variance of %s does not exist in practice: a far tail dominates it.", areas,
      "Use `median`, `lower` and `upper`, not `estimate` and `mse`: see `?fay_herriot_hb`."
    )
  }
}

# A mean that a far tail has carried beyond the 95% interval says nothing, so the median stands in.
settle_heavy_tails <- function(fit, rows) {
  if (length(rows) > 0) {
    warn_heavy_tails(fit$frame$area[rows])
    limits <- for_all_areas(area_posterior(fit)$quantiles(c(0.5, 0.975)), fit$frame)
    runaway <- rows[fit$areas$estimate[rows] > limits[rows, 2]]
    fit$areas$estimate[runaway] <- limits[runaway, 1]
  }
  warn_if_outside_range(fit$areas$estimate, fit$frame)
  fit
}

# An unsampled area's variance includes the mean of the model variance.
bayes_mse <- function(fit) {
  unbounded <- is.infinite(scales[[fit$frame$response$scale]]$range[2])
  if (fit$settings$variance_moments > 0 || !unbounded) {
    return(fit$areas$mse)
  }
  replace(fit$areas$mse, is.na(fit$frame$variance), Inf)
}

# From this Pareto k, a variance is infinite.
infinite_variance_k <- 0.5
# The largest of m normal errors is about sqrt(2 log(m)). Up to this much of it goes unallowed for,
# so that with few areas the limit is k itself.
unallowed_errors <- 1.5
# One draw that makes up this share of a variance shows a far tail, if there are so many draws.
dominant_draw <- c(share = 0.5, draws = 1000)

# The margin keeps chance alarms rare among many areas.
heavy_tailed_areas <- function(summaries, fit) {
  draws <- default_draws(fit)
  tail_length <- min(draws / 5, 3 * sqrt(draws))
  margin <- max(sqrt(2 * log(length(fit$frame$area))) - unallowed_errors, 0) / sqrt(tail_length)
  heavy <- summaries$pareto_k > infinite_variance_k + margin | !is.finite(summaries$variance) |
    (summaries$largest_share > dominant_draw[["share"]] & draws >= dominant_draw[["draws"]])
  # A known variance and normal errors cut the tail off, whatever the draws suggest.
  safe <- has_bounded_prior(fit$frame) && is.infinite(fit$settings$errors_df) &&
    is.null(fit$frame$variance_df)
  setdiff(which(heavy), c(fit$frame$unavailable, if (safe) fit$frame$used))
}

warn_about_weak_data <- function(fit) {
  frame <- fit$frame
  # A t on up to two degrees of freedom has no variance.
  heavy <- which(frame$variance_df <= 2)
  # An area with a coefficient to itself has only its own t error for a posterior.
  if (length(heavy) > 0 && frame$response$scale == "none") {
    alone <- which(area_leverage(plug_in_fit(fit)) > full_leverage)
    warn_heavy_tails(frame$area[intersect(heavy, alone)])
  }
  warn_about_bounded_prior(fit, mean(fit$draws$variance > widest_variance / 2))
}

# With more of the posterior near the prior's cut, the cut shows in the intervals.
most_near_cut <- 0.01
# On the scale of a link, a regression with this variance is known only to a factor of fifty.
loosest_regression <- 4

# `near_cut` is the posterior probability of a variance in the upper half of its range.
warn_about_bounded_prior <- function(fit, near_cut) {
  frame <- fit$frame
  if (!has_bounded_prior(frame)) {
    return(invisible())
  }
  loose <- intersect(which(regression_uncertainty(fit) > loosest_regression), frame$used)
  if (near_cut > most_near_cut) {
    warn_areawise(
      "weak_data", "The data hardly bound the model variance, so results depend on its cut at 100.",
      if (startsWith(fit$settings$prior$label, "half-t")) {
        "The samples are too small for this model. Use larger areas, or fewer periods or effects."
      } else {
        "Choose a prior on the link's scale, such as `prior_half_t(1, 4)`."
      }
    )
  } else if (length(loose) > 0) {
    warn_areas(
      "weak_data", "The data cannot tell %s from zero or one, so the prior sets their estimates.",
      frame$area[loose], "Merge small levels of factors, drop covariates, or use the identity link."
    )
  }
}

# With shared effects the intercept alone can be loose, while they make up for it.
regression_uncertainty <- function(fit) {
  if (is.null(fit$frame$effects)) regression_part(fit)$variance else plug_in_fit(fit)$g2
}
