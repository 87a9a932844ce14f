# The sizes lie on both sides of those at which the nodes of the other parameters thin out.

expect_components <- function(fit, exact, columns) {
  found <- variance_components(fit)
  for (k in seq_along(columns)) {
    limits <- grid_quantiles(exact[[columns[k]]], exact$weight)
    expect_close(c(found$lower[k], found$upper[k]), limits, 0.05)
  }
}

expect_exact_row <- function(row, exact, bayes = TRUE) {
  if (bayes) expect_close(row$mse, sum(exact$weight * exact$variance), 0.03)
  below <- c(exact_below(exact, row$lower), exact_below(exact, row$upper))
  expect_close(below, c(0.025, 0.975), 0.002, 1)
}

test_that("a few groups have the exact posterior, however many rows they have", {
  skip_on_cran() # slow; tools/test.R runs it
  designs <- list(
    c(4, 20, 1), c(5, 100, 1), c(5, 101, 100), c(4, 500, 1), c(10, 201, 0.01), c(4, 2500, 1),
    c(10, 1000, 1), c(6, 1000, 1e-4), c(35, 60, 1), c(50, 60, 1)
  )
  for (design in designs) {
    data <- balanced_groups(design[1], design[2], design[3])
    exact <- exact_groups(data)
    fit <- expect_silent(fay_herriot_hb(y ~ 1, data, v, area = id, effects = effect_group(g)))
    expect_components(fit, exact, c("shared", "area"))
    expect_exact_row(tail(predict(fit), 1), exact)
    total <- exact$area + exact$shared * (1 - 1 / design[1]) / (1 - 1 / (nrow(data) - 1))
    limits <- variance_quantiles(fit, c(0.025, 0.975))
    expect_close(limits, grid_quantiles(total, exact$weight), 0.05)
    eblup <- quietly(fay_herriot(y ~ 1, data, v, area = id, effects = effect_group(g)))
    expect_exact_row(tail(predict(eblup), 1), exact, FALSE)
  }
})

test_that("a forecast from a few years has the exact posterior", {
  skip_on_cran()
  effects <- list(effect_group("year"), effect_time("independent"))
  for (design in list(c(5, 50), c(6, 100), c(10, 250), c(6, 1500))) {
    data <- balanced_years(design[1], design[2])
    exact <- exact_years(data)
    fit <- fay_herriot_hb(y ~ year, data, v, area = id, time = year, effects = effects)
    expect_components(fit, exact, c("shared", "area", "time"))
    expect_exact_row(tail(combine_areas(fit, weights = 1), 1), exact)
    eblup <- fay_herriot(y ~ year, data, v, area = id, time = year, effects = effects)
    expect_exact_row(tail(combine_areas(eblup, weights = 1), 1), exact, FALSE)
  }
})

test_that("further effects leave the years' variance as it is, on a lattice and in a sample", {
  skip_on_cran()
  plain <- transform(balanced_years(6, 600), state = id %% 60, city = id %% 200, band = id %/% 3)
  exact <- exact_years(plain)
  for (groups in list("state", c("state", "city", "band"))) {
    shifts <- withr::with_seed(1, lapply(plain[groups], function(g) rnorm(201)[g + 1]))
    data <- transform(plain, y = y + Reduce(`+`, shifts))
    effects <- lapply(c("year", groups), effect_group)
    fit <- fay_herriot_hb(y ~ year, data, v, area = id, time = year, effects = effects)
    expect_identical(is.null(fit$rule$steps), length(groups) > 1)
    expect_components(fit, exact, "shared")
  }
})

test_that("covariates of whole groups count against the groups", {
  data <- transform(balanced_groups(4, 20), z = sin(g), w = cos(g), x = sin(id))
  bayes <- function(formula) fay_herriot_hb(formula, data, v, area = id, effects = effect_group(g))
  expect_silent(bayes(y ~ x))
  fit <- expect_warned(bayes(y ~ z + w), "weak_data", "So few groups")
  expect_identical(variance_components(fit)$estimate[1], Inf)
  expect_identical(component_limits(fit$frame)$df[1], 1)
})

test_that("the triple-goal estimates of a forecast leave out its common shock", {
  data <- transform(balanced_years(8, 40), y = y + 4 * sin(year^2))
  effects <- list(effect_group("year"), effect_time("independent"))
  fit <- fay_herriot(y ~ year, data, v, area = id, time = year, effects = effects)
  spread <- area_spread(fit, seed = 1)
  expected <- spread$posterior[spread$time == 9 & spread$statistic == "variance"]
  estimates <- fitted(ensemble(fit, "triple_goal", seed = 1))[data$year == 9]
  expect_close(var(estimates), expected, 0.1)
  expect_close(mean(estimates), mean(fitted(fit)[data$year == 9]), 0.02, 1)
})

test_that("AIC() agrees with anova() when a spatial correlation is at its limit", {
  withr::local_seed(23)
  data <- cbind(expand.grid(east = 1:8, north = 1:8), id = 1:64)
  touching <- 1 * (as.matrix(dist(data[1:2])) == 1)
  precision <- 0.98 * (diag(rowSums(touching)) - touching) + 0.02 * diag(64)
  data$y <- backsolve(chol(precision), rnorm(64)) + rnorm(64, sd = 0.6)
  plain <- fay_herriot(y ~ 1, data, se = 0.6, area = id)
  leroux <- quietly(update(plain, effects = effect_spatial(touching)))
  expect_close(c(AIC(plain), AIC(leroux)), anova(plain, leroux)$AIC, 0.1, 1)
})
