# Simple samples, without replacement, of small populations.
finite_areas <- function(m = 50, p = 0.2, seed = 1) {
  withr::local_seed(seed)
  areas <- data.frame(id = seq_len(m), x = rnorm(m), units = round(exp(runif(m, 1.8, 5))))
  events <- rbinom(m, areas$units, plogis(qlogis(p) + 0.4 * areas$x + rnorm(m, sd = 0.3)))
  areas$n <- pmin(areas$units - 2, sample(4:20, m, TRUE))
  areas$y <- replace(rhyper(m, events, areas$units - events, areas$n) / areas$n, 1:3, NA)
  areas$truth <- events / areas$units
  areas$size <- areas$n * (areas$units - 1) / (areas$units - areas$n)
  areas$g <- rep_len(1:10, m)
  areas
}
areas <- finite_areas()
shares <- function(data = areas, ..., formula = y ~ x) {
  fay_herriot_hb(
    formula, data, n_eff = "size", area = "id", link = "logit", population = "units", seed = 1, ...
  )
}
seen <- ifelse(is.na(areas$y), 0, areas$n)
events <- ifelse(is.na(areas$y), 0, round(areas$n * areas$y))

test_that("a share is the sample's and the binomial rest's, under chains and under nodes", {
  for (effects in list(NULL, effect_group(g))) {
    fit <- shares(unit_variance = 0, effects = effects)
    rates <- area_draws(fay_herriot_hb(
      y ~ x, areas, n_eff = n, area = id, link = "logit", seed = 1, effects = effects
    ), 4000)
    table <- predict(fit, threshold = 0.2)
    expect_close(table$n_eff[-(1:3)], areas$n[-(1:3)])
    rest <- areas$units - seen
    expect_close(table$estimate, (events + rest * colMeans(rates)) / areas$units, 0.05, table$se)
    variance <- rest^2 * apply(rates, 2, var) + rest * colMeans(rates * (1 - rates))
    expect_close(table$mse, variance / areas$units^2, 0.06)
    at_most <- function(share) {
      count <- floor(share * areas$units + 1e-9) - events
      rowMeans(matrix(pbinom(count, rest, t(rates)), 50))
    }
    expect_close(table$exceedance_0.2, 1 - at_most(0.2), 0.02, 1)
    for (limit in Map(list, table[c("lower", "median", "upper")], c(0.025, 0.5, 0.975))) {
      expect_gt(min(at_most(limit[[1]]) - limit[[2]]), -0.015)
      expect_lt(max(at_most(limit[[1]] - 0.5 / areas$units) - limit[[2]]), 0.015)
    }
    counts <- t(area_draws(fit, 500)) * areas$units
    expect_close(counts, round(counts), 1e-9, 1)
    expect_true(all(counts > events - 1e-9 & counts < events + rest + 1e-9))
  }
})

test_that("the unseen events have their distribution at any size, whichever part is narrower", {
  scores <- seq(-3.5, 3.5, by = 0.25)
  z <- qnorm(ppoints(20000))
  cases <- expand.grid(units = c(1, 12, 300, 1e6), mean = c(-6, -1, 3), sd = c(0.01, 0.2, 1.5))
  for (sampling in c("binomial", "poisson")) {
    rates <- list(
      links = cases$mean + outer(cases$sd, scores), reach = 3.5, units = cases$units,
      sampling = sampling
    )
    control <- work_control("", 1)
    counts <- cpp_finite_counts(rates, t(c(0.025, 0.5, 0.975)), TRUE, control)
    exact <- function(count, units, mean, sd) {
      link <- mean + sd * z[seq(5, 20000, by = 10)]
      mean(switch(sampling,
        poisson = ppois(count, units * exp(link)), binomial = pbinom(count, units, plogis(link))
      ))
    }
    for (k in 1:3) {
      below <- mapply(exact, counts[, k], cases$units, cases$mean, cases$sd)
      found <- cpp_finite_counts(rates, counts[, k, drop = FALSE], FALSE, control)
      expect_close(c(found), below, 0.004, 1)
      expect_gt(min(below) - c(0.025, 0.5, 0.975)[k], -0.004)
      before <- mapply(exact, counts[, k] - 1, cases$units, cases$mean, cases$sd)
      expect_lt(max(before) - c(0.025, 0.5, 0.975)[k], 0.004)
    }
  }
})

test_that("an area taken whole has no error, also at a share of zero, and still informs the rest", {
  whole <- transform(areas, size = replace(size, 4:5, Inf), y = replace(y, 4:5, c(0, 0.25)))
  fit <- expect_silent(shares(whole))
  steps <- list(fit, benchmark_areas(fit, units, 0.21, target_se = 0.01))
  for (table in lapply(steps, predict)) {
    for (column in c("estimate", "lower", "upper")) expect_equal(table[[column]][4:5], c(0, 0.25))
    expect_identical(c(table$mse[4:5], table$direct_se[4:5]), numeric(4))
  }
  expect_identical(unique(area_draws(fit, 20)[, 5]), 0.25)
  expect_identical(predict(fit)$n_eff[4:5], areas$units[4:5])
  expect_lt(coef(fit)[[1]], coef(shares(transform(whole, y = replace(y, 4, 1))))[[1]])
})

test_that("regions and outside targets have the errors of the draws", {
  fit <- shares(effects = effect_group(g))
  draws <- area_draws(fit, 20000)
  weights <- prop.table(areas$units * outer(areas$g, 1:10, "=="), 2)
  regions <- combine_areas(fit, g, units)
  sums <- draws %*% weights
  expect_close(regions$mse, apply(sums, 2, var), 0.05)
  unit <- 1 / c(rowsum(areas$units, areas$g))
  expect_close(regions$upper, apply(sums, 2, quantile, 0.975), 1.5, unit + 0.1 * regions$se)
  alone <- combine_areas(fit, id, units)
  expect_close(alone$lower[1:20], predict(fit)$lower[1:20], 1.01, 1 / areas$units[1:20])
  total <- draws %*% prop.table(areas$units)
  informed <- benchmark_areas(fit, units, mean(total), target_se = 0)
  expect_close(predict(informed)$mse, apply(residuals(lm(draws ~ total)), 2, var), 0.08)
})

test_that("per, newdata and the Poisson model follow", {
  table <- predict(shares())
  percent <- predict(shares(formula = 100 * y ~ x, per = 100))
  expect_close(as.matrix(percent[c(4, 6, 8, 9)]), 100 * as.matrix(table[c(4, 6, 8, 9)]), 1e-6, 100)
  expect_equal(predict(shares(areas[-1, ]), areas[1:6, ]), table[1:6, ], tolerance = 1e-3)
  poisson <- function(...) {
    predict(fay_herriot_hb(y ~ x, areas, link = "log", known = "n_eff", per = 1, seed = 1, ...))
  }
  rates <- poisson(n_eff = n)
  finite <- poisson(n_eff = n * units / (units - n), population = units, unit_variance = 0)
  rest <- areas$units - seen
  expect_close(finite$estimate, (events + rest * rates$estimate) / areas$units, 1e-6)
  expect_close(finite$mse, (rest^2 * rates$mse + rest * rates$estimate) / areas$units^2, 1e-6)
})

test_that("B hardly matters where it is left out for few events", {
  rare <- finite_areas(60, 0.035, 2)
  expect_close(sum(rare$n * rare$y, na.rm = TRUE), 25, 0.2)
  fit <- quietly(shares(rare))
  expect_identical(variance_components(fit)$effect, c("population", "area"))
  table <- predict(quietly(shares(rare, unit_variance = 0, iter = 4000)))
  expect_close(predict(fit)$estimate, table$estimate, 0.1, table$se)
  expect_identical(variance_components(quietly(shares(rare[1:30, ])))$effect, "area")
})

test_that("sizes that cannot be the population's are caught", {
  expect_refused(shares(transform(areas, units = units / 100)), "population", "below 1")
  expect_warned(shares(transform(areas, units = ceiling(n / 2))), "population", "most areas")
  counted <- transform(areas, size = replace(n, 7, units[7]))
  expect_warned(shares(counted), "population", "not taken as a census")
})

test_that("a park of three is not reliable, and with its population is one of four shares", {
  tracts <- withr::with_seed(1, {
    pop <- round(exp(rnorm(300, 8.1, 0.5)))
    degree <- runif(300, 5, 80)
    n <- round(4.7 * pop^0.35)
    p <- plogis(-0.2 - 0.035 * degree + rnorm(300, 0, 0.2))
    data.frame(pop, degree, rate = rbinom(300, n, p) / n, v = p * (1 - p) / n)
  })
  tracts[1, ] <- c(3, 0, 2 / 3, 0.13)
  sizes <- smooth_variances(v ~ log(pop), tracts, proportion = rate)
  fit <- fay_herriot_hb(rate ~ degree, tracts, n_eff = sizes, link = "logit", seed = 1)
  table <- predict(fit, reliability = TRUE)
  expect_lt(table$cv[1], 0.15)
  expect_identical(as.character(table$reliability[1]), "caution")
  park <- predict(update(fit, population = pop), reliability = TRUE)[1, ]
  expect_lte(park$n_eff, 3)
  expect_close(c(park$lower, park$upper), c(1, 2) / 3)
  expect_identical(as.character(park$reliability), "unreliable")
})

test_that("samples of California's schools are covered, and are told when they would not be", {
  skip_on_cran()
  schools <- package_data("api", "survey", "apipop")
  schools$rare <- as.numeric(schools$api00 < 450)
  counties <- split(seq_len(nrow(schools)), schools$cname)
  known <- data.frame(units = lengths(counties), meals = tapply(schools$meals, schools$cname, mean))
  truth <- c(tapply(schools$rare, schools$cname, mean))
  withr::local_seed(1)
  covered <- replicate(8, {
    rows <- lapply(counties, function(rows) rows[sample(length(rows), min(length(rows), 8))])
    records <- transform(schools[unlist(rows), ], units = known[cname, "units"])
    design <- survey::svydesign(~1, strata = ~cname, fpc = ~units, data = records)
    areas <- cbind(quietly(direct_estimates(~rare, ~cname, design)), known)
    fit <- function(...) fay_herriot_hb(estimate ~ meals, areas, n_eff = n_eff, link = "logit", ...)
    table <- predict(quietly(fit(population = units)))
    expect_identical(table$mse == 0, areas$flag == "census")
    warnings <- capture_warnings(without <- predict(fit()))
    c(coverage(table, truth), coverage(without, truth), any(grepl("`population`", warnings)))
  })
  expect_gt(mean(covered[1, ]), 0.93)
  expect_lt(mean(covered[2, ]), 0.6)
  expect_gt(mean(covered[3, ]), 0.7)
})

test_that("a benchmark keeps the chance of a share of zero, and an ensemble keeps a census", {
  rare <- finite_areas(60, 0.05, 2)
  rare[4, c("size", "y")] <- c(Inf, 0.5)
  fit <- quietly(shares(rare))
  before <- predict(fit, threshold = 0)
  total <- weighted.mean(fitted(fit), rare$units)
  for (se in list(NULL, 0.02)) {
    moved <- quietly(benchmark_areas(fit, units, 1.005 * total, target_se = se))
    table <- predict(moved, threshold = 0)
    expect_true(all(table$lower[before$lower == 0] == 0))
    expect_close(table$exceedance_0, before$exceedance_0, 0.06, 1)
    draws <- area_draws(moved, 4000)
    expect_close(unname(colMeans(draws > 0)), table$exceedance_0, 0.06, 1)
    expect_close(unname(colMeans(draws)), table$estimate, 0.08, table$se + 1e-9)
    regions <- combine_areas(moved, id, units)
    expect_gt(mean(regions$lower[before$exceedance_0 < 0.8] == 0), 0.9)
  }
  for (method in c("constrained", "triple_goal", "quantile")) {
    table <- predict(quietly(ensemble(fit, method)))
    expect_identical(c(table$estimate[4], table$mse[4]), c(0.5, 0))
  }
})

test_that("a benchmark keeps the events seen, and its probabilities are its draws'", {
  rare <- finite_areas(60, 0.1, 3)
  least <- ifelse(is.na(rare$y), 0, rare$y * rare$n) / rare$units - 1e-9
  fit <- shares(rare)
  total <- weighted.mean(fitted(fit), rare$units)
  for (factor in c(0.9, 1.3)) {
    moved <- quietly(benchmark_areas(fit, units, factor * total))
    table <- predict(moved, threshold = 0)
    draws <- area_draws(moved, 4000)
    expect_true(all(table$lower >= pmin(least, table$estimate)) && all(t(draws) >= least))
    expect_identical(unique(table$exceedance_0[least > 0]), 1)
    expect_close(table$exceedance_0, unname(colMeans(draws > 0)), 0.04, 1)
  }
  expect_refused(predict(fit, data.frame(id = 1:2, x = 0, units = 0.4)), "population", "below 1")
})
