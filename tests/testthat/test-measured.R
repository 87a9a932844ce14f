noisy_areas <- function(m = 50, seed = 1, correlation = 0) {
  withr::local_seed(seed)
  areas <- data.frame(
    id = seq_len(m), z = rnorm(m), true_x = rnorm(m), v = exp(rnorm(m, -0.7, 0.3)),
    x_se = rep_len(c(0.2, 0.6, 1.2), m), g = rep_len(1:10, m)
  )
  areas$true_x <- 5 + areas$true_x + 0.5 * areas$z
  areas$truth <- 1 + 2 * areas$true_x - areas$z + rnorm(m)
  error <- rnorm(m)
  areas$y <- replace(areas$truth + sqrt(areas$v) * error, 1:2, NA)
  areas$x <- areas$true_x + areas$x_se * (correlation * error + sqrt(1 - correlation^2) * rnorm(m))
  areas
}
areas <- noisy_areas()
model <- y ~ measured(x, se = x_se) + z
fit <- fay_herriot(model, areas, v, area = id)

# The direct estimates and the covariate as two outcomes, in dense algebra.
joint <- function(areas, own, of_groups, correlation) {
  stacked <- data.frame(y = c(areas$y, areas$x), v = c(areas$v, areas$x_se^2), id = areas$id)
  dense_blup(
    own %x% diag(nrow(areas)) + of_groups %x% outer(areas$g, areas$g, "=="), stacked,
    diag(2) %x% cbind(1, areas$z), dense_errors(stacked, function(i, j) correlation)
  )
}

test_that("the fit is the joint model's, with groups and with correlated errors", {
  for (correlation in c(0, 0.5)) {
    data <- noisy_areas(correlation = correlation)
    data <- transform(data, y = y + 2 * sin(g) + 2 * cos(g), x = x + cos(g))
    found <- fay_herriot(
      y ~ measured(x, se = x_se, error_correlation = correlation) + z, data, v,
      effects = effect_group(g), mse = "naive"
    )
    from_root <- function(p) crossprod(matrix(c(p[1], 0, p[2:3]), 2))
    at <- function(p) joint(data, from_root(p[1:3]), from_root(p[4:6]), correlation)
    best <- nlminb(rep(1, 6), function(p) -at(p)$likelihood[["reml"]])$par
    dense <- at(best)
    matrices <- list(from_root(best[4:6]), from_root(best[1:3]))
    pooled <- 10 * matrices[[1]] + 48 * matrices[[2]]
    contrast <- c(1, -pooled[1, 2] / pooled[2, 2])
    left <- vapply(matrices, function(x) c(contrast %*% x %*% contrast), numeric(1))
    expect_close(variance_components(found)$estimate, left, 1e-3)
    structural <- c(matrix(dense$beta, 2) %*% contrast)
    expect_close(unname(coef(found)), c(structural[1], -contrast[2], structural[2]), 1e-3, 1)
    expect_close(predict(found)$estimate, dense$estimate[1:50], 1e-4)
    expect_close(predict(found)$mse, diag(dense$errors)[1:50], 1e-3)
  }
})

test_that("a covariate that clusters, or that lasts beside one that changes, keeps its slope", {
  withr::local_seed(1)
  rows <- expand.grid(id = 1:300, year = 1:3)
  lasting <- rnorm(30)[rows$id %% 30 + 1] + rnorm(300, sd = 0.5)
  changing <- rnorm(300) + rnorm(900, sd = 0.5)
  rows <- transform(
    rows, g = id %% 30, x = lasting + rnorm(300, sd = 0.5), w = changing + rnorm(900, sd = 0.4),
    y = 2 * lasting - changing + rnorm(300, sd = 0.5) + rnorm(900)
  )
  slopes <- function(data) {
    found <- quietly(fay_herriot(
      y ~ measured(x, se = 0.5) + measured(w, se = 0.4), data, se = 0.7, area = id, time = year,
      effects = list(effect_group(g), effect_time("independent"))
    ))
    expect_close(unname(coef(found)[-1]), c(2, -1), 3, sqrt(diag(vcov(found)))[-1])
    unname(coef(found)[-1])
  }
  expect_close(slopes(rows), c(2, -1), 0.15)
  slopes(transform(rows, x = x + 0.001 * (seq_along(x) == 900)))
})

test_that("its MSEs are those of two outcomes, and its likelihood is given the covariate", {
  long <- with(areas, data.frame(id, z, what = rep(1:2, each = 50), y = c(y, x), v = c(v, x_se^2)))
  both <- fay_herriot(y ~ z, long, v, area = id, outcome = what)
  expect_close(predict(fit)$mse, predict(both)$mse[1:50], 1e-5)
  means <- model.matrix(~z, areas) %*% coef(both)[3:4]
  alone <- dnorm(areas$x, means, sqrt(model_variance(both)[[2]] + areas$x_se^2), log = TRUE)
  expect_close(c(logLik(fit)), c(logLik(both)) - sum(alone), 1e-6)
  expect_identical(attr(logLik(fit), "df"), 4)
})

test_that("several covariates, any unit and exact values give what they should", {
  plain <- fay_herriot(y ~ x + z, areas, v, area = id)
  exact <- fay_herriot(y ~ measured(x, se = 0) + measured(z, vardir = 0), areas, v, area = id)
  # The joint REML counts the slopes' degrees of freedom in its own way.
  expect_close(fitted(exact), fitted(plain), 0.05, predict(plain)$se)
  expect_close(unname(coef(exact)), unname(coef(plain)), 0.02, sqrt(diag(vcov(plain))))
  expect_close(sqrt(diag(vcov(exact))), sqrt(diag(vcov(plain))), 0.05)
  scaled <- fay_herriot(
    y ~ measured(1e6 + 1e3 * x, moe = 1e3 * x_se * qnorm(0.975), moe_level = 0.95) + z,
    areas[50:1, ], v, area = id
  )
  expect_close(rev(fitted(scaled)), fitted(fit), 1e-6)
  expect_close(1e3 * coef(scaled)[[2]], coef(fit)[[2]], 1e-5)
})

test_that("slopes and areas are covered, and a declared correlation mends a shared error", {
  skip_on_cran()
  figures <- rowMeans(vapply(1:40, function(seed) {
    data <- noisy_areas(90, seed, 0.7)
    declared <- y ~ measured(x, se = x_se, error_correlation = 0.7) + z
    bayes <- quietly(fay_herriot_hb(declared, data, v))
    naive <- predict(quietly(fay_herriot(y ~ x + z, data, v)))
    limits <- confint(bayes)[2, ]
    c(
      coef(bayes)[[2]], limits[[1]] < 2 && 2 < limits[[2]], coverage(predict(bayes), data$truth),
      mean((fitted(bayes) - data$truth)^2) / mean((naive$estimate - data$truth)^2)
    )
  }, numeric(4)))
  expect_close(figures[1], 2, 0.04)
  expect_gt(figures[2], 0.85)
  expect_close(figures[3], 0.95, 0.015, 1)
  expect_lt(figures[4], 0.9)
})

test_that("new areas are predicted as unsampled ones, and simulations are given the covariate", {
  for (fitter in c(fay_herriot, fay_herriot_hb)) {
    whole <- predict(fitter(model, areas, v, area = id))[1:4, ]
    again <- predict(fitter(model, areas[-1, ], v, area = id), areas[1:4, ])
    expect_close(again$estimate, whole$estimate, 0.05, whole$se)
    expect_close(again$upper, whole$upper, 0.1, whole$se)
  }
  expect_refused(predict(fit, transform(areas, x = x + 1)), "newdata", "measured covariate")
  outside <- fay_herriot(y ~ measured(x, se = areas$x_se), areas, v, area = id)
  expect_refused(predict(outside, transform(areas, id = id + 50)), "newdata", "precision")
  values <- as.matrix(simulate(fit, 3000, seed = 1))[-(1:2), ]
  spread <- fit$parameters$theta[2] * sd(areas$x)^2
  left <- coef(fit)[[2]]^2 / (1 / spread + 1 / areas$x_se^2)
  expect_close(unname(apply(values, 1, var)), (model_variance(fit) + left + areas$v)[-(1:2)], 0.12)
  expect_lt(abs(mean((areas$y[-(1:2)] - rowMeans(values))^2 / apply(values, 1, var)) - 1), 0.2)
})

test_that("over time, an area's one estimate counts once", {
  panel <- merge(areas[-(1:2), ], data.frame(year = 1:3))
  panel$y <- withr::with_seed(1, rnorm(144, panel$truth, sqrt(panel$v + 0.5)))
  found <- fay_herriot(
    model, panel, v, area = id, time = year, effects = effect_time("independent"), mse = "naive"
  )
  theta <- found$parameters$theta * c(1, sd(panel$x)^c(2, 1), 1)
  stacked <- with(areas[-(1:2), ], data.frame(
    id = c(panel$id, id), y = c(panel$y, x), v = c(panel$v, x_se^2), z = c(panel$z, z),
    what = rep(c("a", "b"), c(144, 48))
  ))
  g <- outcome_model(stacked)(theta[1:3]) + diag(theta[4] * (stacked$what == "a"))
  dense <- dense_blup(g, stacked, outcome_covariates(transform(stacked, x = z)))
  expect_close(predict(found)$mse, diag(dense$errors)[1:144], 1e-5)
  expect_close(predict(found)$estimate, dense$estimate[1:144], 1e-6)
})

test_that("variances that follow a real rate are smoothed, and predict held-out counties better", {
  old <- outside_data("county_poverty_acs2007_2011.csv")
  new <- outside_data("county_svi_acs2014_2018.csv")
  both <- merge(new[new$EP_POV > 0, ], old[old$D > 0, ], "FIPS")
  error <- function(formula) {
    mean(vapply(0:3, function(fold) {
      out <- seq_len(nrow(both)) %% 4 == fold
      data <- transform(both, rate = replace(EP_POV, out, NA))
      mean((fitted(quietly(fay_herriot(formula, data, moe = MP_POV))) - both$EP_POV)[out]^2)
    }, numeric(1)))
  }
  raw <- error(rate ~ measured(y, vardir = D, smooth = FALSE))
  expect_lt(error(rate ~ measured(y, vardir = D)), 0.98 * raw)
})

test_that("what the model cannot mean is refused", {
  with_formula <- function(formula, data = areas, ...) fay_herriot(formula, data, "v", ...)
  expect_refused(with_formula(y ~ measured(x)), "precision")
  expect_refused(with_formula(y ~ measured(x, se = x_se) * z), "formula", "of its own")
  expect_refused(with_formula(y ~ exp(measured(x, se = x_se))), "formula", "of its own")
  expect_refused(with_formula(y ~ 0 + measured(x, se = x_se)), "formula", "intercept")
  expect_refused(with_formula(y ~ measured(x, se = 100 * x_se)), "weak_data", "own unit")
  perfect <- y ~ measured(x, se = x_se, error_correlation = 1)
  expect_refused(with_formula(perfect), "error_correlation")
  expect_refused(anova(fit), "combination")
  lacking <- transform(areas, x_se = replace(x_se, 5, NA))
  found <- expect_warned(with_formula(model, lacking), "missing_covariate")
  expect_identical(which(is.na(predict(found)$estimate)), 5L)
  measured <- function(x) 2 * x
  expect_close(fitted(with_formula(y ~ measured(x))), fitted(with_formula(y ~ x)))
})

test_that("an estimate that is carried over some periods informs each, in any order of the rows", {
  withr::local_seed(2)
  rows <- expand.grid(id = 1:100, year = 1:4)
  vintage <- rows$id + 100 * (rows$year > 2)
  rows$x <- (rnorm(100) + rnorm(200, sd = 0.7))[vintage]
  rows$y <- replace(2 * rows$x + rnorm(100, sd = 0.5) + rnorm(400, sd = 1.2), rows$id <= 20, NA)
  table <- function(formula, data = rows) {
    predict(quietly(fay_herriot(formula, data, se = 1, area = id, time = year, mse = "naive")))
  }
  plain <- table(y ~ x)
  gaps <- (table(y ~ measured(x, se = 0))$estimate - plain$estimate)^2 / plain$mse
  expect_lt(max(tapply(gaps, list(rows$year, rows$id <= 20), mean)), 0.25)
  noisy <- y ~ measured(x, se = 0.3)
  expect_close(rev(table(noisy, rows[400:1, ])$estimate), table(noisy)$estimate, 1e-3, plain$se)
})
