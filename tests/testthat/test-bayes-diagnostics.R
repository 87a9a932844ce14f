test_that("diagnostics equal those of the posterior package", {
  skip_if_not_installed("posterior")
  withr::local_seed(1)
  for (shape in list(c(1000, 4), c(101, 3), c(12, 1))) {
    size <- prod(shape)
    series <- function(rho) c(stats::filter(rnorm(size), rho, "recursive"))
    draws <- cbind(
      series(0), series(0.95), series(-0.7), rcauchy(size), round(series(0.5), 1),
      1e9 + series(0.3), series(0) + rep(seq_len(shape[2]), each = shape[1])
    )
    ours <- summarise_chains(draws, list(chains = shape[2]))
    for (measure in c("rhat", "ess_bulk", "ess_tail", "mcse_mean")) {
      peer <- getExportedValue("posterior", measure)
      theirs <- suppressWarnings(apply(draws, 2, function(x) peer(matrix(x, shape[1]))))
      expect_equal(ours[[measure]], theirs, tolerance = 1e-7)
    }
    expect_equal(
      column_quantiles(draws, c(0, 0.3, 1), 1), t(apply(draws, 2, quantile, c(0, 0.3, 1))),
      ignore_attr = TRUE
    )
  }
})

test_that("Pareto k finds the shape of a known tail", {
  shapes <- c(0.1, 0.5, 1)
  draws <- outer(withr::with_seed(1, sample(ppoints(1e5))), -shapes, "^")
  expect_close(summarise_chains(draws, list(chains = 1), TRUE)$pareto_k, shapes, 0.02, 1)
})

test_that("poor mixing, a stuck chain, heavy tails and weak data each warn", {
  areas <- simulated_areas(12)
  expect_warned(fay_herriot_hb(y ~ x, areas, v, errors_df = 4, iter = 30), "poor_mixing", "iter")
  fit <- fay_herriot_hb(y ~ x, areas, v, area = id, errors_df = 4, seed = 1)
  fit$draws$areas[1:300, 2] <- fit$draws$areas[1, 2]
  fit$diagnostics <- diagnostics_table(fit, summarise_area_draws(fit))
  expect_warned(expect_warned(warn_about_chains(fit), "stuck_chain", "area 002"), "poor_mixing")
  unmatched <- function(cv) fay_herriot_hb(exp(y) ~ x, areas, cv = !!cv, link = "log", seed = 1)
  expect_warned(unmatched(0.45), "infinite_variance", "median")
  expect_silent(unmatched(0.1))
  vague <- function() fay_herriot_hb(y / 1e3 ~ x, areas, se = 1, link = "logit", seed = 1)
  expect_warned(expect_warned(vague(), "weak_data"), "units")
})

test_that("results that only the prior or the variance floor sets are not silent", {
  tied <- transform(simulated_areas(30), y = replace(y, 1:6, 10), v = replace(v, 1:6, 0))
  for (df in c(Inf, 30)) {
    expect_refused(
      fay_herriot_hb(y ~ 1, tied, v / 1e-2, zero_variance = "exact", effects_df = df, seed = 1),
      "improper"
    )
  }
  warnings_of <- function(code) paste(capture_warnings(code), collapse = " ")
  areas <- transform(simulated_areas(), group = rep(c("small", "large"), c(3, 37)))
  noisy <- transform(areas, v = ifelse(group == "small", 100, v))
  expect_match(
    warnings_of(fay_herriot_hb(y ~ group, noisy, v, link = "log", seed = 1)), "the prior sets"
  )
  areas$group[1] <- "alone"
  expect_match(
    warnings_of(fay_herriot_hb(y ~ group, areas, v, vardir_df = 2, seed = 1)), "does not exist"
  )
})
