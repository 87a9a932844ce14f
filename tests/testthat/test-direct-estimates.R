api_designs <- function() {
  skip_if_not_installed("survey")
  api <- function(name) package_data("api", "survey", name)
  stratified <- survey::svydesign(~1, strata = ~stype, fpc = ~fpc, data = api("apistrat"))
  clustered <- survey::svydesign(~dnum, weights = ~pw, fpc = ~fpc, data = api("apiclus1"))
  two_stage <- survey::svydesign(~ dnum + snum, fpc = ~ fpc1 + fpc2, data = api("apiclus2"))
  totals <- data.frame(stype = c("E", "H", "M"), Freq = c(4421, 755, 1018))
  list(
    stratified = stratified, clustered = clustered, two_stage = two_stage,
    jackknife = survey::as.svrepdesign(clustered), replicated = survey::as.svrepdesign(stratified),
    calibrated = survey::postStratify(two_stage, ~stype, totals)[two_stage$variables$api99 > 500, ]
  )
}

test_that("estimates and variances are those of svyby", {
  for (design in api_designs()) {
    for (outcome in c(~api00, ~enroll, ~ as.numeric(awards == "Yes"))) {
      ours <- quietly(direct_estimates(outcome, ~cname, design))
      peer <- suppressWarnings(
        survey::svyby(outcome, ~cname, design, survey::svymean, na.rm = TRUE)
      )
      rows <- match(ours$area, peer$cname)
      ok <- ours$flag == "ok"
      expect_equal(ours$estimate[ours$n > 0], unname(coef(peer))[rows][ours$n > 0])
      expect_close(ours$se[ok], survey::SE(peer)[rows][ok])
      expect_true(all(is.na(ours$variance[!ok])) && all(ours$se[ok] > 1e-6))
    }
    overall <- coef(survey::svymean(outcome, design))
    expect_close(weighted.mean(ours$estimate, ours$weight), overall)
  }
})

test_that("sizes, degrees of freedom and flags describe the sample", {
  designs <- api_designs()
  counties <- sort(unique(package_data("api", "survey", "apipop")$cname))
  by <- ~ factor(cname, counties)
  expect_message(areas <- direct_estimates(~awards, by, designs$stratified), "flag")
  schools <- designs$stratified$variables
  expect_identical(areas$area, counties)
  expect_identical(areas$n, as.vector(table(factor(schools$cname, counties))))
  expect_identical(areas$flag == "unsampled", areas$n == 0)
  expect_identical(areas$flag == "one_cluster", areas$n == 1)
  expect_identical(areas$flag == "degenerate", areas$n > 1 & areas$estimate %in% 0:1)
  ok <- areas[areas$flag == "ok", ]
  expect_close(ok$n_eff, ok$estimate * (1 - ok$estimate) / ok$variance)
  expect_equal(areas$df[areas$area == "Los Angeles"], sum(schools$cname == "Los Angeles") - 3)
  fit <- fay_herriot(estimate ~ 1, areas, n_eff = n_eff, area = area, transform = "arcsine")
  expect_identical(predict(benchmark_areas(fit, weight))$sampled, areas$n > 0)
  for (design in designs[c("clustered", "jackknife")]) {
    districts <- with(design$variables, tapply(dnum, cname, function(x) length(unique(x))))
    flags <- quietly(direct_estimates(~api00, ~cname, design))$flag
    expect_identical(flags == "one_cluster", as.vector(districts == 1))
  }
})

test_that("a census keeps its true zero, and bad calls are explained", {
  skip_if_not_installed("survey")
  units <- data.frame(area = rep(c("a", "b"), each = 3), size = rep(c(3, 30), each = 3), y = 1:6)
  design <- survey::svydesign(~1, strata = ~area, fpc = ~size, data = units)
  areas <- direct_estimates(~y, ~area, design)
  expect_identical(areas$flag, c("census", "ok"))
  expect_equal(areas$variance, c(0, 0.9 / 3))
  expect_equal(direct_estimates(~ y^2, ~area, design)$estimate, c(14, 77) / 3)
  expect_refused(direct_estimates(~area, ~area, design), "formula", "category")
  expect_refused(direct_estimates(~ y + size, ~area, design), "formula")
  expect_refused(direct_estimates(~y, "area", design), "argument")
  expect_refused(direct_estimates(~y, ~area, units), "argument")
  expect_warned(direct_estimates(~y, ~ replace(area, 4, NA), design), "missing_id")
})
