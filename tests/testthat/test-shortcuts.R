# Whatever switches on at some size, against the full computation.

with_constant <- function(name, value, code) {
  original <- get(name, asNamespace("areawise"))
  utils::assignInNamespace(name, value, "areawise")
  withr::defer(utils::assignInNamespace(name, original, "areawise"))
  code
}

test_that("the central node's correlations serve where the variances are well determined", {
  skip_on_cran() # slow; tools/test.R runs it
  many <- transform(binomial_areas(4000, 0.1, 300), g = 1:4000 %/% 8, state = 1:4000 %/% 200)
  many$y <- replace(plogis(qlogis(many$y) + sin(many$g^2) / 2), 1:400, NA)
  fits <- quietly(list(
    fay_herriot_hb(y ~ x, many, v, transform = "log"),
    fay_herriot_hb(y ~ x, many, n_eff = n, link = "logit", effects = effect_group(g))
  ))
  for (fit in fits) {
    pooled <- with_constant("most_node_rows", 0, combine_areas(fit, state, n))
    full <- with_constant("most_node_rows", Inf, combine_areas(fit, state, n))
    expect_false(identical(pooled$mse, full$mse))
    expect_close(pooled$mse, full$mse, 0.02)
    expect_close(pooled$lower, full$lower, 0.04, full$se)
  }
})

test_that("marginals are the same in blocks of rows", {
  areas <- simulated_areas(50, unsampled = 5)
  table <- function() predict(fay_herriot_hb(y ~ x, areas, v, transform = "log"), threshold = 10)
  expect_equal(with_constant("node_budget", 200, quietly(table())), quietly(table()))
})

test_that("few and many outside targets give the dense conditional", {
  areas <- transform(simulated_areas(40), g = 1:40 %% 10)
  fit <- fay_herriot(y ~ x, areas, v, model_variance = 1)
  errors <- diag(areas$v / (1 + areas$v))
  x <- errors %*% cbind(1, areas$x)
  errors <- errors + x %*% vcov(fit) %*% t(x)
  for (count in c(2, 10)) {
    group <- areas$g %% count
    sums <- outer(group, sort(unique(group)), "==")
    target <- stats::setNames(c(fitted(fit) %*% sums), sort(unique(group)))
    after <- benchmark_areas(fit, NULL, target, g %% count, type = "total", target_se = 0.5)
    gain <- errors %*% sums
    left <- errors - gain %*% solve(crossprod(sums, gain) + diag(0.25, count), t(gain))
    expect_close(predict(after)$mse, diag(left))
    others <- outer(1:40 %% 7, 0:6, "==")
    regions <- combine_areas(after, 1:40 %% 7, type = "total")
    expect_close(regions$mse, colSums(others * left %*% others))
    expect_close(area_differences(after, "mean")$mse, diag(left) - 2 * rowMeans(left) + mean(left))
  }
})

test_that("unsampled groups on a log scale have the variance of correlated log-normals", {
  skip_on_cran()
  # The closed form serves for the smallest variance, and draws correct it for the others.
  for (variances in list(c(0.02, 0.02), c(0.6, 0.04), c(0.25, 0.25))) {
    data <- withr::with_seed(1, {
      g <- rep(1:42, each = 10)
      noise <- rnorm(42, sd = sqrt(variances[1]))[g] + rnorm(420, sd = sqrt(variances[2] + 0.01))
      data.frame(id = 1:420, g = g, y = ifelse(g > 40, NA, exp(noise)))
    })
    fit <- fay_herriot(
      y ~ 1, data,
      cv = 0.1, area = id, transform = "log", effects = effect_group(g), mse = "naive"
    )
    parts <- variance_components(fit)$estimate
    covariance <- c(vcov(fit)) + parts[1] * outer(1:20 > 10, 1:20 > 10, "==") + diag(parts[2], 20)
    exact <- exp(2 * coef(fit)[[1]] + covariance[1]) * sum(expm1(covariance))
    expect_close(combine_areas(fit, g > 40, type = "total")$mse[2], exact, 0.04)
  }
})

test_that("differences of skewed areas have skewed limits", {
  areas <- transform(simulated_areas(40, unsampled = 2), y = exp(y / 2 - 5))
  fit <- quietly(fay_herriot(y ~ x, areas, cv = 0.1, area = id, transform = "log", mse = "naive"))
  found <- area_differences(fit, areas$id[20])[1, ]
  draws <- area_draws(fit, 40000, seed = 2)
  limits <- quantile(draws[, 1] - draws[, 20], c(0.025, 0.975))
  expect_close(c(found$lower, found$upper), limits, 0.2, found$se)
})

test_that("the approximate limits of many areas' ranks are those of the draws", {
  many <- transform(simulated_areas(3000), v = replace(v, 1:10, 0), g = pmin(1:3000 %/% 100, 1))
  fit <- fay_herriot(y ~ x, many, v, zero_variance = "exact", mse = "naive")
  drawn <- area_ranks(fit, by = g, seed = 1)
  approximate <- with_constant("most_drawn_ranks", 2999, area_ranks(fit, seed = 1))
  all <- area_ranks(fit, seed = 1)
  expect_close(c(approximate$lower, approximate$upper), c(all$lower, all$upper), 0.04, 3000)
  exact_width <- function(ranks) sum((ranks$upper - ranks$lower)[1:10])
  expect_close(exact_width(approximate), exact_width(all), 0.15)
  mixed <- with_constant("most_drawn_ranks", 2999, area_ranks(fit, by = g, seed = 1))
  expect_close(mixed$upper, drawn$upper, 0.05, ifelse(many$g == 0, 99, 2901))
})

test_that("a curve of many areas has the means of their own probabilities", {
  fit <- fay_herriot_hb(y ~ x, simulated_areas(1001), v, seed = 1)
  drawn <- area_distribution(fit, 5:15)
  own <- with_constant("most_own_shares", 1001, area_distribution(fit, 5:15))
  expect_close(drawn$estimate, own$estimate, 0.08, own$se + 1e-6)
})

test_that("sums with a wide area have the limits of their draws, with few areas and with many", {
  skip_on_cran()
  for (m in c(8, 30, 6000)) {
    areas <- transform(simulated_areas(m, unsampled = 1), y = exp(y - x - 10), w = 1:m <= 3)
    fit <- quietly(fay_herriot(y ~ 1, areas, cv = 0.1, area = id, transform = "log"))
    draws <- area_draws(fit, 3000, seed = 2)
    expect_tails <- function(row, values) {
      expect_close(c(mean(values < row$lower), mean(values > row$upper)), c(0.025, 0.025), 0.015, 1)
    }
    expect_tails(combine_areas(fit, weights = 1 * (1:m == 1)), draws[, 1])
    expect_tails(combine_areas(fit, weights = 1 * w), rowMeans(draws[, 1:3]))
    expect_tails(area_differences(fit, areas$id[2])[1, ], draws[, 1] - draws[, 2])
  }
})
