noisy_areas <- function(m, seed) {
  withr::local_seed(seed)
  areas <- data.frame(id = paste0("a", seq_len(m)), x = rnorm(m), n = sample(4:10, m, TRUE))
  areas$true_v <- 6 / areas$n
  areas$truth <- areas$x + rnorm(m)
  areas$y <- rnorm(m, areas$truth, sqrt(areas$true_v))
  areas$v <- areas$true_v * rchisq(m, areas$n - 1) / (areas$n - 1)
  areas
}

test_that("the sensitivity table has its reference values", {
  table <- variance_sensitivity(c(0.1, 1, 10), df = c(6, 16, 80))
  expect_equal(
    round(table$mse_pct_diff, 3), c(2.515, 8.487, 8.123, 0.997, 3.188, 1.627, 0.205, 0.629, 0.227)
  )
  expect_equal(
    round(-table$mse_relbias, 3), c(5.009, 14.852, 10.625, 1.991, 6.021, 2.704, 0.41, 1.242, 0.436)
  )
  # With h = 1/2 and an estimated h of 1/3.
  expect_equal(unlist(variance_sensitivity(1, 2)[3:4]), 100 * c(1 / 9, 0.2), ignore_attr = TRUE)
  expect_refused(variance_sensitivity(1, 2, 3), "argument")
})

test_that("vardir_df adds Rivest and Vandal's term", {
  areas <- simulated_areas(unsampled = 1)
  for (mse in c("analytic", "jackknife")) {
    fit <- fay_herriot(y ~ x, areas, v, mse = mse)
    a <- model_variance(fit)
    term <- c(0, 4 * a^2 * areas$v[-1]^2 / (5 * (a + areas$v[-1])^3))
    expect_close(predict(update(fit, vardir_df = 5))$mse, predict(fit)$mse + term)
  }
})

test_that("the log-linear function is lm with smearing, and fills the gaps", {
  areas <- noisy_areas(60, 1)
  areas$v[1:3] <- c(0, NA, NA)
  areas$n[3] <- 0
  smoothed <- expect_silent(smooth_variances(v ~ log(n), areas, area = id))
  plain <- lm(log(v) ~ log(n), areas[-(1:3), ])
  expected <- exp(predict(plain, areas)) * mean(exp(resid(plain)))
  expect_close(fitted(smoothed)[-3], expected[-3])
  expect_identical(unname(fitted(smoothed)[3]), NA_real_)
  expect_close(summary(smoothed)$coefficients, coef(summary(plain))[, 1:2])
  expect_close(predict(smoothed, data.frame(id = "new", n = areas$n[1]))$estimate, expected[1])
  gaps <- fitted(update(smoothed, replace = "gaps"))
  expect_equal(gaps[-3], c(expected[1:2], areas$v[-(1:3)]), ignore_attr = TRUE)
  expect_identical(fitted(smooth_variances(log(v) ~ log(n), areas, area = id)), fitted(smoothed))
  expect_refused(smooth_variances(log10(v) ~ 1, areas), "formula")
  expect_refused(ensemble(smoothed), "argument")
})

test_that("smoothed variances are unbiased, and reach a fit by id", {
  areas <- noisy_areas(20000, 1)
  smoothed <- smooth_variances(v ~ log(n), areas, area = id, df = n - 1)
  expect_close(fitted(smoothed), areas$true_v, 0.02)
  fit <- function(vardir) predict(fay_herriot(y ~ x, areas[50:1, ], !!vardir, area = id))$direct_se
  expect_close(fit(smoothed), sqrt(fitted(smoothed)[50:1]))
  expect_identical(fit(fitted(smoothed)), fit(smoothed))
  expect_refused(fay_herriot(y ~ x, areas, se = smoothed, area = id), "column")
  withr::local_seed(1)
  truth <- plogis(areas$x / 2 - 1.5)
  areas$p <- rbinom(20000, areas$n, truth) / areas$n
  by_effect <- smooth_variances(p * (1 - p) / (n - 1) ~ x, areas, proportion = p, n = 2 * n)
  expect_close(by_effect$parameters$factor, 2, 0.02)
  expect_close(fitted(by_effect), truth * (1 - truth) / areas$n, 0.06)
  expect_close(quietly(predict(by_effect, areas[2:1, ]))$estimate, fitted(by_effect)[2:1])
})

test_that("vardir_df and smoothing bring coverage nearer to 95%", {
  coverage <- rowMeans(vapply(1:60, function(seed) {
    areas <- noisy_areas(100, seed)
    raw <- fay_herriot(y ~ x, areas, v)
    smoothed <- smooth_variances(v ~ log(n), areas, df = n - 1)
    fits <- list(raw, update(raw, vardir_df = n - 1), update(raw, vardir = smoothed))
    vapply(fits, function(fit) {
      with(predict(fit), mean(lower <= areas$truth & areas$truth <= upper))
    }, numeric(1))
  }, numeric(3)))
  expect_true(all(abs(coverage[2:3] - 0.95) < abs(coverage[1] - 0.95) - 0.015))
})

test_that("each first attempt on the county file says what to do", {
  counties <- outside_data("county_svi_acs2014_2018.csv", colClasses = c(FIPS = "character"))
  attempt <- function(...) fay_herriot(EP_UNEMP ~ EP_NOHSDP, counties, area = FIPS, ...)
  expect_refused(attempt(moe = MP_UNEMP), "missing_code", "-999.*35039.*NA")
  counties[counties == -999] <- NA
  expect_identical(sum(!predict(despite_bias(attempt(moe = MP_UNEMP)))$sampled), 1L)
  elderly <- function(...) fay_herriot(EP_AGE65 ~ EP_DISABL, counties, area = FIPS, ...)
  expect_refused(elderly(moe = MP_AGE65), "zero_variance", "exact.*smooth_variances")
  exact <- predict(despite_bias(elderly(moe = MP_AGE65, zero_variance = "exact")))
  expect_identical(exact$mse == 0, counties$MP_AGE65 == 0)
  smoothed <- expect_warned(
    smooth_variances((MP_AGE65 / 1.645)^2 ~ log(E_TOTPOP), counties, area = FIPS),
    "uneven_smoothing", "flexible"
  )
  expect_warned(elderly(vardir = smoothed), "needs_population")
  finite <- expect_silent(elderly(vardir = smoothed, population = E_TOTPOP))
  expect_true(all(predict(finite)$mse > 0))
})

test_that("smoothed variances never reach the wrong area", {
  areas <- transform(noisy_areas(40, 1), id = 40:1, p = plogis(y))
  with_ids <- smooth_variances(v ~ log(n), areas, area = id)
  se <- function(...) predict(fay_herriot(y ~ x, ...))$direct_se
  expect_close(se(areas, with_ids), sqrt(fitted(with_ids)))
  expect_refused(se(areas[40:1, ], update(with_ids, area = NULL), area = id), "unmatched_areas")
  by_vector <- smooth_variances(v / 99 ~ 1, areas, area = id, proportion = p, n = areas$n)
  expect_close(predict(by_vector, areas[40:1, ])$estimate, rev(fitted(by_vector)))
  own <- smooth_variances(api_se^2 ~ log(n), ca_schools, area = county)
  expect_equal(expect_silent(predict(own, ca_schools)), predict(own))
})

test_that("a variance function that needs df says so", {
  withr::local_seed(1)
  areas <- data.frame(n = sample(2:30, 5000, TRUE))
  areas$v <- rchisq(5000, areas$n - 1) / (areas$n - 1) / areas$n
  expect_warned(smooth_variances(v ~ log(n), areas), "uneven_smoothing", "df")
  expect_silent(smooth_variances(v ~ log(n), areas, df = n - 1))
})
