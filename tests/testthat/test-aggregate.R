warns <- function(code) any(grepl("standard errors", capture_warnings(code)))

test_that("the normal models warn of their bias on rare rates, and the remedies work", {
  for (seed in 1:5) {
    areas <- transform(binomial_areas(600, 0.05, 30, seed), population = 40 * n)
    remedy <- "n_eff. alone to .fay_herriot_hb.link = \"logit\""
    expect_match(capture_warnings(fay_herriot(y ~ x, areas, n_eff = n)), remedy, all = FALSE)
    expect_warned(fay_herriot(y ~ x, areas, n_eff = n, transform = "arcsine"), "aggregate", remedy)
  }
  expect_true(warns(fay_herriot_hb(y ~ x, areas, n_eff = n)))
  expect_true(warns(fay_herriot_hb(y ~ x, areas, n_eff = n, link = "logit", known = "variance")))
  # As the Census Bureau does, the zeros get a margin too.
  areas$moe <- qnorm(0.975) * with(areas, sqrt(pmax(y, 0.5 / n) * (1 - y) / n))
  said <- capture_warnings(fay_herriot(y ~ x, areas, moe = moe, moe_level = 0.95))
  advice <- unique(regmatches(said, regexpr("sizes <- [^`]*", said)))
  eval(str2lang(advice), steps <- list2env(list(data = transform(areas, rate = y))))
  expect_close(predict(steps$sizes)$n_eff, areas$n)
  mended <- expect_silent(
    fay_herriot_hb(y ~ x, areas, n_eff = steps$sizes, link = "logit", seed = 1)
  )
  expect_close(mean(fitted(mended)), mean(areas$y), 0.02)
})

test_that("other biases get their own remedies, which work", {
  withr::local_seed(1)
  areas <- data.frame(x = rnorm(800), n = round(exp(runif(800, 2, 6))))
  areas$y <- 1000 * exp(0.3 * areas$x + rnorm(800, sd = 0.2)) * rgamma(800, 6, 6)
  areas$v <- areas$y^2 / 6
  expect_warned(fay_herriot(y ~ x, areas, v), "aggregate", "Replace them with `smooth_variances")
  expect_silent(fay_herriot(y ~ x, areas, smooth_variances(v ~ x, areas)))
  expect_warned(fay_herriot(y ~ x, areas, cv = 0.41, transform = "log"), "aggregate", "link = .log")
  expect_false(warns(fay_herriot_hb(y ~ x, areas, cv = 0.41, link = "log", seed = 1)))
  areas$p <- rbinom(800, areas$n, plogis(-0.4 * log(areas$n) + rnorm(800, sd = 0.2))) / areas$n
  rate <- function(model) fay_herriot_hb(model, areas, n_eff = n, link = "logit", seed = 1)
  expect_warned(rate(p ~ 1), "aggregate", "log of the population or of the sample size")
  expect_true(warns(correct_range(areas, p, n)))
  expect_silent(rate(p ~ log(n)))
})

test_that("a true model hardly ever warns, and a gap that is too small to matter never does", {
  warned <- vapply(1:300, function(seed) {
    warns(fay_herriot(y ~ x, simulated_areas(c(15, 60, 300)[seed %% 3 + 1], 0.3, seed), v))
  }, logical(1))
  expect_lte(mean(warned), 0.01)
  many <- simulated_areas(2e5)
  fit <- expect_silent(fay_herriot(y ~ 0 + offset(10.06 + 2 * x), many, v))
  expect_gt(diagnose(fit)$aggregates$z, 3)
  expect_true(warns(fay_herriot(y ~ 0 + offset(10.3 + 2 * x), many, v)))
})

test_that("diagnose() gives the aggregates, overall and by group", {
  areas <- transform(simulated_areas(300, 0.2, unsampled = 2), y = y + 2 * (group == "b"))
  fit <- fay_herriot(y ~ x, areas, v)
  diagnosis <- diagnose(fit, by = group, weights = z)
  rows <- c(list(all = 3:300), split(3:300, areas$group[3:300]))
  z <- vapply(rows, function(i) {
    sum((areas$z * (fitted(fit) - areas$y))[i]) / sqrt(sum((areas$z^2 * areas$v)[i]))
  }, numeric(1))
  expect_identical(diagnosis$aggregates$group, names(rows))
  expect_close(diagnosis$aggregates$z, z)
  expect_true(check(diagnosis, "Aggregate")$passed)
  expect_match(check(diagnosis, "Aggregates by group")$verdict, "off in .*\"b\".*formula")
  expect_true(all(diagnose(update(fit, . ~ . + group), by = group)$aggregates$passed))
  expect_refused(diagnose(fit, by = replace(group, 9, NA)), "column", "\\(9\\)")
  expect_refused(diagnose(fit, weights = 0), "column")
})

test_that("variances that follow the estimates are found, and others are not", {
  diagnosis <- diagnose(quietly(fay_herriot(y ~ x, binomial_areas(600, 0.05, 150), n_eff = n)))
  expect_match(check(diagnosis, "Variances against estimates")$verdict, "^Low estimates")
  expect_false(check(diagnosis, "Aggregate")$passed)
  expect_match(check(diagnosis, "Brown's comparison")$verdict, "would not show")
  p <- vapply(1:200, function(seed) {
    areas <- transform(simulated_areas(60, seed = seed), v = v * exp(x))
    areas$y <- withr::with_seed(-seed, rnorm(60, areas$truth, sqrt(areas$v)))
    check(diagnose(quietly(fay_herriot(y ~ x, areas, v))), "Variances against estimates")$p_value
  }, numeric(1))
  expect_gt(ks.test(p, punif)$p.value, 0.001)
  equal <- diagnose(fay_herriot(y ~ x, simulated_areas(), 1))
  expect_identical(check(equal, "Variances against estimates")$passed, NA)
})
