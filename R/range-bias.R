#' Bias in the dispersion and range of direct estimates
#'
#' `dispersion_bias()` is the relative bias, `(1 - icc) / (n * icc)`, of the variance across areas
#' of direct estimates of a proportion: Judkins and Liu's Table 1. The range has no such formula, so
#' `simulate_range_bias()` runs their simulation: true proportions from a normal distribution
#' truncated to \[0, 1\], and a binomial sample of the same size in every area.
#'
#' @param n A numeric vector of sample sizes per area; whole and at least 2 for the simulation. For
#'   unequal samples, give their harmonic mean.
#' @param icc A numeric vector of intra-area correlations: the variance of the true proportions over
#'   `mean * (1 - mean)`. It is paired with `n`; one of the two may have length 1.
#' @param mean A number: the overall proportion. The paper does not give its own.
#' @param areas,populations,samples Whole numbers: of areas, of sets of true proportions for each
#'   setting, and of samples from each set.
#' @inheritParams fay_herriot_hb
#' @return Fractions, so that 0.5 is 50%. The simulation returns a data frame with `n`, `icc`,
#'   `estimator` (`"direct"` or a method of [correct_range()]), `relative_bias` and `relative_rmse`,
#'   where each error is relative to the true range of its own population.
#' @inherit correct_range references
#' @examples
#' outer(c(30, 400), c(0.005, 0.05), dispersion_bias)
#' simulate_range_bias(n = c(30, 400), icc = 0.005, seed = 1)
#' @export
dispersion_bias <- function(n, icc) {
  settings <- paired(
    n = check_numbers(n, "n", "positive", is_positive),
    icc = check_numbers(icc, "icc", "above 0 and at most 1", function(x) x > 0 & x <= 1)
  )
  (1 - settings$icc) / (settings$n * settings$icc)
}

#' @rdname dispersion_bias
#' @export
simulate_range_bias <- function(n, icc, mean = 0.5, areas = 50, populations = 100, samples = 200,
                                ..., seed = NULL, threads = NULL) {
  check_dots_empty(...)
  study <- paired(
    n = check_numbers(n, "n", "whole, from 2 to 1e6", function(x) is_whole(x) & x >= 2 & x <= 1e6),
    icc = check_numbers(icc, "icc", "from 1e-12 to below 1", function(x) x >= 1e-12 & x < 1)
  )
  study$mean <- check_number(mean, "mean", "a proportion between 0 and 1", is_fraction)
  study$areas <- check_count(areas, "areas", least = 4)
  study$populations <- check_count(populations, "populations")
  study$samples <- check_count(samples, "samples")
  check_memory(
    8 * length(study$n) * study$populations + study$areas * check_threads(threads),
    "The simulation", "Use fewer settings, `populations` or `areas`."
  )
  control <- work_control("Simulating", threads, core_seed(seed))
  result <- numerically(cpp_simulate_ranges(study, control))
  table <- new_table(
    n = rep(study$n, each = 4), icc = rep(study$icc, each = 4),
    estimator = rep(c("direct", "eb", "lahiri", "spjotvoll_thomsen"), length(study$n)),
    relative_bias = c(result[1:4, ]), relative_rmse = c(result[5:8, ])
  )
  classed_table(table, "areawise_range_bias")
}
