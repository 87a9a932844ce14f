# The steps after a unit-level fit.

study <- small_study()
census <- transform(study$census, region = letters[area %% 3 + 1], name = LETTERS[area])
several <- nested_error(
  y ~ x + job, study$survey, census, area,
  indicator = list("poverty_rate", "gini", top = function(y) mean(y > 40)),
  poverty_line = 12, draws = 400, seed = 1
)
rate <- update(several, indicator = "poverty_rate")

test_that("only indicators that add are summed", {
  expect_refused(
    combine_areas(update(rate, indicator = "median", poverty_line = NULL), region, population),
    "not_additive", "regions as `area`"
  )
  expect_refused(benchmark_areas(several, population), "not_additive", "\"gini\", \"top\"")
  error <- tryCatch(combine_areas(several, region, population), error = identity)
  weights <- eval(
    str2lang(sub(".*`weights = (.*)`.*", "\\1", conditionMessage(error))),
    predict(several, keep = population)
  )
  regions <- expect_silent(combine_areas(several, region, weights))
  expect_equal(regions$estimate, combine_areas(rate, region, population)$estimate)
  moved <- suppressMessages(expect_no_warning(benchmark_areas(several, weights)))
  expect_identical(fitted(moved)[15:42], fitted(several)[15:42])
  aimed <- suppressMessages(benchmark_areas(several, population, c(poverty_rate = 0.2)))
  expect_equal(weighted.mean(fitted(aimed)[1:14], tabulate(census$area)), 0.2)
  expect_refused(combine_areas(aimed, region, population), "not_additive")
})

test_that("every later step takes the fit, with one indicator or several", {
  skip_if_not_installed("ggplot2")
  skip_if_not_installed("generics")
  withr::local_pdf(NULL)
  for (fit in list(rate, several, update(rate, method = "reml"))) {
    table <- expect_silent(
      predict(fit, ranks = TRUE, threshold = 0.2, reliability = TRUE, keep = c(name, sample_size))
    )
    expect_identical(table$name, LETTERS[table$area])
    expect_false(anyNA(table[c("estimate", "lower", "rank_upper", "exceedance_0.2")]))
    expect_silent(
      list(
        area_spread(fit), area_distribution(fit), area_differences(fit, 1), diagnose(ensemble(fit))
      )
    )
    expect_output(print(summary(fit)), "Nested-error model.*unit +variance")
    expect_identical(generics::glance(fit)$nobs, 180L)
    expect_identical(generics::tidy(fit, conf.int = TRUE)$term, names(coef(fit)))
    expect_equal(generics::augment(fit)$.fitted, table$estimate)
  }
  for (type in names(fit_plots(several))) expect_silent(ggplot2::ggplot_build(plot(several, type)))
})

test_that("it is published like any other fit", {
  file <- withr::local_tempfile(fileext = ".csv")
  write_areas(several, file, keep = name)
  written <- read.csv(file)
  expect_close(written$estimate, unname(fitted(several)), 0.06, written$moe)
  expect_identical(written$outcome, predict(several)$outcome)
  page <- withr::local_tempfile(fileext = ".html")
  area_report(benchmark_areas(rate, population, 0.2), page)
  text <- paste(readLines(page), collapse = " ")
  expected <- c(
    "Poverty rate \\(y\\)", "nested-error model of 180 records", "poverty line is 12",
    "Molina and Rao", "benchmarked", "Context effects"
  )
  for (words in expected) {
    expect_match(text, words)
  }
})

test_that("another census gets the same model, also after saving", {
  file <- withr::local_tempfile(fileext = ".rds")
  saveRDS(several, file)
  expect_equal(predict(readRDS(file), census), predict(several))
  richer <- transform(census[census$area > 10, ], x = x + 1, district = area, area = NULL)
  table <- predict(rate, richer, area = district)
  expect_true(all(table$estimate < fitted(rate)[11:14]))
  moved <- benchmark_areas(rate, population, 0.2)
  expect_equal(predict(moved, census[census$area > 10, ])$estimate, unname(fitted(moved)[11:14]))
})

test_that("each indicator keeps within its own range", {
  for (line in c(6, 80)) {
    fit <- update(rate, indicator = c("poverty_rate", "mean"), poverty_line = line)
    tables <- list(predict(fit, limits = "normal"), predict(quietly(ensemble(fit))))
    figures <- unlist(lapply(tables, function(table) table[1:14, c("estimate", "lower", "upper")]))
    expect_true(all(figures >= 0 & figures <= 1))
  }
})
