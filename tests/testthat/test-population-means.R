sized_areas <- function(m = 40, seed = 1, b = 20) {
  withr::local_seed(seed + 1000)
  areas <- data.frame(id = sprintf("area %03d", 1:m), x = rnorm(m), g = rep_len(1:8, m))
  areas$units <- round(exp(runif(m, 1.5, 6)))
  areas$v <- exp(rnorm(m, sd = 0.7))
  areas$truth <- rnorm(m, 10 + 2 * areas$x, sqrt(0.5 + b / areas$units))
  areas$y <- replace(rnorm(m, areas$truth, sqrt(areas$v)), 1:3, NA)
  areas
}
areas <- sized_areas()
by_size <- function(theta) diag(theta[1] / areas$units + theta[2])
fit_with <- function(..., data = areas, fitter = fay_herriot) {
  fitter(y ~ x, data, "v", area = "id", population = "units", ...)
}

test_that("a known unit variance gives the plain model's figures for the finite mean", {
  model <- api ~ meals + parent_education
  fit <- fay_herriot(
    model, ca_schools, se = api_se, area = county, population = schools, unit_variance = 8000
  )
  expect_close(variance_components(fit)$estimate, c(8000, 995.3085), 1e-6)
  table <- predict(fit)[match(c("Alameda", "Mono"), ca_schools$county), ]
  expect_close(table$estimate, c(679.1396, 726.6735), 1e-7)
  chance <- 8000 / ca_schools$schools
  plain <- predict(fay_herriot(model, ca_schools, api_se^2 + chance))
  f <- ifelse(plain$sampled, chance / plain$direct_se^2, 0)
  own <- ifelse(plain$sampled, plain$direct, 0)
  expect_close(unname(fitted(fit)), f * own + (1 - f) * plain$estimate, 1e-7)
  # The plain model's g3 has the variance of ML's estimate, and the engine's that of REML's.
  mse <- (1 - f)^2 * plain$mse + (1 - f) * chance
  expect_close(mse[match(c("Alameda", "Mono"), ca_schools$county)], c(462.678, 3772.017), 1e-6)
  expect_close(predict(fit)$mse, mse, 0.01)
  expect_close(table$mse[2], 3772.017, 1e-6)
})

test_that("an estimated B has the maximum, the estimates and the MSEs of dense algebra", {
  for (grouped in c(FALSE, TRUE)) {
    data <- transform(areas, y = y + grouped * sin(g))
    fit <- fit_with(data = data, effects = if (grouped) effect_group(g))
    theta <- variance_components(fit)$estimate
    model <- if (grouped) with_dense_groups(by_size, areas$g) else by_size
    dense <- dense_second_order(model, theta, data, "reml")
    expect_close(dense$step, 0 * theta, 1e-4, theta)
    expect_close(predict(fit)$estimate, dense$estimate, 1e-7)
    # The engine caps g3 where the expansion fails.
    ratio <- predict(fit)$mse / dense$mse
    expect_gt(mean(abs(ratio - 1) < 1e-4), 0.9)
    expect_true(all(ratio < 1 + 1e-4 & predict(fit)$mse > diag(dense$errors) - 1e-6))
  }
})

test_that("the Bayes fit is flat on the total variance, and uniform on B's share of it", {
  reference <- 1 / mean(1 / areas$units[!is.na(areas$y)])
  grid <- expand.grid(total = exp(seq(-3.5, 2.5, by = 0.2)), share = ppoints(20, 0.5))
  nodes <- Map(function(total, share) {
    at <- dense_blup(by_size(total * c(share * reference, 1 - share)), areas)
    c(total * exp(at$likelihood[["reml"]]), at$estimate, diag(at$errors) + at$estimate^2)
  }, grid$total, grid$share)
  nodes <- do.call(cbind, nodes)
  moments <- matrix(nodes[-1, ] %*% prop.table(nodes[1, ]), ncol = 2)
  table <- predict(fit_with(fitter = fay_herriot_hb))
  expect_close(table$estimate, moments[, 1], 0.01, table$se)
  expect_close(table$mse, moments[, 2] - moments[, 1]^2, 0.01)
})

test_that("the unit of the population, the order of the rows and newdata change nothing", {
  table <- predict(fit_with())
  turned <- predict(fit_with(data = transform(areas, units = units / 1000)[40:1, ]))
  expect_equal(turned[40:1, ], table, tolerance = 1e-5, ignore_attr = TRUE)
  again <- predict(fit_with(data = areas[-(1:2), ]), areas[1:5, ])
  expect_equal(again, table[1:5, ], tolerance = 1e-3, ignore_attr = TRUE)
  without <- data.frame(id = c("area 001", "new"), x = 0)
  expect_refused(predict(fit_with(), without), "newdata", "`population`")
  outside <- fay_herriot(y ~ x, areas, v, area = id, population = areas$units)
  expect_refused(predict(outside, transform(areas, id = c(id[1], 2:40))), "newdata", "`population`")
  expect_warned(predict(fit_with(), transform(areas, units = 2 * units)), "ignored_argument")
})

test_that("a change over time has each period's chance part", {
  panel <- merge(areas[c("id", "x", "units", "v", "truth")], data.frame(year = 1:4))
  panel$y <- withr::with_seed(1, rnorm(160, panel$truth, sqrt(panel$v + 1 + 20 / panel$units)))
  fit <- fit_with(data = panel, time = "year", effects = effect_time("independent"), mse = "naive")
  theta <- variance_components(fit)$estimate
  same <- outer(panel$id, panel$id, "==")
  dense <- dense_blup(diag(theta[1] / panel$units + theta[3]) + theta[2] * same, panel)
  signs <- change_matrix(panel, 1, 4)
  expect_close(area_changes(fit, 1, 4)$mse, diag(signs %*% dense$errors %*% t(signs)), 1e-5)
})

test_that("small and large areas are covered alike, as they are not without it", {
  covered <- rowMeans(vapply(1:40, function(seed) {
    data <- sized_areas(60, seed)
    small <- data$units < 15
    tables <- quietly(list(
      predict(fit_with(data = data, fitter = fay_herriot_hb)),
      predict(fay_herriot_hb(y ~ x, data, v))
    ))
    inside <- lapply(tables, function(table) table$lower < data$truth & data$truth < table$upper)
    c(mean(inside[[1]][small]), mean(inside[[1]][!small]), mean(inside[[2]][small]))
  }, numeric(3)))
  expect_close(covered[1:2], c(0.95, 0.95), 0.025, 1)
  expect_lt(covered[3], 0.925)
})

test_that("rows without units get no estimate, and bad populations are refused", {
  empty <- transform(areas, units = replace(units, c(1, 9), c(0, NA)))
  fit <- expect_warned(fit_with(data = empty), "missing_population")
  expect_identical(which(is.na(predict(fit)$estimate)), c(1L, 9L))
  expect_equal(fitted(fit)[-c(1, 9)], fitted(fit_with(data = areas[-c(1, 9), ])), tolerance = 1e-6)
  expect_error(fit_with(data = transform(areas, units = -units)), class = "areawise_error")
  expect_refused(fit_with(unit_variance = -1), "argument")
  expect_warned(fay_herriot(y ~ x, areas, v, unit_variance = 1), "ignored_argument")
  plain <- fitted(fay_herriot(y ~ x, areas, v, area = id))
  expect_identical(fitted(fit_with(unit_variance = 0)), plain)
  expect_identical(fitted(fit_with(data = transform(areas, units = 50))), plain)
})

test_that("noisy areas that stray are warned of, and the remedy silences that", {
  many <- sized_areas(1500, b = 0)
  many$v <- 30 / many$units
  seen <- function(b, seed) {
    withr::with_seed(seed + 1, transform(many, y = rnorm(1500, truth, sqrt(v + b / units))))
  }
  for (seed in 1:10) expect_silent(fay_herriot(y ~ x, seen(0, seed), v))
  expect_warned(fay_herriot(y ~ x, seen(30, 1), v), "needs_population", "noisiest")
  expect_silent(fit_with(data = seen(30, 1)))
})

test_that("a B of zero is warned of where it matters", {
  fit <- function(...) fay_herriot(api ~ meals, ca_schools, se = api_se, population = schools, ...)
  expect_warned(fit(), "zero_model_variance", "`unit_variance`")
  expect_silent(fit(unit_variance = 8000))
})

test_that("on a curved scale, a tiny unsampled area stays near the regression", {
  large <- withr::with_seed(1, {
    units <- round(exp(runif(300, 6, 11)))
    truth <- plogis(rnorm(300, -2.8, sqrt(0.03 + 300 / units)))
    data.frame(units, y = rbinom(300, 400, truth) / 400 + 1e-3)
  })
  large[1, ] <- c(3, NA)
  fits <- quietly(list(
    fay_herriot(y ~ 1, large, cv = 0.2, transform = "log", population = units),
    fay_herriot_hb(y ~ 1, large, n_eff = 400, link = "logit", population = units)
  ))
  for (fit in fits) {
    expect_lt(fitted(fit)[[1]], 1.5 * mean(large$y[-1]))
    expect_lt(combine_areas(fit, weights = units)$cv, 0.05)
  }
})
