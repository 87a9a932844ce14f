inverses <- list(
  log = exp, logit = plogis, arcsine = function(x) sin(pmin(pmax(x, 0), pi) / 2)^2
)

normal_expectation <- function(f, mean, sd) {
  ends <- sort(c(-12, 12, pmin(pmax((c(0, pi) - mean) / sd, -12), 12)))
  sum(mapply(function(from, to) {
    integrate(function(z) f(mean + sd * z) * dnorm(z), from, to, rel.tol = 1e-11, abs.tol = 0)$value
  }, ends[-4], ends[-1]))
}

test_that("back-transforms match numerical integration", {
  for (scale in names(inverses)) {
    for (case in list(c(0.99, 1.5), c(0.99, 0.2), c(0.3, 1e-4), c(0.3, 0.1), c(1e-4, 0.5))) {
      centre <- scales[[scale]]$forward(case[1])
      ours <- cpp_normal_moments(centre, case[2]^2, scale)
      mean <- normal_expectation(inverses[[scale]], centre, case[2])
      variance <- normal_expectation(function(x) (inverses[[scale]](x) - mean)^2, centre, case[2])
      expect_close(c(ours$mean, ours$variance), c(mean, variance), 1e-8)
    }
  }
})

rates <- withr::with_seed(1, {
  areas <- data.frame(x = rnorm(30), n = sample(20:80, 30))
  areas$p <- rbinom(30, areas$n, plogis(0.5 * areas$x + rnorm(30, sd = 0.6))) / areas$n
  transform(areas, p = replace(p, 1, NA), se = sqrt(p * (1 - p) / n))
})

test_that("a transformed fit is the plain fit on that scale, brought back", {
  by_hand <- with(rates, list(
    log = list(log(p), se / p), logit = list(qlogis(p), se / (p * (1 - p))),
    arcsine = list(2 * asin(sqrt(p)), 1 / sqrt(n))
  ))
  for (scale in names(inverses)) {
    inverse <- inverses[[scale]]
    plain <- fay_herriot(g ~ x, cbind(rates, g = by_hand[[scale]][[1]]), se = by_hand[[scale]][[2]])
    linear <- predict(plain)
    fit <- fay_herriot(p ~ x, rates, se = se, transform = scale)
    table <- predict(fit)
    expect_identical(table$direct, rates$p)
    expect_close(table$lower, inverse(linear$lower))
    expect_close(fitted(update(fit, backtransform = "naive")), inverse(linear$estimate))
    for (i in 1:2) {
      g1 <- model_variance(plain) * (1 - linear$shrinkage[i])
      expect_close(table$estimate[i], normal_expectation(inverse, linear$estimate[i], sqrt(g1)))
      error <- function(x) (inverse(x) - table$estimate[i])^2
      expect_close(table$mse[i], normal_expectation(error, linear$estimate[i], linear$se[i]))
    }
    bayes <- predict(fay_herriot_hb(p ~ x, rates, se = se, transform = scale))
    chains <- fay_herriot_hb(p ~ x, rates, se = se, transform = scale, errors_df = 1e6, seed = 1)
    expect_close(fitted(chains), bayes$estimate, 0.1, bayes$se)
    draws <- inverse(area_draws(do.call(fay_herriot_hb, as.list(plain$call)[-1]), 1e5, seed = 1))
    expect_close(bayes$estimate, colMeans(draws), 4.5, bayes$se / sqrt(1e5))
    expect_close(bayes$mse, apply(draws, 2, var), 0.04)
  }
})

test_that("the arcsine takes proportions of 0 and 1 with n_eff", {
  rates$p[2:3] <- 0:1
  fits <- list(
    fay_herriot(p ~ x, rates, n_eff = n, transform = "arcsine"),
    expect_warned(
      fay_herriot(p ~ x, rates, se = se / 3, n_eff = n, transform = "arcsine"), "ignored_argument"
    ),
    fay_herriot_hb(p ~ x, rates, n_eff = n, transform = "arcsine"),
    fay_herriot_hb(p ~ x, rates, n_eff = n, transform = "arcsine", effects_df = 5, seed = 1)
  )
  for (fit in fits) {
    table <- predict(fit)
    expect_true(with(table, all(0 <= lower & lower <= estimate & estimate <= upper & upper <= 1)))
    expect_true(all(table$mse > 0 & table$sampled == !is.na(rates$p)))
  }
  plain <- fay_herriot(2 * asin(sqrt(p)) ~ x, rates, 1 / n)
  expect_close(model_variance(fits[[1]]), model_variance(plain))
  expect_identical(predict(fits[[1]]), predict(fits[[2]]))
  pooled <- with(rates[-1, ], (sum(n * p) + 0.5) / (sum(n) + 1))
  p <- replace(rates$p, 2:3, pooled)
  expect_equal(predict(fits[[2]])$direct_se, sqrt(p * (1 - p) / rates$n))
})

test_that("a value outside the domain names the area and the model that can take it", {
  rates$p[4] <- 0
  fit <- function(scale, ...) fay_herriot(p ~ x, rates, se = se, transform = scale, ...)
  expect_refused(fit("log"), "domain", "\\(4\\).*link = \"log\"")
  expect_refused(fit("logit"), "domain", "link = \"logit\"")
  expect_refused(fit("arcsine"), "domain", "n_eff")
  expect_refused(fay_herriot(100 * p ~ x, rates, se = se, transform = "logit"), "domain", "percent")
  rates$se[4] <- 0
  expect_false(predict(fit("log", zero_variance = "unsampled"))$sampled[4])
})
