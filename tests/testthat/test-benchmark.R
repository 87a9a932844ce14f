areas <- transform(simulated_areas(), w = exp(3 * z))
fit <- fay_herriot(y ~ x, areas, v, area = id)
targets <- c(c = 10.5, a = 9.5, b = 10)

test_that("the MSE method is Chand and Alexander's", {
  before <- predict(fit)
  w <- areas$w / sum(areas$w)
  shift <- w * before$mse / sum(w^2 * before$mse) * sum(w * (areas$y - before$estimate))
  after <- predict(benchmark_areas(fit, w), limits = "normal")
  expect_close(after$estimate, before$estimate + shift, 1e-13)
  expect_close(after$mse, before$mse + shift^2, 1e-13)
  expect_close(after$estimate - after$lower, qnorm(0.975) * after$se)
  expect_lt(sd(fitted(benchmark_areas(fit, w, method = "ratio")) / fitted(fit)), 1e-14)
  expect_lt(sd(fitted(benchmark_areas(fit, w, method = "difference")) - fitted(fit)), 1e-13)
})

test_that("targets are met to 1e-12 in every group, whatever the fit or row order", {
  areas$y[1:2] <- NA
  fits <- list(
    fay_herriot(y ~ x, areas[40:1, ], v, area = id, transform = "log"),
    fay_herriot_hb(y ~ x, areas, v, area = id), ensemble(fay_herriot(y ~ x, areas, v, area = id))
  )
  totals <- targets * tapply(areas$w, areas$group, sum)[names(targets)]
  for (fit in fits) {
    for (method in c("mse", "ratio", "difference")) {
      means <- fitted(benchmark_areas(fit, w, targets, group, method = method))[areas$id]
      expect_close(tapply(areas$w * means, areas$group, sum)[names(targets)], totals, 1e-12)
      frame <- data.frame(names(totals), c(totals))
      sums <- fitted(benchmark_areas(fit, w, frame, group, method = method, type = "total"))
      expect_close(sums[areas$id], means, 1e-12)
    }
  }
})

test_that("the survey's own aggregate covers the sampled areas", {
  partial <- update(fit, data = transform(areas, y = replace(y, 1, NA)))
  expect_message(result <- benchmark_areas(partial, w), "area 001")
  expect_identical(fitted(result)[1], fitted(partial)[1])
  expect_close(sum((areas$w * fitted(result))[-1]), sum((areas$w * areas$y)[-1]), 1e-12)
})

test_that("named weights are matched by id", {
  named <- rev(setNames(areas$w, areas$id))
  expect_identical(fitted(benchmark_areas(fit, named)), fitted(benchmark_areas(fit, w)))
  expect_refused(benchmark_areas(fit, named[-1]), "unmatched_areas", "area 040")
})

test_that("nothing goes wrong silently", {
  expect_refused(benchmark_areas(fit, w, c(a = 1, B = 2, c = 3), group), "unmatched_groups", "b.*B")
  expect_warned(benchmark_areas(fit, w, c(targets, d = 1), group), "unmatched_groups", "\"d\"")
  expect_refused(benchmark_areas(fit, w, unname(targets), group), "argument", "named")
  expect_refused(benchmark_areas(fit, w, targets), "argument")
  expect_refused(benchmark_areas(fit), "argument", "weights")
  expect_refused(benchmark_areas(fit, -w), "negative")
  expect_refused(benchmark_areas(fit, replace(w, 2, NA), 10), "benchmark", "area 002")
  expect_refused(benchmark_areas(fit, w, -10, method = "ratio"), "benchmark")
  expect_warned(benchmark_areas(fit, w, 20), "far_target")
  expect_warned(ensemble(benchmark_areas(fit, w)), "benchmark_lost")
  rates <- fay_herriot(awards ~ elementary, ca_schools, n_eff = n_eff, transform = "arcsine")
  pushed <- expect_warned(benchmark_areas(rates, schools, 0.95), "outside_range", "\\[0, 1\\]")
  expect_close(weighted.mean(fitted(pushed), ca_schools$schools), 0.95, 1e-12)
  expect_warned(benchmark_areas(update(fit, y / 20 ~ ., vardir = v / 400), w, 0.7), "outside_range")
})
