normal_interval <- function(centre, mse, level) {
  if (is.null(level)) {
    return(NULL)
  }
  margin <- stats::qnorm((1 + level) / 2) * sqrt(mse)
  list(lower = centre - margin, upper = centre + margin, symmetric = TRUE)
}

tails_of <- function(level) (1 + c(-1, 1) * level) / 2

# For every input row: `lower`, `upper` and, on request, the `median`.
posterior_limits <- function(marginals, level, frame, median = FALSE) {
  ends <- for_all_areas(marginals$quantiles(c(tails_of(level), if (median) 0.5)), frame)
  c(list(lower = ends[, 1], upper = ends[, 2]), if (median) list(median = ends[, 3]))
}

# An estimate that is not the posterior's mean adds its squared distance from that to the MSE. Each
# half of the interval adds the squared distance from the `centre`: the model's own estimate, which
# after a back-transform is not that mean.
at_estimates <- function(figures, estimate, level) {
  centre <- own_estimates(figures)
  figures[c("estimate", "mse")] <- list(estimate, figures$mse + (estimate - figures$estimate)^2)
  if (!is.null(level)) {
    added <- (stats::qnorm((1 + level) / 2) * (estimate - centre))^2
    figures$lower <- estimate - sqrt(pmax(centre - figures$lower, 0)^2 + added)
    figures$upper <- estimate + sqrt(pmax(figures$upper - centre, 0)^2 + added)
  }
  figures
}

# Cuts the interval at the parameter's range, and stretches it to reach a skewed posterior's mean.
tidy_interval <- function(estimates, range) {
  estimates$lower <- pmin(pmax(pmin(estimates$lower, range[[2]]), range[[1]]), estimates$estimate)
  estimates$upper <- pmax(pmin(pmax(estimates$upper, range[[1]]), range[[2]]), estimates$estimate)
  estimates
}

# The two ends of the range: for each row, where the outcomes have `ranges` of their own.
row_range <- function(frame) {
  ranges <- frame[["ranges"]]
  if (is.null(ranges)) {
    frame$range
  } else {
    lapply(1:2, function(end) vapply(ranges, `[`, 0, end)[row_outcomes(frame)])
  }
}

# Names the estimates outside `range`. `problem` has a place for them, and then for the range.
warn_outside <- function(estimate, frame, problem, remedy, range = frame$range) {
  ranges <- frame[["ranges"]]
  frame$ranges <- NULL
  for (k in seq_along(ranges)) {
    warn_outside(
      replace(estimate, row_outcomes(frame) != k, NA), frame, problem, remedy, ranges[[k]]
    )
  }
  if (is.null(ranges) && is.finite(range[1]) && reaches_outside(estimate, range)) {
    outside <- setdiff(which(estimate < range[1] | estimate > range[2]), frame$unavailable)
    if (length(outside) > 0) {
      problem <- sprintf(problem, "%s", format_range(range))
      warn_areas("outside_range", problem, frame$area[outside], remedy)
    }
  }
}

reaches_outside <- function(values, range) {
  min(values, Inf, na.rm = TRUE) < range[1] || max(values, -Inf, na.rm = TRUE) > range[2]
}

warn_if_outside_range <- function(estimate, frame) {
  range <- apparent_range(frame)
  warn_outside(
    estimate, frame, "The estimate of %s lies outside %s, where all the direct estimates lie.",
    c(
      if (is.finite(range[2])) paste("Are these rates?", binomial_remedy(frame, range[2])),
      sprintf("Other amounts stay positive with %s.", log_link_advice)
    ),
    range
  )
}

cut_to_range <- function(estimate, frame) {
  warn_outside(
    estimate, frame, "The correction takes %s outside %s: cut there.",
    "The estimates are therefore a little less spread out than intended."
  )
  range <- row_range(frame)
  pmin(pmax(estimate, range[[1]]), range[[2]])
}

warn_if_pushed_outside <- function(estimate, before, frame, cause) {
  if (!is.null(frame$of_means)) {
    estimate <- times_units(estimate, 1 / frame$units)
    before <- before / frame$units
    frame <- frame$of_means
    cause <- paste0(cause, ", for each unit of the population,")
  }
  range <- apparent_range(frame)
  # The model has already answered for the estimates that it put outside itself.
  pushed <- replace(
    estimate, which(is.null(frame[["ranges"]]) & (before < range[1] | before > range[2])), NA
  )
  warn_outside(
    pushed, frame, paste(cause, "takes %s outside %s."),
    "They are kept as they are, so that any target holds. Check it, or change `method`.", range
  )
}
