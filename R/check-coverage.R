# How often the leave-one-out intervals hold the direct estimates. A standardised residual is the
# normal score of a direct estimate in its prediction from all the other areas.

coverage_levels <- c(held_50 = 0.5, held_90 = 0.9, held_95 = 0.95)

size_names <- list(
  c("smallest third", "middle third", "largest third"),
  c("smallest fifth", "second fifth", "middle fifth", "fourth fifth", "largest fifth")
)
# The fewest areas for each of those.
areas_for_sizes <- c(60, 500)

coverage_table <- function(residuals, frame) {
  used <- frame$used
  size <- frame$population[used] %||% -signif(sampler_variances(frame), 10)
  known <- !is.na(residuals[used])
  residuals <- residuals[used][known]
  sets <- list(all = residuals)
  classes <- findInterval(length(residuals), areas_for_sizes)
  if (classes > 0) {
    labels <- size_names[[classes]]
    # Areas of one size stay together.
    place <- stats::ave(size[known], row_outcomes(frame)[used][known], FUN = function(size) {
      ceiling(length(labels) * rank(size) / length(size))
    })
    by_size <- split(residuals, factor(labels[place], labels), drop = TRUE)
    if (length(by_size) > 1) sets <- c(sets, by_size)
  }
  held <- lapply(coverage_levels, function(level) {
    unname(vapply(sets, function(z) mean(abs(z) <= margin_factor(level)), numeric(1)))
  })
  do.call(new_table, c(list(size = names(sets), areas = unname(lengths(sets))), held))
}

shown_coverage <- function(coverage) {
  held <- lapply(coverage[names(coverage_levels)], function(share) sprintf("%.1f%%", 100 * share))
  names(held) <- sprintf("%g%% interval", 100 * coverage_levels)
  do.call(new_table, c(list(Size = coverage$size, Areas = format_count(coverage$areas)), held))
}

# What the 95% intervals must hold to get no note, and to be no problem.
least_coverage <- c(note = 0.935, problem = 0.92)

check_coverage <- function(coverage, fit) {
  check <- "Interval coverage"
  if (coverage$areas[1] < 8) {
    return(too_few_row(check))
  }
  held <- coverage$held_95
  p <- pmin(nrow(coverage) * stats::pbinom(round(held * coverage$areas), coverage$areas, 0.95), 1)
  short <- p < 0.05 & held < least_coverage[["note"]]
  harmful <- p < problem_p & held < least_coverage[["problem"]]
  worst <- order(!harmful, !short, p)[1]
  wide <- check_width(coverage[1, ], check)
  if (!harmful[worst] && !is.null(wide)) {
    return(wide)
  }
  verdict <- sprintf("The 95%% intervals hold %.1f%% of the direct estimates", 100 * held[1])
  if (short[worst] && worst > 1) {
    verdict <- sprintf(
      "%s, but %.1f%% in the %s of the areas", verdict, 100 * held[worst], coverage$size[worst]
    )
  }
  verdict <- paste0(verdict, ".", if (short[worst]) paste("", coverage_remedy(fit, worst)))
  check_row(
    check, p[worst] >= 0.05, verdict, held[1], p_value = p[worst],
    grade = grade_of(short[worst], harmful[worst])
  )
}

# What the 50% intervals may hold without a note, and without being a problem.
most_coverage <- c(note = 0.6, problem = 0.75)

# Wild figures inflate the model variance until they hide each other, and it shows here. NULL if
# nothing does.
check_width <- function(overall, check) {
  held <- overall$held_50
  p <- stats::pbinom(round(held * overall$areas) - 1, overall$areas, 0.5, lower.tail = FALSE)
  if (p < 0.01 && held > most_coverage[["note"]]) {
    verdict <- sprintf(
      "The 50%% intervals hold %.1f%% of the direct estimates, so they are too wide. %s",
      100 * held,
      "Look for a few wild figures, or for a precision in the wrong form or unit."
    )
    harmful <- p < problem_p && held > most_coverage[["problem"]]
    check_row(check, FALSE, verdict, overall$held_95, p_value = p, grade = grade_of(TRUE, harmful))
  }
}

coverage_remedy <- function(fit, row) {
  if (row == 2 && is.null(fit$frame$population)) {
    "Give each area's number of units as `population`."
  } else if (!is.null(fit$settings$fixed_variance)) {
    "Let `model_variance` be estimated."
  } else {
    "Look for a covariate that those missed have in common, or for margins that are too small."
  }
}

# Beyond one end of the 95% interval, where 2.5% belong.
harmless_tail <- 0.035
# Fewer residuals cannot show that.
areas_for_tails <- 200

# A shape that is not normal matters only as far as it fills a tail.
graded_by_tails <- function(checks, residuals) {
  tails <- c(mean(residuals < -margin_factor(0.95)), mean(residuals > margin_factor(0.95)))
  harmless <- checks$passed %in% FALSE & length(residuals) >= areas_for_tails &
    isTRUE(max(tails) <= harmless_tail)
  checks$grade[harmless] <- "ok"
  checks$verdict[harmless] <- sprintf(
    "Not quite normal, but harmlessly: %.1f%% lie below the 95%% interval, and %.1f%% above.",
    100 * tails[1], 100 * tails[2]
  )
  checks
}
