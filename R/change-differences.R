#' Each area's difference from one area, or from the mean
#'
#' Whether two areas differ cannot be read from the overlap of their intervals. This gives each
#' difference its own MSE and interval, which allow for the errors that the areas share, and for
#' each area's part in the mean. In [long data][areawise-time], rows are compared within their
#' period or outcome.
#'
#' The intervals hold one at a time: among many areas that do not differ, one in twenty will seem
#' to. A model also draws each area toward the regression, and so its differences toward those of
#' the covariates.
#'
#' @inheritParams combine_areas
#' @param versus The id of one area, or `"mean"`.
#' @param weights For `"mean"`, a numeric column such as the population. By default the areas count
#'   alike.
#' @return A data frame in input order that has a [plot()][areawise-plots], with the columns of
#'   [area_changes()] and any `time` or `outcome`. The direct mean is that of the sampled areas. It
#'   holds the fit, as changes do.
#' @examples
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' head(area_differences(fit, "Alameda"))
#' from_state <- area_differences(fit, "mean", weights = schools)
#' from_state$area[from_state$lower > 0]
#' @export
area_differences <- function(fit, versus, ..., weights = NULL, level = 0.95,
                             limits = c("posterior", "normal")) {
  check_dots_empty(...)
  fit <- as_fit(fit)
  frame <- fit$frame
  level <- check_level(level)
  limits <- check_choice(limits, "limits")
  weight <- versus_weights(if (!missing(versus)) versus, enquo(weights), frame)
  warn_if_degenerate(fit)
  layer <- combined_groups(NULL, frame, FALSE)
  if (!is.null(frame$long)) warn_if_rows_absent(frame, weight)
  less <- area_sums(weight * is_combinable(weight, layer, frame), layer, "mean")
  rows <- intersect(which(layer %in% levels(less$group)), available_rows(frame))
  less$index <- match(layer[rows], levels(less$group))
  sums <- c(numbered_sums(rows, 1, seq_along(rows)), list(less = less))
  range <- c(-1, 1) * diff(frame$range)
  estimates <- sum_estimates(fit, sums, level, limits, range)
  # An area does not differ from itself, not even by rounding.
  estimates <- lapply(estimates, replace, rows %in% less$rows[less$weight == 1], 0)
  position <- match(seq_along(weight), rows)
  estimates <- lapply(estimates, `[`, position)
  direct <- direct_differences(frame, weight, layer)
  table <- do.call(new_table, c(row_keys(frame), direct, estimates))
  other <- if (identical(versus, "mean")) "the mean" else short_names(as_text(versus))
  display <- c(fit_display(fit, level), difference = paste("difference from", other))
  classed_table(
    table, c("areawise_differences", "areawise_changes"),
    display = display, origin = sums_origin(table, position, sums, limits, range, fit = fit)
  )
}

# Each row's weight in what the areas are compared with.
versus_weights <- function(versus, quosure, frame) {
  if (!is.atomic(versus) || length(versus) != 1 || is.na(versus)) {
    stop_argument("versus", "the id of one area, or \"mean\"", versus)
  }
  ids <- unique(area_ids(frame))
  weight <- area_weights(quosure, frame, "weights")
  if (identical(versus, "mean")) {
    if (is.null(weight) && "mean" %in% ids) {
      stop_areawise(
        "argument", "`versus = \"mean\"` is also the id of an area.",
        "Give `weights`: 1 for the plain mean, or 1 in that area and 0 elsewhere."
      )
    }
    weight <- weight %||% replace(rep(1, length(frame$area)), frame$unavailable, 0)
    check_weights_known(weight, "weights", frame)
    return(weight)
  }
  if (!is.null(weight)) warn_ignored("weights", "unless `versus` is \"mean\"")
  position <- match_ids(versus, ids, c("`versus`", "the fit"))
  if (is.na(position)) {
    stop_areawise(
      "argument", sprintf("`versus` is %s, but the fit has no such area.", list_values(versus)),
      sprintf("Give \"mean\", or one of %s.", list_values(ids))
    )
  }
  as.double(area_ids(frame) == ids[position])
}

# Different areas' sampling errors are independent.
direct_differences <- function(frame, weight, layer) {
  mean <- direct_sums(frame, weight, layer, "mean")
  direct <- replace(frame$direct, !frame$sampled, NA) - mean$estimate[layer]
  variance <- frame$direct_se^2 * (1 - 2 * mean$weight) + mean$se[layer]^2
  list(direct = direct, direct_se = replace(sqrt(pmax(variance, 0)), is.na(direct), NA))
}
