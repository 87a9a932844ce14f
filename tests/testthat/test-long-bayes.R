# Importance sampling from a wide proposal, with dense algebra at each draw. `theta_at` takes a row
# of uniform variables, and `log_prior` is the density of its result relative to theirs.
dense_posterior <- function(model, data, theta_at, log_prior, dimensions, ...) {
  primes <- c(2, 3, 5, 7, 11, 13)[seq_len(dimensions)]
  points <- outer(1:6000, sqrt(primes)) %% 1
  thetas <- apply(points, 1, theta_at)
  nodes <- apply(thetas, 2, function(theta) {
    dense_blup(model(theta), data, ...)[c("estimate", "errors", "likelihood")]
  })
  weight <- sapply(nodes, function(node) node$likelihood[["reml"]]) + apply(thetas, 2, log_prior)
  weight <- prop.table(exp(weight - max(weight)))
  expect_gt(1 / sum(weight^2), 200)
  means <- sapply(nodes, `[[`, "estimate")
  mean <- drop(means %*% weight)
  within <- Reduce(`+`, Map(function(node, w) w * node$errors, nodes, weight))
  list(
    mean = mean, covariance = within + (means - mean) %*% (weight * t(means - mean)),
    thetas = thetas, weight = weight
  )
}

# A log-logistic proposal for a variance, and a flat prior's density relative to it.
about <- function(u, centre, width = 0.35) centre * exp(width * qlogis(u))
flat_prior <- function(value, centre, width = 0.35) {
  sum(log(value) - dlogis(log(value / centre) / width, log = TRUE))
}

expect_posterior <- function(fit, truth, tolerance) {
  sd <- sqrt(diag(truth$covariance))
  expect_close(fitted(fit), truth$mean, tolerance, sd)
  expect_close(predict(fit)$se, sd, tolerance)
  expect_close(cov(area_draws(fit, 20000, seed = 1)), truth$covariance, 0.08, outer(sd, sd))
}

map <- simulated_panel(by_lag = 0.4)
map$areas <- panel <- map$areas[map$areas$id %in% rownames(map$adjacency)[1:12], ]
over_time <- function(data = panel, ...) {
  fay_herriot_hb(y ~ x, data, "v", area = "id", time = "year", seed = 1, ...)
}

test_that("a panel has the posterior of brute force, for levels and changes", {
  skip_on_cran() # slow; tools/test.R runs it
  model <- panel_model(map, "independent", "ar1", FALSE)$dense
  fit <- expect_silent(over_time(error_correlation = 0.4))
  truth <- dense_posterior(
    model, panel, function(u) c(about(u[1], 4, 0.7), about(u[2], 0.6), 0.999 * (2 * u[3] - 1)),
    function(theta) flat_prior(theta[1:2], c(4, 0.6), c(0.7, 0.35)) - log(sum(theta[1:2])), 3,
    cbind(1, panel$x), lagged_errors(panel, 0.4)
  )
  expect_posterior(fit, truth, 0.015)
  changes <- change_matrix(panel, 2017, 2018)
  found <- quietly(area_changes(fit, 2017, 2018))
  expect_close(stats::na.omit(found$mse), diag(changes %*% truth$covariance %*% t(changes)), 0.02)

  draws <- as.array(fit)[7, 1, ]
  dense <- dense_blup(model(draws[2:4]), panel, d = lagged_errors(panel, 0.4))
  pulls <- dense$vi %*% (panel$y - cbind(1, panel$x) %*% draws[5:6])[dense$s]
  precision <- diag(dense$vi)
  expect_close(log_lik(fit)[7, ], dnorm(pulls / precision, 0, precision^-0.5, log = TRUE), 1e-7)
})

test_that("outcomes have the posterior of brute force, on a lattice and from draws", {
  skip_on_cran() # slow; tools/test.R runs it
  for (k in 2:3) {
    data <- simulated_outcomes(18, k, error = 0.3, correlation = 0.3)
    fit <- expect_silent(
      fay_herriot_hb(y ~ x, data, v, area = id, outcome = what, error_correlation = 0.3)
    )
    centre <- model_variance(fit) * 0.8
    pairs <- outcome_pairs(k)
    # Uniform correlations, of which only the positive definite count.
    theta_at <- function(u) {
      variances <- about(u[1:k], centre)
      correlations <- unpack_covariance(c(rep(1, k), 2 * u[-(1:k)] - 1))
      if (det(correlations) <= 0) variances <- 1e-9 * variances
      pack_covariance(correlations * sqrt(outer(variances, variances)))
    }
    log_prior <- function(theta) if (theta[1] < 1e-6) -Inf else flat_prior(theta[1:k], centre)
    truth <- dense_posterior(
      outcome_model(data), data, theta_at, log_prior, k + nrow(pairs), outcome_covariates(data),
      dense_errors(data, function(i, j) 0.3)
    )
    expect_output(print(fit), c("quadrature", "importance sampling")[k - 1])
    expect_posterior(fit, truth, c(0.015, 0.05)[k - 1])
    components <- variance_components(fit)
    expected <- component_values(fit$frame, truth$thetas) %*% truth$weight
    expect_close(components$estimate, expected, 0.15, components$se)
  }
})

test_that("drawn nodes agree with a lattice, and depend on no seed, order or thread", {
  skip_on_cran() # slow; tools/test.R runs it
  effects <- panel_model(map, "leroux", "ar1", FALSE)$effects
  lattice <- over_time(effects = effects)
  sampled <- local({
    withr::local_options(areawise.max_memory = 8 * 800 * 21 * nrow(panel))
    lapply(1:2, function(threads) over_time(effects = effects, threads = threads))
  })
  expect_null(sampled[[1]]$rule$steps)
  expect_identical(predict(sampled[[1]]), predict(sampled[[2]]))
  expect_close(fitted(sampled[[1]]), fitted(lattice), 0.05, predict(lattice)$se)
  expect_close(predict(sampled[[1]])$se, predict(lattice)$se, 0.04)
  limits <- lapply(list(sampled[[1]], lattice), function(fit) variance_components(fit)$lower)
  expect_close(limits[[1]], limits[[2]], 0.3, variance_components(lattice)$se)
})

test_that("changes of rates and of logs are those of the draws", {
  skip_on_cran() # slow; tools/test.R runs it
  withr::local_seed(1)
  panel$n <- 40
  panel$rate <- 0 * panel$y + rbinom(nrow(panel), 40, plogis((panel$truth - 14) / 3)) / 40
  walk <- effect_time("random_walk")
  fits <- quietly(list(
    fay_herriot_hb(
      rate ~ x, panel, n_eff = n, area = id, time = year, link = "logit", effects = walk
    ),
    over_time(transform(panel, y = exp(y / 4), v = v * exp(y / 2) / 16), transform = "log")
  ))
  changes <- change_matrix(panel, 2016, 2017)
  for (fit in fits) {
    draws <- area_draws(fit, 40000, seed = 1) %*% t(changes)
    found <- quietly(area_changes(fit, 2016, 2017))
    found <- found[!is.na(found$estimate), ]
    expect_close(found$estimate, colMeans(draws), 0.04, found$se)
    expect_close(found$se, apply(draws, 2, sd), 0.05)
  }
})

test_that("rates of several outcomes borrow from each other", {
  withr::local_seed(1)
  data <- simulated_outcomes(80, 2, correlation = 0.9)
  data$n <- ifelse(data$what == "a", 15, 300)
  data$p <- plogis(-1.5 + (data$truth - 10 * match(data$what, letters)) / 2)
  data$rate <- rbinom(nrow(data), data$n, data$p) / data$n
  fit <- fay_herriot_hb(rate ~ x, data, n_eff = n, area = id, outcome = what, link = "logit")
  first <- data[data$what == "a", ]
  alone <- fay_herriot_hb(rate ~ x, first, n_eff = n, link = "logit", seed = 1)
  expect_lt(
    mean((fitted(fit) - data$p)[data$what == "a"]^2), 0.7 * mean((fitted(alone) - first$p)^2)
  )
  expect_gt(coverage(predict(fit), data$p), 0.9)
  expect_refused(update(fit, error_correlation = 0.2), "combination", "binomial")
  arcsine <- quietly(update(fit, link = "identity", transform = "arcsine", error_correlation = 0.2))
  expect_gt(cor(fitted(arcsine), fitted(fit)), 0.95)
})
