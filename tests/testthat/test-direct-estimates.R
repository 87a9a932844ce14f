test_that("estimates and variances are those of svyby", {
  for (design in api_designs()) {
    for (outcome in c(~api00, ~enroll, ~ as.numeric(awards == "Yes"))) {
      ours <- expect_as_svyby(design, outcome, ~cname, na.rm = TRUE)
      ok <- ours$flag == "ok"
      expect_true(all(is.na(ours$variance[!ok])) && all(ours$se[ok] > 1e-6))
    }
    overall <- coef(survey::svymean(outcome, design))
    expect_close(weighted.mean(ours$estimate, ours$weight), overall)
  }
})

test_that("totals, ratios, quantiles and design effects are those of svyby", {
  design <- clustered_design()
  designs <- c(list(design, calibrations$raked(design)), replicated_designs()[c(1, 4, 5)])
  for (design in designs) {
    expect_as_svyby(design, ~y, ~area, survey::svytotal, list(type = "total"))
    expect_as_svyby(design, ~y, ~area, survey::svyratio, list(denominator = ~x), denominator = ~x)
    expect_as_svyby(
      design, ~y, ~age, survey::svyquantile, list(probability = 0.3), quantiles = 0.3
    )
    peer <- survey::svyby(~y, ~age, design, survey::svymean, deff = TRUE)
    expect_close(direct_estimates(~y, ~age, design)$deff, survey::deff(peer))
  }
  counts <- direct_estimates(~ 1 + 0 * y, ~age, design, type = "total")
  expect_identical(counts$flag, rep("ok", 3))
  expect_close(counts$estimate, counts$weight)
  shares <- direct_estimates(~ x * (y > 50), ~age, design, denominator = ~x)
  expect_close(shares$n_eff, with(shares, estimate * (1 - estimate) / variance))
  none <- quietly(direct_estimates(~y, ~age, design, denominator = ~ x * (age > 1)))
  expect_identical(is.na(none$estimate), none$flag == "degenerate")
  expect_identical(none$flag, c("degenerate", "ok", "ok"))
  expect_refused(direct_estimates(~y, ~age, design, type = "ratio"), "argument", "denominator")
  expect_warned(
    direct_estimates(~y, ~age, design, type = "mean", probability = 0.3), "ignored_argument"
  )
})

test_that("weights that average one give the design effect with replacement", {
  design <- clustered_design(transform(clustered_records(), w = w / mean(w)))
  peer <- survey::svyby(~y, ~age, design, survey::svymean, deff = "replace")
  expect_close(direct_estimates(~y, ~age, design)$deff, peer$DEff.y)
})

test_that("the common designs are done in one pass, and agree with survey in every area", {
  records <- transform(clustered_records(), clusters = 3 + stratum, size = 8 + psu, unit = 1:320)
  staged <- survey::svydesign(
    ~ psu + unit, strata = ~stratum, fpc = ~ clusters + size, data = records
  )
  plain <- clustered_design()
  lonely <- clustered_design(subset(records, psu != 40))
  designs <- c(
    lapply(calibrations, function(calibrate) calibrate(plain)),
    list(staged, subset(staged, x > 0.3), lonely, calibrations$cells(lonely)),
    list(subset(calibrations$regression(calibrations$raked(staged)), x > 0.3))
  )
  withr::local_options(survey.lonely.psu = "adjust")
  for (design in designs) {
    table <- expect_as_svyby(design, ~y, ~area)
    found <- survey_records(design, list(formula = ~y), ~area)
    joint <- joint_variances(design, found, mean_statistic(found, found$y))
    expect_close(joint[table$flag == "ok"], table$variance[table$flag == "ok"])
  }
  for (rule in c("adjust", "average", "remove", "certainty")) {
    withr::local_options(survey.lonely.psu = rule)
    expect_as_svyby(lonely, ~y, ~area, survey::svytotal, list(type = "total"))
  }
  withr::local_options(survey.lonely.psu = "fail")
  expect_refused(direct_estimates(~y, ~area, lonely), "survey", "lonely.psu")
})

test_that("pps and two-phase designs work", {
  skip_if_not_installed("survey")
  counties <- transform(package_data("election", "survey", "election_pps"), g = 1:4)
  for (pps in list(survey::HR(), "brewer", "overton")) {
    expect_as_svyby(survey::svydesign(~1, fpc = ~p, data = counties, pps = pps), ~Bush, ~g)
  }
  records <- transform(clustered_records(), id = 1:320, kept = c(TRUE, FALSE), p = 0.5)
  records$y[!records$kept] <- NA
  for (method in c("full", "approx")) {
    design <- survey::twophase(list(~id, ~id), subset = ~kept, data = records, method = method)
    table <- expect_as_svyby(design, ~y, ~area)
    expect_identical(sum(table$n), 160L)
    expect_as_svyby(design, ~y, ~area, survey::svytotal, list(type = "total"))
  }
})

test_that("a design in a database works, until it is closed", {
  for (package in c("survey", "RSQLite")) skip_if_not_installed(package)
  records <- transform(clustered_records(), r1 = w * (psu %% 2), r2 = w * (1 - psu %% 2))
  file <- withr::local_tempfile()
  connection <- DBI::dbConnect(RSQLite::SQLite(), file)
  DBI::dbWriteTable(connection, "records", records)
  DBI::dbDisconnect(connection)
  stored <- list(data = "records", dbtype = "SQLite", dbname = file)
  makers <- list(
    function(...) survey::svydesign(~psu, strata = ~stratum, weights = ~w, ...),
    function(...) survey::svrepdesign(weights = ~w, repweights = "r[12]", type = "BRR", ...)
  )
  areas <- 1:16
  estimates <- function(design) {
    quietly(direct_estimates(~z, ~ factor(area, areas), update(subset(design, x > 0.2), z = 2 * y)))
  }
  for (make in makers) {
    design <- suppressWarnings(do.call(make, stored))
    in_memory <- suppressWarnings(make(data = records))
    expect_equal(suppressWarnings(estimates(design)), estimates(in_memory))
    close(design)
    expect_refused(direct_estimates(~y, ~area, design), "survey", "open[(]design[)]")
  }
})

test_that("a design in srvyr's layout works, and its groups are the areas", {
  design <- wrapped <- clustered_design()
  class(wrapped) <- c("grouped_svy", "tbl_svy", class(design))
  attr(wrapped$variables, "groups") <- data.frame(age = 1:3, .rows = NA)
  expect_identical(direct_estimates(~y, design = wrapped), direct_estimates(~y, ~age, design))
  expect_warned(direct_estimates(~y, ~sex, wrapped), "ignored_argument", "`age`")
  class(wrapped) <- c("tbl_lazy_svy", class(wrapped))
  expect_refused(direct_estimates(~y, ~age, wrapped), "argument", "database")
})

test_that("a two-phase design in srvyr's layout has the variables that its verbs left", {
  skip_if_not_installed("survey")
  records <- transform(clustered_records(), id = 1:320, kept = c(TRUE, FALSE))
  for (method in c("full", "approx")) {
    design <- survey::twophase(list(~id, ~id), subset = ~kept, data = records, method = method)
    wrapped <- structure(design, class = c("tbl_svy", class(design)))
    wrapped$variables <- transform(design$phase1$sample$variables, y = y / 10, old = age > 1)
    attr(wrapped$variables, "groups") <- data.frame(old = c(FALSE, TRUE), .rows = NA)
    peer <- survey::svyby(~ I(y / 10), ~ I(age > 1), design, survey::svymean)
    table <- direct_estimates(~y, design = wrapped)
    expect_close(c(table$estimate, table$se), unname(c(coef(peer), survey::SE(peer))))
    expect_warned(direct_estimates(~y, design = update(wrapped, y = 2 * y)), "argument", "two vers")
    wrapped$variables$y <- design$phase1$sample$variables$y
    doubled <- update(wrapped, y = 2 * y)
    once <- expect_silent(direct_estimates(~y, design = doubled))
    expect_close(once$estimate, 20 * table$estimate)
    again <- suppressWarnings(direct_estimates(~y, design = update(doubled, other = 1)))
    expect_close(again$estimate, 20 * table$estimate)
  }
})

test_that("the order of an ordered factor stays with the table", {
  waves <- c("90-94", "95-99", "00-04", "05-09")
  records <- transform(clustered_records(), wave = ordered(waves[c(1, 2, 4)][age], waves))
  design <- clustered_design(transform(records, n = wave))
  table <- direct_estimates(~y, ~ factor(sex) + wave, design)
  expect_identical(table$wave_order, ordered(table$wave, waves))
  expect_identical(levels(direct_estimates(~y, ~ n + sex, design)$n_order), waves)
  expect_false(any(endsWith(names(direct_estimates(~y, ~ factor(sex) + age, design)), "_order")))
  expect_identical(direct_estimates(~y, ~ sex + wave, design)$wave, rep(waves[-3], each = 2))
})

test_that("ids keep their type", {
  design <- clustered_design(transform(clustered_records(), day = as.Date("2020-01-01") + age))
  ids <- function(by) quietly(direct_estimates(~y, by, design))$area
  expect_identical(ids(~area), 1:15)
  expect_identical(ids(~ factor(area, 16:1)), 16:1)
  expect_identical(ids(~ I(1e5 * age)), 1e5 * 1:3)
  expect_identical(ids(~ factor(age, labels = 7:9)), c("7", "8", "9"))
  expect_identical(ids(~day), as.Date("2020-01-01") + 1:3)
  crossed <- direct_estimates(~y, ~ sex + age, design)
  expect_identical(crossed$area, paste(1:2, rep(1:3, each = 2), sep = ":"))
  expect_identical(crossed$area, paste(crossed$sex, crossed$age, sep = ":"))
  expect_identical(crossed$sex, rep(1:2, 3))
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
