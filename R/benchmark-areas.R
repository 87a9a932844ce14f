#' Make the areas add up
#'
#' Adjusts the estimates so that their weighted mean or total, overall or by group, equals the
#' survey's own or a given figure.
#'
#' `"mse"` is Chand and Alexander's adjustment: each area takes a share of the gap in proportion to
#' its weight times its MSE, so precise areas hardly move. `"ratio"` multiplies every area by one
#' factor, and `"difference"` adds one amount. An area with no weight is left as it is.
#'
#' The survey's own aggregate says nothing about unsampled areas, so without a `target` they are
#' left as they are too. With a `target`, every area takes part.
#'
#' Estimates pushed outside the parameter's range are kept, so that the target holds, and named in a
#' warning.
#'
#' In [long data][areawise-time], each period or outcome is benchmarked on its own. `target` is then
#' named by period or outcome; with `by`, it is a data frame of the group, the period or outcome and
#' the target, or a matrix with such names. A period or outcome without any target takes no part.
#'
#' Name a table's columns, or a matrix's dimensions, as in the fit's data, or `group` and `time` or
#' `outcome`. They may then come in any order. Under other names the target comes last, and the
#' table is refused if its labels could be read either way round.
#'
#' # Uncertainty
#'
#' By default the target is a constraint and not evidence. After any chain of adjustments, the MSE
#' is the model's plus the square of the total shift, and the interval widens to match. For
#' [correct_range()] the model is empirical Bayes, and its correction counts as a shift.
#'
#' Each area's posterior moves with its estimate, so the median, [area_draws()], [exceedance()],
#' [area_ranks()], [area_spread()] and [area_distribution()] describe the benchmarked figures. It
#' keeps its width, unless it must narrow to stay inside the range of a transform or link. After an
#' [ensemble()], the posterior is benchmarked as it would have been without the ensemble.
#'
#' With `target_se`, the target is evidence from outside: a census, a register or another survey. It
#' must not come from the sample that gave the direct estimates. The posterior is conditioned on it,
#' by a linear update that allows for the errors that the areas share, and so its variances fall.
#' The estimates meet a census figure exactly, and a noisy one as far as its precision warrants.
#' With `method = "mse"` they follow the update, also in areas outside the target. The other methods
#' share the gap in their own way, and the MSE adds their squared distance from the update, so it
#' can rise. A warning says when target and model are more than four standard errors apart, for then
#' one of them is wrong. The update is exact for normal areas and rough for very skewed ones, whose
#' draws are cut at the ends of the range. In `newdata`, only the fitted rows are conditioned.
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
#' @param target_se The standard error of an outside `target`, or 0 for a census figure: a number
#'   or, with `by`, one for each group, given as `target` is.
#' @return An object of class `areawise_benchmarked`: see [predict.areawise_fit()]. Its `summary()`
#'   has `benchmarks`, with each group's target and its aggregate before and after.
#' @inherit fay_herriot references
#' @examples
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' benchmark_areas(fit, weights = schools, target = 664.7)
#' summary(benchmark_areas(fit, weights = schools, target = 664.7, target_se = 0))$precision
#'
#' by_size <- benchmark_areas(
#'   fit, schools,
#'   by = ifelse(schools > 100, "large", "small"), target = c(small = 680, large = 660)
#' )
#' summary(by_size)$benchmarks
#' @export
benchmark_areas <- function(fit, weights = NULL, target = NULL, by = NULL, ...,
                            method = c("mse", "ratio", "difference"), type = c("mean", "total"),
                            target_se = NULL) {
  check_dots_empty(...)
  check_fit(fit)
  method <- check_choice(method, "method")
  type <- check_choice(type, "type")
  frame <- fit$frame
  if (!is.null(target_se) && is.null(target)) stop_without_outside_target()
  before <- list(estimate = point_estimates(fit), mse = area_estimates(fit, NULL)$mse)
  group <- benchmark_groups(enquo(by), frame, target)
  weight <- benchmark_weights(enquo(weights), frame, type, group, is.null(target))
  check_groups_weighted(group, which(weight > 0), is.null(target), frame$adds %||% TRUE)
  if (!is.null(frame$long) && !is.null(target)) warn_if_rows_absent(frame, weight)
  sums <- area_sums(weight, group, type)
  goal <- if (is.null(target)) weighted_sums(frame$direct, sums) else match_targets(target, group)
  keys <- list(group = levels(sums$group))
  if (!is.null(frame$long)) keys <- cell_keys(group, keys$group)
  benchmarks <- do.call(new_table, c(keys, list(
    areas = tabulate(sums$group), target = goal, before = weighted_sums(before$estimate, sums)
  )))
  update <- if (!is.null(target_se)) {
    condition_on_targets(fit, sums, goal, match_target_errors(target_se, group))
  }
  adjusted <- function(values, mse) adjust_to_targets(values, mse, sums, goal, method, update)
  estimate <- adjusted(before$estimate, before$mse)
  # The posterior's centre is benchmarked apart from the estimates, which need not be its means.
  evidence <- evidence_moments(fit)
  shift <- posterior_shift(fit)
  centre <- adjusted(evidence$mean + shift, evidence$variance + shift^2)
  shift <- centre - evidence$mean - (update$areas$move %||% 0)
  if (is.null(update)) warn_if_far(benchmarks, weighted_sums(sqrt(before$mse), sums))
  warn_if_pushed_outside(estimate, before$estimate, frame, "Benchmarking")
  benchmarks$after <- weighted_sums(estimate, sums)
  benchmarks$target_se <- update$outside$se
  new_adjusted_fit(
    "areawise_benchmarked", match.call(), fit,
    c(list(estimate = estimate, posterior_shift = shift), update$areas),
    method = method, type = type, benchmarks = benchmarks, outside = update$outside
  )
}

# A noisy outside target is met only as far as the update takes the estimates.
adjust_to_targets <- function(estimate, mse, sums, goal, method, update) {
  if (!is.null(update)) {
    updated <- update$updated(estimate)
    goal <- ifelse(update$outside$se == 0, goal, weighted_sums(updated, sums))
    if (method == "mse") estimate <- updated
  }
  meet_targets(estimate, mse, sums, goal, method)
}

# Each area's share of its group's gap is proportional to this.
benchmark_methods <- list(
  mse = function(estimate, mse, weight) weight * mse,
  ratio = function(estimate, mse, weight) estimate,
  difference = function(estimate, mse, weight) rep(1, length(estimate))
)

meet_targets <- function(estimate, mse, sums, goal, method) {
  rows <- sums$rows
  share <- benchmark_methods[[method]](estimate[rows], mse[rows], sums$weight)
  gap <- goal - weighted_sums(estimate, sums)
  step <- gap / weighted_sums(replace(estimate, rows, share), sums)
  step[abs(gap) <= 1e-15 * abs(goal)] <- 0
  estimate[rows] <- estimate[rows] + share * step[sums$group]
  stuck <- !is.finite(weighted_sums(estimate, sums)) | (method == "ratio" & step < -1)
  if (any(stuck)) {
    stop_areawise(
      "benchmark",
      sprintf(
        "`method = \"%s\"` cannot meet the target of %s.",
        method, list_values(levels(sums$group)[stuck])
      ),
      "Its MSEs are zero or infinite, or its aggregate has the wrong sign. Try \"difference\"."
    )
  }
  estimate
}

# A target in other units, or a total given as a mean, is far beyond any sampling error.
warn_if_far <- function(benchmarks, noise) {
  gap <- abs(benchmarks$target - benchmarks$before)
  far <- which(gap > 5 * noise & gap > abs(benchmarks$before) / 2)
  if (length(far) > 0) {
    warn_areawise(
      "far_target",
      sprintf(
        "The target of %s is far from the estimates: %s against %s.",
        list_values(row_labels(benchmarks, "group")[far]), format_number(benchmarks$target[far[1]]),
        format_number(benchmarks$before[far[1]])
      ),
      "Check its units, and `type`."
    )
  }
}

# Objects of format 1 do not store it.
#' @export
posterior_shift.areawise_benchmarked <- function(fit) {
  fit$areas$posterior_shift %||%
    (posterior_shift(fit$parent) + fit$areas$estimate - fit$parent$areas$estimate)
}

#' @export
for_new_areas.areawise_benchmarked <- function(fit, newdata, area) {
  had_estimate <- !is.na(point_estimates(fit))
  fit <- NextMethod()
  missed <- which(!had_estimate[fit$frame$position] %in% TRUE & !is.na(point_estimates(fit)))
  if (length(missed) > 0) {
    inform_areawise(
      "not_benchmarked",
      sprintf("Not in the benchmark, so unadjusted: %s.", name_areas(fit$frame$area[missed])),
      "To include them, add them to the fit's data without a direct estimate, and give a `target`."
    )
  }
  fit
}

#' @export
describe_fit.areawise_benchmarked <- function(fit) {
  benchmarks <- fit$benchmarks
  # Outcomes have units of their own.
  unit <- if (has_outcomes(fit$frame)) pmax(abs(benchmarks$target), 1e-300) else 1
  largest <- which.max(abs(benchmarks$target - benchmarks$before) / unit)
  change <- sprintf(
    "%s to %s", format_number(benchmarks$before[largest]), format_number(benchmarks$after[largest])
  )
  if (nrow(benchmarks) > 1) {
    change <- sprintf("%s in %s, the largest change", change, cell_name(benchmarks, largest))
  }
  c(
    sprintf(
      "Benchmarked estimates (%s method, %s%s)", fit$method, count_of(nrow(benchmarks), "group"),
      if (is.null(benchmarks$target_se)) "" else ", outside evidence"
    ),
    fields(stats::setNames(change, paste("Weighted", fit$type))), "", describe_fit(fit$parent)
  )
}

# Such as: group "West", period 2018.
cell_name <- function(benchmarks, row) {
  nouns <- c(group = "group", layer_nouns)
  keys <- intersect(names(nouns), names(benchmarks))
  if (all(benchmarks$group == "all")) keys <- setdiff(keys, "group")
  toString(paste(nouns[keys], vapply(benchmarks[row, keys, drop = FALSE], list_values, "")))
}

#' @export
summary_parts.areawise_benchmarked <- function(fit) list(benchmarks = fit$benchmarks)
