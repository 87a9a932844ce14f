proportions <- withr::with_seed(1, {
  n <- sample(20:200, 30)
  data.frame(id = paste0("s", 1:30), n = n, p = rbinom(30, n, rbeta(30, 6, 14)) / n)
})

# Judkins and Liu's formulas, line by line.
plain_estimates <- function(p, n, repaired = FALSE) {
  l <- length(p)
  pooled <- sum(n * p) / sum(n)
  tau2 <- sum(n * p * (1 - p)) / (sum(n) - l)
  sigma2 <- if (repaired) {
    (sum(n * (p - pooled)^2) - l * pooled * (1 - pooled)) / (sum(n) - l)
  } else {
    (sum(n * (p - pooled)^2) / (l - 3) - tau2) * (l - 1) * sum(n) / (sum(n)^2 - sum(n^2))
  }
  if (sigma2 <= 0) {
    return(list(eb = pooled, lahiri = pooled, spjotvoll_thomsen = pooled))
  }
  gamma <- sigma2 / (tau2 / n + sigma2)
  eb <- gamma * p + (1 - gamma) * weighted.mean(p, gamma)
  f <- sqrt(1 + (l - 1) / l * sum(gamma * tau2 / n) / sum((eb - mean(eb))^2))
  alpha <- sqrt(sigma2 / ((pooled * (1 - pooled) - sigma2) / n + sigma2))
  list(
    eb = eb, lahiri = mean(eb) + f * (eb - mean(eb)),
    spjotvoll_thomsen = alpha * p + (1 - alpha) * pooled
  )
}

test_that("the three estimators follow their formulas", {
  for (variance in c("lahiri", "spjotvoll_thomsen")) {
    plain <- plain_estimates(proportions$p, proportions$n, variance != "lahiri")
    for (method in names(plain)) {
      fit <- correct_range(proportions, p, n, id, method = method, variance = variance)
      expect_close(fitted(fit), plain[[method]], 1e-12)
    }
  }
})

test_that("Lahiri's estimator is constrained Bayes, and lies between direct and EB", {
  fit <- correct_range(proportions, p, n, id)
  expect_equal(predict(ensemble(fit))[1:9], predict(fit)[1:9], tolerance = 1e-3)
  expect_close(fitted(ensemble(fit)), fitted(fit), 1e-12)
  expect_identical(tail(capture.output(ensemble(fit)), 7), tail(capture.output(fit), 7))
  expect_identical(order(summary(fit)$spread$variance), c(2L, 3L, 1L))
  expect_equal(predict(fit, proportions[3:2, ]), predict(fit)[3:2, ], ignore_attr = TRUE)
  expect_close(predict(fit, data.frame(id = "new"))$estimate, fit$parameters$mean)
})

test_that("edge cases give an answer or a message", {
  fit <- function(p, n = 50, ...) correct_range(data.frame(p = p, n = n), p, n, ...)
  expect_refused(fit(100 * proportions$p), "not_proportion", "percentages")
  expect_refused(fit(c(0.1, 0.2, 0.4)), "too_few_areas", "4")
  expect_refused(fit(c(0, 1, 1, 0), 1), "small_samples")
  expect_refused(correct_range(proportions, p), "argument", "`n`")
  for (p in c(0, 0.3, 1)) {
    tied <- expect_warned(fit(rep(p, 6)), "small_samples")
    expect_equal(predict(tied)$estimate, rep(p, 6))
    expect_false(any(is.nan(as.matrix(predict(tied)))))
    expect_output(print(summary(tied)), "too small")
  }
  expect_equal(
    unname(fitted(expect_warned(fit(c(0, 1, 1, 0, 1)), "small_samples"))), c(0, 1, 1, 0, 1)
  )
  cut <- expect_warned(fit(c(0, 0.5, 0.4, 0.6, 0.5, 1), c(500, 2, 2, 2, 2, 500)), "outside_range")
  expect_identical(range(fitted(cut)), c(0, 1))
  partial <- fit(c(NA, proportions$p))
  expect_identical(unname(fitted(partial)[-1]), unname(fitted(fit(proportions$p))))
  expect_false(predict(partial)$sampled[1])
})

test_that("Table 1 is reproduced cell by cell", {
  published <- rbind(
    c(3330, 663, 330, 130, 63, 30, 23), c(2498, 498, 248, 98, 48, 23, 18),
    c(1998, 398, 198, 78, 38, 18, 14), c(999, 199, 99, 39, 19, 9, 7),
    c(500, 100, 50, 20, 10, 5, 4), c(250, 50, 25, 10, 5, 2, 2), c(125, 25, 12, 5, 2, 1, 1),
    c(62, 12, 6, 2, 1, 1, 0), c(31, 6, 3, 1, 1, 0, 0), c(16, 3, 2, 1, 0, 0, 0)
  )
  icc <- c(0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.125)
  ours <- 100 * outer(c(30, 40, 50, 100 * 2^(0:6)), icc, dispersion_bias)
  expect_identical(floor(ours + 0.5 + 1e-9), published)
  expect_refused(dispersion_bias(1:2, 1:3 / 10), "argument", "expand.grid")
})

test_that("the simulation gives the reference figures, on any number of threads", {
  run <- function(threads) {
    simulate_range_bias(
      c(30, 30, 30, 400), c(0.005, 0.015, 0.1, 0.005),
      populations = 1000, samples = 40, seed = 1, threads = threads
    )
  }
  reference <- c(177, -52, 0, -1, 77, -42, -1, -2, 11, -15, -2, -3, 23, -18, 1, 1)
  expect_close(100 * run(2)$relative_bias, reference, 3, scale = 1)
  expect_identical(run(1), run(2))
})

test_that("the simulation agrees with plain R away from a mean of one half", {
  withr::local_seed(1)
  runs <- replicate(3000, {
    truth <- qnorm(runif(10, pnorm(0, 0.1, sqrt(0.009))), 0.1, sqrt(0.009))
    p <- rbinom(10, 15, truth) / 15
    sets <- c(list(p), plain_estimates(p, rep(15, 10)), list(truth))
    vapply(sets, function(x) diff(range(pmax(x, 0))), numeric(1))
  })
  errors <- t(runs[1:4, ]) / runs[5, ] - 1
  ours <- simulate_range_bias(15, 0.1, mean = 0.1, areas = 10, populations = 20000, samples = 5)
  expect_close(ours$relative_bias, colMeans(errors), 4, apply(errors, 2, sd) / sqrt(3000))
  expect_close(ours$relative_rmse, sqrt(colMeans(errors^2)), 0.06)
})
