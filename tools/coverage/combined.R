# Further likelihoods, outcomes and estimators beside effects, on data simulated from each model.

# 40 areas in 10 groups. Every effect of two outcomes has a correlation of 0.6.
simulated_rows <- function(years = 1, outcomes = 1) {
  rows <- expand.grid(id = 1:40, year = seq_len(years), what = seq_len(outcomes))
  rows$g <- rows$id %% 10
  effect <- function(sd, ...) {
    level <- as.integer(interaction(...))
    own <- matrix(stats::rnorm(2 * max(level)), ncol = 2)[cbind(level, rows$what)]
    sd * (sqrt(0.6) * stats::rnorm(max(level))[level] + sqrt(0.4) * own)
  }
  rows$x <- stats::rnorm(nrow(rows))
  rows$se <- 0.3 * 2^stats::runif(nrow(rows), -0.5, 0.5)
  shared <- if (years == 1) effect(0.3, rows$g) else effect(0.15, rows$id, rows$year)
  rows$truth <- 0.3 * rows$x + effect(0.3, rows$id) + shared
  rows
}

one_survey <- function(years, outcomes, fitter, observe, options) {
  rows <- observe(simulated_rows(years, outcomes))
  effects <- if (years == 1) effect_group("g") else effect_time("independent")
  arguments <- list(
    y ~ x, rows, se = "se", area = "id", effects = effects, time = if (years > 1) "year",
    outcome = if (outcomes > 1) "what"
  )
  table <- suppressWarnings(predict(do.call(fitter, c(arguments, options))))
  error <- table$estimate - rows$truth
  covered <- table$lower < rows$truth & rows$truth < table$upper
  c(mean(error), mean(error^2), mean(table$mse), mean(covered))
}

with_errors <- function(draw, inverse = identity) {
  function(rows) {
    rows$truth <- inverse(rows$truth)
    rows$y <- rows$truth + rows$se * draw(nrow(rows))
    rows
  }
}
normal <- with_errors(stats::rnorm)
amounts <- with_errors(stats::rnorm, exp)
heavy <- with_errors(function(n) stats::rt(n, 4) / sqrt(2))
estimated <- function(rows) {
  rows <- normal(rows)
  rows$se <- rows$se * sqrt(stats::rchisq(nrow(rows), 8) / 8)
  rows
}
cases <- list(
  `Log link, groups` = list(1, 1, fay_herriot_hb, amounts, list(link = "log")),
  `Log link, time` = list(3, 1, fay_herriot_hb, amounts, list(link = "log")),
  `Variances on 8 df, groups` = list(1, 1, fay_herriot_hb, estimated, list(vardir_df = 8)),
  `t errors on 4 df, time` = list(3, 1, fay_herriot_hb, heavy, list(errors_df = 4)),
  `Two outcomes, groups, EBLUP` = list(1, 2, fay_herriot, normal, list()),
  `Two outcomes, time, EBLUP` = list(3, 2, fay_herriot, normal, list()),
  `Groups, amrl` = list(1, 1, fay_herriot, normal, list(method = "amrl")),
  `Groups, amrl_yl` = list(1, 1, fay_herriot, normal, list(method = "amrl_yl"))
)
x <- vapply(cases, function(case) do.call(mean_over_surveys, c(100, one_survey, case)), numeric(4))
table <- data.frame(
  Model = names(cases), Bias = sprintf("%+.2f", x[1, ] / sqrt(x[2, ])),
  `Bias of the MSE` = sprintf("%+.0f", 100 * (x[3, ] / x[2, ] - 1)),
  Coverage = sprintf("%.1f", 100 * x[4, ]), check.names = FALSE
)
write_figures("docs/coverage.md", markdown(table), "combined")
