# Intervals about the whole set, and about regions, with 1,000 areas.

covers <- function(table, truth) mean(table$lower <= truth & truth <= table$upper)

set_coverage <- function(fit, truth, point, ...) {
  spread <- area_spread(fit, draws = 1000, ...)
  c(
    share = covers(area_distribution(fit, point, ...), mean(truth <= point)),
    variance = covers(spread[spread$statistic == "variance", ], stats::var(truth)),
    range = covers(spread[spread$statistic == "range", ], diff(range(truth)))
  )
}

sum_coverage <- function(fit, areas) {
  regions <- tapply(areas$w * areas$truth, areas$region, sum) / tapply(areas$w, areas$region, sum)
  c(
    regions = covers(combine_areas(fit, "region", "w"), regions),
    all = covers(combine_areas(fit, weights = "w"), stats::weighted.mean(areas$truth, areas$w))
  )
}

all_coverage <- function(fit, areas, point) {
  c(set_coverage(fit, areas$truth, point), sum_coverage(fit, areas))
}

one_survey <- function(ratio, unsampled, m = 1000) {
  areas <- data.frame(
    x = stats::rnorm(m), v = 2^stats::runif(m, -1, 1), w = stats::rexp(m), region = rep_len(1:5, m)
  )
  missed <- ifelse(seq_len(m) <= unsampled * m, NA, 0)
  areas$truth <- areas$x / 2 + stats::rnorm(m, sd = sqrt(ratio))
  areas$y <- stats::rnorm(m, areas$truth, sqrt(areas$v)) + missed
  eblup <- suppressWarnings(fay_herriot(y ~ x, areas, "v"))
  bayes <- fay_herriot_hb(y ~ x, areas, "v", iter = 250)
  # Proportions near 0.4 whose samples have the same variances, relative to the model's.
  rates <- transform(areas, n = round(100 / areas$v))
  rates$truth <- 0.4 + stats::rnorm(m, sd = sqrt(ratio * 0.0024))
  rates$y <- stats::rbinom(m, rates$n, rates$truth) / rates$n + missed
  range <- suppressWarnings(correct_range(rates, "y", "n"))
  suppressWarnings(c(
    set_coverage(eblup, areas$truth, 1, plug_in = TRUE),
    all_coverage(bayes, areas, 1), all_coverage(range, rates, 0.42)
  ))
}

figures <- mapply(mean_over_surveys, 500, list(one_survey), c(1, 0.25, 1), c(0, 0, 0.75))
sets <- c("Share below a point", "Variance", "Range")
statistics <- c(sets, "Five regions", "Mean of all")
table <- data.frame(
  rep(c("EBLUP, `plug_in = TRUE`", "Bayes", "`correct_range()`"), c(3, 5, 5)),
  c(sets, statistics, statistics), matrix(sprintf("%.1f", 100 * figures), ncol = 3)
)
names(table) <- c("Fit", "Interval for", "A = D", "A = D / 4", "A = D, 75% unsampled")
write_figures("docs/coverage.md", markdown(table), "sets")
