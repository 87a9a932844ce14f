counts <- withr::with_seed(1, {
  areas <- data.frame(id = 1:60, pop = exp(rnorm(60, 10, 1)))
  areas$cv <- 15 / sqrt(areas$pop) * exp(rnorm(60, 0, 0.1))
  areas$y <- 0.14 * areas$pop * exp(rnorm(60, 0, sqrt(0.04 + areas$cv^2)))
  transform(
    areas, se = cv * y, moe = qnorm(0.95) * cv * y, v = (cv * y)^2, relvar = cv^2, cv2 = cv^2,
    RSE = 100 * cv, opaque = cv^2, log_y = log(y), n_eff = 1 / cv^2, rate = y / pop
  )
})
smooth <- function(left, ...) {
  smooth_variances(eval(bquote(.(left) ~ log(pop))), counts[60:1, ], area = "id", ...)
}
by_lm <- function(values) {
  plain <- lm(log(values) ~ log(counts$pop))
  exp(fitted(plain)) * mean(exp(resid(plain)))
}
used_se <- function(smoother, argument, formula = y ~ pop, ...) {
  arguments <- c(list(formula, counts, area = "id", ...), setNames(list(smoother), argument))
  fit <- suppressWarnings(do.call(fay_herriot, arguments), classes = "areawise_warning_aggregate")
  predict(fit)$direct_se
}
arguments <- c("vardir", "se", "moe", "cv", "n_eff")

test_that("smoothed CVs work as `cv`, however they are written, and as nothing else", {
  squares <- expression(
    cv^2, I(cv * cv), log(cv^2), relvar, cv2, (RSE / 100)^2, (se / y)^2, v / y^2,
    (moe / qnorm(0.95) / y)^2, pmax(cv, 1e-6)^2
  )
  for (left in squares) {
    smoother <- expect_silent(smooth(left))
    expect_close(expect_silent(used_se(smoother, "cv")), sqrt(by_lm(counts$cv^2)) * counts$y)
    for (other in setdiff(arguments, "cv")) expect_refused(used_se(smoother, other), "column")
    expect_refused(used_se(smoother, "vardir"), "column", "Give it as `cv`")
  }
  expect_close(used_se(smooth(quote(cv)), "cv"), by_lm(counts$cv) * counts$y)
  expect_refused(used_se(smooth(quote((moe / y)^2)), "cv"), "column", "moe_level")
  expect_close(
    used_se(smooth(quote((moe / y)^2), moe_level = 0.9), "cv"), sqrt(by_lm(counts$cv^2)) * counts$y
  )
  expect_match(capture_warnings(used_se(smooth(quote(RSE^2)), "cv")), "percentages", all = FALSE)
})

test_that("what looks like a squared CV is a variance where the estimates make it one", {
  expected <- sqrt(by_lm(counts$cv^2))
  for (formula in c(log(y) ~ log(pop), log(y / sqrt(pop)) ~ 1, log_y ~ log(pop))) {
    expect_close(used_se(smooth(quote(cv^2)), "vardir", formula), expected)
    expect_close(used_se(smooth(quote((se / y)^2)), "vardir", formula), expected)
  }
  rates <- smooth(quote((se / pop)^2))
  expect_close(used_se(rates, "vardir", rate ~ 1), sqrt(by_lm((counts$se / counts$pop)^2)))
  expect_refused(used_se(rates, "cv", rate ~ 1), "column")
})

test_that("standard errors and margins, squared or not, are converted", {
  for (argument in c("vardir", "se", "moe")) {
    for (left in expression(se^2, (cv * y)^2, (moe / qnorm(0.95))^2)) {
      expect_close(expect_silent(used_se(smooth(left), argument)), sqrt(by_lm(counts$v)))
    }
    expect_close(used_se(smooth(quote(moe^2), moe_level = 0.9), argument), sqrt(by_lm(counts$v)))
    expect_close(used_se(smooth(quote(se)), argument), by_lm(counts$se))
    expect_close(
      expect_silent(used_se(quietly(smooth(quote(moe^2))), argument, moe_level = 0.95)),
      sqrt(by_lm(counts$moe^2)) / qnorm(0.975)
    )
  }
  margins <- smooth(quote(moe))
  expect_close(expect_silent(used_se(margins, "moe")), by_lm(counts$se))
  expect_close(expect_warned(used_se(margins, "vardir"), "squared_margin"), by_lm(counts$se))
  converted <- smooth(quote(moe^2), moe_level = 0.9)
  expect_silent(used_se(converted, "moe", moe_level = 0.9))
  expect_warned(used_se(converted, "moe", moe_level = 0.95), "ignored_argument")
  expect_refused(used_se(converted, "cv"), "column")
})

test_that("smoothed effective sizes work as `n_eff` only", {
  sizes <- smooth(quote(n_eff))
  expect_close(
    used_se(sizes, "n_eff", rate ~ 1), sqrt(counts$rate * (1 - counts$rate) / by_lm(counts$n_eff))
  )
  expect_refused(used_se(sizes, "vardir", rate ~ 1), "column", "Give it as `n_eff`")
})

test_that("`quantity` says what a name does not", {
  unknown <- smooth(quote(opaque))
  expect_refused(used_se(unknown, "cv"), "column", "quantity = \"squared_cv\"")
  expect_warned(used_se(unknown, "vardir"), "units", "quantity = \"squared_cv\"")
  stated <- smooth(quote(opaque), quantity = "squared_cv")
  expect_close(used_se(stated, "cv"), sqrt(by_lm(counts$cv^2)) * counts$y)
  misnamed <- smooth(quote(relvar), quantity = "variance")
  expect_close(used_se(misnamed, "vardir"), sqrt(by_lm(counts$relvar)))
  expect_refused(smooth(quote(cv), quantity = "CV"), "argument")
})

test_that("names are read by their whole words", {
  expected <- c(
    api_se = "se", SE = "se", stdErr = "se", std.error = "se", se2 = "squared_se",
    se_2019 = "se", se_sq = "squared_se", var_se = "variance", cv_var = "variance",
    rel_var = "squared_cv", coef_var = "cv", incomeMOE = "moe", neff = "n_eff", DEff = "deff",
    B19013_001M = "moe", response = NA, cvd = NA, v_se = NA, age_std = NA
  )
  expect_identical(vapply(names(expected), named_quantity, character(1)), expected)
})

test_that("a final 2 in a name is not taken for a square in silence", {
  numbered <- transform(counts, se_1 = se, se_2 = se)
  smoother <- smooth_variances(se_2 ~ log(pop), numbered)
  expect_warned(fay_herriot(y ~ 1, numbered, se = smoother), "units", "quantity")
})

test_that("the steps that need a variance say so", {
  for (left in expression(se, cv, cv^2, v / rate^2, n_eff)) {
    expect_refused(smooth(left, proportion = "rate"), "formula", "must be a variance")
  }
  expect_refused(smooth(quote(moe), moe_level = 0.9), "formula", "moe.\\^2")
  expect_warned(smooth(quote(se), df = 10, replace = "shrink"), "unsquared", "se.\\^2")
})

test_that("a smoother that stores neither quantity nor level is read from its call", {
  saved <- smooth_variances(moe^2 ~ log(pop), counts, area = id, moe_level = 0.9)
  saved$settings[c("quantity", "moe_level")] <- NULL
  expect_close(expect_silent(used_se(saved, "vardir")), sqrt(by_lm(counts$v)))
})
