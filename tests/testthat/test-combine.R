areas <- transform(simulated_areas(45, unsampled = 15), w = exp(2 * z), third = rep(1:3, each = 15))
x <- model.matrix(~x, areas)
sampled <- !is.na(areas$y)

# The areas' posterior given A, by dense algebra.
dense_posterior <- function(a, gls = NULL) {
  if (is.null(gls)) gls <- dense_gls(a, areas$y[sampled], x[sampled, ], areas$v[sampled])
  b <- ifelse(sampled, areas$v / (a + areas$v), 1)
  list(
    mean = (1 - b) * ifelse(sampled, areas$y, 0) + b * drop(x %*% gls$beta),
    covariance = diag(a * b) + (b * x) %*% gls$q %*% t(b * x)
  )
}

shares <- function(by) t(prop.table(areas$w * outer(by, sort(unique(by)), "=="), 2))

dense_update <- function(posterior, w, target, se) {
  spread <- w %*% posterior$covariance
  gain <- t(solve(spread %*% t(w) + diag(se^2, nrow(w)), spread))
  list(
    mean = drop(posterior$mean + gain %*% (target - w %*% posterior$mean)),
    covariance = posterior$covariance - gain %*% spread
  )
}

known <- fay_herriot(y ~ x, areas, v, area = id, model_variance = 1.2)

test_that("regions have the dense covariance when the model variance is known", {
  dense <- dense_posterior(1.2)
  w <- shares(areas$third)
  regions <- combine_areas(known, third, w, level = 0.9)
  expect_identical(regions$area, 1:3)
  expect_close(regions$estimate, w %*% dense$mean)
  expect_close(regions$mse, diag(w %*% dense$covariance %*% t(w)))
  expect_close(regions$upper - regions$estimate, qnorm(0.95) * regions$se)
  expect_equal(regions$direct, c(NA, w[2:3, 16:45] %*% areas$y[16:45]))
  expect_equal(regions$direct_se, c(NA, sqrt(w[2:3, ]^2 %*% areas$v)))
  expect_identical(regions$sampled_share, c(0, 1, 1))
  total <- combine_areas(known, type = "total")
  expect_close(total$mse, sum(dense$covariance))
  expect_identical(total$direct, NA_real_)
})

test_that("a Bayes fit's regions match integration over the model variance", {
  w <- shares(areas$third)
  expectation <- function(f) {
    dense_expectation(
      function(a, gls) f(dense_posterior(a, gls)), areas$y[sampled], x[sampled, ], areas$v[sampled],
      function(a) 0
    )
  }
  regions <- combine_areas(fay_herriot_hb(y ~ x, areas, v), third, w)
  for (j in 1:2) {
    expect_close(regions$mse[j], tolerance = 0.002, expectation(function(given) {
      w[j, ] %*% given$covariance %*% w[j, ] + (sum(w[j, ] * given$mean) - regions$estimate[j])^2
    }))
  }
})

test_that("a group of one area is that area", {
  for (fit in list(known, fay_herriot(y ~ x, areas, v, area = id, transform = "log"))) {
    columns <- c("area", "direct", "estimate", "mse", "lower", "upper")
    expect_equal(combine_areas(fit, id, w)[columns], predict(fit)[columns], tolerance = 1e-3)
  }
})

test_that("outside targets give the dense conditional, one after another too", {
  first <- c(`1` = 10.4, `2` = 10, `3` = 10.1)
  fit <- benchmark_areas(known, w, first, third, target_se = c(`3` = 0.2, `1` = 0, `2` = 0.1))
  dense <- dense_update(dense_posterior(1.2), shares(areas$third), first, c(0, 0.1, 0.2))
  second <- c(a = 10, b = 10.5, c = 9.9)
  again <- quietly(benchmark_areas(fit, w, second, group, target_se = 0.15))
  twice <- dense_update(dense, shares(areas$group), second, rep(0.15, 3))
  w <- shares(areas$x > 0)
  for (case in list(list(fit, dense), list(again, twice))) {
    expect_close(fitted(case[[1]]), case[[2]]$mean)
    expect_close(predict(case[[1]])$mse, diag(case[[2]]$covariance))
    expect_close(combine_areas(case[[1]], x > 0, w)$mse, diag(w %*% case[[2]]$covariance %*% t(w)))
  }
  expect_close(area_draws(again, 5) %*% shares(areas$third)[1, ], rep(10.4, 5))
  expect_equal(quietly(predict(again, areas[20:19, ])), predict(again)[20:19, ], ignore_attr = TRUE)
  ratio <- benchmark_areas(known, w, 10.2, method = "ratio", target_se = 0)
  expect_lt(sd(fitted(ratio) / fitted(known)), 1e-12)
  dense <- dense_update(dense_posterior(1.2), shares(rep(1, 45)), 10.2, 0)
  expect_close(predict(ratio)$mse, diag(dense$covariance) + (fitted(ratio) - dense$mean)^2)
})

test_that("regions cover, and a census total lowers the reported MSE with the true one", {
  figures <- rowMeans(vapply(1:150, function(seed) {
    areas <- transform(simulated_areas(60, seed = seed, unsampled = 20), pair = rep(1:30, 2))
    fit <- quietly(fay_herriot(y ~ x, areas, v))
    totals <- tapply(areas$truth, areas$pair, sum)
    census <- predict(quietly(benchmark_areas(fit, 1, totals, pair, type = "total", target_se = 0)))
    regions <- combine_areas(fit, group, 1)
    c(
      mean((fitted(fit) - areas$truth)^2), mean((census$estimate - areas$truth)^2),
      mean(census$mse), coverage(census, areas$truth),
      coverage(regions, tapply(areas$truth, areas$group, mean))
    )
  }, numeric(5)))
  expect_lt(figures[2], 0.6 * figures[1])
  expect_close(figures[3], figures[2], 0.08)
  expect_close(figures[4:5], c(0.95, 0.95), 0.03, 1)
})

test_that("targets and groups that cannot be used are named", {
  expect_refused(benchmark_areas(known, w, target_se = 0), "combination", "target")
  expect_refused(benchmark_areas(known, w, 10, target_se = -1), "argument")
  expect_warned(benchmark_areas(known, w, 12, target_se = 0), "far_target", "standard errors")
  census <- benchmark_areas(known, w, 10.2, target_se = 0)
  expect_close(fitted(benchmark_areas(census, w, 10.2, target_se = 0)), fitted(census), 1e-6)
  expect_refused(benchmark_areas(census, w, 10.3, target_se = 0), "benchmark", "contradicts")
  expect_refused(combine_areas(known, group), "argument", "weights")
  expect_refused(combine_areas(known, replace(group, 2, NA), w), "column", "area 002")
  gap <- quietly(update(known, data = transform(areas, x = replace(x, 20, NA))))
  regions <- expect_warned(combine_areas(gap, third, w), "incomplete_groups", "\"2\"")
  expect_identical(is.na(regions$estimate), c(FALSE, TRUE, FALSE))
  expect_false(anyNA(combine_areas(gap, third, replace(w, 20, 0))$estimate))
})

test_that("a new area is told that it misses the benchmark", {
  fit <- benchmark_areas(benchmark_areas(known, w, 10.5), w, 10.3)
  new <- transform(areas[c(1, 1), ], id = c(id[1], "twin"))
  said <- capture_messages(table <- predict(fit, new))
  expect_match(said, "1 area .\"twin\"")
  expect_length(said, 1)
  expect_close(table$estimate, c(fitted(fit)[1], fitted(known)[1]))
  expect_silent(predict(fit, areas))
})

test_that("a back-transform's bias is shared by the areas, and benchmarked away", {
  many <- withr::with_seed(1, data.frame(x = rnorm(1000), y = exp(1 + rnorm(1000, sd = 0.7))))
  fit <- quietly(fay_herriot(y ~ x, many, cv = 0.5, transform = "log", backtransform = "naive"))
  overall <- combine_areas(fit, weights = 1)
  means <- rowMeans(area_draws(fit, seed = 1))
  expect_close(overall$mse, mean((means - overall$estimate)^2), 0.03)
  expect_close(mean(area_draws(benchmark_areas(fit, 1, 3), seed = 1)), 3, 0.002)
})

test_that("a target that says nothing changes nothing, and one that says all leaves no doubt", {
  before <- benchmark_areas(known, w, 10.6)
  after <- benchmark_areas(before, w, 10.6, target_se = 1e4)
  expect_equal(predict(after), predict(before), tolerance = 1e-6)
  truth <- setNames(areas$truth, areas$id)
  spread <- area_spread(benchmark_areas(known, 1, truth, id, target_se = 0), seed = 1)
  expect_close(spread$constrained, spread$model, 1e-6)
  expect_close(spread$lower, spread$model, 1e-6)
})

test_that("rare rates that a benchmark lowers stay off zero, and average to their estimates", {
  withr::local_seed(1)
  rare <- data.frame(n = round(exp(runif(200, 2, 6))))
  rare$y <- rbinom(200, rare$n, plogis(rnorm(200, -4, 1.2))) / rare$n
  fit <- fay_herriot_hb(y ~ 1, rare, n_eff = n, link = "logit", seed = 1)
  target <- 0.8 * mean(fitted(fit))
  scaled <- area_draws(lowered <- benchmark_areas(fit, 1, target, method = "ratio"))
  expect_lt(mean(scaled == 0), 1e-3)
  expect_close(colMeans(scaled), fitted(lowered), 1e-4)
  expect_close(predict(lowered)$median, apply(scaled, 2, median))
  census <- benchmark_areas(fit, 1, target, target_se = 0)
  expect_close(colMeans(area_draws(census)), fitted(census), 0.05, predict(census)$se)
  expect_close(rowMeans(area_draws(census)), rep(target, 4000), 0.05)
})
