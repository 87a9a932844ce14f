#' The distribution of the areas
#'
#' `area_distribution()` estimates the share of areas whose true value is at or below each point, by
#' Cohen's (4.1), with its variance (4.4) and the expected loss (4.3). `exceedance()` gives each
#' area's probability of lying above a threshold; their sum is the expected number that do.
#'
#' The variance and interval of a Bayes fit come from joint draws. For the plug-in posterior the
#' interval is normal.
#'
#' @inheritParams ensemble
#' @inheritSection ensemble The posterior
#' @param at A numeric vector of points; by default 101 across the areas' range.
#' @param weight How the loss weighs the squared errors of the distribution: a numeric vector, one
#'   per point of `at` (3.4), or a vectorised function to integrate against (3.3). By default, 1 for
#'   each point if `at` is given and the constant function 1 if not.
#' @param level A number: the coverage of the intervals.
#' @param threshold A numeric vector.
#' @param x A result of `area_distribution()`.
#' @return `area_distribution()` returns a data frame with `at`, `estimate`, `variance`, `se`,
#'   `lower` and `upper`, and for comparison the shares among the `direct` and the `model`
#'   estimates. Its attribute `expected_loss` is a number.
#'
#'   `exceedance()` returns a data frame with `area`, `threshold` and `probability`.
#' @inherit ensemble references
#' @examples
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' area_distribution(fit, at = c(600, 700, 800))
#' mean(ca_schools$true_api <= 700)
#' head(exceedance(fit, 700))
#' @export
area_distribution <- function(fit, at = NULL, ..., weight = NULL, level = 0.95, draws = NULL,
                              seed = NULL) {
  check_dots_empty(...)
  level <- check_level(level)
  posterior <- joint_posterior(fit, draws, seed)
  weight <- weight %||% if (is.null(at)) function(t) 1 else 1
  if (is.null(at)) {
    ends <- pooled_quantiles(posterior, c(0.1, posterior$size - 0.1) / posterior$size)
    at <- seq(ends[1], ends[2], length.out = 101)
  }
  at <- check_numbers(at, "at", "finite numbers")
  shares <- posterior_shares(posterior, at, level)
  shares <- tidy_interval(c(shares, list(estimate = shares$mean)), c(0, 1))
  table <- new_table(
    at = at, estimate = shares$mean, variance = shares$variance, se = sqrt(shares$variance),
    lower = shares$lower, upper = shares$upper,
    direct = stats::ecdf(fit$frame$direct[fit$frame$sampled])(at),
    model = stats::ecdf(point_estimates(fit))(at)
  )
  loss <- if (is.function(weight)) {
    integrated_loss(posterior, weight)
  } else {
    sum(loss_weights(weight, length(at)) * shares$variance)
  }
  posterior$warn_unused()
  classed_table(table, "areawise_distribution", expected_loss = loss)
}

loss_weights <- function(weight, points) {
  if (is.logical(weight)) weight <- as.double(weight)
  expected <- "non-negative numbers, one for each point"
  if (!length(weight) %in% c(1, points)) stop_argument("weight", expected, weight)
  check_numbers(weight, "weight", expected, function(x) is.finite(x) & x >= 0)
}

# The variance is interpolated by parabolas between knots that follow both the areas and the axis.
# The weight is cheap, and may be narrow or jump, so it gets a much finer grid.
integrated_loss <- function(posterior, weight) {
  tails <- 10^seq(-7, -2.5, by = 0.5)
  knots <- pooled_quantiles(posterior, c(tails, 1:127 / 128, rev(1 - tails)))
  knots <- sort(unique(c(knots, seq(min(knots), max(knots), length.out = 64))))
  width <- diff(knots)
  if (length(width) == 0) {
    return(0)
  }
  cells <- seq_along(width)
  variance <- posterior_shares(posterior, c(knots, knots[cells] + width / 2))$variance
  s <- (1:256 - 0.5) / 256
  curve <- cbind(variance[cells], variance[length(knots) + cells], variance[cells + 1]) %*%
    rbind((1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1))
  at <- c(knots[cells] + outer(width, s))
  sum(width / 256 * curve * loss_weights(weight(at), length(at)))
}

#' @rdname area_distribution
#' @export
print.areawise_distribution <- function(x, ...) {
  NextMethod()
  loss <- attr(x, "expected_loss")
  if (!is.null(loss)) cat("Expected loss:", format_number(loss), "\n")
  invisible(x)
}

#' @rdname area_distribution
#' @export
exceedance <- function(fit, threshold) {
  posterior <- checked_posterior(fit)
  threshold <- check_numbers(threshold, "threshold", "finite numbers")
  area <- fit$frame$area
  check_memory(4 * length(area) * length(threshold), "The table", "Give fewer thresholds.")
  table <- new_table(
    area = rep(area, length(threshold)), threshold = rep(threshold, each = length(area)),
    probability = c(for_all_areas(1 - posterior_cdf(posterior, threshold), fit$frame))
  )
  classed_table(table, "areawise_exceedance")
}
