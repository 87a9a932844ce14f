#' Ranks of the areas
#'
#' Each area's expected rank among the true values, with an interval. Rank 1 is the smallest. An
#' imprecise area has an expected rank nearer the middle than the rank of its estimate.
#'
#' Intervals come from joint draws. For the plug-in posterior of more than 500 areas they come from
#' a normal approximation instead, whose limits are usually within 1% of the number of areas, but
#' can be several times that where the areas fall in separate clusters or many are exact.
#'
#' @inheritParams area_distribution
#' @inheritSection ensemble The posterior
#' @return A data frame in input order, with `area`, `estimate`, `expected_rank`, `rank` (the order
#'   of the expected ranks; tied areas share the lowest), and the rank's `lower` and `upper` limits.
#' @examples
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' ranks <- area_ranks(fit, level = 0.9, seed = 1)
#' head(ranks[order(ranks$rank), ])
#' @export
area_ranks <- function(fit, ..., level = 0.95, draws = NULL, seed = NULL) {
  check_dots_empty(...)
  level <- check_level(level)
  posterior <- joint_posterior(fit, draws, seed)
  ranks <- posterior_ranks(posterior, level)
  posterior$warn_unused()
  rank <- findInterval(ranks$expected, sort(ranks$expected), left.open = TRUE) + 1L
  columns <- list(
    expected_rank = ranks$expected, rank = rank,
    lower = ranks$limits[, 1], upper = ranks$limits[, 2]
  )
  columns <- c(
    list(area = fit$frame$area, estimate = point_estimates(fit)),
    lapply(columns, for_all_areas, fit$frame)
  )
  classed_table(do.call(new_table, columns), "areawise_ranks")
}
