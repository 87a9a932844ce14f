map <- simulated_map(40)
areas <- map$areas
both <- map_model(map, "leroux", TRUE)
fit_with <- function(..., data = areas, effects = both$effects) {
  fay_herriot(y ~ x, data, "v", area = "id", effects = effects, ...)
}
height <- function(theta, method = "reml", data = areas, model = both$dense) {
  dense_blup(model(theta), data)$likelihood[[method]]
}

test_that("a fixed variance stays, and the rest are estimated about it", {
  fit <- fit_with(model_variance = 1.5)
  table <- variance_components(fit)
  expect_identical(c(table$estimate[2], table$se[2]), c(1.5, 0))
  best <- nlminb(1:0, function(p) -height(c(p[1], 1.5, p[2])), lower = 0, upper = c(99, 0.999))
  expect_close(table$estimate[-2], best$par, 1e-3)
  free <- function(theta) both$dense(c(theta[1], 1.5, theta[2]))
  expect_close(predict(fit)$mse, dense_second_order(free, best$par, areas, "reml")$mse, 0.03)
  expect_identical(attr(logLik(fit), "df"), 4)
})

test_that("with every variance fixed, the MSEs are exact", {
  grouped <- map_model(map, "independent", TRUE)
  for (theta in list(c(0.7, 2), c(0, 2), c(0.7, 0))) {
    fit <- expect_silent(
      fit_with(effects = grouped$effects, model_variance = c(area = theta[2], g = theta[1]))
    )
    dense <- dense_blup(grouped$dense(theta), areas)
    expect_close(predict(fit)$estimate, dense$estimate, 1e-6)
    expect_close(predict(fit)$mse, diag(dense$errors), 1e-5)
  }
  expect_refused(fit_with(model_variance = c(state = 1)), "argument", "\"g\"")
  bym2 <- effect_spatial(map$adjacency, "bym2")
  expect_refused(fit_with(effects = bym2, model_variance = 1), "combination", "BYM2")
})

test_that("an outcome's variance can be fixed, while its correlations are estimated", {
  data <- simulated_outcomes(40, 2)
  fit <- fay_herriot(y ~ x, data, v, area = id, outcome = what, model_variance = c(b = 3))
  at <- function(p) c(p[1], 3, p[2] * sqrt(3 * p[1]))
  best <- nlminb(c(1, 0), function(p) {
    -dense_blup(outcome_model(data)(at(p)), data, outcome_covariates(data))$likelihood[["reml"]]
  }, lower = c(0.01, -0.99), upper = c(9, 0.99))$par
  expect_close(variance_components(fit)$estimate, c(best[1], 3, best[2]), 1e-3)
})

test_that("adjusted likelihoods have their maxima, off zero", {
  flat <- transform(areas, y = 0 * y + x + withr::with_seed(3, rnorm(40, sd = 0.9 * sqrt(v))))
  grouped <- map_model(map, "independent", TRUE)
  reml <- quietly(fit_with(data = flat, effects = grouped$effects))
  expect_true(any(variance_components(reml)$estimate == 0))
  sampled <- !is.na(flat$y)
  levels <- c(7, sum(sampled))
  noise <- median(flat$v[sampled])
  mild <- function(theta) sum(log(atan(levels * theta / (theta + noise))) / levels)
  for (method in c("amrl", "ampl", "amrl_yl", "ampl_yl")) {
    fit <- expect_silent(fit_with(data = flat, effects = grouped$effects, method = method))
    best <- nlminb(c(-2, -2), function(p) {
      adjustment <- if (endsWith(method, "yl")) mild(exp(p)) else sum(p)
      -adjustment - height(exp(p), if (grepl("rl", method)) "reml" else "ml", flat, grouped$dense)
    })$par
    expect_close(variance_components(fit)$estimate, exp(best), 2e-3)
  }
  expect_refused(fit_with(effects = effect_group(g %% 3), method = "amrl"), "too_few_areas")
})

test_that("beside a group variance of zero, an adjusted fit and its MSE are the plain one's", {
  data <- transform(simulated_areas(300), g = 1:10)
  plain <- fit_with(data = data, effects = NULL, method = "amrl")
  fit <- fit_with(
    data = data, effects = effect_group(g), method = "amrl", model_variance = c(g = 0)
  )
  expect_close(fitted(fit), fitted(plain), 1e-6)
  expect_close(predict(fit)$mse, predict(plain)$mse, 1e-3)
})
