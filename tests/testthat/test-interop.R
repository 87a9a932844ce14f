test_that("tidy, glance and augment follow broom's conventions", {
  skip_if_not_installed("generics")
  objects <- Filter(is_model, example_objects())
  for (fit in objects) {
    tidied <- generics::tidy(fit, conf.int = TRUE)
    expect_true(with(tidied, all(conf.low < estimate & estimate < conf.high & std.error > 0)))
    expect_identical(nrow(generics::glance(fit)), 1L)
    expect_identical(generics::augment(fit)$.fitted, unname(fitted(fit)))
  }
  fit <- objects$eblup
  expect_equal(as.matrix(generics::tidy(fit)[-1]), summary(fit)$coefficients, ignore_attr = TRUE)
  expect_identical(generics::glance(fit)$AIC, AIC(fit))
  expect_identical(generics::augment(fit)$.std.resid, unname(rstandard(fit)))
  expect_identical(generics::augment(fit, newdata = ca_schools)$county, ca_schools$county)
  expect_refused(generics::augment(fit, ca_schools[20:1, ]), "argument", "newdata")
})

test_that("log_lik integrates the area effect out", {
  areas <- transform(simulated_areas(15), y = replace(y, 1, 20) / 30, se = sqrt(v) / 30)
  unit_t <- function(x, sd, df) dt(x / (sd * sqrt(1 - 2 / df)), df) / (sd * sqrt(1 - 2 / df))
  y <- areas$y[1]
  se <- areas$se[1]
  chi_squared <- exp(seq(-8, 5, by = 0.05))
  weights <- 0.05 * chi_squared * dchisq(chi_squared, 8)
  cases <- list(
    list(list(transform = "log"), function(eta) dlnorm(y, eta, se / y)),
    list(list(link = "log", known = "cv"), function(eta) dnorm(y, exp(eta), se / y * exp(eta))),
    list(list(link = "logit", effects_df = 3), function(eta) dnorm(y, plogis(eta), se)),
    list(list(vardir_df = 5), function(eta) dt((y - eta) / se, 5) / se),
    list(list(errors_df = 4, vardir_df = 8), function(eta) {
      drop(outer(y - eta, se * sqrt(8 / chi_squared), unit_t, 4) %*% weights)
    })
  )
  for (case in cases) {
    fit <- quietly(
      do.call(fay_herriot_hb, c(list(y ~ x, areas, se = "se", iter = 10, seed = 1), case[[1]]))
    )
    draw <- as.array(fit)[3, 1, ]
    mean <- draw[[2]] + draw[[3]] * areas$x[1]
    eta <- seq(-3, 3, by = 0.002)
    effect <- unit_t(eta - mean, sqrt(draw[[1]]), c(case[[1]]$effects_df, Inf)[1])
    expect_close(log_lik(fit)[3, 1], log(0.002 * sum(effect * case[[2]](eta))), 1e-3, 1)
  }
  expect_refused(log_lik(fay_herriot(y ~ x, areas, se = se)), "argument")
})

test_that("loo agrees with leaving each area out", {
  skip_if_not_installed("loo")
  areas <- simulated_areas(60)
  refitted <- vapply(1:60, function(i) {
    fit <- fay_herriot_hb(y ~ x, transform(areas, y = replace(y, i, NA)), v, seed = 1)
    log(mean(dnorm(areas$y[i], area_draws(fit, 20000)[, i], sqrt(areas$v[i]))))
  }, numeric(1))
  for (df in c(Inf, 1e6)) {
    fit <- fay_herriot_hb(y ~ x, areas, v, effects_df = df, iter = 2000, seed = 1)
    # Older versions of loo warn from k = 0.5, though importance sampling is sound up to 0.7.
    result <- suppressWarnings(loo::loo(fit))
    expect_lt(max(result$diagnostics$pareto_k), 0.7)
    expect_close(result$pointwise[, "elpd_loo"], refitted, 0.1, 1)
  }
  reversed <- suppressWarnings(loo::loo(fay_herriot_hb(y ~ x, areas[60:1, ], v, seed = 1)))
  expect_warning(loo::loo_compare(result, reversed), "same y")
})

test_that("log_lik and that of rstantools do not hide each other", {
  skip_if_not_installed("rstantools")
  fit <- fay_herriot_hb(y ~ x, simulated_areas(), v, iter = 10, seed = 1)
  expect_identical(rstantools::log_lik(fit), log_lik(fit))
  registerS3method(
    "log_lik", "other_model", function(object, ...) "theirs", asNamespace("rstantools")
  )
  expect_identical(log_lik(structure(list(), class = "other_model")), "theirs")
})

test_that("augment and loo take their usual arguments", {
  skip_if_not_installed("generics")
  skip_if_not_installed("loo")
  fit <- fay_herriot_hb(y ~ x, simulated_areas(), v, seed = 1)
  full <- generics::augment(fit)
  usual <- generics::augment(fit, se_fit = TRUE, interval = "confidence", type.predict = "response")
  expect_identical(usual, full)
  bare <- generics::augment(fit, se_fit = FALSE, interval = "none")
  expect_identical(setdiff(names(full), names(bare)), c(".se.fit", ".lower", ".upper"))
  expect_identical(
    generics::augment(fit, threshold = 10)$.exceedance_10, exceedance(fit, 10)$probability
  )
  expect_refused(generics::augment(fit, type.predict = "link"), "argument")
  size <- function(...) suppressWarnings(loo::loo(fit, ...))$diagnostics$n_eff
  expect_identical(size(r_eff = rep(1, 40)), size())
  expect_close(size(r_eff = 0.5), size() / 2, 0.05)
})

test_that("rvars are named by id and by term, whatever those look like", {
  skip_if_not_installed("posterior")
  areas <- simulated_areas(12)
  for (ids in list(sprintf("06001%06d", 400100 + 1:12), sprintf("Tract %d, Alameda [x]", 1:12))) {
    fit <- fay_herriot_hb(y ~ poly(x, 2), areas, v, area = ids, iter = 20, seed = 1)
    rvars <- posterior::as_draws_rvars(fit)
    expect_identical(names(rvars$theta), ids)
    expect_identical(names(rvars$beta), names(coef(fit)))
    expect_identical(posterior::nchains(rvars), 4L)
    plain <- as.array(fit)
    expect_equal(c(posterior::draws_of(rvars$theta[3])), c(plain[, , sprintf("theta[%s]", ids[3])]))
    expect_equal(mean(rvars$model_variance), mean(plain[, , "model_variance"]))
  }
})
