test_that("calibrated replicates of every kind show which areas have one cluster", {
  records <- clustered_records()
  clusters <- as.vector(tapply(records$psu, records$area, function(x) length(unique(x))))
  for (design in replicated_designs(records)) {
    plain <- quietly(direct_estimates(~y, ~area, design))
    ranks <- vapply(1:15, function(a) survey::degf(design[records$area == a, ]), numeric(1))
    expect_equal(plain$df, pmax(ranks, 1))
    for (calibrate in calibrations) {
      areas <- expect_as_svyby(calibrate(design), ~y, ~area)
      expect_identical(areas$flag, ifelse(clusters == 1, "one_cluster", "ok"))
      expect_true(all(areas$df <= pmax(clusters - 1, 1)) && all(areas$df >= plain$df))
    }
  }
})

test_that("so do Fay weights that are controlled to each area's own total", {
  records <- clustered_records()
  totals <- list(
    data.frame(sex = 1:2, Freq = 16000),
    data.frame(area = 1:15, Freq = 100 * tabulate(records$area))
  )
  design <- survey::rake(replicated_designs(records)$fay, list(~sex, ~area), totals)
  flags <- quietly(direct_estimates(~y, ~area, design))$flag
  expect_identical(flags, rep(c("one_cluster", "ok"), c(4, 11)))
})

test_that("few clusters and many controls leave no false precision", {
  schools <- transform(api_data("apiclus1"), pair = (match(dnum, unique(dnum)) + 1) %/% 2)
  schools <- subset(schools, pair < 8)
  design <- survey::svydesign(~dnum, strata = ~pair, weights = ~pw, data = schools)
  fay <- survey::as.svrepdesign(design, type = "Fay", fay.rho = 0.5)
  calibrated <- survey::calibrate(fay, ~ stype + api99, c(6194, 755, 1018, 3914069))
  alone <- quietly(direct_estimates(~api00, ~cname, design))$flag == "one_cluster"
  areas <- quietly(direct_estimates(~api00, ~cname, calibrated))
  # The controls pull one district's weights apart, and then its variance is not small.
  expect_identical(areas$area[alone != (areas$flag == "one_cluster")], "San Joaquin")
  expect_gt(min(areas$deff[alone], na.rm = TRUE), 1)
})

test_that("the real counties that lie in one district are flagged", {
  design <- api_designs()$jackknife
  totals <- data.frame(stype = c("E", "H", "M"), Freq = c(4421, 755, 1018))
  areas <- quietly(direct_estimates(~api00, ~cname, survey::postStratify(design, ~stype, totals)))
  districts <- with(design$variables, tapply(dnum, cname, function(x) length(unique(x))))
  expect_identical(areas$flag == "one_cluster", as.vector(districts == 1))
  expect_lte(areas$n_eff[areas$area == "Orange"], 16)
})

test_that("degrees of freedom that the user set are a limit, and not each area's", {
  design <- replicated_designs()$jackknife
  expected <- quietly(direct_estimates(~y, ~area, design))
  design$degf <- structure(2, `set-by-user` = TRUE)
  areas <- quietly(direct_estimates(~y, ~area, design))
  expect_identical(areas$flag, expected$flag)
  expect_identical(areas$df, pmin(expected$df, 2))
})

test_that("a stratum taken whole is a census, and a cluster taken for certain is not", {
  schools <- transform(api_data("apistrat"), size = ifelse(stype == "H", 50, fpc))
  design <- survey::svydesign(~1, strata = ~stype, fpc = ~size, data = schools)
  withr::local_seed(1)
  jackknife <- survey::as.svrepdesign(design)
  from_file <- survey::svrepdesign(
    data = schools, weights = weights(design), repweights = weights(jackknife, "analysis"),
    type = "JKn", scale = 1, rscales = jackknife$rscales
  )
  totals <- data.frame(awards = c("No", "Yes"), Freq = c(1900, 3700))
  designs <- list(
    jackknife, from_file, survey::as.svrepdesign(design, "bootstrap"),
    survey::postStratify(jackknife, ~awards, totals)
  )
  for (design in designs) {
    areas <- direct_estimates(~api00, ~stype, design)
    expect_identical(areas$flag, c("ok", "census", "ok"))
    expect_identical(areas$variance[2], 0)
  }
  records <- transform(clustered_records(), clusters = ifelse(stratum == 1, 2, 9), unit = 1:320)
  staged <- survey::svydesign(
    ~ psu + unit, strata = ~stratum, fpc = ~ clusters + I(40 + 0 * psu), data = records
  )
  replicated <- suppressWarnings(survey::as.svrepdesign(staged))
  expect_identical(quietly(direct_estimates(~y, ~stratum, replicated))$flag[1], "one_cluster")
})

test_that("a variance that is zero but for rounding is zero, in every form and model", {
  areas <- binomial_areas(40, p = 0.4, n = 60)
  forms <- list(
    vardir = function(v, y) v, se = function(v, y) sqrt(v), cv = function(v, y) sqrt(v) / y,
    moe = function(v, y) qnorm(0.95) * sqrt(v), n_eff = function(v, y) y * (1 - y) / v
  )
  bayes <- function(...) fay_herriot_hb(..., chains = 1, iter = 20, warmup = 20, seed = 1)
  models <- c(
    lapply(c("none", "log", "logit", "arcsine"), function(x) list(fay_herriot, transform = x)),
    lapply(c("log", "logit"), function(x) list(bayes, link = x))
  )
  for (form in names(forms)) {
    for (model in models) {
      fit <- function(variance, ...) {
        precision <- setNames(list(forms[[form]](replace(areas$v, 3, variance), areas$y)), form)
        quietly(do.call(model[[1]], c(list(y ~ x, areas, area = "id", ...), precision, model[-1])))
      }
      for (variance in c(0, 1e-33, 1e-17)) expect_refused(fit(variance), "zero_variance", "a3")
      expect_equal(unname(fitted(fit(1e-33, zero_variance = "exact"))[3]), areas$y[3])
      expect_false(predict(fit(1e-33, zero_variance = "unsampled"))$sampled[3])
    }
  }
  areas[3, c("y", "v")] <- c(0, 1e-35)
  expect_refused(fay_herriot(y ~ x, areas, v), "zero_variance")
  expect_refused(bayes(y ~ x, areas, v, link = "logit"), "zero_variance")
})

test_that("small variances that are real stay, and a smoother drops those that are not", {
  areas <- simulated_areas()
  expect_silent(fay_herriot(y ~ x, areas, replace(v, 3, 1e-11)))
  expect_silent(fay_herriot(I(y + 1e9) ~ x, areas, v))
  smoothed <- function(variances) fitted(quietly(smooth_variances(variances ~ z, areas)))
  expect_equal(smoothed(replace(areas$v, 3, 1e-14)), smoothed(replace(areas$v, 3, 0)))
  expect_equal(smoothed(replace(areas$v, 1:25, 1e-30)), smoothed(replace(areas$v, 1:25, 0)))
})
