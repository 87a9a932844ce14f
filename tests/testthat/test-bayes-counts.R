small <- data.frame(
  y = c(0, 0.31, 0.22, 0.18, 1, 0.27, 0.08, 0.2, 0.35, 0),
  n = c(12.5, 30, 7.3, 55, 2, 140, 21, 0.6, 18, 4)
)
kernels <- list(
  logit = function(y, n, eta) exp(n * (y * eta - log1p(exp(eta)))),
  log = function(y, n, eta) exp(n * (y * eta - exp(eta)))
)
inverses <- list(logit = plogis, log = exp)

test_that("the binomial and Poisson models match brute force, with normal and t effects", {
  for (link in names(kernels)) {
    for (df in c(Inf, 5)) {
      brute <- brute_posterior(
        10, function(i, eta) kernels[[link]](small$y[i], small$n[i], eta),
        seq(-9, 5, 0.02), seq(-3.2, 0.4, 0.08), seq(-3.6, 1.4, 0.2),
        function(beta, a) -7 * log(a) - 1.5 / a + dnorm(beta, -1.2, 10, log = TRUE), df,
        inverses[[link]]
      )
      expect_posterior(brute = brute, fay_herriot_hb(
        y ~ 1, small,
        n_eff = n, link = link, known = "n_eff", effects_df = df,
        prior = prior_inverse_gamma(6, 1.5), iter = 10000, seed = 1
      ))
    }
  }
})

test_that("the default logit model is unbiased for rare rates, covers, and is silent", {
  for (setting in list(c(0.05, 150), c(0.05, 30), c(0.01, 60))) {
    figures <- vapply(1:6, function(seed) {
      areas <- binomial_areas(600, setting[1], setting[2], seed)
      fit <- expect_silent(fay_herriot_hb(y ~ x, areas, n_eff = n, link = "logit", seed = seed))
      c(mean(fitted(fit)) / mean(areas$truth) - 1, coverage(predict(fit), areas$truth))
    }, numeric(2))
    # About three standard errors of the mean of six surveys, at the rarest rate.
    expect_close(rowMeans(figures), c(0, 0.95), 1, scale = c(0.06, 0.04))
  }
})

test_that("n_eff is what is known by default only where a count model can be meant", {
  areas <- binomial_areas(40, 0.3, 60)
  scale <- function(...) {
    fit <- quietly(fay_herriot_hb(y ~ x, areas, n_eff = n, ..., iter = 20, seed = 1))
    sub(".*known ", "", grep("Scale", capture.output(fit), value = TRUE))
  }
  expect_identical(scale(link = "logit", effects_df = 4), "n_eff")
  expect_identical(scale(link = "log"), "variance")
  expect_identical(scale(link = "logit", vardir = v), "variance")
  expect_identical(scale(link = "logit", errors_df = 4), "variance")
  expect_identical(scale(link = "logit", vardir_df = 9), "variance")
  expect_message(
    fay_herriot_hb(y ~ x, areas, n_eff = n, link = "logit", errors_df = 4, seed = 1), "binomial"
  )
  fit <- function(...) fay_herriot_hb(y ~ x, areas, ..., known = "n_eff", seed = 1)
  expect_refused(fit(n_eff = n), "combination", "link")
  expect_refused(fit(v, link = "logit"), "combination", "smooth_variances")
  expect_refused(fit(n_eff = n, link = "logit", errors_df = 4), "combination", "errors_df")
  both <- expect_warned(fit(4 * v, n_eff = n, link = "logit"), "ignored_argument", "vardir")
  expect_identical(predict(both), predict(fit(n_eff = n, link = "logit")))
  expect_close(predict(both)$direct_se, sqrt(areas$v))
})

test_that("a Poisson rate may exceed one, but not by an unstated unit", {
  areas <- withr::with_seed(1, data.frame(n = 20, y = rpois(30, 20 * rlnorm(30, 1.5, 0.3)) / 20))
  fit <- function(...) fay_herriot_hb(y ~ 1, areas, n_eff = n, link = "log", known = "n_eff", ...)
  expect_warned(fit(seed = 1), "units", "per = 100")
  expect_close(predict(expect_silent(fit(per = 1, seed = 1)))$direct_se, sqrt(areas$y / 20))
  expect_refused(fay_herriot_hb(y ~ 1, areas, n_eff = n, link = "log"), "not_proportion", "known")
  areas$y[1] <- -1
  expect_refused(fit(), "negative")
})

test_that("exact, unsampled and sizeless areas keep their places", {
  areas <- binomial_areas(60, 0.3, 60)
  areas$v[1:5] <- 0
  areas$y[6] <- NA
  areas$n[7] <- NA
  fit <- expect_warned(class = "missing_precision", pattern = "n_eff.*a7", fay_herriot_hb(
    y ~ x, areas, v,
    n_eff = n, area = id, link = "logit", known = "n_eff", zero_variance = "exact", seed = 1
  ))
  table <- predict(fit)
  expect_identical(table$estimate[1:5], areas$y[1:5])
  expect_identical(which(table$mse == 0), 1:5)
  expect_identical(which(!table$sampled), 6:7)
  expect_converged(fit)
  expect_equal(predict(fit, areas[c(9, 6, 1), ]), table[c(9, 6, 1), ], ignore_attr = TRUE)
  expect_true(all(is.finite(c(rstandard(fit)[-(6:7)], log_lik(fit)))))
})

test_that("a sample without events warns that the prior sets the answer", {
  none <- data.frame(y = numeric(20))
  said <- capture_warnings(fay_herriot_hb(y ~ 1, none, n_eff = 9, link = "logit", seed = 1))
  expect_match(said, "prior", all = FALSE)
})

test_that("log_lik is the integrated probability of the count, per step of the rate", {
  areas <- binomial_areas(15)
  eta <- seq(-15, 5, by = 0.002)
  for (link in names(kernels)) {
    fit <- quietly(fay_herriot_hb(
      100 * y ~ x, areas, n_eff = n, link = link, known = "n_eff", per = 100, iter = 10, seed = 1
    ))
    draw <- as.array(fit)[3, 1, ]
    expected <- with(areas, mapply(function(count, n, x) {
      mass <- if (link == "log") dpois(count, n * exp(eta)) else dbinom(count, n, plogis(eta))
      0.002 * sum(mass * dnorm(eta, draw[[2]] + draw[[3]] * x, sqrt(draw[[1]]))) * n / 100
    }, round(y * n), n, x))
    expect_close(log_lik(fit)[3, ], log(expected), 1e-4, 1)
  }
})

test_that("residuals are normal among many zeros, and agree with simulated data", {
  for (n in c(30, 3000)) {
    areas <- binomial_areas(600, 0.02, n)
    for (link in names(kernels)) {
      fit <- fay_herriot_hb(y ~ x, areas, n_eff = n, link = link, known = "n_eff", seed = 1)
      residuals <- rstandard(fit)
      expect_gt(ks.test(residuals, pnorm)$p.value, 0.001)
      simulated <- as.matrix(simulate(fit, 2000, seed = 1))
      expect_true(all(pnorm(residuals) > rowMeans(simulated < areas$y - 1e-9) - 0.05))
      expect_true(all(pnorm(residuals) < rowMeans(simulated < areas$y + 1e-9) + 0.05))
    }
  }
})

test_that("a likely zero is never an outlier", {
  areas <- binomial_areas(600, 0.01, 30)
  fit <- fay_herriot_hb(y ~ x, areas, n_eff = n, area = id, link = "logit", seed = 1)
  diagnosis <- diagnose(fit, cutoff = 2)
  expect_gt(sum(diagnosis$areas$residual[areas$y == 0] < -2), 0)
  expect_gt(min(areas$y[areas$id %in% diagnosis$outliers]), 0)
})

test_that("the counties' unemployment goes from published margins to an unbiased table", {
  counties <- package_data("county_2019", "usdata")
  sizes <- smooth_variances(
    unemployment_rate_moe^2 ~ log(pop), counties,
    proportion = unemployment_rate, per = 100, moe_level = 0.9
  )
  model <- unemployment_rate ~ log(median_household_income) + log(pop)
  said <- capture_warnings(fay_herriot(model, counties, moe = unemployment_rate_moe))
  expect_match(said, "7% too low.*per = 100", all = FALSE)
  for (link in names(kernels)) {
    fit <- expect_warned(fay_herriot_hb(
      model, counties, n_eff = sizes, link = link, known = "n_eff", per = 100, seed = 1
    ), "needs_population")
    finite <- expect_silent(update(fit, population = pop))
    expect_close(mean(fitted(finite)), mean(counties$unemployment_rate), 0.01)
    expect_converged(fit)
    expect_close(mean(predict(fit)$estimate), mean(counties$unemployment_rate), 0.01)
  }
})
