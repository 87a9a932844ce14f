# The steps after a fit work within each period or outcome.

map <- simulated_panel(by_lag = 0.4)
grid <- merge(unique(map$areas[c("id", "g")]), unique(map$areas["year"]))
panel <- transform(
  merge(grid, map$areas, all.x = TRUE)[order(sin(seq_len(nrow(grid)))), ],
  w = as.numeric(id), half = g %% 2, y = y + 5 * (year - 2010), x = replace(x, is.na(x), 0),
  v = replace(v, is.na(v), 1)
)
fit <- fay_herriot_hb(
  y ~ x + year, panel, v,
  area = id, time = year, error_correlation = 0.4, effects = effect_time("random_walk"), seed = 1
)
draws <- area_draws(fit)
years <- sort(unique(panel$year))
by_year <- function(values, f) unname(c(tapply(values, panel$year, f)))

test_that("ranks, spreads and distributions are those of each period's draws", {
  ranks <- area_ranks(fit, by = half)
  expect_named(ranks[1:3], c("area", "time", "group"))
  expected <- rowMeans(
    apply(draws, 1, function(draw) ave(draw, panel$year, panel$half, FUN = rank))
  )
  expect_close(ranks$expected_rank, expected)
  expect_equal(by_year(predict(fit, ranks = TRUE)$rank, min), rep(1, 8))
  spread <- area_spread(fit)
  spread <- spread[spread$statistic == "maximum", ]
  expect_identical(spread$time, years)
  expect_close(spread$posterior, rowMeans(apply(draws, 1, by_year, max)))
  expect_identical(spread$direct[8], NA_real_)
  above <- exceedance(fit, 30)
  expect_identical(above$time, panel$year)
  shares <- area_distribution(fit, 30, above = TRUE)
  expect_close(shares$estimate, by_year(above$probability, mean), 1e-9, 1)
  expect_named(attr(shares, "expected_loss"), paste(years))
})

test_that("an ensemble is right as a set in each period", {
  expected <- rowMeans(apply(draws, 1, by_year, var))
  expect_close(by_year(fitted(ensemble(fit)), var), expected, 0.03)
  for (method in c("triple_goal", "quantile")) {
    stretched <- ensemble(fit, method)
    expect_close(by_year(fitted(stretched), mean), by_year(fitted(fit), mean), 0.01)
    expect_identical(unique(summary(stretched)$spread$time), years)
  }
})

test_that("regions are summed in each period, and across periods only on request", {
  regions <- combine_areas(fit, half, w)
  expect_identical(as.list(regions[1:2]), list(area = rep(c(0, 1), each = 8), time = rep(years, 2)))
  members <- outer(paste(panel$half, panel$year), paste(regions$area, regions$time), "==")
  weights <- prop.table(panel$w * members, 2)
  expect_close(regions$estimate, fitted(fit) %*% weights)
  expect_close(regions$mse, apply(draws %*% weights, 2, var), 0.1)
  last <- expect_silent(combine_areas(fit, half, w * (year == 2017)))
  expect_equal(last, regions[regions$time == 2017, ], ignore_attr = TRUE)
  pooled <- combine_areas(fit, half, w * !is.na(y), pool = TRUE)
  weights <- prop.table(panel$w * (!is.na(panel$y)) * outer(panel$half, 0:1, "=="), 2)
  expect_close(pooled$mse, apply(draws %*% weights, 2, var), 0.1)
  expect_close(pooled$direct_se^2, diag(t(weights) %*% lagged_errors(panel, 0.4) %*% weights))
  expect_identical(sum(pooled$areas), 23L)
})

test_that("each period meets its own benchmark", {
  own <- quietly(benchmark_areas(fit, w))
  sampled <- combine_areas(own, weights = w * !is.na(y))
  expect_close(sampled$estimate, sampled$direct)
  expect_identical(summary(own)$benchmarks$time, years[-8])
  expect_message(part <- benchmark_areas(fit, w, c(`2018` = 50)), "2010")
  expect_close(combine_areas(part, weights = w)$estimate[8], 50)
  expect_identical(fitted(part)[panel$year < 2018], fitted(fit)[panel$year < 2018])
  targets <- transform(
    combine_areas(fit, half, w)[c("time", "area", "estimate")], estimate = estimate + 0.1
  )
  forms <- list(targets, targets[16:1, c(2, 1, 3)], xtabs(estimate ~ time + area, targets))
  for (form in forms) {
    expect_close(
      combine_areas(benchmark_areas(fit, w, form, half), half, w)$estimate, targets$estimate
    )
  }
  expect_refused(benchmark_areas(fit, w, 30), "argument", "named by period")
  expect_refused(
    benchmark_areas(fit, w, c(`0` = 30, `1` = 30), half), "unmatched_groups", "three columns"
  )
  expect_refused(
    quietly(benchmark_areas(fit, w, targets[-1, ], half)), "unmatched_groups", "0:2010"
  )
})

test_that("changes follow every adjustment", {
  changes <- change_matrix(panel, 2017, 2018)
  found <- function(fit) area_changes(fit, 2017, 2018)
  target <- setNames(combine_areas(fit, weights = w)$estimate + 0.2 * (-1)^(1:8), years)
  for (moved in list(benchmark_areas(fit, w, target), ensemble(fit))) {
    expect_close(found(moved)$estimate, changes %*% fitted(moved))
    expect_close(found(moved)$mse, found(fit)$mse + (found(moved)$estimate - found(fit)$estimate)^2)
  }
  census <- benchmark_areas(fit, w, target, target_se = 0)
  expect_close(found(census)$mse, apply(area_draws(census, 20000) %*% t(changes), 2, var), 0.05)
  expect_true(all(found(census)$mse < found(fit)$mse))
})

test_that("changes and sums name what they lack", {
  table <- area_changes(fit, 2010, "2017")
  expect_identical(table$area, unique(panel$id))
  expect_equal(area_changes(fit, 2017, 2010)$upper, -table$lower)
  gapped <- update(fit, data = panel[-match(2010, panel$year), ])
  expect_warned(area_changes(gapped, 2010, 2017), "incomplete_periods")
  expect_warned(
    combine_areas(gapped, weights = w), "absent_rows", panel$id[match(2010, panel$year)]
  )
  expect_warned(
    suppressMessages(benchmark_areas(gapped, w, c(`2010` = 10, `2011` = 15))), "absent_rows"
  )
  expect_refused(area_changes(fit, 2010, 2013), "argument", "no such period")
  expect_refused(area_changes(fit, 2010, 2010), "argument", "same period")
  expect_refused(area_changes(fit, 2010), "argument", "`to`")
  expect_refused(area_changes(fay_herriot(y ~ x, panel, v), 2010, 2011), "combination", "`time`")
})

test_that("what moves all the areas is found, and its remedies work", {
  shocked <- transform(panel, y = y + 4 * (year == 2015), v = 10 * v)
  refit <- function(formula, ...) fay_herriot(formula, shocked, v, area = id, time = year, ...)
  said <- capture_warnings(plain <- refit(y ~ x + year))
  expect_match(said, "of 2015 .*`factor\\(year\\)`.*`effect_group\\(year\\)`", all = FALSE)
  expect_false(check(quietly(diagnose(plain)), "Common shocks")$passed)
  for (mended in quietly(
    list(refit(y ~ x + factor(year)), refit(y ~ x + year, effects = effect_group(year)))
  )) {
    expect_true(all(diagnose(mended)$aggregates$passed))
  }
  narrow <- expect_warned(combine_areas(plain, weights = 1), "common_shocks", "effect_group")
  expect_gt(expect_silent(combine_areas(mended, weights = 1))$se[8], 2 * narrow$se[8])
})

test_that("common shocks are found by chance no more often than they should be", {
  withr::local_seed(1)
  calm <- expand.grid(year = 1:5, id = 1:15)
  passed <- replicate(60, {
    calm$y <- rnorm(15)[calm$id] + rnorm(75, sd = 1.5)
    fit <- quietly(
      fay_herriot(y ~ 1, calm, 1, area = id, time = year, effects = effect_time("independent"))
    )
    check(diagnose(fit), "Common shocks")$passed
  })
  expect_gt(mean(passed), 0.85)
})

test_that("neighbours are tested on the areas' means over time", {
  map <- simulated_panel(150)
  spatial <- function(neighbours) {
    fit <- fay_herriot(y ~ x, map$areas, v, area = id, time = year, effects = effect_group(g))
    check(diagnose(fit, neighbours = neighbours), "Spatial correlation")$passed
  }
  expect_false(spatial(map$adjacency))
  expect_true(spatial(`dimnames<-`(map$adjacency, lapply(dimnames(map$adjacency), sort))))
})

test_that("long fits are compared row by row", {
  other <- fay_herriot(y ~ x + year, panel[-1, ], v, area = id, time = year)
  comparison <- expect_warned(compare_fits(other, fit), "unmatched_areas")
  rows <- c(seq_len(nrow(panel))[-1], 1)
  expect_identical(as.list(comparison[1:2]), list(area = panel$id[rows], time = panel$year[rows]))
  expect_equal(comparison$estimate_fit, unname(fitted(fit))[rows])
  one_year <- fay_herriot(y ~ x, panel[panel$year == 2017, ], v, area = id)
  expect_refused(compare_fits(one_year, fit), "not_comparable", "`time`")
})

test_that("plots keep periods and outcomes apart", {
  skip_on_cran() # slow; tools/test.R runs it
  skip_if_not_installed("ggplot2")
  panels <- function(plot) nrow(ggplot2::ggplot_build(plot)$layout$layout)
  expect_identical(panels(plot(fit)), 12L)
  trend <- ggplot2::layer_data(plot(fit, areas = panel$id[1], level = 0.8))
  expect_setequal(trend$ymax, predict(fit, level = 0.8)$upper[panel$id == panel$id[1]])
  expect_refused(plot(fit, areas = "nowhere"), "unmatched_areas")
  for (type in c(
    "intervals", "ranks", "distribution"
  )) expect_identical(panels(plot(fit, type)), 8L)
  for (type in c("intervals", "ranks")) expect_identical(
    panels(plot(fit, type, time = 2016:2017)), 2L
  )
  expect_identical(panels(plot(quietly(area_changes(fit, 2016, 2017)))), 1L)
  several <- fay_herriot(y ~ x, simulated_outcomes(), v, area = id, outcome = what)
  for (type in c("estimates", "intervals", "cv", "distribution", "ranks")) {
    expect_identical(panels(plot(several, type)), 3L)
  }
  expect_identical(panels(plot(compare_fits(several, several))), 3L)
  expect_identical(panels(plot(several, "residuals")), 2L)
  skip_if_not_installed("sf")
  ids <- rev(unique(panel$id))
  shapes <- sf::st_buffer(sf::st_as_sf(data.frame(id = ids, e = 1:24, n = 0), coords = 2:3), 0.4)
  expect_identical(panels(plot(fit, map = shapes)), 8L)
  mapped <- plot(fit, map = shapes, time = 2017)$data
  expect_equal(mapped$estimate, unname(fitted(fit)[paste0(ids, ":2017")]))
})
