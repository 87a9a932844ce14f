# What a unit-level fit finds wrong by itself, and that its remedy works.

study_of <- function(seed, ..., counts = rep(40, 30)) {
  withr::with_seed(seed, {
    census <- simulated_census(rep(240, 30), ...)
    list(census = census, survey = sample_of(census, counts))
  })
}

poverty <- function(study, ..., formula = y ~ x + job, indicator = "poverty_rate") {
  nested_error(
    formula, study$survey, study$census, "area", indicator = indicator, poverty_line = 18,
    draws = 200, seed = 1, ...
  )
}

test_that("sound fits are silent", {
  skip_on_cran()
  problems <- vapply(1:25, function(seed) {
    study <- study_of(seed, counts = rep(c(0, 1, 8, 30, 60), 6))
    study$survey$weight <- 1 + study$survey$people
    fit <- quietly(poverty(study, indicator = all_indicators))
    "problem" %in% diagnose(fit)$checks$grade
  }, TRUE)
  expect_lte(sum(problems), 1)
})

test_that("a gap from the direct estimates is found, and goes with errors from the residuals", {
  study <- study_of(1, error = function(n) 1 - rexp(n), counts = rep(120, 30))
  fit <- expect_warned(
    poverty(study, transform = "log", errors = "normal"), "aggregate", "too high.*residuals"
  )
  expect_identical(check(diagnose(fit), "Aggregate")$grade, "problem")
  expect_identical(check(diagnose(fit), "Normality of the units")$grade, "note")
  expect_match(diagnose(benchmark_areas(fit, sample_size))$conclusion, "are fit to publish")
  expect_silent(poverty(study, transform = "log"))
  wrong <- expect_warned(
    nested_error(
      y ~ x + job, study$survey, study$census, area, indicator = c("median", "gini"),
      transform = "log", errors = "normal", draws = 200
    ),
    "aggregate", "survey's own records"
  )
  expect_silent(update(wrong, errors = "residuals"))
})

test_that("ignored clusters are found", {
  study <- study_of(2, cluster_sd = 0.4, within = 40)
  fit <- expect_warned(poverty(study), "clusters", "Give `cluster = cluster`")
  mended <- expect_silent(poverty(study, cluster = cluster))
  expect_identical(check(diagnose(mended), "Clusters")$grade, "ok")
  # Numbered within each area, they are known by their name.
  study$survey <- transform(study$survey, psu = cluster %% 6, cluster = NULL)
  expect_warned(poverty(study), "clusters", "psu")
  names(study$survey) <- sub("psu", "stratum", names(study$survey))
  expect_silent(poverty(study))
})

test_that("informative sampling is found, and weights remove its bias", {
  study <- study_of(3)
  census <- study$census
  census$weight <- ifelse(census$y < median(census$y), 3, 9)
  study$survey <- withr::with_seed(1, census[runif(nrow(census)) < 1 / census$weight, ])
  truth <- mean(census$y < 18)
  biased <- quietly(expect_warned(poverty(study), "informative", "weights = weight"))
  expect_gt(mean(fitted(biased)) / truth, 1.2)
  expect_close(mean(fitted(expect_silent(poverty(study, weights = weight)))), truth, 0.06)
})

test_that("a covariate that differs between survey and census is found", {
  study <- study_of(4)
  study$census$x <- study$census$x + 0.4
  expect_warned(poverty(study), "covariates_differ", "`x` averages 0.[34].* more in the census")
  expect_silent(poverty(study, formula = y ~ job))
  # A sample that is spread unevenly over unlike areas is no fault.
  study <- study_of(4)
  rich <- rank(tapply(study$census$x, study$census$area, mean)) > 15
  expect_silent(poverty(study_of(4, counts = ifelse(rich, 100, 10))))
})

test_that("a model without covariates of the unit gets a warning, and context effects a note", {
  study <- study_of(5, area_sd = 0.1)
  study$census <- transform(study$census, context = ave(x, area))
  study$census$y <- study$census$y * exp(0.6 * study$census$context)
  study$survey <- study$census[study$survey$id, ]
  expect_warned(poverty(study, formula = y ~ context), "area_covariates", "estimate_areas")
  expect_identical(check(diagnose(poverty(study)), "Context effects")$grade, "note")
  expect_identical(
    check(diagnose(poverty(study, formula = y ~ x + job + context)), "Context effects")$grade, "ok"
  )
})

test_that("a variance of zero gets a warning, and Bayes does without it", {
  study <- study_of(6, area_sd = 0)
  study$survey <- within(study$survey, y <- y / exp(ave(t - 0.4 * x, area) - 3.1))
  fit <- expect_warned(poverty(study, method = "reml", transform = "log"), "zero_variance", "bayes")
  expect_identical(model_variance(fit), 0)
  expect_silent(combine_areas(fit, weights = population))
  expect_gt(model_variance(expect_silent(poverty(study, transform = "log"))), 0)
})

test_that("diagnose() has residuals of both levels, and finds an odd area", {
  study <- study_of(7, area_sd = 0.1)
  study$survey <- within(study$survey, y[area == 9] <- 2 * y[area == 9])
  fit <- poverty(study, transform = "log")
  diagnosis <- diagnose(fit, by = area > 15)
  expect_identical(diagnosis$outliers, 9L)
  expect_close(c(sd(diagnosis$areas$residual), sd(diagnosis$units$residual)), c(1, 1), 0.03)
  expect_identical(nrow(diagnosis$aggregates), 3L)
  expect_output(print(diagnosis), "Normality of the units")
  skip_if_not_installed("ggplot2")
  points <- ggplot2::layer_data(plot(fit, "residuals"), 2)
  expect_identical(c(table(points$PANEL), use.names = FALSE), rep(c(30L, 1200L), each = 2))
})

test_that("zero incomes, a top code and a line on a heap are named", {
  study <- study_of(8)
  heaped <- function(change) within(study, survey$y <- change(survey$y))
  expect_warned(poverty(heaped(function(y) y * (y > 12))), "heaped", "at the least value, 0")
  expect_warned(poverty(heaped(function(y) pmin(y, 40))), "heaped", "at the greatest value, 40")
  expect_warned(poverty(heaped(function(y) 3 * ceiling(y / 3))), "heaped", "at the poverty line")
  low <- quietly(
    nested_error(
      y ~ x, heaped(function(y) y * (y > 12))$survey, study$census, area, indicator = "quantile_10"
    )
  )
  expect_gte(min(area_draws(low)), 0)
  pairs <- study$census[study$census$id %% 120 == 0, ]
  expect_lte(max(area_draws(quietly(update(low, census = pairs, indicator = "gini")))), 1)
})

test_that("one wild record is named, and is not taken for clusters", {
  study <- study_of(9)
  sound <- predict(poverty(study))
  study$survey$y[7] <- -200
  warning <- tryCatch(poverty(study), warning = identity)
  expect_match(conditionMessage(warning), "row 7\\), at -200")
  mended <- expect_silent(
    poverty(study, formula = eval(call("~", advised_code(warning), quote(x + job))))
  )
  expect_close(unname(fitted(mended)), sound$estimate, 1, sound$se)
  for (row in 1:6 * 100) {
    study$survey$y <- replace(exp(study$survey$t), row, 3000)
    checks <- diagnose(
      quietly(nested_error(y ~ x, study$survey, study$census, area, draws = 100))
    )$checks
    expect_identical(checks$check[checks$grade == "problem"], "Outlying records")
  }
})

test_that("with few sampled areas, one draw does not decide a mean", {
  study <- study_of(1, counts = rep(c(30, 0), c(5, 25)))
  fit <- expect_warned(
    nested_error(y ~ x + job, study$survey, study$census, area, transform = "log", seed = 2),
    "heavy_tail", "capped"
  )
  table <- predict(fit)
  expect_true(all(table$estimate < 1.5 * table$median & table$se < table$upper - table$lower))
})

test_that("small areas that differ are found, and the census alone can supply their sizes", {
  study <- withr::with_seed(10, {
    census <- simulated_census(rep(c(40, 400), 20), area_sd = 0.1)
    census$y <- census$y * ifelse(census$area %% 2 == 1, 0.6, 1)
    list(census = census, survey = sample_of(census, rep(c(3, 30), 20)))
  })
  truth <- tapply(study$census$y < 18, study$census$area, mean)
  bias <- function(fit) mean((fitted(fit) - truth)[c(TRUE, FALSE)])
  expect_lt(bias(expect_warned(poverty(study), "area_sizes", "Small areas lie below")), -0.06)
  study$census$units <- ave(rep(1, nrow(study$census)), study$census$area, FUN = sum)
  mended <- expect_silent(poverty(study, formula = y ~ x + job + log(units)))
  expect_lt(abs(bias(mended)), 0.04)
  study$survey$units <- study$census$units[study$survey$id]
  expect_equal(fitted(poverty(study, formula = y ~ x + job + log(units))), fitted(mended))
  study$survey$people <- NULL
  expect_refused(
    poverty(study, formula = y ~ people), "formula", "survey lacks the column `people`"
  )
})

test_that("a large sample that favours high outcomes does not raise a weighted fit's estimates", {
  withr::local_seed(1)
  census <- simulated_census(rep(400, 15))
  census$weight <- ifelse(residuals(lm(t ~ x + job + factor(area), census)) > 0, 2, 8)
  survey <- census[runif(nrow(census)) < 1 / census$weight, ]
  mean_of <- function(formula, ...) {
    mean(fitted(quietly(nested_error(formula, survey, census, area, weights = weight, ...))))
  }
  # The sample's own share of the bias is 0.07.
  expect_lt(abs(mean_of(t ~ x + job) - mean(census$t)), 0.03)
  expect_equal(mean_of(y ~ x + job, transform = "log", unit = id), mean(census$y), tolerance = 0.03)
})

test_that("a census of one value of a column that varies in the survey does not hold the sample", {
  withr::local_seed(2)
  census <- transform(simulated_census(rep(100, 20)), old = id %% 3 == 0)
  survey <- sample_of(census, rep(55, 20))
  young <- census[!census$old, ]
  fit <- quietly(nested_error(t ~ x + job, survey, young, area))
  expect_gt(coverage(predict(fit), tapply(young$t, young$area, mean)), 0.85)
  expect_equal(predict(fit, young), predict(fit))
})

test_that("the covariates' check keeps its level when most of the census is linked", {
  withr::local_seed(3)
  census <- simulated_census(rep(50, 12))
  statistics <- replicate(25, {
    survey <- sample_of(census, rep(40, 12))
    checks <- quietly(nested_error(t ~ x, survey, census, area, unit = id, draws = 100))$checks
    checks$statistic[checks$class == "covariates_differ"]
  })
  expect_lt(sd(statistics), 1.45)
})
