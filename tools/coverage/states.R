# Small surveys of the real states over the years.

source("tools/coverage/layers.R")

real_panel <- function(states, indicator) {
  truth <- states[[indicator]]
  states$n <- round(600 * 2^stats::runif(51, -1, 1))
  states$rate <- 100 * stats::rbinom(nrow(states), states$n, truth / 100) / states$n
  states$rate[states$year == 2018] <- NA
  usual <- stats::ave(states$rate, states$state, FUN = function(rate) mean(rate, na.rm = TRUE))
  states$v <- usual * (100 - usual) / states$n
  fit <- function(fitter, ...) {
    fitted <- quietly(fitter(rate ~ year, states, ..., area = "state", time = "year", per = 100))
    panel_scores(fitted, states, truth, 2011:2017)
  }
  shocks <- effect_group("year")
  binomial <- function(...) fit(fay_herriot_hb, n_eff = "n", link = "logit", ...)
  alone <- years_alone(states, function(part) fay_herriot(rate ~ 1, part, "v"))
  simplify2array(list(
    `EBLUP, each year alone` = panel_scores(alone, states, truth, 2011:2017),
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
