test_that("the milk data give the reference values", {
  fit <- fay_herriot_hb(yi ~ factor(MajorArea), package_data("milk", "sae"), se = SD)
  ours <- c(model_variance(fit), predict(fit)$estimate[1], predict(fit)$mse[1])
  expect_equal(round(ours, c(7, 6, 7)), c(0.0226582, 1.026384, 0.0135204), tolerance = 1e-12)
})

test_that("the 1989 states give the reference values", {
  states <- outside_data("saipe_state_1989_age5_17.csv")
  fit <- fay_herriot_hb(cps89 ~ irspr89 + irsnf89 + fs89, states, se = fnlse, area = state)
  connecticut <- predict(fit)[states$state == "CT", ]
  ours <- c(model_variance(fit), connecticut$estimate, connecticut$mse)
  expect_equal(round(ours, 4), c(2.2758, 7.8483, 3.1069), tolerance = 1e-12)
})

test_that("moments and quantiles match integrate() under every prior", {
  areas <- simulated_areas(12, model_variance = 0.3, unsampled = 1)
  x <- cbind(1, areas$x)
  priors <- list(
    list(prior_flat_variance(), function(a) 0),
    list(prior_flat_sd(), function(a) -log(a) / 2),
    list(
      prior_inverse_gamma(0.01, 0.01),
      function(a) dgamma(1 / a, 0.01, 0.01, log = TRUE) - 2 * log(a)
    ),
    list(prior_half_t(2, 3), function(a) dt(sqrt(a) / 2, 3, log = TRUE) - log(a) / 2)
  )
  for (prior in priors) {
    fit <- fay_herriot_hb(y ~ x, areas, v, prior = prior[[1]])
    expected <- function(f) dense_expectation(f, areas$y[-1], x[-1, ], areas$v[-1], prior[[2]])
    expect_close(model_variance(fit), expected(function(a, gls) a), 1e-7)
    upper <- confint(fit, level = 0.9)[2, 2]
    expect_close(
      expected(function(a, gls) pnorm(upper, gls$beta[2], sqrt(gls$q[2, 2]))), 0.95, 1e-7
    )
    for (i in 1:2) {
      area <- predict(fit, level = 0.9)[i, ]
      over_a <- function(f) {
        expected(function(a, gls) {
          b <- if (i == 1) 1 else areas$v[i] / (a + areas$v[i])
          mean <- sum(b * x[i, ] * gls$beta, (1 - b) * areas$y[i], na.rm = TRUE)
          f(mean, a * b + b^2 * drop(x[i, ] %*% gls$q %*% x[i, ]))
        })
      }
      expect_close(area$estimate, over_a(function(mean, variance) mean), 1e-8)
      expect_close(
        area$mse, over_a(function(mean, variance) variance + (mean - area$estimate)^2), 1e-7
      )
      expect_close(
        over_a(function(mean, variance) pnorm(area$lower, mean, sqrt(variance))), 0.05, 1e-6
      )
    }
  }
})

test_that("draws are independent and follow the exact posterior", {
  fit <- fay_herriot_hb(y ~ x, simulated_areas(15, unsampled = 1), v, iter = 25000, seed = 1)
  table <- predict(fit)
  draws <- area_draws(fit)
  expect_close(colMeans(draws), table$estimate, 4.5, scale = table$se / sqrt(1e5))
  expect_close(colMeans(t(t(draws) <= table$upper)), rep(0.975, 15), 4.5, sqrt(0.025 / 1e5))
  expect_lt(abs(cor(draws[-1, 2], draws[-1e5, 2])), 4.5 / sqrt(1e5))
  variance <- c(as.array(fit)[, , "model_variance"])
  expect_close(mean(variance), model_variance(fit), 4.5, sd(variance) / sqrt(1e5))
  expect_close(mean(variance < summary(fit)$variance$Median), 0.5, 4.5, 0.5 / sqrt(1e5))
})

test_that("the log transform gives the moments of exp() of the normal model's draws", {
  areas <- transform(simulated_areas(60, unsampled = 1), y = exp(y / 5), cv = sqrt(v) / 5)
  fit <- fay_herriot_hb(y ~ x, areas, cv = cv, transform = "log")
  draws <- exp(area_draws(fay_herriot_hb(log(y) ~ x, areas, se = cv), 1e5, seed = 1))
  table <- predict(fit)
  expect_close(table$estimate, colMeans(draws), 4.5, table$se / sqrt(1e5))
  expect_close(table$mse, apply(draws, 2, var), 0.03)
  expect_close(table$median, apply(draws, 2, median), 0.005)
})

test_that("the default prior does not depend on units", {
  areas <- simulated_areas(unsampled = 1)
  columns <- c("estimate", "se", "lower", "median")
  base <- as.matrix(predict(fay_herriot_hb(y ~ x, areas, v))[columns])
  for (unit in c(1e-6, 1e9)) {
    expect_close(
      as.matrix(predict(fay_herriot_hb(unit * y ~ x, areas, unit^2 * v))[columns]), unit * base
    )
  }
})

test_that("many areas, and exact ones, give the EBLUP's answer", {
  areas <- simulated_areas(20000)
  areas$v[1:3] <- 0
  bayes <- predict(fay_herriot_hb(y ~ x, areas, v, zero_variance = "exact"))
  eblup <- predict(fay_herriot(y ~ x, areas, v, zero_variance = "exact"))
  expect_close(bayes$estimate, eblup$estimate, 1e-3)
  expect_close(bayes$mse, eblup$mse, 2e-3)
  expect_identical(bayes$lower[1:3], areas$y[1:3])
})

test_that("improper posteriors are refused, and missing moments reported", {
  areas <- simulated_areas(8, unsampled = 1)
  expect_refused(fay_herriot_hb(y ~ x, areas[1:5, ], v), "too_few_areas", "At least 5")
  expect_refused(fay_herriot_hb(y ~ x, areas[1:4, ], v, prior = prior_flat_sd()), "too_few_areas")
  fit <- expect_warned(fay_herriot_hb(y ~ x, areas[1:6, ], v), "infinite_variance", "7 sampled")
  table <- predict(fit)
  expect_identical(c(model_variance(fit), table$mse[1]), c(Inf, Inf))
  expect_true(all(is.finite(c(table$mse[-1], table$lower, table$upper))))
  expect_true(is.finite(model_variance(expect_silent(fay_herriot_hb(y ~ x, areas, v)))))
  expect_warned(fay_herriot_hb(exp(y) ~ x, areas, cv = 0.1, transform = "log"), "infinite_variance")
  expect_refused(prior_half_t(-1), "argument")
  expect_refused(prior_inverse_gamma(1), "argument")
})
