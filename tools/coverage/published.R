# estimate_areas() on tables of real counties and states, beside the explicit routes.

install_packages("usdata")
source("tools/coverage/layers.R")

# A binomial sample of each percentage, with its margin as it would be published.
with_sample <- function(areas, truth, n) {
  areas$truth <- truth
  areas$n <- n
  areas$rate <- suppressWarnings(100 * stats::rbinom(length(truth), n, truth / 100) / n)
  areas$moe <- stats::qnorm(0.95) * sqrt(areas$rate * (100 - areas$rate) / (n - 1))
  areas$v <- mean(truth) * (100 - mean(truth)) / n
  areas
}

compared <- function(truth, explicit, one_call) {
  figures <- vapply(c(one_call, explicit), function(fit) scored(predict(fit), truth), numeric(3))
  rbind(figures, level = mean(truth))
}

rate_routes <- function(formula, data, ..., effects = NULL, group = NULL) {
  explicit <- function(fitter, ...) fitter(formula, data, ..., per = 100, effects = effects)
  compared(
    data$truth,
    list(
      explicit(fay_herriot, "v", ...), explicit(fay_herriot_hb, n_eff = "n", link = "logit", ...)
    ),
    list(
      estimate_areas(formula, data, type = "percent", n = "n", group = group, ...),
      estimate_areas(formula, data, type = "percent", moe = "moe", group = group, ...)
    )
  )
}

counties <- usdata::county_2019[usdata::county_2019$unemployment_rate > 0, ]
surveys <- list(`County unemployment` = function() {
  m <- nrow(counties)
  n <- ifelse(stats::runif(m) < 0.2, NA, round(200 * 2^stats::runif(m, -1, 1)))
  rate_routes(
    rate ~ log(median_household_income) + log(pop),
    with_sample(counties, counties$unemployment_rate, n),
    area = "fips", effects = effect_group("state"), group = "state"
  )
})

path <- file.path(Sys.getenv("AREAWISE_DATA"), "state_panel_acs1_2010_2018.csv")
if (file.exists(path)) {
  panel <- utils::read.csv(path)
  panel <- panel[order(panel$year, panel$state), ]
  over_time <- function(indicator) {
    n <- ifelse(panel$year == 2018, NA, round(600 * 2^stats::runif(51, -1, 1)))
    states <- with_sample(panel, panel[[indicator]], n)
    rate_routes(rate ~ year, states, area = "state", time = "year", effects = effect_group("year"))
  }
  as_means <- function(indicator) {
    rates <- split(panel[[indicator]], panel$year)
    states <- data.frame(truth = rates[["2018"]], before = rates[["2010"]])
    states$se <- 2 * 2^stats::runif(51, -0.5, 0.5)
    states$y <- stats::rnorm(51, states$truth, states$se)
    fits <- lapply(list(fay_herriot, fay_herriot_hb), function(f) f(y ~ before, states, se = "se"))
    compared(states$truth, fits, list(estimate_areas(y ~ before, states, type = "mean", se = "se")))
  }
  surveys <- c(surveys, list(
    `State poverty over time` = function() over_time("poverty"),
    `State insurance over time` = function() over_time("uninsured"),
    `State poverty as a mean` = function() as_means("poverty"),
    `State insurance as a mean` = function() as_means("uninsured")
  ))
}

rows <- Map(function(survey, name, count) {
  x <- mean_over_surveys(count, function() quietly(survey()))
  ours <- seq_len(ncol(x) - 2)
  data.frame(
    Truth = name, Given = if (length(ours) == 2) c("`n`", "`moe`") else "`se`",
    Bias = sprintf("%+.1f", 100 * x["bias", ours] / x["level", ours]),
    Coverage = sprintf("%.1f", 100 * x["coverage", ours]),
    `RMSE over the best` = sprintf("%.3f", sqrt(x["squares", ours] / min(x["squares", -ours]))),
    check.names = FALSE
  )
}, surveys, names(surveys), c(10, 20, 20, 200, 200)[seq_along(surveys)])
write_figures("docs/coverage.md", markdown(do.call(rbind, rows)), "published")
