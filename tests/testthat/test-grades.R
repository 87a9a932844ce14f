# Simulated from the model, unless `spread` makes the effects' SD follow the population.
graded_areas <- function(m, seed = 1, spread = function(pop) 1) {
  withr::with_seed(seed, {
    areas <- data.frame(x = rnorm(m), pop = exp(runif(m, 4, 10)))
    areas$v <- 8 / areas$pop^0.3
    areas$y <- areas$x + rnorm(m, sd = spread(areas$pop)) + rnorm(m, sd = sqrt(areas$v))
    areas
  })
}

grade <- function(fit, name, ...) check(diagnose(fit, ...), name)$grade

test_that("a true model seldom has a problem", {
  for (m in c(15, 600)) {
    problems <- vapply(1:60, function(seed) {
      "problem" %in% diagnose(quietly(fay_herriot(y ~ x, graded_areas(m, seed), v)))$checks$grade
    }, logical(1))
    expect_lte(mean(problems), 0.05)
  }
})

test_that("the coverage is that of refits without each area", {
  areas <- graded_areas(90)
  fit <- fay_herriot(y ~ x, areas, v)
  total <- model_variance(fit) + areas$v
  z <- vapply(1:90, function(i) {
    others <- lm(y ~ x, areas[-i, ], weights = 1 / total[-i])
    guess <- predict(others, areas[i, ], se.fit = TRUE, scale = 1)
    (areas$y[i] - guess$fit) / sqrt(guess$se.fit^2 + total[i])
  }, numeric(1))
  found <- diagnose(fit)$coverage
  expect_identical(found$size, c("all", "smallest third", "middle third", "largest third"))
  expect_equal(found$held_90[1], mean(abs(z) < qnorm(0.95)))
  expect_equal(found$held_50[2], mean(abs(z[rank(areas$pop) <= 30]) < qnorm(0.75)))
  sizes <- function(m) nrow(diagnose(fay_herriot(y ~ x, graded_areas(m), v))$coverage)
  expect_identical(vapply(c(59, 60, 499, 500), sizes, 1L), c(1L, 4L, 4L, 6L))
})

test_that("small areas that are missed are a problem, and the remedy works", {
  areas <- graded_areas(2000, spread = function(pop) sqrt(0.3 + 400 / pop))
  diagnosis <- diagnose(quietly(fay_herriot(y ~ x, areas, v)))
  expect_identical(check(diagnosis, "Interval coverage")$grade, "problem")
  expect_match(check(diagnosis, "Interval coverage")$verdict, "smallest fifth.*`population`")
  expect_match(capture.output(diagnosis)[1], "^The estimates are not fit to publish")
  mended <- diagnose(fay_herriot(y ~ x, areas, v, population = pop))
  expect_match(mended$conclusion, "^The estimates are fit to publish")
})

test_that("a departure that only thousands of areas can show is ok, and still fails", {
  areas <- graded_areas(4000)
  areas$y <- areas$y + withr::with_seed(2, rgamma(4000, 4, 2))
  row <- check(diagnose(fay_herriot(y ~ x, areas, v)), "Skewness")
  expect_false(row$passed)
  expect_identical(row$grade, "ok")
})

test_that("a bias, a mistyped figure and limits that ignore a weak variance are problems", {
  rare <- withr::with_seed(1, data.frame(y = rbinom(300, 30, plogis(rnorm(300, -3, 0.4))) / 30))
  expect_identical(grade(quietly(fay_herriot(y ~ 1, rare, n_eff = 30)), "Aggregate"), "problem")
  typo <- transform(ca_schools, api = replace(api, 1, 6610))
  expect_identical(
    grade(quietly(fay_herriot(api ~ meals, typo, se = api_se)), "Outliers"), "problem"
  )
  weak <- quietly(fay_herriot(y ~ x, graded_areas(15, spread = function(pop) 0.1), v))
  expect_identical(grade(weak, "Model variance"), "note")
  expect_identical(grade(quietly(update(weak, mse = "naive")), "Model variance"), "problem")
})

test_that("no advice is for what the call has", {
  areas <- graded_areas(3000)
  areas$y <- areas$y + (log(areas$pop) - 7)^3 / 8
  advice <- function(formula) {
    fit <- quietly(fay_herriot(formula, transform(areas, units = pop), v))
    paste(c(diagnose(fit)$checks$verdict, bias_remedy(fit)), collapse = " ")
  }
  expect_match(advice(y ~ x), "log of (its|the) population")
  expect_no_match(advice(y ~ x + log(pop)), "log of (its|the) population")
  expect_no_match(advice(y ~ x + log(units)), "log of (its|the) population")
})

test_that("the README's counties are fit to publish, and the wrong model draws one warning", {
  skip_if_not_installed("usdata")
  counties <- usdata::county_2019
  fit <- expect_silent(estimate_areas(
    unemployment_rate ~ log(median_household_income), counties, fips, "percent", pop,
    moe = unemployment_rate_moe, seed = 1
  ))
  expect_match(diagnose(fit)$conclusion, "^The estimates are fit")
  seen <- list()
  withCallingHandlers(
    fay_herriot(
      uninsured_under_6 ~ log(median_household_income) + uninsured,
      subset(counties, uninsured_under_6_moe > 0), moe = uninsured_under_6_moe, per = 100
    ),
    warning = function(warning) {
      seen <<- c(seen, list(warning))
      invokeRestart("muffleWarning")
    }
  )
  expect_length(seen, 1)
  expect_s3_class(seen[[1]], "areawise_warning_aggregate")
  expect_s3_class(seen[[1]], "areawise_warning_outside_range")
  expect_match(conditionMessage(seen[[1]]), "Use `estimate_areas\\(type = \"percent\"\\)`")
})

test_that("comparisons with the direct estimates use the precision that they came with", {
  variances <- smooth_variances(I(2 * api_se)^2 ~ 1, ca_schools, moe_level = 2 * pnorm(2) - 1)
  fit <- fay_herriot(api ~ meals, ca_schools, variances)
  published <- with(ca_schools, quantile(100 * api_se / api, na.rm = TRUE, names = FALSE))
  expect_equal(unname(summary(fit)$precision["CV of direct, %", ]), published)
  expect_equal(predict(fit)$direct_se[1], sqrt(fitted(variances)[[1]]))
})

test_that("every form of smoother keeps the precision that it started from", {
  areas <- transform(ca_schools, v = api_se^2, cv = api_se / api)
  for (left in expression(v, api_se, api_se^2, cv, cv^2)) {
    smoother <- smooth_variances(stats::as.formula(call("~", left, 1)), areas)
    form <- if ("cv" %in% all.vars(left)) "cv" else "vardir"
    fit <- do.call(fay_herriot, c(list(api ~ meals, areas), stats::setNames(list(smoother), form)))
    expect_equal(published_errors(fit$frame), areas$api_se)
  }
})

test_that("wild figures that hide each other, and variances given as errors, are problems", {
  wild <- ca_schools
  rows <- which(!is.na(wild$api))[c(3, 8, 13, 20, 30)]
  wild$api[rows] <- 10 * wild$api[rows]
  for (fit in quietly(list(
    fay_herriot(api ~ meals, wild, se = api_se),
    fay_herriot_hb(api ~ meals, ca_schools, se = api_se^2)
  ))) {
    expect_identical(grade(fit, "Interval coverage"), "problem")
  }
})

test_that("an adjusted fit is graded by the estimates that will be published", {
  fit <- fay_herriot(api ~ meals, ca_schools, se = api_se)
  expect_identical(
    grade(quietly(benchmark_areas(fit, schools, 900)), "Adjusted aggregate"), "problem"
  )
  expect_identical(grade(benchmark_areas(fit, schools), "Adjusted aggregate"), "ok")
  biased <- quietly(fay_herriot(y ~ x, binomial_areas(n = 150), n_eff = n))
  expect_identical(grade(biased, "Aggregate"), "problem")
  expect_identical(grade(quietly(benchmark_areas(biased, 1)), "Aggregate"), "note")
})

test_that("a trend with size that the formula lacks is a problem, and the remedy works", {
  areas <- transform(graded_areas(100, spread = function(pop) 0.2), y = y + 0.6 * log(pop))
  fit <- quietly(fay_herriot_hb(y ~ x, areas, v, population = pop))
  row <- check(diagnose(fit), "Small against large areas")
  expect_identical(row$grade, "problem")
  expect_match(row$verdict, "lean high")
  expect_match(diagnose(update(fit, . ~ . + log(pop)))$conclusion, "^The estimates are fit")
})
