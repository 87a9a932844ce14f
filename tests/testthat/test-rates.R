rates <- binomial_areas(40, 0.3, 80)
rates$y[1] <- NA

in_unit <- function(per) transform(rates, y = per * y, v = per^2 * v)

# Every number that a fit gives about the areas, as a fraction.
answers <- function(fit, per) {
  table <- predict(fit)
  moved <- predict(fit, transform(rates[2:3, ], x = 1, id = c("a2", "new")))
  c(
    unlist(table[-1, c("direct", "direct_se", "estimate", "se", "lower", "upper")]) / per,
    table$shrinkage, unlist(moved[c("estimate", "upper")]) / per,
    exceedance(fit, 0.3 * per)$probability, area_distribution(fit, 0.3 * per)$estimate,
    area_draws(fit, 3) / per, fitted(ensemble(fit, "triple_goal")) / per,
    fitted(benchmark_areas(fit, "n", 0.32 * per)) / per
  )
}

test_that("`per` changes the unit and nothing else, in every model", {
  models <- c(
    lapply(c("none", "log", "logit", "arcsine"), function(x) list(fay_herriot, "v", transform = x)),
    lapply(c("none", "arcsine"), function(x) list(fay_herriot_hb, n_eff = "n", transform = x)),
    list(
      list(fay_herriot, n_eff = "n", transform = "arcsine", mse = "bootstrap", replicates = 50),
      list(fay_herriot_hb, "v", transform = "logit", errors_df = 5),
      list(fay_herriot_hb, "v", link = "logit"), list(fay_herriot_hb, "v", link = "log"),
      list(fay_herriot_hb, "v", link = "log", known = "cv"),
      list(fay_herriot_hb, n_eff = "n", link = "logit"),
      list(fay_herriot_hb, n_eff = "n", link = "log", known = "n_eff")
    )
  )
  for (model in models) {
    # A power of two changes no digit, so even the chains take the same path.
    results <- lapply(c(1, 128), function(per) {
      withr::local_seed(1)
      arguments <- c(list(y ~ x, in_unit(per), area = "id", per = per), model[-1])
      fit <- quietly(do.call(model[[1]], arguments))
      c(
        answers(fit, per), simulate(fit)$sim_1[-1] / per, rstandard(fit)[-1],
        if (inherits(fit, "areawise_hb")) log_lik(fit)[1, ] + log(per)
      )
    })
    expect_close(results[[2]], results[[1]], 1e-6, 1)
  }
  results <- lapply(c(1, 100, 1e5), function(per) {
    withr::local_seed(1)
    fit <- correct_range(in_unit(per), y, n, id, per = per)
    c(answers(fit, per), summary(fit)$icc, model_variance(fit) / per^2)
  })
  for (result in results[-1]) expect_close(result, results[[1]], 1e-8, 1)
})

test_that("percentages are pointed to `per`, which works", {
  percent <- in_unit(100)
  attempts <- list(
    function(...) fay_herriot(y ~ x, percent, n_eff = n, transform = "arcsine", ...),
    function(...) fay_herriot(y ~ x, percent, v, transform = "logit", ...),
    function(...) fay_herriot_hb(y ~ x, percent, v, link = "logit", seed = 1, ...),
    function(...) correct_range(percent, y, n, ...),
    function(...) smooth_variances(v ~ log(n), percent, proportion = y, ...)
  )
  for (attempt in attempts) {
    expect_error(attempt(), "per = 100", class = "areawise_error")
    expect_silent(attempt(per = 100))
  }
  expect_refused(attempts[[1]](per = 0.01), "argument")
})

test_that("a proportion that is one but for rounding is one", {
  fit <- function(one) {
    rates$y[2] <- one
    sizes <- smooth_variances(v ~ 1, rates, proportion = y, n = n)
    list(
      predict(fay_herriot(y ~ x, rates, n_eff = sizes, transform = "arcsine")),
      predict(correct_range(rates, y, n))
    )
  }
  expect_identical(fit(1 + 2e-16), fit(1))
  expect_identical(fit(1 - 2e-16), fit(1))
})

test_that("standard errors in the wrong unit are named", {
  said <- function(code) paste(capture_warnings(code), collapse = " ")
  for (transform in c("none", "logit", "arcsine")) {
    expect_match(said(fay_herriot(y ~ x, rates, 1e4 * v, transform = transform)), "same units")
  }
  rates$v[5] <- 1e4 * rates$v[5]
  expect_warned(fay_herriot(y ~ x, rates, v, area = id), "units", "1 area .\"a5\"")
  # Large areas, whose margins in per cent would be possible one by one.
  states <- data.frame(y = seq(0.08, 0.2, length.out = 30), moe = 0.4)
  expect_warned(fay_herriot_hb(y ~ 1, states, moe = moe), "units", "differ far less")
  expect_silent(fay_herriot_hb(100 * y ~ 1, states, moe = moe, per = 100))
})

test_that("an estimate outside the evident range of rates is named, by every fitter", {
  areas <- withr::with_seed(1, data.frame(x = 1:30, y = 93 - 3 * (1:30) + rnorm(30, sd = 0.9)))
  beyond <- function(x) rbind(areas, data.frame(x = x, y = NA))
  for (fitter in c(fay_herriot, fay_herriot_hb)) {
    expect_warned(fitter(y ~ x, beyond(35), 0.1), "outside_range", "\\(31\\).*\\[0, 100\\]")
    expect_warned(fitter(y ~ x, beyond(-5), 0.1), "outside_range", "\\[0, 100\\]")
    expect_warned(fitter(y / 100 ~ x, beyond(-5), 1e-5), "outside_range", "\\[0, 1\\]")
    expect_silent(fitter(y - 50 ~ x, beyond(35), 0.1))
  }
  expect_silent(fay_herriot_hb(y ~ x, beyond(35), 0.1, link = "logit", per = 100, seed = 1))
  fit <- fay_herriot(y ~ x, cbind(areas, id = 1:30), 0.1, area = id)
  expect_warned(predict(fit, data.frame(id = 99, x = 35)), "outside_range")
  expect_silent(benchmark_areas(quietly(fay_herriot(y ~ x, beyond(35), 0.1)), 1, 45))
})

test_that("margins above 100 points in a few tiny areas are no mistake in the units", {
  tracts <- transform(binomial_areas(200, 0.2, 80), moe = 164.5 * sqrt(truth * (1 - truth) / n))
  tracts[1:4, c("y", "moe")] <- cbind(c(0, 0, 1, 0.333), c(122.2, 1200, 275, 150))
  fit <- function(data, per) {
    despite_bias(fay_herriot(per * y ~ x, data, moe = moe * per / 100, area = id, per = per))
  }
  smooth <- function(data, per) {
    smooth_variances(
      (moe * per / 100)^2 ~ log(n), data, proportion = per * y, per = per, moe_level = 0.9
    )
  }
  for (per in c(1, 100)) {
    expect_close(
      predict(expect_silent(fit(tracts, per)))$direct_se, tracts$moe * per / 100 / qnorm(0.95)
    )
    expect_silent(smooth(tracts, per))
    for (rows in list(1:200, 21:40)) {
      mixed <- tracts
      mixed$moe[rows] <- 100 * mixed$moe[rows]
      for (step in c(fit, smooth)) {
        said <- capture_warnings(step(mixed, per))
        expect_match(said, "same units", all = FALSE)
        expect_identical(any(grepl("per = 100", said)), per == 1)
      }
    }
  }
})
