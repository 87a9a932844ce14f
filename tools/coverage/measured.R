# A covariate seen through noise, in simulated surveys of 50 areas.

one_survey <- function(variances, draw = stats::rnorm, correlation = 0) {
  areas <- data.frame(v = rep_len(2^seq(-1, 1, 0.5), 50), x_variance = rep_len(variances, 50))
  x <- draw(50)
  truth <- x + stats::rnorm(50, sd = 0.5)
  error <- stats::rnorm(50)
  areas$y <- truth + sqrt(areas$v) * error
  areas$x <- x + sqrt(areas$x_variance) *
    (correlation * error + sqrt(1 - correlation^2) * stats::rnorm(50))
  formulas <- list(
    y ~ x, y ~ measured(x, vardir = x_variance),
    y ~ measured(x, vardir = x_variance, error_correlation = correlation)
  )
  vapply(formulas, function(formula) judge(fay_herriot(formula, areas, "v"), truth), numeric(4))
}

unequal <- c(0.05, 0.4, 2)
cases <- list(
  Equal = list(0.5), Unequal = list(unequal),
  `Unequal, skewed covariate` = list(unequal, stats::rexp),
  `Unequal, correlated at 0.6` = list(unequal, correlation = 0.6)
)
cells <- t(vapply(cases, function(case) {
  figures <- do.call(mean_over_surveys, c(list(200, one_survey), case))
  sprintf("%.2f, %.1f", figures["squared_error", ], 100 * figures["coverage", ])
}, character(3)))
table <- data.frame(names(cases), cells)
names(table) <- c("The covariate's errors", "Ignored", "`measured()`", "With `error_correlation`")
write_figures("docs/coverage.md", markdown(table), "measured")
