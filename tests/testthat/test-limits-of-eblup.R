ends <- function(table) as.matrix(table[c("lower", "upper")])

test_that("an EBLUP keeps its estimate and MSE, and takes the limits of the Bayes fit", {
  areas <- simulated_areas(30, model_variance = 0.3, unsampled = 3)
  bayes <- fay_herriot_hb(y ~ x, areas, v, area = id)
  for (method in c("reml", "pr", "amrl")) {
    fit <- quietly(fay_herriot(y ~ x, areas, v, area = id, method = method))
    table <- predict(fit, level = 0.9)
    normal <- predict(fit, level = 0.9, limits = "normal")
    expect_identical(table[c("estimate", "mse")], normal[c("estimate", "mse")])
    expect_close(ends(normal), normal$estimate + outer(normal$se, qnorm(c(0.05, 0.95))))
    expect_close(ends(table), ends(predict(bayes, level = 0.9)), 1e-6)
    expect_close(exceedance(fit, 10)$probability, exceedance(bayes, 10)$probability, 1e-6, 1)
    new <- transform(areas[c(9, 1), ], x = 2)
    expect_close(ends(predict(fit, new)), ends(predict(bayes, new)), 1e-6)
  }
  normal <- predict(bayes, limits = "normal")
  expect_close(ends(normal), normal$estimate + outer(normal$se, qnorm(c(0.025, 0.975))))
  expect_refused(predict(fit, limits = "t"), "argument")
})

test_that("other kinds of MSE, a fixed variance and too few areas keep their own limits", {
  areas <- simulated_areas(30)
  options <- list(
    list(mse = "naive"), list(mse = "jackknife"), list(mse = "bootstrap", replicates = 50),
    list(model_variance = 1), list(data = areas[1:4, ])
  )
  for (option in options) {
    arguments <- replace(list(y ~ x, data = areas, vardir = "v"), names(option), option)
    fit <- quietly(do.call(fay_herriot, arguments))
    expect_identical(predict(fit), predict(fit, limits = "normal"))
  }
})

test_that("estimated sampling variances widen the integrated limits", {
  areas <- simulated_areas(30)
  known <- predict(fay_herriot(y ~ x, areas, v))
  estimated <- predict(fay_herriot(y ~ x, areas, v, vardir_df = 4))
  widening <- (estimated$upper - estimated$lower) / (known$upper - known$lower)
  expect_close(widening, estimated$se / known$se, 0.03)
})

test_that("a skipped integration would move no limit by much over 1% of the interval", {
  skip_on_cran() # slow; tools/test.R runs it
  shift <- function(data, ...) {
    fit <- quietly(fay_herriot(y ~ x, data, "v", area = "id", ...))
    bayes <- predict(fay_herriot_hb(y ~ x, data, "v", area = "id", ...))
    moved <- abs(ends(predict(fit)) - ends(bayes)) / (bayes$upper - bayes$lower)
    c(skipped = !area_posterior(fit)$integrated, moved = max(moved))
  }
  found <- do.call(cbind, lapply(c(300, 1000, 3000, 10000), function(m) {
    plain <- lapply(c(0.3, 1, 30), function(variance) simulated_areas(m, model_variance = variance))
    outlier <- transform(plain[[2]], y = y + 12 * (seq_len(m) == 9))
    groups <- transform(plain[[2]], g = seq_len(m) %% 50, y = y + sin(seq_len(m) %% 50))
    cbind(sapply(c(plain, list(outlier)), shift), shift(groups, effects = effect_group(g)))
  }))
  expect_lt(max(found["moved", ]), 0.0125)
  expect_true(all(found["skipped", 16:20] == 1) && any(found["skipped", 1:5] == 0))
})

test_that("one fit's integration is never taken for another's", {
  data <- balanced_groups(5, 10)
  fit <- function(data) fay_herriot(y ~ 1, data, v, area = id, effects = effect_group(g))
  first <- predict(fit(data))
  expect_close(ends(predict(fit(transform(data, y = y + 5)))), ends(first) + 5, 1e-3, 1)
  expect_identical(predict(fit(data)), first)
})

test_that("an integration that fails says so", {
  fit <- fay_herriot(y ~ 1, balanced_groups(5, 11), v, area = id, effects = effect_group(g))
  withr::local_options(areawise.max_memory = 3e5)
  table <- expect_warned(predict(fit), "normal_limits", "memory")
  expect_identical(table, expect_silent(predict(fit, limits = "normal")))
  options(areawise.max_memory = 4e9)
  expect_gt(tail(expect_silent(predict(fit))$upper, 1), tail(table$upper, 1))
})

test_that("a group without a variance leaves the others' limits alone after an outside target", {
  data <- transform(balanced_groups(4, 15), y = exp(y / 2))
  fit <- fay_herriot(
    y ~ 1, data,
    cv = 0.3, area = id, transform = "log", effects = effect_group(g)
  )
  idle <- benchmark_areas(fit, 1 * (g < 5), 1.2, target_se = 1e6)
  expect_close(ends(expect_silent(predict(idle))), ends(predict(fit)), 1e-3)
  new <- data.frame(id = c(7, 99), g = c(1, 9))
  expect_close(ends(quietly(predict(idle, new))), ends(predict(fit, new)), 1e-3)
  expect_warned(predict(benchmark_areas(fit, 1, 1.2, target_se = 1)), "normal_limits")
})

test_that("normal limits bring normal probabilities", {
  fit <- benchmark_areas(fay_herriot(y ~ x, simulated_areas(15), v), 1, 10, target_se = 1)
  table <- predict(fit, threshold = 10, limits = "normal")
  expect_close(table$exceedance_10, pnorm(table$estimate, 10, table$se), 1e-8, 1)
})
