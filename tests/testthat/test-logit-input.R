census <- withr::with_seed(1, binary_census(rep(c(60, 200), 10), cell_sd = 0.3))
census$region <- census$area %% 4
survey <- withr::with_seed(1, sample_of(census, c(rep(c(15, 40), 9), 0, 0)))
survey[c("region", "cluster")] <- NULL

shares <- function(formula = y ~ x + job, ..., data = survey, all = census) {
  nested_error(formula, data, all, "area", ..., link = "logit", draws = 200, seed = 1)
}

fit <- shares()

test_that("a sound fit is silent, keeps R's stream, and is the same on any threads", {
  withr::local_seed(5)
  before <- .Random.seed
  expect_silent(again <- shares(threads = 3))
  expect_identical(.Random.seed, before)
  expect_identical(again$draws, fit$draws)
  expect_true(all(fit$draws >= 0 & fit$draws <= 1))
  # The draws are of whole numbers of units.
  counts <- t(fit$draws) * tabulate(census$area)
  expect_equal(counts, round(counts))
})

test_that("the outcome may be logical or a factor, and nothing else but 0 and 1", {
  same <- function(formula) expect_equal(predict(shares(formula)), predict(fit))
  same(I(y == 1) ~ x + job)
  same(factor(y, labels = c("No", "Yes")) ~ x + job)
  expect_message(shares(factor(1 - y, labels = c("Yes", "No")) ~ x), "those of \"No\"")
  expect_error(shares(I(2 - y) ~ x), "== 1", class = "areawise_error_binary")
  expect_error(shares(ifelse(y, "yes", "no") ~ x), "== \"yes\"", class = "areawise_error_binary")
  expect_error(shares(cbind(y, 1 - y) ~ x), class = "areawise_error_binary")
  expect_error(shares(I(0 * y) ~ x), "same in every record")
})

test_that("options of a continuous outcome are refused, or said to do nothing", {
  expect_error(shares(indicator = "gini"), class = "areawise_error_combination")
  expect_warning(shares(transform = "log"), class = "areawise_warning_ignored_argument")
  expect_warning(shares(poverty_line = 3), class = "areawise_warning_ignored_argument")
  expect_error(shares(effects = effect_time()), class = "areawise_error_combination")
  expect_error(shares(effects = effect_group(age), method = "ml"), "bayes")
  expect_error(nested_error(t ~ x, survey, census, area, effects = effect_group(age)), "logit")
  expect_error(shares(y ~ x + (1 | age)), "effect_group")
})

test_that("the covariates' units and the levels' order leave the posterior as it is", {
  recoded <- function(units) {
    transform(units, x = 1e6 + 1e3 * x, job = factor(job, c("part", "none", "full")))
  }
  best <- shares(method = "reml")
  other <- shares(method = "reml", data = recoded(survey), all = recoded(census))
  expect_equal(predict(other)$estimate, predict(best)$estimate, tolerance = 1e-5)
})

test_that("cells with `size` give what their units give", {
  cells <- aggregate(list(count = census$id), census[c("area", "job", "age")], length)
  effects <- list(effect_group(age), effect_group(age:job))
  by_cell <- shares(y ~ job, all = cells, size = count, effects = effects)
  by_unit <- shares(y ~ job, effects = effects)
  expect_same_table(by_cell, by_unit)
  expect_same_table(
    shares(y ~ job, all = in_chunks(cells, 70), size = count, effects = effects), by_cell
  )
  expect_identical(variance_components(by_cell)$effect, c("area", "age", "age:job"))
  name <- "job"
  crossings <- list(
    effect_group(interaction(age, job)), effect_group(paste0(age, "-", job)),
    effect_group(age:!!name), effect_group("age":name), effect_group("age:job"),
    effect_group(.data$age:.data[[name]])
  )
  for (crossing in crossings) {
    expect_same_table(shares(y ~ job, effects = list(effect_group("age"), crossing)), by_unit)
  }
  for (total in c(1, 100)) {
    cells$share <- total * cells$count / ave(cells$count, cells$area, FUN = sum)
    expect_error(shares(y ~ job, all = cells, size = share), "must count units")
  }
  expect_error(shares(y ~ job, all = cells, size = round(share)), "must count units")
  expect_equal(nrow(predict(by_cell, transform(cells[cells$area == 1, ], count = 1.67 * count))), 1)
  means <- aggregate(census["x"], census["area"], mean)
  expect_error(shares(y ~ x, all = means, size = 100), "Means of the covariates")
})

test_that("linked units count with their own outcomes", {
  linked <- predict(shares(unit = id))
  expect_equal(linked$estimate, predict(fit)$estimate, tolerance = 0.01)
  expect_equal(linked$se, predict(fit)$se, tolerance = 0.02)
  whole <- predict(
    quietly(shares(data = census[census$area < 9, ], unit = id, census_weights = people))
  )
  expect_equal(whole$estimate[1:8], whole$direct[1:8])
})

test_that("an effect's levels are checked against the census's", {
  with_age <- function(...) shares(effects = effect_group(age), ...)
  expect_message(with_age(data = survey[survey$age < 5, ]), "intervals allow")
  expect_warning(with_age(all = transform(census, age = age + 1)), "spell them alike")
  expect_error(with_age(all = transform(census, age = replace(age, 7, NA))), "row 7")
  expect_error(with_age(all = census[names(census) != "age"]), "lacks the column `age`")
  expect_warning(with_age(data = transform(survey, age = replace(age, 3, NA))), "`age` in 1")
  expect_error(shares(effects = effect_group(area)), class = "areawise_error_effects")
  expect_error(shares(effects = effect_group(survey$age)), class = "areawise_error_column")
  expect_error(shares(effects = effect_group(age:"jbo")), class = "areawise_error_column")
  expect_error(shares(effects = effect_group(age * job)), "Cross factors with")
  expect_error(shares(effects = age), "Write `effect_group")
  expect_error(shares(effects = effect_group(x > mean(x))), "depends on other rows")
  expect_error(
    shares(effects = effect_group(job), y ~ x, all = transform(census, job = toupper(job))),
    class = "areawise_error_id_mismatch"
  )
  from_census <- shares(effects = effect_group(region))
  expect_same_table(
    from_census,
    shares(effects = effect_group(region), data = transform(survey, region = area %% 4))
  )
})

test_that("the fit finds clusters, weights and covariates that mislead it", {
  withr::local_seed(2)
  census <- binary_census(rep(300, 20), cluster_sd = 1.2)
  problems <- function(data, all = census) {
    checks <- quietly(shares(data = data, all = all))$checks
    checks$class[checks$grade == "problem" & checks$class != "aggregate"]
  }
  expect_identical(problems(census[census$cluster %% 4 == 0, ]), "clusters")
  census$cluster <- NULL
  census$weight <- ifelse(census$y == 1, 2, 6)
  expect_identical(problems(census[runif(6000) < 1 / census$weight, ]), "informative")
  census$weight <- NULL
  expect_identical(
    problems(census[1:4 == 1, ], transform(census, x = x + 0.4)), "covariates_differ"
  )
})

test_that("every later step takes a logistic fit", {
  table <- predict(fit, threshold = 0.3)
  expect_equal(colMeans(area_draws(fit)), table$estimate, tolerance = 0.02, ignore_attr = TRUE)
  regions <- combine_areas(fit, weights = population, by = region)
  totals <- rowsum(cbind(table$estimate, 1) * tabulate(census$area), 1:20 %% 4)
  expect_equal(sort(regions$estimate), sort(totals[, 1] / totals[, 2]), ignore_attr = TRUE)
  benchmarked <- benchmark_areas(fit, weights = population, target = 0.27)
  expect_equal(weighted.mean(fitted(benchmarked), tabulate(census$area)), 0.27)
  expect_equal(nrow(area_ranks(fit)), 20)
  expect_equal(predict(fit, census[census$area > 10, ])$estimate, table$estimate[11:20])
  expect_output(print(summary(fit)), "Unit-level logistic model")
  expect_identical(diagnose(fit)$areas$area, 1:18)
  expect_error(logLik(fit), "prior")
  skip_if_not_installed("ggplot2")
  expect_s3_class(plot(diagnose(fit)), "ggplot")
  file <- withr::local_tempfile(fileext = ".html")
  quietly(area_report(fit, file))
  expect_match(paste(readLines(file), collapse = " "), "logistic model of 495 records")
})

test_that("an outside figure below a rare share gives the whole an interval about that figure", {
  withr::local_seed(3)
  census <- binary_census(rep(300, 30), level = -5.5)
  survey <- sample_of(census, rep(c(30, 0), c(25, 5)))
  fit <- quietly(nested_error(y ~ x, survey, census, area, link = "logit"))
  target <- mean(fitted(fit)) / 3
  benchmarked <- function() {
    benchmark_areas(fit, weights = population, target = target, target_se = target / 4)
  }
  expect_s3_class(rlang::catch_cnd(benchmarked(), "areawise_warning_skewed_target"), "warning")
  whole <- combine_areas(quietly(benchmarked()), weights = population)
  expect_equal((whole$lower + whole$upper) / 2, whole$estimate, tolerance = 0.1)
  expect_equal(whole$upper - whole$lower, 3.92 * whole$se, tolerance = 0.2)
})
