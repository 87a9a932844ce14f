#' Each area's change between two periods
#'
#' The estimate in `to` less that in `from`, with an MSE that allows for the correlation of the two.
#' They share the area's effects and the coefficients, so adding their MSEs would overstate it.
#'
#' For [fay_herriot()], the change has an MSE of the fit's own kind: second-order, naive or from the
#' bootstrap. For [fay_herriot_hb()] it is the posterior variance. With a transform or link, the
#' change is on the scale of the direct estimates. After [benchmark_areas()] or [ensemble()], the
#' changes are those of the adjusted estimates, and the MSE adds the square of their net shift.
#' The limits are those of the change's posterior, widened to match.
#'
#' A model smooths: it draws each change toward that of the regression. The intervals cover the true
#' changes at their level across the areas, but not in every one that breaks from the trend.
#'
#' @param fit A model fitted with `time`, adjusted or not, or its regions from [combine_areas()].
#' @param from,to One period each, as in the fit's `time`.
#' @inheritParams combine_areas
#' @return A data frame with one row per area and any `outcome`, in the order of the data, that has
#'   a [plot()][areawise-plots]:
#'
#' | Column | Meaning |
#' |---|---|
#' | `area` | The id |
#' | `direct`, `direct_se` | The change in the direct estimates, allowing for `error_correlation` |
#' | `estimate`, `mse`, `se`, `lower`, `upper` | As in [predict.areawise_fit()] |
#'
#' An area that lacks a row in either period is `NA`, with a warning. The table holds the fit, for
#' [write_areas()], so to save or compare the figures alone, choose its columns.
#' @inherit areawise-time examples
#' @export
area_changes <- function(fit, from, to, ..., level = 0.95, limits = c("posterior", "normal")) {
  check_dots_empty(...)
  fit <- as_fit(fit)
  frame <- fit$frame
  if (!has_time(frame)) {
    stop_areawise(
      "combination", "`area_changes()` needs a fit with `time`.",
      "Give the fit a row for each area in each period, and the column of periods as `time`."
    )
  }
  level <- check_level(level)
  series <- joint_ids(row_outcomes(frame), area_ids(frame))
  keys <- lapply(row_keys(frame)[-2], `[`, !duplicated(series))
  ids <- if (has_outcomes(frame)) row_labels(keys) else keys$area
  rows <- change_rows(frame, series, if (!missing(from)) from, if (!missing(to)) to)
  estimate <- point_estimates(fit)
  known <- which(!is.na(estimate[rows$to] - estimate[rows$from]))
  check_changes_known(known, ids)
  warn_if_degenerate(fit)
  pairs <- lapply(rows, `[`, known)
  sums <- numbered_sums(
    c(pairs$from, pairs$to), rep(c(-1, 1), each = length(known)), rep(seq_along(known), 2)
  )
  limits <- check_choice(limits, "limits")
  range <- c(-1, 1) * diff(frame$range)
  own <- change_variances(fit, pairs$from, pairs$to)
  position <- match(seq_along(ids), known)
  estimates <- lapply(sum_estimates(fit, sums, level, limits, range, own), `[`, position)
  table <- do.call(new_table, c(keys, direct_changes(frame, rows), estimates))
  classed_table(
    table, "areawise_changes",
    periods = c(as_text(from), as_text(to)), display = fit_display(fit, level),
    origin = sums_origin(table, position, sums, limits, range, own, fit)
  )
}

# The row of each `series`, an area's periods of one outcome, in either period; or NA.
change_rows <- function(frame, series, from, to) {
  layers <- as.integer(row_layers(frame))
  chosen <- Map(function(period, name) {
    if (length(period) != 1) stop_argument(name, "one period", period)
    chosen_layers(period, frame, name, "time")
  }, list(from = from, to = to), c("from", "to"))
  if (chosen$from == chosen$to) stop_areawise("argument", "`from` and `to` are the same period.")
  lapply(chosen, function(layer) {
    rows <- which(layers == layer)
    rows[match(unique(series), series[rows])]
  })
}

check_changes_known <- function(known, ids) {
  if (length(known) < length(ids)) {
    report <- if (length(known) == 0) stop_areas else warn_areas
    report(
      "incomplete_periods", "No change for %s: a period has no row, or no estimate.",
      ids[setdiff(seq_along(ids), known)],
      "Give every area a row with its covariates in both periods. It needs no direct estimate."
    )
  }
}

direct_changes <- function(frame, rows) {
  direct <- replace(frame$direct, !frame$sampled, NA)
  direct <- direct[rows$to] - direct[rows$from]
  row <- seq_along(frame$area)
  sign <- (row %in% rows$to) - (row %in% rows$from)
  area <- pmin(match(row, rows$to), match(row, rows$from), na.rm = TRUE)
  variance <- direct_variances(frame, sign, factor(area, seq_along(direct)))
  list(direct = direct, direct_se = replace(sqrt(variance), is.na(direct), NA))
}
