#' Ranks of the areas
#'
#' Each area's expected rank among the true values, with an interval. An
#' imprecise area has an expected rank nearer the middle than the rank of its estimate.
#'
#' Both come from joint draws, so give a `seed` to repeat them. Where the areas are normal and share
#' under 3% of their MSE, the expected ranks are exact, and beyond 20,000 areas the limits come from
#' a normal approximation. That is usually within 1% of the number of areas, but can be several
#' times that where the areas fall in separate clusters or many are exact.
#'
#' [area_distribution()] describes the posterior that this draws on.
#'
#' @inheritParams area_distribution
#' @param by A column of groups, such as states, within which to rank. The rows of
#'   [long data][areawise-time] are always ranked within their period or outcome.
#' @param decreasing A flag: give rank 1 to the largest, and not to the smallest?
#' @return A data frame in input order, with `area`, `estimate`, `expected_rank`, `rank` (the order
#'   of the expected ranks; tied areas share the lowest), the rank's `lower` and `upper` limits and,
#'   with `by`, `group`.
#' @examples
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' ranks <- area_ranks(fit, level = 0.9, seed = 1)
#' head(ranks[order(ranks$rank), ])
#' @export
area_ranks <- function(fit, ..., level = 0.95, draws = NULL, seed = NULL, by = NULL,
                       plug_in = FALSE, decreasing = FALSE) {
  check_dots_empty(...)
  level <- check_level(level)
  check_flag(decreasing, "decreasing")
  fit <- as_fit(fit)
  posterior <- joint_posterior(fit, draws, seed, plug_in)
  frame <- fit$frame
  grouping <- posterior_sets(enquo(by), frame)
  tables <- lapply(posterior_ranks(posterior, grouping$sets, level), function(ranks) {
    if (decreasing) {
      ranks$limits <- ranks$limits[, 2:1, drop = FALSE]
      ranks <- lapply(ranks, function(rank) length(ranks$expected) + 1 - rank)
    }
    list(
      expected_rank = ranks$expected,
      rank = findInterval(ranks$expected, sort(ranks$expected), left.open = TRUE) + 1L,
      lower = ranks$limits[, 1], upper = ranks$limits[, 2]
    )
  })
  posterior$warn_unused()
  position <- for_all_areas(order(unlist(grouping$sets)), frame)
  columns <- c(
    row_keys(frame),
    if (!is.null(grouping$keys$group)) list(group = attr(grouping$by, "keys")$group[grouping$by]),
    list(estimate = point_estimates(fit)), lapply(stack_sets(tables), `[`, position)
  )
  display <- c(fit_display(fit, level), first = if (decreasing) "largest")
  classed_table(do.call(new_table, columns), "areawise_ranks", display = display)
}
