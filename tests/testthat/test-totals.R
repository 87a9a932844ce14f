shares <- fay_herriot_hb(
  100 * awards ~ elementary, ca_schools,
  n_eff = n_eff, area = county, link = "logit", per = 100, population = schools, seed = 1
)
totals <- update(shares, totals = TRUE)
units <- ca_schools$schools / 100

test_that("totals are the shares times the population, in whole units", {
  table <- predict(totals)
  for (name in c("direct", "direct_se", "estimate", "se", "lower", "upper", "median")) {
    expect_equal(table[[name]], predict(shares)[[name]] * units)
  }
  expect_identical(table$upper, round(table$upper))
  expect_identical(coef(totals), coef(shares))
  expect_identical(diagnose(totals)$checks$p_value, diagnose(shares)$checks$p_value)
  expect_gt(coverage(table, round(ca_schools$true_awards * ca_schools$schools)), 0.92)
  new <- data.frame(county = c("Alameda", "Elsewhere"), elementary = 0.7, schools = c(279, 50))
  expect_equal(predict(totals, new)$upper, predict(shares, new)$upper * new$schools / 100)
  expect_refused(update(totals, population = NULL), "argument", "needs `population`")
})

test_that("every later step is about the totals", {
  draws <- area_draws(totals, 4000, seed = 1)
  expect_equal(draws, area_draws(shares, 4000, seed = 1) * rep(units, each = 4000))
  expect_close(exceedance(totals, 6)$probability, colMeans(draws > 6), 0.03, 1)
  whole <- combine_areas(totals, type = "total")
  expect_equal(whole$mse, combine_areas(shares, weights = units, type = "total")$mse)
  expect_close(c(whole$lower, whole$upper), quantile(rowSums(draws), c(0.025, 0.975)), 0.01)
  expect_close(sum(fitted(quietly(ensemble(totals, seed = 1)))), whole$estimate, 1e-6)
  for (se in list(NULL, 20)) {
    final <- predict(benchmark_areas(totals, target = 4100, type = "total", target_se = se))
    beneath <- predict(benchmark_areas(shares, units, 4100, type = "total", target_se = se))
    expect_close(final$estimate, beneath$estimate * units, 1e-6)
    expect_identical(final$upper, round(final$upper))
    expect_true(all(final$upper <= ca_schools$schools))
  }
})
