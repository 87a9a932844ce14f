# Panels from the model: coverage of levels, changes and forecasts, and the gain over each year
# alone.

install_packages("sf")
source("tools/benchmarks/maps.R")
source("tools/coverage/layers.R")

m <- 50
years <- 1:11
five_years <- c(0.8, 0.6, 0.4, 0.2)
pairs <- triangulation(m)
adjacency <- adjacency_matrix(pairs, m)

within_areas <- function(covariance) c(matrix(stats::rnorm(m * 11), m) %*% chol(covariance))

model_panel <- function(setting, binomial = FALSE) {
  panel <- expand.grid(id = 1:m, year = years)
  panel$x <- stats::rnorm(nrow(panel))
  panel$v <- 2^stats::runif(m, -1, 1)
  lag <- abs(outer(years, years, "-"))
  over_time <- switch(setting$model,
    ar1 = setting$rho^lag / (1 - setting$rho^2), independent = diag(11),
    random_walk = outer(years, years, pmin)
  )
  own <- solve(diag(m) - setting$sar * adjacency / rowSums(adjacency), stats::rnorm(m))
  effect <- sqrt(setting$area) * own + sqrt(setting$step) * within_areas(over_time)
  kept <- ifelse(panel$year == 11, NA, 1)
  truth <- 10 + panel$x + effect
  errors <- within_areas(stats::toeplitz(c(1, setting$overlap * five_years, numeric(6))))
  panel$y <- kept * (truth + sqrt(panel$v) * errors)
  rate <- stats::plogis(-2 + 0.3 * panel$x + 0.2 * effect)
  panel$n <- round(240 / panel$v)
  panel$rate <- kept * stats::rbinom(nrow(panel), panel$n, rate) / panel$n
  effects <- list(effect_time(setting$model), if (setting$sar > 0) effect_spatial(pairs, "sar"))
  fit <- function(fitter, ...) {
    quietly(fitter(..., data = panel, area = "id", time = "year", effects = effects))
  }
  normal <- function(fitter) {
    fitted <- fit(fitter, y ~ x, vardir = "v", error_correlation = setting$given * five_years)
    panel_scores(fitted, panel, truth)
  }
  if (binomial) {
    return(panel_scores(fit(fay_herriot_hb, rate ~ x, n_eff = "n", link = "logit"), panel, rate))
  }
  alone <- years_alone(panel, function(part) fay_herriot(y ~ x, part, "v"))
  simplify2array(list(
    REML = normal(fay_herriot), Bayes = normal(fay_herriot_hb),
    alone = panel_scores(alone, panel, truth)
  ))
}

settings <- data.frame(
  label = c(
    "AR(1), 0.7", "random walk", "independent", "SAR, 0.7 + AR(1), 0.7", "AR(1), 0.98",
    "AR(1), 0.7, five-year errors", "the same, not declared", "AR(1), 0.7"
  ),
  model = c("ar1", "random_walk", "independent", rep("ar1", 5)),
  rho = c(0.7, 0, 0, 0.7, 0.98, 0.7, 0.7, 0.7), sar = c(0, 0, 0, 0.7, 0, 0, 0, 0),
  area = c(2, 2, 2, 2, 0, 2, 2, 2), step = c(0.5, 0.25, 0.5, 0.5, 0.25, 0.5, 0.5, 0.05),
  overlap = c(0, 0, 0, 0, 0, 1, 1, 0), given = c(0, 0, 0, 0, 0, 1, 0, 0)
)
rows <- lapply(split(settings, seq_len(nrow(settings))), function(setting) {
  figures <- mean_over_surveys(200, model_panel, setting)
  counts <- if (setting$overlap == 0) mean_over_surveys(40, model_panel, setting, TRUE)
  gain <- sqrt(figures["squares", 1:2, "REML"] / figures["squares", 1:2, "alone"])
  data.frame(
    Model = setting$label, Variances = toString(c(setting$area, setting$step)),
    t(apply(figures["coverage", , 1:2], 2, per_cent)), Binomial = per_cent(counts["coverage", ]),
    `RMSE over each year alone` = toString(sprintf("%.2f", gain)), check.names = FALSE
  )
})
write_figures("docs/coverage.md", markdown(do.call(rbind, rows)), "time")
