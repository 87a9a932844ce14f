test_that("the statistics match independent ones", {
  skip_if_not_installed("metafor")
  areas <- simulated_areas()
  fit <- fay_herriot(y ~ x, areas, v)
  diagnosis <- diagnose(fit)
  peer <- metafor::rma(y ~ x, v, data = areas, tau2 = model_variance(fit))
  z <- rstandard(peer)$z
  expect_close(diagnosis$areas$leverage, hatvalues(peer))
  expect_close(2 * diagnosis$areas$cooks_distance, cooks.distance(peer), 1e-6)
  expect_close(check(diagnosis, "Shapiro-Wilk")$p_value, shapiro.test(z)$p.value)
  expect_close(check(diagnosis, "Skewness")$statistic, mean(scale(z)^3) * (40 / 39)^1.5)
  brown <- with(predict(fit), sum((areas$y - estimate)^2 / (areas$v + mse)))
  expect_close(check(diagnosis, "Brown's comparison")$statistic, brown)
})

test_that("the limits and Anderson-Darling's p-values hold their level", {
  withr::local_seed(1)
  for (n in c(30, 300)) {
    samples <- matrix(rnorm(n * 8000), n)
    for (order in 3:4) {
      limits <- if (order == 3) skewness_limits(n) else kurtosis_limits(n)
      below <- ecdf(apply(samples, 2, standard_moment, order))(limits)
      expect_close(below, c(0.025, 0.975), 0.01, 1)
    }
  }
  p <- apply(samples, 2, function(x) anderson_darling(x)$p.value)
  expect_close(ecdf(p)(c(0.05, 0.5)), c(0.05, 0.5), 0.02, 1)
})

test_that("planted faults are named", {
  areas <- simulated_areas()
  areas$y[7] <- areas$y[7] + 15
  areas$x[9] <- 8
  diagnosis <- diagnose(fay_herriot(y ~ x, areas, v, area = id))
  expect_true("area 007" %in% diagnosis$outliers)
  expect_identical(diagnosis$influential, "area 009")
  expect_output(print(diagnosis), "note. +Kurtosis")
  many <- transform(simulated_areas(6000), y = y + withr::with_seed(1, rexp(6000, 0.5)))
  expect_false(check(diagnose(fay_herriot(y ~ x, many, v)), "Anderson-Darling")$passed)
  few <- diagnose(fay_herriot(y ~ x, simulated_areas(5), v, model_variance = 1))
  expect_identical(check(few, "Skewness")$passed, NA)
})

test_that("Connecticut stands out in 1989", {
  states <- outside_data("saipe_state_1989_age5_17.csv")
  fit <- fay_herriot(cps89 ~ irspr89 + irsnf89 + fs89, states, se = fnlse, area = state)
  expect_identical(diagnose(fit)$outliers[1], "CT")
})

test_that("a variance that print() calls weakly determined does not pass", {
  objects <- example_objects()
  for (fit in objects[c("eblup", "ensemble", "spatial")]) {
    expect_output(print(fit), "weakly determined")
    expect_false(check(diagnose(fit), "Model variance")$passed)
  }
  expect_output(print(objects$panel), "at a limit")
  expect_identical(check(diagnose(objects$panel), "Model variance")$passed, NA)
  sound <- fay_herriot(y ~ x, simulated_areas(400), v)
  expect_true(check(diagnose(sound), "Model variance")$passed)
})
