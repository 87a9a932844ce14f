small <- data.frame(
  y = c(0.12, 0.31, 0.22, 0.18, 0.75, 0.27, 0.08, 0.2, 0.35, 0.15),
  se = c(0.03, 0.08, 0.05, 0.1, 0.12, 0.04, 0.06, 0.02, 0.15, 0.05)
)
# Keeps A off zero, where the brute-force grid could not resolve the effects.
bounded <- prior_inverse_gamma(4, 0.03)
log_bounded <- function(beta, a) -5 * log(a) - 0.03 / a

test_that("t effects, t errors and estimated variances match brute force", {
  t_density <- function(e, variance, df) dt(e / sqrt(variance * (1 - 2 / df)), df) / sqrt(variance)
  # An estimated variance is averaged over its inverse chi-squared posterior.
  factors <- 6 / qchisq(ppoints(200), 6)
  cases <- list(
    list(effects_df = 3), list(errors_df = 3), list(vardir_df = 6),
    list(effects_df = 4, errors_df = 5, vardir_df = 6)
  )
  for (case in cases) {
    likelihood <- function(i, eta) {
      variances <- small$se[i]^2 * if (is.null(case$vardir_df)) 1 else factors
      rowMeans(outer(small$y[i] - eta, variances, t_density, c(case$errors_df, Inf)[1]))
    }
    brute <- brute_posterior(
      10, likelihood, seq(-0.8, 1.6, 0.005), seq(0, 0.5, 0.0125), seq(-7, -1.5, 0.2), log_bounded,
      c(case$effects_df, Inf)[1]
    )
    settings <- list(y ~ 1, small, se = "se", prior = bounded, iter = 10000, seed = 1)
    expect_posterior(do.call(fay_herriot_hb, c(settings, case)), brute)
  }
})

test_that("the unmatched models match brute force", {
  prior <- prior_inverse_gamma(6, 1.5)
  brute <- function(likelihood, inverse, beta_prior, ...) {
    brute_posterior(
      10, likelihood, seq(-8, 4, 0.02), seq(-3.2, 0.2, 0.08), seq(-3.6, 1.4, 0.2),
      function(beta, a) -7 * log(a) - 1.5 / a + beta_prior(beta), inverse = inverse, ...
    )
  }
  fit <- function(...) fay_herriot_hb(y ~ 1, small, ..., prior = prior, iter = 10000, seed = 1)
  by_cv <- function(i, eta) dnorm(small$y[i], exp(eta), 0.2 * exp(eta))
  expect_posterior(fit(cv = 0.2, link = "log"), brute(by_cv, exp, function(beta) 0))
  small$y[c(1, 7)] <- c(0, -0.02)
  for (link in c("log", "logit")) {
    inverse <- if (link == "log") exp else plogis
    by_variance <- function(i, eta) dnorm(small$y[i], inverse(eta), small$se[i])
    wide <- function(beta) dnorm(beta, -1.5, 10, log = TRUE)
    expect_posterior(fit(se = se, link = link), brute(by_variance, inverse, wide))
  }
  by_t <- function(i, eta) dt((small$y[i] - plogis(eta)) / (small$se[i] * sqrt(0.6)), 5)
  expect_posterior(
    fit(se = se, link = "logit", effects_df = 6, errors_df = 5),
    brute(by_t, plogis, wide, effects_df = 6)
  )
})

test_that("with covariates, offsets and unsampled areas the chains match the exact model", {
  areas <- simulated_areas(30, model_variance = 0.2, unsampled = 2)
  areas$v[5] <- 0
  exact <- fay_herriot_hb(y ~ x + group + offset(z), areas, v, zero_variance = "exact")
  sampled <- update(exact, effects_df = 1e6, iter = 4000, seed = 1)
  table <- predict(exact)
  expect_close(predict(sampled)$estimate, table$estimate, 0.05, table$se)
  expect_close(predict(sampled)$se, table$se, 0.04)
  expect_close(predict(sampled)$shrinkage, table$shrinkage, 0.01, 1)
  expect_close(confint(sampled), confint(exact), 0.15, sqrt(diag(vcov(exact))))
  expect_close(na.omit(rstandard(sampled)), na.omit(rstandard(exact)), 0.06, 1)
})

test_that("the 1989 states agree with JAGS's reference values", {
  states <- outside_data("saipe_state_1989_age5_17.csv")
  reference <- list(
    effects_df = rbind(
      c(3.43, 2.84, 2.62, 2.40), c(7.24, 7.38, 7.51, 7.69), c(6.18, 5.28, 4.74, 3.89)
    ),
    errors_df = rbind(
      c(4.85, 3.34, 2.89, 2.39), c(6.90, 7.88, 8.09, 8.26), c(7.28, 5.78, 5.05, 4.17)
    )
  )
  for (option in names(reference)) {
    ours <- vapply(c(3, 4, 5, 8), function(df) {
      fit <- do.call(fay_herriot_hb, c(
        list(cps89 ~ irspr89 + irsnf89 + fs89, states, se = "fnlse", area = "state"),
        list(iter = 6000, seed = 1), setNames(list(df), option)
      ))
      expect_identical(summary(fit)$outliers$area[1], "CT")
      c(model_variance(fit), unlist(predict(fit)[states$state == "CT", c("estimate", "mse")]))
    }, numeric(3))
    expect_close(ours, reference[[option]], 0.04)
  }
})

# The rank of the truth among the draws is uniform when A comes from its prior. The intercept can
# be fixed, because its flat prior is invariant.
calibration_p_value <- function(simulate, ...) {
  withr::local_seed(1)
  ranks <- sapply(1:250, function(i) {
    a <- 1 / rgamma(1, 3, 1)
    areas <- simulate(a)
    fit <- quietly(fay_herriot_hb(
      y ~ 1, areas, ..., prior = prior_inverse_gamma(3, 1), chains = 1, iter = 99, warmup = 50
    ))
    # The size of the errors involves the data, and so shows faults that the parameters can hide.
    error_size <- function(theta) sum(log(abs(theta - areas$y)))
    draws <- cbind(as.array(fit)[, 1, 1:3], apply(area_draws(fit), 1, error_size))
    colSums(t(t(draws) < c(a, 0, areas$theta[1], error_size(areas$theta))))
  })
  min(apply(ranks %/% 10, 1, function(bin) chisq.test(tabulate(bin + 1, 10))$p.value))
}

test_that("ranks are calibrated, and not with a planted bug", {
  unmatched <- function(a) {
    theta <- exp(rnorm(8, 0, sqrt(a)))
    data.frame(theta = theta, y = rnorm(8, theta, 0.4 * theta))
  }
  expect_gt(calibration_p_value(unmatched, cv = 0.4, link = "log"), 0.001)
  heavy <- function(a) {
    theta <- rt(8, 3) * sqrt(a / 3)
    data.frame(theta = theta, y = theta + rt(8, 3) * sqrt(0.5 / 3))
  }
  expect_gt(calibration_p_value(heavy, 0.5, effects_df = 3, errors_df = 3), 0.001)
  # The bug: a t error scaled by its scale parameter, not to its variance.
  expect_lt(calibration_p_value(heavy, 0.5 * 3, effects_df = 3, errors_df = 3), 0.001)
})

test_that("the binomial and Poisson ranks are calibrated, and not with the wrong sizes", {
  counts <- function(inverse, draw) {
    function(a) {
      theta <- inverse(rnorm(8, 0, sqrt(a)))
      data.frame(theta = theta, y = draw(theta) / 12)
    }
  }
  binomial <- counts(plogis, function(theta) rbinom(8, 12, theta))
  poisson <- counts(exp, function(theta) rpois(8, 12 * theta))
  expect_gt(calibration_p_value(binomial, n_eff = 12, link = "logit"), 0.001)
  expect_gt(calibration_p_value(poisson, n_eff = 12, link = "log", known = "n_eff"), 0.001)
  expect_lt(calibration_p_value(binomial, n_eff = 30, link = "logit"), 0.001)
})

test_that("threads change nothing, and seeds behave", {
  areas <- simulated_areas(unsampled = 2)
  withr::local_seed(1)
  before <- .Random.seed
  for (df in c(4, Inf)) {
    draws <- function(...) as.array(fay_herriot_hb(y ~ x, areas, v, effects_df = df, ...))
    expect_identical(draws(seed = 3, threads = 1), draws(seed = 3, threads = 2))
  }
  expect_identical(.Random.seed, before)
  expect_identical(withr::with_seed(2, draws()), withr::with_seed(2, draws()))
  expect_false(identical(draws(), draws()))
})

test_that("the samplers follow a change of units", {
  areas <- simulated_areas()
  for (options in list(list(errors_df = 4), list(link = "log"), list(link = "log", known = "cv"))) {
    table <- function(unit) {
      data <- transform(areas, y = unit * y, v = unit^2 * v)
      predict(do.call(fay_herriot_hb, c(list(y ~ x, data, "v", seed = 1), options)))
    }
    base <- table(1)
    for (unit in c(1e-6, 1e9)) {
      expect_close(table(unit)$estimate / unit, base$estimate, 0.12, base$se)
    }
  }
})

test_that("no chain sinks to where rounding hides the area effects", {
  for (seed in 1:4) {
    flat <- withr::with_seed(seed, data.frame(y = rnorm(600, 5)))
    fit <- fay_herriot_hb(y ~ 1, flat, 1, errors_df = 30, prior = prior_flat_sd(), seed = seed)
    expect_gt(min(as.array(fit)[, , "model_variance"]), 1e-20)
  }
})

test_that("the defaults converge at every CV", {
  withr::local_seed(1)
  for (m in c(12, 400)) {
    for (cv in c(0.01, 0.1, 0.45)) {
      areas <- data.frame(x = rnorm(m))
      areas$y <- exp(areas$x + rnorm(m, sd = 0.5)) * (1 + cv * rnorm(m))
      expect_converged(quietly(fay_herriot_hb(y ~ x, areas, cv = cv, link = "log")))
    }
  }
})

test_that("the defaults converge on the states and counties", {
  states <- outside_data("saipe_state_1989_age5_17.csv")
  states <- transform(states, y = cps89 / 100, D = (fnlse / 100)^2, x = irspr89)
  counties <- subset(outside_data("county_poverty_acs2007_2011.csv"), y > 0)
  models <- list(
    list(link = "log", known = "cv"), list(link = "log"), list(link = "logit"),
    list(effects_df = 3), list(errors_df = 3), list(vardir_df = 6)
  )
  for (data in list(states, counties)) {
    for (options in models) {
      fit <- despite_bias(do.call(fay_herriot_hb, c(list(y ~ x, data, "D", seed = 1), options)))
      expect_converged(fit)
    }
  }
})

test_that("the generator's normal and t draws have the right distribution", {
  areas <- simulated_areas(6)
  fit <- fay_herriot(y ~ x, areas, v, model_variance = 1)
  spread <- sqrt(areas$v / (1 + areas$v))
  z <- c(scale(area_draws(fit, 2e5, seed = 1, plug_in = TRUE), fitted(fit), spread))
  bins <- c(-Inf, seq(-4, 4, 0.25), Inf)
  expect_gt(chisq.test(table(cut(z, bins)), p = diff(pnorm(bins)))$p.value, 0.001)
  fit <- fay_herriot_hb(y ~ 1, simulated_areas(20, unsampled = 10), v, effects_df = 2.5, seed = 1)
  draws <- matrix(as.array(fit), 4000)
  effects <- (draws[, 3:12] - draws[, 2]) / sqrt(draws[, 1] * 0.5 / 2.5)
  expect_gt(ks.test(c(effects), pt, 2.5)$p.value, 0.001)
})
