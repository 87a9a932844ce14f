#' The spread of the areas
#'
#' The range, extremes, variance and percentiles of the direct, model and constrained estimates,
#' beside the posterior of the same figures for the true values.
#'
#' [area_distribution()] describes the posterior that this draws on.
#'
#' @inheritParams area_distribution
#' @param probs A numeric vector of probabilities, for the percentiles.
#' @return A data frame with one row per `statistic` and, with `by`, per `group`. `direct` covers
#'   the sampled areas; `model`, `constrained`, and the `posterior` mean with its `lower` and
#'   `upper` limits cover every area that has an estimate.
#' @examples
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' area_spread(fit, seed = 1)
#' range(ca_schools$true_api)
#' @export
area_spread <- function(fit, ..., probs = c(0.1, 0.25, 0.5, 0.75, 0.9), level = 0.95, draws = NULL,
                        seed = NULL, by = NULL, plug_in = FALSE) {
  check_dots_empty(...)
  level <- check_level(level)
  probs <- check_numbers(probs, "probs", "probabilities", function(x) x >= 0 & x <= 1)
  fit <- as_fit(fit)
  posterior <- joint_posterior(fit, draws, seed, plug_in)
  frame <- fit$frame
  grouping <- posterior_sets(enquo(by), frame)
  labels <- c("range", "minimum", "maximum", "variance", sprintf("%g%%", 100 * probs))
  statistics <- function(draws, set = NULL) spread_statistics(draws, probs, posterior$threads)
  truths <- over_draws(posterior, grouping$sets, length(labels), statistics, function(truth) {
    known <- !is.na(truth[1, ])
    limits <- central_limits(replace(truth, is.na(truth), 0), level, posterior$threads)
    limits[!known, ] <- NA
    list(posterior = ifelse(known, colMeans(truth), NA), lower = limits[, 1], upper = limits[, 2])
  })
  of_table <- if (posterior$integrated) area_posterior(fit, "normal") else posterior
  constrained <- constrained_estimates(cohen_posterior(fit) %||% of_table, grouping$sets)
  estimates <- list(
    direct = replace(frame$direct, !frame$sampled, NA), model = point_estimates(fit),
    constrained = cut_to_range(for_all_areas(constrained, frame), frame)
  )
  posterior$warn_unused()
  tables <- Map(function(truth, rows) {
    observed <- lapply(estimates, function(values) c(statistics(t(stats::na.omit(values[rows])))))
    c(list(statistic = labels), observed, truth)
  }, truths, input_rows(grouping, frame))
  classed_table(bind_sets(tables, grouping), "areawise_spread", display = fit_display(fit, level))
}

# One row for each row of `values`. One area has no variance, and none has nothing.
spread_statistics <- function(values, probs, threads) {
  if (ncol(values) == 0) {
    return(matrix(NA_real_, 1, 4 + length(probs)))
  }
  control <- work_control("Spread of the areas", threads)
  figures <- numerically(cpp_row_spread(values, c(0, 1, probs), control))
  if (ncol(values) == 1) figures[, 1] <- NA
  cbind(figures[, 3] - figures[, 2], figures[, c(2, 3, 1, seq_along(probs) + 3), drop = FALSE])
}
