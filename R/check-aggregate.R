# The direct estimates are unbiased, so their mean is a check on the model's. Its own standard error
# bounds that of the gap between the two.
gap_limit <- 3
# A smaller gap, as a share of the median area's standard error, does no harm.
harmless_gap <- 0.1
# From these it is a problem: for all areas, for one group of them, and as a share of the mean.
harmful_gap <- c(all = 0.25, group = 1, share = 0.02)

# One row for each group of the areas in the fit. Weights must not depend on the estimates.
# Periods and outcomes are never pooled.
aggregate_table <- function(fit, group = NULL, weight = NULL) {
  frame <- fit$frame
  false_alarms <- if (is.null(group)) stats::pnorm(-gap_limit) else 0.025
  group <- within_layers(group, frame)
  weight <- weight %||% rep(1, length(frame$area))
  rows <- frame$used[weight[frame$used] > 0]
  groups <- if (is.null(group)) list(all = rows) else split(rows, group[rows], drop = TRUE)
  areas <- area_estimates(fit, NULL)
  figures <- vapply(unname(groups), function(rows) {
    share <- weight[rows] / sum(weight[rows])
    c(
      sum(share * frame$direct[rows]), sum(share * areas$estimate[rows]),
      sqrt(sum((share * frame$direct_se[rows])^2)), stats::median(sqrt(areas$mse[rows]))
    )
  }, numeric(4))
  gap <- figures[2, ] - figures[1, ]
  z <- ifelse(figures[3, ] > 0, gap / figures[3, ], 0)
  limit <- max(gap_limit, stats::qnorm(false_alarms / length(groups), lower.tail = FALSE))
  new_table(
    group = names(groups), areas = unname(lengths(groups)), direct = figures[1, ],
    estimate = figures[2, ], se = figures[3, ], z = z,
    passed = !(abs(z) > limit & abs(gap) > harmless_gap * figures[4, ]),
    harm = abs(gap) / figures[4, ]
  )
}

without_harm <- function(table) table[names(table) != "harm"]

aggregate_weights <- function(quosure, frame) {
  weight <- area_weights(quosure, frame, "weights")
  if (!is.null(weight)) {
    check_weights_known(weight, "weights", frame, frame$used)
    if (!any(weight[frame$used] > 0)) stop_areawise("column", "No sampled area has any `weights`.")
  }
  weight
}

# Returns the fit. Most fits pass on two sums, without the table. A bias would mislead any `further`
# check, so that is made only if there is none.
warn_if_aggregate_off <- function(fit, further = identity) {
  frame <- fit$frame
  in_fit <- function(x) at_rows(x, frame$used)
  gap <- sum(in_fit(fit$areas$estimate)) - sum(in_fit(frame$direct))
  if (!is.null(frame$long) || isTRUE(gap^2 > gap_limit^2 * c(crossprod(in_fit(frame$direct_se))))) {
    worst <- worst_aggregate(aggregate_table(fit))
    if (!worst$passed) {
      warn_areawise("aggregate", describe_gap(worst, frame), bias_remedy(fit))
      return(fit)
    }
  }
  further(fit)
}

worst_aggregate <- function(table) table[order(table$passed, -abs(table$z))[1], ]

estimates_of <- function(row, frame) {
  paste0("The estimates", if (!is.null(frame$long)) paste(" of", row$group))
}

describe_gap <- function(row, frame) {
  share <- abs(row$estimate / row$direct - 1)
  sprintf(
    "%s average %s and the direct ones %s: %stoo %s, by %s standard errors.",
    estimates_of(row, frame),
    format_number(row$estimate), format_number(row$direct),
    if (share < 1) paste0(format_number(100 * share, 2), "% ") else "",
    if (row$z < 0) "low" else "high", format_number(abs(row$z), 2)
  )
}

check_aggregate <- function(table, fit, remedy = bias_remedy(fit)) {
  overall <- worst_aggregate(table)
  verdict <- if (overall$passed) {
    sprintf(
      "%s average %s and the direct ones %s: no bias that matters shows.",
      estimates_of(overall, fit$frame),
      format_number(overall$estimate), format_number(overall$direct)
    )
  } else {
    paste(c(describe_gap(overall, fit$frame), remedy), collapse = " ")
  }
  relative <- abs(table$estimate / table$direct - 1) * (direct_range(fit$frame)[1] == 0)
  harmful <- table$harm > harmful_gap[["all"]] | relative > harmful_gap[["share"]]
  check_row(
    "Aggregate", overall$passed, verdict, overall$z,
    p_value = min(2 * nrow(table) * stats::pnorm(-abs(overall$z)), 1),
    grade = grade_of(!overall$passed, any(harmful & !table$passed))
  )
}

check_group_aggregates <- function(groups, group, frame) {
  group_aggregates_row(groups, if (is_in_formula(as.integer(group)[frame$used], frame)) {
    "Benchmark by the grouping."
  } else {
    "Add the grouping to the formula, or benchmark by it."
  })
}

group_aggregates_row <- function(groups, remedy) {
  failed <- which(!groups$passed)
  verdict <- if (length(failed) == 0) {
    sprintf("No bias that matters shows in %s.", count_of(nrow(groups), "group"))
  } else {
    sprintf(
      "The estimates are off in %s (%s): see `$aggregates`. %s", count_of(length(failed), "group"),
      list_values(groups$group[failed[order(-abs(groups$z[failed]))]]), remedy
    )
  }
  check_row(
    "Aggregates by group", length(failed) == 0, verdict, length(failed),
    grade = grade_of(length(failed) > 0, any(groups$harm[failed] > harmful_gap[["group"]]))
  )
}

# The checks of the model beneath, in the light of what has been done to its estimates since.
as_published <- function(checks, fit, group, weight) {
  aggregate <- checks$check == "Aggregate"
  if (!is.null(fit$frame$of_means)) {
    checks$verdict[aggregate] <- paste(
      "For each unit of the population:", checks$verdict[aggregate]
    )
  }
  if (!inherits(fit, "areawise_adjusted") || all(is.na(checks$passed[aggregate]))) {
    return(checks)
  }
  # Totals are weighted by their populations already.
  overall <- aggregate_table(fit, weight = if (is.null(fit$frame$of_means)) weight)
  cured <- c(
    Aggregate = all(overall$passed),
    `Aggregates by group` = !is.null(group) && all(aggregate_table(fit, group, weight)$passed)
  )
  rows <- checks$check %in% names(which(cured)) & checks$grade != "ok"
  checks$grade[rows] <- "note"
  checks$verdict[rows] <- paste(
    "The model's own estimates were off on average. The adjusted ones are not, but single areas",
    "may keep some of that bias."
  )
  worst <- worst_aggregate(overall)
  verdict <- if (worst$passed) {
    "The adjusted estimates agree with the direct ones on average."
  } else {
    paste(describe_gap(worst, fit$frame), "Check any target, its unit and its weights.")
  }
  far <- any(!overall$passed & overall$harm > harmful_gap[["group"]])
  adjusted <- check_row(
    "Adjusted aggregate", worst$passed, verdict, worst$z, grade = grade_of(!worst$passed, far)
  )
  place <- seq_len(match("Interval coverage", checks$check, which(aggregate)))
  `rownames<-`(rbind(checks[place, ], adjusted, checks[-place, ]), NULL)
}
