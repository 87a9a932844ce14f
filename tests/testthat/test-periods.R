# A simulated panel of 30 areas, fitted with these values for its periods.
fit_by <- function(periods, ..., unsampled = NULL, fitter = fay_herriot) {
  panel <- expand.grid(step = seq_along(periods), id = 1:30)
  panel$y <- withr::with_seed(1, {
    series <- replicate(30, arima.sim(list(ar = 0.6), 12))[seq_along(periods), ]
    rnorm(30)[panel$id] + c(series)
  })
  panel$y[panel$step %in% unsampled] <- NA
  panel$period <- periods[panel$step]
  fitter(y ~ 1, panel, se = 0.5, area = "id", time = "period", ...)
}
figures <- function(fit) predict(fit)[c("estimate", "mse")]
five_years <- c(0.8, 0.6, 0.4, 0.2)

test_that("labels that overlap give the errors their correlation", {
  expected <- figures(fit_by(1:6, error_correlation = five_years))
  for (labels in list(
    paste0(2010:2015, "-", 2014:2019), paste0(2010:2015, "\u2013", 14:19),
    sprintf("ACS 5-year %d to %d", 2010:2015, 2014:2019),
    sprintf("%02d-%02d", 97:102 %% 100, 1:6), paste0(2010:2015, 2014:2019),
    sprintf("%d/%d-%d/%d", 2010:2015, 11:16, 2014:2019, 15:20),
    sprintf("%d-01-01 to %d-12-31", 2010:2015, 2014:2019),
    paste0(month.abb[c(9:12, 1:2)], "-", month.abb[1:6], " 2020")
  )) {
    expect_message(fit <- fit_by(ordered(labels, labels)), "correlation of 0.8")
    expect_equal(figures(fit), expected)
  }
  quarters <- c("Jan 2019-Dec 2019", "Apr 2019-Mar 2020", "2019Q3-2020Q2", "2019 Q4 to 2020 Q3")
  stated <- fit_by(1:4, error_correlation = 3:1 / 4)
  expect_equal(figures(quietly(fit_by(quarters))), figures(stated))
  every_other <- paste0(2010 + 2 * 0:5, "-", 2014 + 2 * 0:5)
  expect_equal(
    figures(quietly(fit_by(every_other))), figures(fit_by(1:6, error_correlation = c(0.6, 0.2)))
  )
  ahead <- function(fit, period) predict(fit, data.frame(id = 1, period))$mse
  expect_equal(
    ahead(quietly(fit_by(every_other)), "2022-2026"),
    ahead(fit_by(1:6, error_correlation = c(0.6, 0.2)), 7)
  )
  overruled <- expect_silent(fit_by(every_other, error_correlation = 0))
  expect_equal(figures(overruled), figures(fit_by(1:6)))
})

test_that("intervals for overlapping five-year estimates cover the five-year means", {
  panel <- withr::with_seed(1, {
    truth <- t(apply(matrix(rnorm(3600, sd = 0.3), 300), 1, cumsum)) + rnorm(300, 10, 2)
    yearly <- truth + rnorm(3600, sd = 1.5 * sqrt(5))
    do.call(rbind, lapply(1:8, function(k) {
      data.frame(
        id = 1:300, period = paste0(2009 + k, "-", 2013 + k),
        truth = rowMeans(truth[, k + 0:4]), y = rowMeans(yearly[, k + 0:4])
      )
    }))
  })
  fit <- quietly(fay_herriot(y ~ period, panel, se = 1.5, area = id, time = period))
  expect_gt(coverage(predict(fit), panel$truth), 0.92)
  expect_lt(coverage(predict(quietly(update(fit, error_correlation = 0))), panel$truth), 0.85)
})

test_that("labels that do not overlap leave the errors independent", {
  expected <- figures(fit_by(1:6))
  for (labels in list(
    paste0(2010:2015, "/", 11:16), paste0(1990 + 5 * 0:5, "-", 1994 + 5 * 0:5),
    sprintf("2010-%02d", 7:12), sprintf("2010-%02d-15", 7:12), paste("wave", 11:16),
    paste0(c("Jan-Jun ", "Jul-Dec "), rep(2010:2012, each = 2)), paste0("2012-W", 13:18),
    sprintf("Wave %d (%d)", 10:15, 2018:2023), paste("Week", c(1:5, 8) * 10)
  )) {
    expect_equal(figures(expect_silent(fit_by(ordered(labels, labels)))), expected)
  }
  expect_message(fit <- fit_by(paste0(2010:2015, "-", 2011:2016)), "error_correlation = 0.5")
  expect_equal(figures(fit), expected)
})

test_that("an overlap that cannot be allowed for is warned of", {
  uneven <- ordered(c("2008-2012", "2010-2012", "2011-2015", "2014-2016"))
  expect_warned(suppressMessages(fit_by(uneven)), "overlap", "matrix")
  mixed <- ordered(c("2010-2014", "2011-2015", "2012-2016", "2017"))
  expect_warned(suppressMessages(fit_by(mixed)), "overlap", "matrix")
  panel <- expand.grid(period = paste0(2010:2013, "-", 2014:2017), id = 1:20)
  panel$p <- withr::with_seed(1, rbinom(80, 50, plogis(rnorm(80))) / 50)
  expect_warned(
    fay_herriot_hb(p ~ 1, panel, n_eff = 50, area = id, time = period, link = "logit"),
    "overlap", "leave out the `link`"
  )
})

test_that("dates a little off their grid keep its step", {
  ends <- seq(as.Date("2019-02-01"), by = "month", length.out = 12) - 1
  working <- ends - c(2, 0, 0, 0, 0, 0, 1)[as.POSIXlt(ends)$wday + 1]
  fit <- expect_silent(fit_by(working))
  expect_equal(figures(fit), figures(fit_by(1:12)))
  next_month <- function(fit, period) predict(fit, data.frame(id = 1, period))$mse
  expect_equal(next_month(fit, as.Date("2020-02-28")), next_month(fit_by(1:12), 14))
  mondays <- as.Date("2019-05-06") + 7 * 0:7 + c(0, 0, 0, 1, 0, 0, 0, 0)
  expect_equal(figures(expect_silent(fit_by(mondays))), figures(fit_by(1:8)))
  for (census in c(1, 4, 8)) {
    years <- as.Date(sprintf("%d-%s-01", 2010:2017, ifelse(1:8 == census, "04", "07")))
    expect_message(fit <- fit_by(years, error_correlation = five_years), "whole years")
    expect_equal(figures(fit), figures(fit_by(1:8, error_correlation = five_years)))
  }
})

test_that("uneven dates keep their distances, and say so if that makes the steps short", {
  months <- c(0, 17, 25, 44, 50)
  dates <- seq(as.Date("2010-01-01"), by = "month", length.out = 51)[months + 1]
  fit <- expect_warned(suppressMessages(fit_by(dates)), "time", "1 month")
  expect_equal(figures(fit), figures(quietly(fit_by(months))))
  expect_silent(suppressMessages(fit_by(as.Date(paste0(c(1990, 1995, 2000, 2004), "-07-01")))))
})

test_that("two-digit years are not sorted across a century in silence", {
  for (labels in list(
    c("90-94", "95-99", "00-04", "05-09"), c("FY98", "FY99", "FY00", "FY01"),
    c("Q3 18", "Q4 18", "Q1 19", "Q2 19"), c("Nov-18", "Dec-18", "Jan-19", "Feb-19")
  )) {
    expect_warned(suppressMessages(fit_by(ordered(labels))), "time", "alphabet")
    expect_silent(suppressMessages(fit_by(ordered(labels, labels))))
  }
  years <- c(97:99, 0:2)
  refusal <- expect_refused(fit_by(years), "time", "two digits")
  expect_match(conditionMessage(refusal), "ifelse(time < 97, 2000, 1900)", fixed = TRUE)
  expect_silent(suppressMessages(fit_by(c(0, 6, 12, 24, 84))))
})

test_that("a row to be forecast does not change what a lag is", {
  years <- c(2010, 2012, 2014, 2016)
  for (forecast in c(2017, 2016.5)) {
    by_lag <- function(lags) fit_by(c(years, forecast), error_correlation = lags, unsampled = 5)
    expect_refused(by_lag(c(0.5, 0.2)), "error_correlation", "2 apart")
    expect_warned(suppressMessages(by_lag(c("1" = 0.5))), "ignored_argument")
    expect_setequal(
      signif(quietly(by_lag(c("2" = 0.5)))$frame$errors$root$value),
      signif(chol(toeplitz(c(1, 0.5, 0, 0))))
    )
  }
})

test_that("a mistyped year is caught, however many rows have it", {
  expect_refused(fit_by(c(2012:2018, 20190)), "time", "20190")
  expect_refused(fit_by(c(2017:2019, 2919)), "time", "2919")
  expect_refused(fit_by(c(12, 2013:2018)), "time", "has 12,")
  expect_warned(suppressMessages(fit_by(c(2012:2018, 2091))), "time", "2091")
  expect_silent(suppressMessages(fit_by(c(1990, 2018:2020))))
})

test_that("zoo's quarters and months are periods", {
  skip_if_not_installed("zoo")
  expected <- fit_by(1:8, error_correlation = 0.3)
  for (periods in list(zoo::as.yearqtr(2021 + 0:7 / 4), zoo::as.yearmon(2021.5 + 0:7 / 12))) {
    fit <- expect_silent(fit_by(periods, error_correlation = 0.3))
    expect_equal(figures(fit), figures(expected))
    expect_identical(unique(predict(fit)$time), periods)
    expect_equal(area_changes(fit, periods[2], periods[7])$mse, area_changes(expected, 2, 7)$mse)
    expect_equal(
      predict(fit, data.frame(id = 3, period = periods[8] + 2 * (periods[2] - periods[1])))$mse,
      predict(expected, data.frame(id = 3, period = 10))$mse
    )
    expect_output(print(fit), format(periods[8]))
  }
})

test_that("an ordered period keeps its order through direct_estimates(), and stays text", {
  skip_if_not_installed("survey")
  waves <- c("baseline", "midline", "skipped", "endline", "after")
  people <- withr::with_seed(1, data.frame(
    district = 1:25, wave = ordered(sample(waves[-3], 4000, TRUE), waves),
    y = rnorm(4000) + rnorm(25), weight = 10
  ))
  design <- survey::svydesign(~1, weights = ~weight, data = people)
  table <- merge(direct_estimates(~y, ~ district + wave, design), data.frame(district = 1:25))
  expect_identical(sort(unique(table$wave)), sort(waves[-3]))
  fit <- quietly(fay_herriot(estimate ~ 1, table[-1, ], se = se, area = district, time = wave))
  expect_equal(figures(fit), figures(quietly(update(fit, time = match(wave, waves)))))
  expect_equal(predict(fit, table[2:5, ])$estimate, predict(fit)$estimate[1:4])
})
