# Long data: coverage of levels and changes, and the gain over fitting each period or outcome alone.

install_packages(c("sf", "usdata"))
source("tools/benchmarks/maps.R")

quietly <- function(code) suppressWarnings(suppressMessages(code))

scored <- function(table, truth) {
  error <- table$estimate - truth
  c(
    coverage = mean(table$lower <= truth & truth <= table$upper), squares = mean(error^2),
    bias = mean(error)
  )
}

# The area table from one fit for each layer.
each_alone <- function(data, layer, fit) {
  tables <- lapply(split(data, layer), function(part) predict(quietly(fit(part))))
  do.call(rbind, tables)[order(order(layer)), ]
}

# Levels in the sampled years, the change into the last of them, and the year after. The rows are
# by year, and then by area.
panel_scores <- function(fit, panel, truth) {
  last <- max(panel$year) - 1
  at <- function(values, year) values[panel$year == year]
  table <- if (is.data.frame(fit)) fit else predict(fit)
  if (is.data.frame(fit)) {
    change <- at(table$estimate, last) - at(table$estimate, last - 1)
    margin <- stats::qnorm(0.975) * sqrt(at(table$mse, last) + at(table$mse, last - 1))
    changes <- list(estimate = change, lower = change - margin, upper = change + margin)
  } else {
    changes <- quietly(area_changes(fit, last - 1, last))
  }
  past <- panel$year <= last
  cbind(
    level = scored(table[past, ], truth[past]),
    change = scored(changes, at(truth, last) - at(truth, last - 1)),
    forecast = scored(table[!past, ], truth[!past])
  )
}

years_alone <- function(panel, fit) {
  past <- which(panel$year < max(panel$year))
  each_alone(panel[past, ], panel$year[past], fit)[seq_len(nrow(panel)), ]
}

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

per_cent <- function(x) toString(sprintf("%.1f", 100 * x[!is.na(x)]))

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

real_panel <- function(states, indicator) {
  truth <- states[[indicator]]
  states$n <- round(600 * 2^stats::runif(51, -1, 1))
  states$rate <- 100 * stats::rbinom(nrow(states), states$n, truth / 100) / states$n
  states$rate[states$year == 2018] <- NA
  usual <- stats::ave(states$rate, states$state, FUN = function(rate) mean(rate, na.rm = TRUE))
  states$v <- usual * (100 - usual) / states$n
  fit <- function(fitter, ...) {
    fitted <- quietly(fitter(rate ~ year, states, ..., area = "state", time = "year", per = 100))
    panel_scores(fitted, states, truth)
  }
  shocks <- effect_group("year")
  binomial <- function(...) fit(fay_herriot_hb, n_eff = "n", link = "logit", ...)
  alone <- years_alone(states, function(part) fay_herriot(rate ~ 1, part, "v"))
  simplify2array(list(
    `EBLUP, each year alone` = panel_scores(alone, states, truth),
    `EBLUP, AR(1)` = fit(fay_herriot, "v"),
    `EBLUP, AR(1) + year` = fit(fay_herriot, "v", effects = shocks),
    `Binomial, walk + year` = binomial(effects = list(shocks, effect_time("random_walk")))
  ))
}

path <- file.path(Sys.getenv("AREAWISE_DATA"), "state_panel_acs1_2010_2018.csv")
if (file.exists(path)) {
  states <- utils::read.csv(path)
  states <- states[order(states$year, states$state), ]
  rows <- lapply(c("poverty", "uninsured"), function(indicator) {
    figures <- mean_over_surveys(60, real_panel, states, indicator)
    data.frame(
      Truth = indicator, Model = dimnames(figures)[[3]],
      Bias = sprintf("%+.1f", 100 * figures["bias", 1, ] / mean(states[[indicator]])),
      Coverage = apply(figures["coverage", , ], 2, per_cent),
      RMSE = apply(sqrt(figures["squares", 1:2, ]), 2, function(x) toString(sprintf("%.2f", x)))
    )
  })
  write_figures("docs/coverage.md", markdown(do.call(rbind, rows)), "states")
}

# The first outcome is noisy, and unsampled in a fifth of the areas.
outcome_survey <- function(truth, x, sd, error) {
  k <- ncol(truth)
  data <- expand.grid(id = seq_len(nrow(truth)), what = seq_len(k))
  data[c("x", "se")] <- list(x, sd[data$what] * 2^stats::runif(nrow(data), -0.5, 0.5))
  noise <- matrix(stats::rnorm(length(truth)), ncol = k) %*% chol(error + (1 - error) * diag(k))
  first <- data$what == 1
  data$y <- replace(c(truth) + data$se * c(noise), first & data$id %% 5 == 0, NA)
  together <- function(fitter) {
    predict(quietly(
      fitter(y ~ x, data, se = "se", area = "id", outcome = "what", error_correlation = error)
    ))
  }
  tables <- list(
    REML = together(fay_herriot), Bayes = together(fay_herriot_hb),
    alone = each_alone(data, data$what, function(part) fay_herriot(y ~ x, part, se = "se"))
  )
  simplify2array(lapply(tables, function(table) {
    sets <- list(first & table$sampled, first & !table$sampled, !first)
    vapply(sets, function(rows) scored(table[rows, ], truth[rows]), numeric(3))
  }))
}

model_outcomes <- function(m, k, correlation) {
  x <- stats::rnorm(m)
  root <- chol(correlation + (1 - correlation) * diag(k))
  truth <- 10 + x + matrix(stats::rnorm(m * k), m) %*% root
  outcome_survey(truth, x, c(1.2, rep(0.5, k - 1)), 0.3)
}

real_outcomes <- function() {
  counties <- stats::na.omit(usdata::county_2019[c("poverty_under_18", "poverty", "pop")])
  counties <- counties[sample(nrow(counties), 300), ]
  outcome_survey(as.matrix(counties[1:2]), log(counties$pop), c(8, 2), 0.3)
}

results <- list(
  `2, 0.8, 100` = mean_over_surveys(200, model_outcomes, 100, 2, 0.8),
  `3, 0.6, 50` = mean_over_surveys(200, model_outcomes, 50, 3, 0.6),
  `2, 0, 100` = mean_over_surveys(200, model_outcomes, 100, 2, 0),
  `2, 0.99, 100` = mean_over_surveys(200, model_outcomes, 100, 2, 0.99),
  `Real counties, 300` = mean_over_surveys(100, real_outcomes)
)
rows <- Map(function(figures, label) {
  gain <- sqrt(figures["squares", 1:2, "REML"] / figures["squares", 1:2, "alone"])
  data.frame(
    `Outcomes, correlation, m` = label, t(apply(figures["coverage", , 1:2], 2, per_cent)),
    `RMSE over the outcome alone` = toString(sprintf("%.2f", gain)), check.names = FALSE
  )
}, results, names(results))
write_figures("docs/coverage.md", markdown(do.call(rbind, rows)), "outcomes")
