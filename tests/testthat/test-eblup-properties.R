test_that("the hard fits reach the global maximum", {
  right <- c(
    `scoring-cycles-1` = 0.0109137, `scoring-cycles-2` = 0.0268066, `scoring-cycles-3` = 0.0055332,
    `two-maxima-1` = 0, `two-maxima-2` = 0
  )
  for (name in names(right)) {
    fit <- quietly(fay_herriot(y ~ x, read.csv(test_path("hard-fits", paste0(name, ".csv"))), v))
    expect_identical(round(model_variance(fit), 7), right[[name]])
  }
})

test_that("no grid search beats the fit on small, very unequal data", {
  withr::local_seed(2)
  likelihoods <- setdiff(all_methods, c("fh", "pr"))
  shortfall <- vapply(1:300, function(i) {
    m <- sample(5:15, 1)
    areas <- data.frame(x = rnorm(m), v = exp(rnorm(m, sd = sample(1:4, 1))))
    areas$y <- areas$x + rt(m, 3) * sqrt(areas$v + sample(c(0, 0.1, 3), 1))
    method <- likelihoods[i %% 6 + 1]
    objective <- function(a) dense_objective(a, areas$y, cbind(1, areas$x), areas$v, method)
    fit <- quietly(fay_herriot(y ~ x, areas, v, method = method))
    objective(dense_maximum(areas$y, cbind(1, areas$x), areas$v, method)) -
      objective(model_variance(fit))
  }, numeric(1))
  expect_lt(max(shortfall), 1e-8)
})

test_that("units, row order and a covariate's offset change nothing", {
  areas <- simulated_areas(200, unsampled = 2)
  areas$x <- round(areas$x * 1024) / 1024 # so that adding 1e9 is exact
  shuffle <- withr::with_seed(1, sample(200))
  for (method in all_methods) {
    numbers <- function(data) {
      as.matrix(predict(fay_herriot(y ~ x + z, data, v, method = method))[c("estimate", "se")])
    }
    base <- numbers(areas)
    for (unit in c(1e-6, 1e9)) {
      expect_close(numbers(transform(areas, y = y * unit, v = v * unit^2)), base * unit, 1e-10)
      expect_close(numbers(transform(areas, x = x * unit)), base, 1e-10)
    }
    expect_close(numbers(areas[shuffle, ]), base[shuffle, ], 1e-10)
    expect_close(numbers(transform(areas, x = x + 1e9)), base, 1e-10)
  }
})

test_that("a huge offset is harmless without an intercept too", {
  areas <- simulated_areas()
  expect_close(
    fitted(fay_herriot(y ~ 0 + group + I(x + 1e9), areas, v)),
    fitted(fay_herriot(y ~ group + x, areas, v)), 1e-6
  )
})

test_that("exact areas are the limit of small variances", {
  areas <- simulated_areas()
  for (count in c(1, 2, 10)) {
    exact <- seq_len(count)
    fit <- fay_herriot(y ~ x, areas, replace(v, exact, 0), zero_variance = "exact")
    limit <- dense_eblup(areas$y, cbind(1, areas$x), replace(areas$v, exact, 1e-9), "reml")
    expect_close(fitted(fit), limit$estimate, 1e-6)
    expect_identical(predict(fit)$estimate[exact], areas$y[exact])
    expect_identical(predict(fit)$mse[exact], rep(0, count))
  }
})

test_that("exact areas do not hide a model variance of zero", {
  areas <- transform(simulated_areas(model_variance = 0), v = replace(100 * v, 1, 0))
  fit <- expect_warned(fay_herriot(y ~ x, areas, v, zero_variance = "exact"), "zero_model_variance")
  expect_true(all(is.finite(predict(fit)$mse)))
})

test_that("a perfect fit has a model variance of zero", {
  areas <- data.frame(x = 1:8, y = 2 * (1:8), v = 1)
  for (method in c("reml", "ml", "fh", "pr")) {
    expect_identical(model_variance(quietly(fay_herriot(y ~ x, areas, v, method = method))), 0)
  }
})

test_that("standardised residuals have variance 1, even at high leverage", {
  areas <- simulated_areas(8)
  fit <- fay_herriot(y ~ x + z, areas, v, model_variance = 1)
  residuals <- vapply(simulate(fit, 1500, seed = 1), function(draw) {
    rstandard(fay_herriot(draw ~ x + z, cbind(areas, draw), v, model_variance = 1))
  }, numeric(8))
  expect_close(rowMeans(residuals^2), rep(1, 8), 4 * sqrt(2 / 1500))
})

test_that("a bias term that would make an MSE negative is left out, with a warning", {
  areas <- transform(simulated_areas(model_variance = 0, unsampled = 1), v = 9 * v)
  fit <- expect_warned(fay_herriot(y ~ 1 + x, areas, v, method = "amrl"), "mse_bias", "1")
  expect_true(all(predict(fit)$mse > 0))
})

test_that("the spike that exact areas put in the likelihood is passed over", {
  areas <- transform(simulated_areas(30), v = replace(v, 1:2, 0))
  for (method in c("ml", "ampl_yl")) {
    fit <- fay_herriot(y ~ x, areas, v, method = method, zero_variance = "exact")
    objective <- function(a) dense_objective(a, areas$y, cbind(1, areas$x), areas$v, method)
    expect_close(
      model_variance(fit), optimize(objective, c(0.1, 10), maximum = TRUE, tol = 1e-9)$maximum, 1e-6
    )
  }
  maximum <- function(x) {
    optimize(dense_objective, c(0.1, 10), areas$y, x, areas$v, "ml", maximum = TRUE)$objective
  }
  ratio <- 2 * (maximum(cbind(1, areas$x, areas$z)) - maximum(cbind(1, areas$x)))
  expect_close(anova(update(fit, . ~ . + z))["z", "Chisq"], ratio, 1e-6)
  flat <- quietly(update(fit, vardir = 1000 * v, model_variance = 0))
  expect_refused(logLik(flat), "not_comparable")
})
