#' What a wrong sampling variance costs
#'
#' Bell's rough calculation, with the model's parameters known, of what happens when an area's
#' sampling variance is replaced by an estimate: how much the true MSE rises, and how far the
#' reported MSE is from it.
#'
#' @param ratio A numeric vector: the true sampling variance over the model variance.
#' @param factor A numeric vector: the estimated sampling variance over the true one.
#' @param df Instead of `factor`, a numeric vector of degrees of freedom: the results are averaged
#'   over a factor that is chi-squared on `df`, divided by `df`.
#' @return A data frame with a row for every combination of `ratio` and `factor` or `df`, and Bell's
#'   `mse_pct_diff` and `mse_relbias`, both in per cent.
#' @references Bell, *Some Practical Statistical Problems in Small Area Estimation*, section 2.
#' @examples
#' variance_sensitivity(ratio = c(0.1, 1, 10), factor = 1 / 2)
#' variance_sensitivity(ratio = c(0.1, 1, 10), df = c(6, 16))
#' @export
variance_sensitivity <- function(ratio, factor = NULL, df = NULL) {
  ratio <- check_numbers(ratio, "ratio", "positive", is_positive)
  if (is.null(factor) == is.null(df)) stop_areawise("argument", "Give one of `factor` and `df`.")
  name <- if (is.null(df)) "factor" else "df"
  values <- check_numbers(factor %||% df, name, "positive", is_positive)
  check_memory(4 * length(ratio) * length(values), "The table", "Give fewer values.")
  figures <- do.call(rbind, lapply(values, function(value) {
    sensitivity(
      ratio, if (is.null(df)) list(factor = value, weight = 1) else chi_squared_rule(value)
    )
  }))
  table <- new_table(
    ratio = rep(ratio, length(values)), value = rep(values, each = length(ratio)),
    mse_pct_diff = 100 * figures[, 1], mse_relbias = 100 * figures[, 2]
  )
  names(table)[2] <- name
  classed_table(table, "areawise_sensitivity")
}

# The trapezoid rule in the normal score, each tail computed from its own side.
chi_squared_rule <- function(df) {
  z <- seq(0, 8.5, by = 0.05)
  tail <- stats::pnorm(-z)
  weight <- stats::dnorm(c(z, z[-1]))
  list(
    factor = c(stats::qchisq(tail, df), stats::qchisq(tail[-1], df, lower.tail = FALSE)) / df,
    weight = weight / sum(weight)
  )
}

sensitivity <- function(ratio, rule) {
  h <- 1 / (1 + ratio)
  best <- ratio * h^2
  excess <- reported <- 0
  for (k in seq_along(rule$factor)) {
    estimated <- 1 / (1 + ratio * rule$factor[k])
    excess <- excess + rule$weight[k] * (h * estimated * ratio * (rule$factor[k] - 1))^2
    reported <- reported + rule$weight[k] * h * estimated * ratio * rule$factor[k]
  }
  cbind(excess / best, reported / (best + excess) - 1)
}
