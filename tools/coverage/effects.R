# Models with effects: coverage under the model and on real counties, and the binomial against JAGS.

install_packages(c("maps", "sf", "usdata", "rjags"))
source("tools/benchmarks/maps.R")

covered <- function(fit, truth) {
  table <- predict(suppressWarnings(suppressMessages(fit)))
  inside <- table$lower <= truth & truth <= table$upper
  error <- table$estimate - truth
  c(
    mean(inside[table$sampled]), mean(inside[!table$sampled]), mean(error[table$sampled]^2),
    mean(error[!table$sampled]^2), mean(error) / mean(truth)
  )
}

root_of <- function(pairs, m, model, correlation) {
  adjacency <- adjacency_matrix(pairs, m)
  laplacian <- diag(rowSums(adjacency)) - adjacency
  covariance <- switch(model,
    leroux = solve(correlation * laplacian + (1 - correlation) * diag(m)),
    sar = tcrossprod(solve(diag(m) - correlation * adjacency / rowSums(adjacency))),
    bym2 = {
      intrinsic <- solve(laplacian + 1 / m) - 1 / m
      (1 - correlation) * diag(m) + correlation * intrinsic / exp(mean(log(diag(intrinsic))))
    }
  )
  t(chol(covariance / mean(diag(covariance))))
}

model_survey <- function(setting, root, effects) {
  m <- nrow(root)
  areas <- data.frame(id = 1:m, x = stats::rnorm(m), v = 2^stats::runif(m, -1, 1), g = 1:m %% 12)
  effect <- sqrt(setting$ratio) * (root %*% stats::rnorm(m))[, 1] +
    setting$grouped * stats::rnorm(12, sd = 0.5)[areas$g + 1]
  kept <- ifelse(1:m %% 5 == 0, NA, 1)
  truth <- 10 + areas$x + effect
  areas$y <- kept * stats::rnorm(m, truth, sqrt(areas$v))
  rate <- stats::plogis(-3 + 0.3 * areas$x + 0.5 * effect)
  areas$n <- round(80 / areas$v)
  areas$rate <- kept * stats::rbinom(m, areas$n, rate) / areas$n
  fit <- function(fitter, ...) fitter(..., data = areas, area = "id", effects = effects)
  cbind(
    REML = covered(fit(fay_herriot, y ~ x, vardir = "v"), truth),
    ML = covered(fit(fay_herriot, y ~ x, vardir = "v", method = "ml"), truth),
    Bootstrap = covered(
      fit(fay_herriot, y ~ x, vardir = "v", mse = "bootstrap", replicates = 100), truth
    ),
    Bayes = covered(fit(fay_herriot_hb, y ~ x, vardir = "v"), truth),
    Binomial = covered(fit(fay_herriot_hb, rate ~ x, n_eff = "n", link = "logit"), rate)
  )
}

settings <- data.frame(
  model = c("leroux", "sar", "bym2", "leroux", "leroux", "leroux", "leroux"),
  correlation = c(0.8, 0.7, 0.7, 0.8, 0, 0.8, 0.8), grouped = c(0, 0, 0, 1, 0, 0, 0),
  m = c(300, 300, 300, 300, 300, 60, 300), ratio = c(1, 1, 1, 1, 1, 1, 0.1)
)
rows <- lapply(split(settings, seq_len(nrow(settings))), function(setting) {
  pairs <- triangulation(setting$m)
  effects <- list(if (setting$grouped) effect_group("g"), effect_spatial(pairs, setting$model))
  root <- root_of(pairs, setting$m, setting$model, setting$correlation)
  figures <- 100 * mean_over_surveys(3e4 / setting$m, model_survey, setting, root, effects)
  data.frame(
    Effects = paste0(if (setting$grouped) "groups + ", setting$model, ", ", setting$correlation),
    `m, A / D` = paste0(setting$m, ", ", setting$ratio),
    t(apply(figures, 2, function(x) sprintf("%.1f, %.1f", x[1], x[2]))), check.names = FALSE
  )
})
write_figures("docs/coverage.md", markdown(do.call(rbind, rows)), "effects")

pairs <- county_neighbours()
counties <- usdata::county_2019
counties <- counties[counties$fips %in% pairs$from & counties$unemployment_rate > 0, ]
both <- list(effect_group("state"), effect_spatial(pairs))

real_survey <- function() {
  m <- nrow(counties)
  truth <- counties$unemployment_rate
  counties$n <- ifelse(stats::runif(m) < 0.2, NA, round(200 * 2^stats::runif(m, -1, 1)))
  counties$rate <- suppressWarnings(100 * stats::rbinom(m, counties$n, truth / 100) / counties$n)
  counties$v <- mean(truth) * (100 - mean(truth)) / counties$n
  fit <- function(fitter, ...) {
    formula <- rate ~ log(median_household_income) + log(pop)
    covered(fitter(formula, counties, ..., area = "fips", per = 100), truth)
  }
  binomial <- function(...) fit(fay_herriot_hb, n_eff = "n", link = "logit", ...)
  cbind(
    `EBLUP, independent` = fit(fay_herriot, "v"),
    `EBLUP, state + Leroux` = fit(fay_herriot, "v", effects = both),
    `Binomial, independent` = binomial(), `Binomial, state + Leroux` = binomial(effects = both)
  )
}

figures <- mean_over_surveys(20, real_survey)
pair <- function(format, values) sprintf(paste0(format, ", ", format), values[1, ], values[2, ])
table <- data.frame(
  Model = colnames(figures), Bias = sprintf("%+.1f", 100 * figures[5, ]),
  Coverage = pair("%.1f", 100 * figures[1:2, ]), RMSE = pair("%.2f", sqrt(figures[3:4, ]))
)
write_figures("docs/coverage.md", markdown(table), "counties")
