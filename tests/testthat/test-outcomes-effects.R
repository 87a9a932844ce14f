map <- simulated_map(30)
ids <- rownames(map$adjacency)
rows <- withr::with_seed(1, {
  rows <- merge(map$areas[c("id", "g")], expand.grid(what = c("a", "b"), year = 1:4))
  rows <- rows[sample(240, 220), ]
  transform(rows, x = rnorm(220), v = exp(rnorm(220, -1.5, 0.4)))
})

# `parts` has a function for each effect, which gives its levels' covariance on the rows.
kronecker_model <- function(data, parts) {
  outcome <- as.integer(data$what)
  function(theta) {
    Reduce(`+`, Map(function(part, k) {
      matrix(theta[3 * k - c(2, 0, 0, 1)], 2)[outcome, outcome] * part(theta[length(theta)])
    }, parts, seq_along(parts)))
  }
}
same <- function(values) function(rho) outer(values, values, "==")
with_estimates <- function(data, covariance, errors = diag(data$v)) {
  withr::local_seed(2)
  data$y <- replace(data$x + draw_from(covariance) + draw_from(errors), 1:6, NA)
  data
}
fit_to <- function(data, ...) fay_herriot(y ~ x, data, "v", area = "id", outcome = "what", ...)

expect_dense <- function(fit, model, data, errors = diag(data$v), mse_tolerance = 1e-4) {
  theta <- fit$parameters$theta
  dense <- dense_second_order(model, theta, data, "reml", outcome_covariates(data), errors)
  expect_close(dense$step, 0 * theta, 1e-3, sqrt(diag(dense$covariance)))
  expect_close(predict(fit, limits = "normal")$estimate, dense$estimate, 1e-6, 1)
  # The engine caps g3 where the expansion fails.
  ratio <- predict(fit, limits = "normal")$mse / dense$mse
  expect_gt(mean(abs(ratio - 1) < mse_tolerance), 0.8)
  expect_lt(max(ratio), 1 + mse_tolerance)
  invisible(dense)
}

test_that("outcomes with groups, or with neighbours, are the dense model", {
  data <- rows[rows$year == 1, ]
  area <- match(data$id, ids)
  grouped <- kronecker_model(data, list(same(data$g), same(data$id)))
  data <- with_estimates(data, grouped(c(3, 4, 1, 1, 2, -0.5)))
  # Eight groups would often leave their covariance singular.
  data$y <- data$y + 3 * ifelse(data$what == "a", sin(data$g), cos(data$g))
  fit <- fit_to(data, effects = effect_group(g))
  expect_dense(fit, grouped, data)
  expect_identical(variance_components(fit)$effect[1:4], c("g:a", "g:b", "g:a:b", "area:a"))
  leroux <- function(lambda) dense_models$leroux(map$adjacency)(c(1, lambda))[area, area]
  spatial <- kronecker_model(data, list(leroux))
  data <- with_estimates(data, spatial(c(3, 4, 2, 0.6)))
  # The MSE leaves out the terms that mix a covariance with the correlation.
  fit <- fit_to(data, effects = effect_spatial(map$adjacency))
  expect_dense(fit, spatial, data, mse_tolerance = 0.02)
})

test_that("at a singular covariance, BYM2's outcomes reach the dense maximum", {
  data <- rows[rows$year == 1, ]
  intrinsic <- dense_intrinsic(map$adjacency)[match(data$id, ids), match(data$id, ids)]
  model <- kronecker_model(data, list(same(data$id), function(rho) intrinsic))
  data <- with_estimates(data, model(c(1, 1, 0, 2, 2, 1.99)))
  fit <- quietly(fit_to(data, effects = effect_spatial(map$adjacency, "bym2")))
  height <- function(theta) dense_blup(model(theta), data, outcome_covariates(data))$likelihood[[2]]
  from_roots <- function(p) {
    c(apply(matrix(p, 3), 2, function(r) c(r[1]^2, r[2]^2 + r[3]^2, r[1] * r[2])))
  }
  best <- nlminb(c(1, 0, 1, 1, 1, 0.3), function(p) -height(from_roots(p)))
  expect_gt(height(fit$parameters$theta), -best$objective - 1e-4)
})

lag <- abs(outer(rows$year, rows$year, "-"))
over_time <- kronecker_model(rows, list(same(rows$id), function(rho) {
  same(rows$id)() * rho^lag / (1 - rho^2)
}))
errors <- dense_errors(rows, function(i, j) {
  c(1, 0.3, 0, 0)[lag[cbind(i, j)] + 1] * ifelse(rows$what[i] == rows$what[j], 1, 0.4)
})
panel <- with_estimates(rows, over_time(c(3, 4, 1, 1, 2, 0.8, 0.3)), errors)
correlations <- list(time = 0.3, outcome = 0.4)
fit <- fit_to(panel, time = "year", error_correlation = correlations)

test_that("outcomes over time are the dense model, with errors correlated both ways", {
  dense <- expect_dense(fit, over_time, panel, errors, 0.02)
  naive <- fit_to(panel, time = "year", error_correlation = correlations, mse = "naive")
  changes <- quietly(area_changes(naive, 1, 4))
  changes <- changes[!is.na(changes$estimate), ]
  signs <- t(mapply(function(area, outcome) {
    (panel$id == area & panel$what == outcome) * ((panel$year == 4) - (panel$year == 1))
  }, changes$area, changes$outcome, USE.NAMES = FALSE))
  expect_close(changes$estimate, c(signs %*% dense$estimate), 1e-6, 1)
  expect_close(changes$mse, diag(signs %*% dense$errors %*% t(signs)), 1e-5)
  known <- !is.na(changes$direct)
  expect_close(changes$direct_se[known]^2, diag(signs %*% errors %*% t(signs))[known])
  expect_refused(fit_to(panel, time = "year", error_correlation = 0.3), "error_correlation", "list")
})

test_that("later steps keep each period of each outcome apart", {
  naive <- fit_to(panel, time = "year", mse = "naive")
  table <- predict(naive, threshold = c(b = 1, a = -1))
  expect_identical(names(table)[1:3], c("area", "time", "outcome"))
  expect_equal(predict(naive, panel[220:1, ])[220:1, 1:10], table[1:10], ignore_attr = TRUE)
  above <- pnorm(table$estimate - ifelse(panel$what == "a", -1, 1), sd = table$se)
  expect_close(table$exceedance, above, 1e-9, 1)
  means <- quietly(combine_areas(naive, weights = 1))
  expected <- tapply(table$estimate, table[c("outcome", "time")], mean)
  expect_close(means$estimate, c(expected))
  pooled <- quietly(combine_areas(naive, weights = 1, pool = TRUE))
  expect_close(pooled$estimate, c(unname(tapply(table$estimate, table$outcome, mean))))
  targets <- data.frame(what = c("b", "a"), year = 4, target = c(2, 1))
  after <- fitted(quietly(benchmark_areas(naive, 1, targets)))
  expect_close(c(tapply(after, table[c("outcome", "time")], mean)), c(expected[1:6], 1, 2))
  ranks <- area_ranks(naive, seed = 1)
  counts <- table(table$time, table$outcome)
  expect_equal(c(tapply(ranks$rank, ranks[c("time", "outcome")], max)), c(counts))
})
