test_that("the milk data give the reference values", {
  milk <- package_data("milk", "sae")
  reference <- list(
    reml = c(0.0185503348, 1.02197054, 0.0134602565),
    ml = c(0.0155175087, 1.01617324, 0.0135799384),
    fh = c(0.0164202637, 1.01797592, 0.0127570139),
    pr = 0.0125845879
  )
  for (method in names(reference)) {
    fit <- fay_herriot(yi ~ factor(MajorArea), milk, vardir = SD^2, method = method)
    ours <- c(model_variance(fit), predict(fit)$estimate[1], predict(fit)$mse[1])
    expect_close(ours[seq_along(reference[[method]])], reference[[method]], 1e-8)
  }
})

test_that("estimates and MSEs agree with sae", {
  skip_if_not_installed("sae")
  areas <- simulated_areas(60)
  for (method in c("reml", "ml", "fh")) {
    peer <- sae::mseFH(y ~ x + group, v, toupper(method), 1000, PRECISION = 1e-13, data = areas)
    table <- predict(fay_herriot(y ~ x + group, areas, v, method = method))
    expect_close(table$estimate, peer$est$eblup, 1e-10)
    expect_close(table$mse, peer$mse, 1e-10)
  }
})

test_that("parameters and likelihoods agree with metafor", {
  skip_if_not_installed("metafor")
  areas <- simulated_areas(60)
  control <- list(threshold = 1e-12, tol = 1e-12, REMLf = FALSE)
  for (method in c("reml", "ml", "fh", "pr")) {
    name <- c(reml = "REML", ml = "ML", fh = "PM", pr = "HE")[[method]]
    peer <- metafor::rma(y ~ x + z, v, data = areas, method = name, control = control)
    fit <- fay_herriot(y ~ x + z, areas, v, method = method)
    expect_close(model_variance(fit), peer$tau2)
    expect_close(coef(fit), coef(peer))
    expect_close(vcov(fit), vcov(peer))
    expect_close(rstandard(fit), rstandard(peer)$z)
    expect_close(logLik(fit, REML = method == "reml"), logLik(peer))
  }
})

test_that("every estimator matches the dense version, unsampled areas included", {
  for (m in c(25, 300)) {
    areas <- simulated_areas(m, unsampled = 3)
    for (method in all_methods) {
      dense <- dense_eblup(areas$y, cbind(1, areas$x), areas$v, method)
      fit <- fay_herriot(y ~ x, areas, v, method = method)
      expect_close(model_variance(fit), dense$a, 1e-6)
      expect_close(predict(fit)$estimate, dense$estimate, 1e-6)
      expect_close(predict(fit)$mse, dense$mse, 1e-6)
      expect_close(predict(update(fit, mse = "naive"))$mse, dense$naive, 1e-6)
    }
  }
})

test_that("collapsing areas onto nodes loses no accuracy", {
  areas <- simulated_areas(20000)
  for (a in c(0, 1e-3, 1, 1e4)) {
    fit <- fay_herriot(y ~ x + z, areas, v, model_variance = a)
    weighted <- lm(y ~ x + z, areas, weights = 1 / (a + v))
    expect_close(coef(fit), coef(weighted), 1e-10)
    expect_close(diag(vcov(fit)), diag(summary(weighted)$cov.unscaled), 1e-12)
    expect_close(logLik(fit), sum(dnorm(resid(weighted), 0, sqrt(a + areas$v), log = TRUE)), 1e-12)
  }
})

test_that("the downward bias of ML raises the MSE of unsampled areas", {
  fit <- fay_herriot(y ~ x + z, simulated_areas(20, unsampled = 2), v, method = "ml")
  expect_true(all(predict(fit)$mse[1:2] > predict(update(fit, mse = "naive"))$mse[1:2]))
})

test_that("the US counties fit as read", {
  counties <- outside_data("county_poverty_acs2007_2011.csv")
  fit <- expect_warned(fay_herriot(y ~ x, counties, D, area = FIPS), "aggregate", "too low")
  expect_close(model_variance(fit), 0.000902566, 1e-6)
  expect_false(anyNA(predict(fit)))
})

test_that("the 1989 states fit as read", {
  states <- outside_data("saipe_state_1989_age5_17.csv")
  fit <- fay_herriot(cps89 ~ irspr89 + irsnf89 + fs89, states, se = fnlse, area = state)
  expect_close(model_variance(fit), 0.503277, 1e-6)
  fit <- expect_warned(update(fit, method = "ml"), "zero_model_variance", "no weight")
  expect_identical(model_variance(fit), 0)
})
