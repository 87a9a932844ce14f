areas <- simulated_areas(unsampled = 2)
exact <- fay_herriot_hb(y ~ x, areas, v, area = id, seed = 1)
sampled <- fay_herriot_hb(y ~ x, areas, v, area = id, link = "log", effects_df = 10, seed = 1)

test_that("newdata keeps fitted effects and draws the others", {
  for (fit in list(exact, sampled)) {
    expect_equal(predict(fit, areas[c(9, 1, 4), ]), predict(fit)[c(9, 1, 4), ], ignore_attr = TRUE)
    stranger <- predict(fit, transform(areas[1, ], id = "new"))
    expect_close(stranger$median, predict(fit)$median[1], 0.12, stranger$se)
    expect_close(stranger$se, predict(fit)$se[1], 0.08)
    partial <- quietly(predict(fit, transform(areas[3:4, ], x = c(NA, x[2]))))
    expect_identical(is.na(partial$estimate), c(TRUE, FALSE))
  }
  moved <- transform(areas[9, ], x = x + 1)
  expect_close(predict(exact, moved)$estimate, fitted(exact)[9] + coef(exact)[2])
  draws <- as.array(sampled)
  expect_close(
    predict(sampled, moved)$estimate, mean(draws[, , "theta[area 009]"] * exp(draws[, , "beta[x]"]))
  )
})

test_that("areas without an estimate stay NA everywhere", {
  areas$x[5] <- NA
  for (df in c(Inf, 5)) {
    fit <- quietly(fay_herriot_hb(y ~ x, areas, v, effects_df = df, seed = 1))
    expect_identical(which(is.na(predict(fit)$median)), 5L)
    expect_identical(unname(which(is.na(area_draws(fit, 10)[1, ]))), 5L)
    expect_false("theta[5]" %in% dimnames(as.array(fit))$variable)
  }
})

test_that("posterior and bayesplot read the draws", {
  skip_if_not_installed("bayesplot")
  draws <- posterior::as_draws(sampled)
  expect_identical(
    posterior::variables(draws)[1:4],
    c("model_variance", "beta[(Intercept)]", "beta[x]", "theta[area 001]")
  )
  peer <- posterior::summarise_draws(draws, "rhat", "ess_bulk", "ess_tail", "mcse_mean")
  expect_equal(summary(sampled)$diagnostics[1:5], as.data.frame(lapply(peer, as.vector)))
  expect_identical(dim(posterior::as_draws_matrix(exact)), c(4000L, 43L))
  expect_s3_class(bayesplot::mcmc_trace(draws, "model_variance"), "ggplot")
})

test_that("area_draws thins the chains and says when it repeats them", {
  expect_identical(area_draws(sampled, 4), area_draws(sampled)[1:4 * 1000, ])
  expect_warned(area_draws(sampled, 5000), "repeated_draws")
  expect_refused(area_draws(exact, 1e9), "memory")
  expect_refused(update(sampled, iter = 1e9), "memory")
})

test_that("simulated data and residuals follow the model", {
  many <- simulated_areas(400) # so that leverage and the parameters' uncertainty hardly matter
  for (fit in list(update(exact, data = many), update(sampled, data = many, errors_df = 5))) {
    below <- rowMeans(simulate(fit, 4000, seed = 1) < many$y)
    expect_close(pnorm(rstandard(fit)), below, 4.5, sqrt(0.25 / 4000))
  }
})

test_that("combinations without a meaning are refused by name", {
  fit <- function(...) fay_herriot_hb(y ~ x, areas, ...)
  expect_refused(fit(v, link = "log", transform = "log"), "combination", "link.*transform")
  expect_refused(fit(v, link = "logit", known = "cv"), "combination", "known.*logit")
  expect_refused(fit(v, effects_df = 2), "argument")
  expect_refused(fit(v, vardir_df = 0), "variance_df")
  expect_refused(fit(v, prior = "flat"), "argument")
  expect_refused(fit(v, link = "logit"), "not_proportion", "percentages")
  expect_warned(fit(v, warmup = 10), "ignored_argument")
  areas$y[3] <- 0
  expect_refused(fit(cv = 0.1, link = "log"), "improper", "known = \"variance\"")
  expect_refused(fit(v, transform = "log"), "domain", "link = \"log\"")
})

test_that("fits are compared by id", {
  reversed <- fay_herriot(y ~ x, areas[40:1, ], v, area = id)
  comparison <- compare_fits(exact, eblup = reversed)
  other <- predict(reversed)[40:1, ]
  expect_close(comparison$rd_eblup, abs(fitted(exact) - other$estimate) / fitted(exact))
  expect_close(comparison$rv_eblup, predict(exact)$mse / other$mse)
  expect_close(summary(comparison)$rd_mean, 100 * mean(comparison$rd_eblup))
  fewer <- update(reversed, data = areas[-7, ])
  partial <- expect_warned(compare_fits(fewer, exact), "unmatched_areas", "area 007")
  expect_identical(partial$area[is.na(partial$estimate_fewer)], "area 007")
  expect_refused(compare_fits(exact, update(reversed, area = NULL)), "not_comparable")
})
