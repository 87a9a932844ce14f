# Regions and waves both run from 1 to 4, so only names can tell them apart.
waves <- withr::with_seed(1, {
  rows <- expand.grid(id = 1:20, wave = 1:4)
  rows$region <- (rows$id - 1) %/% 5 + 1
  transform(rows, y = 20 + region + 0.3 * wave + rnorm(20)[id] + rnorm(80, sd = 1.5))
})
fit <- fay_herriot(y ~ region + wave, waves, se = 1, area = id, time = wave)
targets <- aggregate(y ~ wave + region, waves, mean)
met <- function(result) aggregate(fitted(result) ~ wave + region, waves, mean)[[3]]

test_that("the names of a table's columns or dimensions decide, in any order", {
  forms <- list(
    targets, targets[c(2, 1, 3)], targets[3:1], targets[c(1, 3, 2)],
    setNames(targets, c("Wave", "REGION", "y")), setNames(targets, c("time", "group", "y")),
    setNames(targets, c("time", "area", "y")), setNames(targets, c("wave", "other", "y")),
    setNames(targets[3:1], c("target", "region", "other")),
    xtabs(y ~ wave + region, targets), xtabs(y ~ region + wave, targets),
    tapply(waves$y, waves[c("wave", "region")], mean)
  )
  for (form in forms) {
    expect_close(met(expect_silent(benchmark_areas(fit, 1, form, region))), targets$y)
  }
  expect_close(met(benchmark_areas(fit, 1, targets, "region")), targets$y)
  expect_close(met(benchmark_areas(fit, 1, targets, factor(waves$region))), targets$y)
})

test_that("the standard errors of targets are read by name too, also for some of the periods", {
  errors <- transform(targets, y = wave + region / 10)
  for (rows in list(1:16, which(targets$wave > 2))) {
    result <- quietly(benchmark_areas(fit, 1, targets[rows, ], region, target_se = errors[rows, ]))
    found <- summary(result)$benchmarks
    expect_close(found$target_se, found$time + found$group / 10)
  }
})

test_that("without names, labels that could be read either way round are refused", {
  unnamed <- setNames(targets, c("a", "b", "y"))
  forms <- list(unnamed, unnamed[c(2, 1, 3)], tapply(waves$y, unname(as.list(waves[2:3])), mean))
  for (form in forms) {
    expect_refused(benchmark_areas(fit, 1, form, region), "ambiguous_targets", "`region`.*`wave`")
  }
  expect_refused(
    benchmark_areas(fit, 1, targets, region, target_se = unnamed), "ambiguous_targets", "target_se"
  )
  expect_refused(benchmark_areas(fit, 1, matrix(targets$y, 4), region), "argument", "named")
  early <- which(targets$wave < 4)
  for (form in list(unnamed[early, ], unnamed[early, c(2, 1, 3)])) {
    expect_close(met(quietly(benchmark_areas(fit, 1, form, region)))[early], targets$y[early])
  }
})

test_that("targets by one column are not taken for targets by another", {
  by_region <- aggregate(y ~ region, waves, mean)
  expect_refused(benchmark_areas(fit, 1, by_region), "unmatched_groups", "by = region")
  expect_refused(benchmark_areas(fit, 1, xtabs(y ~ region, by_region)), "unmatched_groups")
  expect_refused(benchmark_areas(fit, 1, setNames(by_region, c("Region", "y"))), "unmatched_groups")
  by_wave <- aggregate(y ~ wave, waves, mean)
  expect_close(tapply(fitted(benchmark_areas(fit, 1, by_wave[2:1])), waves$wave, mean), by_wave$y)
  expect_refused(benchmark_areas(fit, 1, cbind(targets, se = 1), region), "argument", "4 columns")
})

test_that("a column of targets may have any name", {
  for (name in c("area", "time", "y")) {
    table <- setNames(data.frame(c(TRUE, FALSE), c(25.5, 21.5)), c("high", name))
    result <- benchmark_areas(fay_herriot(y ~ region, waves[1:20, ], se = 1), 1, table, y > 23)
    expect_close(tapply(fitted(result), waves$y[1:20] > 23, mean), c(21.5, 25.5))
  }
})
