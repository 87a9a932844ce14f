#' Make the areas add up
#'
#' Adjusts the estimates so that their weighted mean or total, overall or by group, equals the
#' survey's own or a given figure.
#'
#' `"mse"` is Chand and Alexander's adjustment: each area takes a share of the gap in proportion to
#' its weight times its MSE, so precise areas hardly move. `"ratio"` multiplies every area by one
#' factor, and `"difference"` adds one amount. The MSE adds the squared adjustment, and the interval
#' widens to match. An area with no weight is left as it is.
#'
#' The survey's own aggregate says nothing about unsampled areas, so without a `target` they are
#' left as they are too. With a `target`, every area takes part.
#'
#' Estimates pushed outside the parameter's range are kept, so that the target holds, and named in a
#' warning. [area_ranks()] and its relatives still describe the model beneath.
#'
#' @param fit A model fitted by areawise, or an [ensemble()].
#' @param weights A numeric column of the fit's data, such as the population or the survey's sum of
#'   weights. For totals it is 1 by default.
#' @param target `NULL` for the aggregate of the direct estimates, or a number. With `by`, a numeric
#'   vector named by group, or a data frame of two columns: group and target.
#' @param by A column of groups.
#' @param ... Must be empty.
#' @param method A string: how the gap is shared.
#' @param type A string: whether the target is the weighted `"mean"` or the weighted `"total"`.
#' @return An object of class `areawise_benchmarked`: see [predict.areawise_fit()]. Its `summary()`
#'   has `benchmarks`, with each group's target and its aggregate before and after.
#' @inherit fay_herriot references
#' @examples
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' benchmark_areas(fit, weights = schools, target = 664.7)
#'
#' by_size <- benchmark_areas(
#'   fit, schools,
#'   by = ifelse(schools > 100, "large", "small"), target = c(small = 680, large = 660)
#' )
#' summary(by_size)$benchmarks
#' @export
benchmark_areas <- function(fit, weights = NULL, target = NULL, by = NULL, ...,
                            method = c("mse", "ratio", "difference"), type = c("mean", "total")) {
  check_dots_empty(...)
  check_fit(fit)
  method <- check_choice(method, "method")
  type <- check_choice(type, "type")
  table <- predict(fit)
  group <- benchmark_groups(enquo(by), fit$frame)
  weight <- benchmark_weights(enquo(weights), fit$frame, table, type, is.null(target))
  rows <- which(weight > 0)
  check_groups_weighted(group, rows, is.null(target))
  areas <- list(
    estimate = table$estimate[rows], mse = table$mse[rows], weight = weight[rows],
    group = droplevels(group[rows])
  )
  if (type == "mean") areas$weight <- areas$weight / group_sums(areas$weight, areas)[areas$group]
  aggregate <- function(values) group_sums(areas$weight * values, areas)
  goal <- if (is.null(target)) aggregate(table$direct[rows]) else match_targets(target, group)
  before <- aggregate(areas$estimate)
  estimate <- table$estimate
  estimate[rows] <- areas$estimate + adjustments(areas, goal, before, method)
  warn_if_pushed_outside(estimate, table$estimate, fit$frame)
  benchmarks <- new_table(
    group = levels(areas$group), areas = tabulate(areas$group), target = goal, before = before,
    after = aggregate(estimate[rows])
  )
  new_adjusted_fit(
    "areawise_benchmarked", match.call(), fit, estimate,
    method = method, type = type, benchmarks = benchmarks
  )
}

group_sums <- function(values, areas) as.vector(rowsum(values, as.integer(areas$group)))

# Each area's share of its group's gap is proportional to this.
benchmark_methods <- list(
  mse = function(areas) areas$weight * areas$mse,
  ratio = function(areas) areas$estimate,
  difference = function(areas) rep(1, length(areas$estimate))
)

adjustments <- function(areas, goal, before, method) {
  share <- benchmark_methods[[method]](areas)
  step <- (goal - before) / group_sums(areas$weight * share, areas)
  step[abs(goal - before) <= 1e-15 * abs(goal)] <- 0
  adjustment <- share * step[areas$group]
  stuck <- !is.finite(group_sums(adjustment, areas)) | (method == "ratio" & step < -1)
  if (any(stuck)) {
    stop_areawise(
      "benchmark",
      sprintf(
        "`method = \"%s\"` cannot meet the target of %s.",
        method, list_values(levels(areas$group)[stuck])
      ),
      "Its MSEs are zero or infinite, or its aggregate has the wrong sign. Try \"difference\"."
    )
  }
  warn_if_far(areas, goal, before)
  adjustment
}

# A target in other units, or a total given as a mean, is far beyond any sampling error.
warn_if_far <- function(areas, goal, before) {
  gap <- abs(goal - before)
  noise <- group_sums(areas$weight * sqrt(areas$mse), areas)
  far <- which(gap > 5 * noise & gap > abs(before) / 2)
  if (length(far) > 0) {
    warn_areawise(
      "far_target",
      sprintf(
        "The target of %s is far from the estimates: %s against %s.",
        list_values(levels(areas$group)[far]), format_number(goal[far[1]]),
        format_number(before[far[1]])
      ),
      "Check its units, and `type`."
    )
  }
}

warn_if_pushed_outside <- function(estimate, before, frame) {
  range <- apparent_range(frame)
  # The model has already answered for the estimates that it put outside itself.
  pushed <- replace(estimate, which(before < range[1] | before > range[2]), NA)
  warn_outside(
    pushed, frame, "Benchmarking takes %s outside %s.",
    "They are kept so that the target holds. Check it, or change `method`.", range
  )
}

#' @export
describe_fit.areawise_benchmarked <- function(fit) {
  benchmarks <- fit$benchmarks
  largest <- which.max(abs(benchmarks$target - benchmarks$before))
  change <- sprintf(
    "%s to %s", format_number(benchmarks$before[largest]), format_number(benchmarks$after[largest])
  )
  if (nrow(benchmarks) > 1) {
    change <- sprintf("%s in %s, the largest change", change, benchmarks$group[largest])
  }
  c(
    sprintf(
      "Benchmarked estimates (%s method, %s)", fit$method, count_of(nrow(benchmarks), "group")
    ),
    fields(stats::setNames(change, paste("Weighted", fit$type))), "", describe_fit(fit$parent)
  )
}

#' @export
summary_parts.areawise_benchmarked <- function(fit) list(benchmarks = fit$benchmarks)
