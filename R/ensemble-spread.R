#' The spread of the areas
#'
#' The range, extremes, variance and percentiles of the direct, model and constrained estimates,
#' beside the posterior of the same figures for the true values.
#'
#' @inheritParams area_distribution
#' @inheritSection ensemble The posterior
#' @param probs A numeric vector of probabilities, for the percentiles.
#' @return A data frame with one row per `statistic`. `direct` covers the sampled areas; `model`,
#'   `constrained`, and the `posterior` mean with its `lower` and `upper` limits cover every area
#'   that has an estimate.
#' @examples
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' area_spread(fit, seed = 1)
#' range(ca_schools$true_api)
#' @export
area_spread <- function(fit, ..., probs = c(0.1, 0.25, 0.5, 0.75, 0.9), level = 0.95, draws = NULL,
                        seed = NULL) {
  check_dots_empty(...)
  level <- check_level(level)
  probs <- check_numbers(probs, "probs", "probabilities", function(x) x >= 0 & x <= 1)
  posterior <- joint_posterior(fit, draws, seed)
  frame <- fit$frame
  statistics <- function(rows) {
    control <- work_control("Spread of the areas", posterior$threads)
    figures <- numerically(cpp_row_spread(rows, c(0, 1, probs), control))
    cbind(figures[, 3] - figures[, 2], figures[, c(2, 3, 1, seq_along(probs) + 3), drop = FALSE])
  }
  of <- function(values) c(statistics(t(values[!is.na(values)])))
  truth <- statistics(posterior$joint())
  limits <- column_quantiles(truth, (1 + c(-1, 1) * level) / 2, posterior$threads)
  constrained <- cut_to_range(for_all_areas(constrained_estimates(posterior), frame), frame)
  posterior$warn_unused()
  table <- new_table(
    statistic = c("range", "minimum", "maximum", "variance", sprintf("%g%%", 100 * probs)),
    direct = of(frame$direct[frame$sampled]), model = of(point_estimates(fit)),
    constrained = of(constrained), posterior = colMeans(truth),
    lower = limits[, 1], upper = limits[, 2]
  )
  classed_table(table, "areawise_spread")
}
