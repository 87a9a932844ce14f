map <- simulated_map(40)
areas <- map$areas
bayes_with <- function(effects, data = areas, ...) {
  fay_herriot_hb(y ~ x, data, "v", area = "id", effects = effects, seed = 1, ...)
}

# The midpoint rule, on the log of the total variance and on a share or a correlation.
brute_force <- function(model, theta_at, range) {
  others <- range[1] + diff(range) * ppoints(50, 0.5)
  grid <- expand.grid(total = exp(seq(-3, 4, 0.2)), other = others)
  nodes <- Map(function(...) dense_blup(model(theta_at(...)), areas), grid$total, grid$other)
  weight <- grid$total * exp(sapply(nodes, function(node) node$likelihood[["reml"]]))
  weight <- weight / sum(weight)
  means <- sapply(nodes, `[[`, "estimate")
  mean <- drop(means %*% weight)
  within <- Reduce(`+`, Map(function(node, w) w * node$errors, nodes, weight))
  sds <- sapply(nodes, function(node) sqrt(diag(node$errors)))
  list(
    grid = grid, weight = weight, mean = mean, nodes = nodes,
    covariance = within + (means - mean) %*% (weight * t(means - mean)),
    cdf = function(at) drop(pnorm(at, means, sds) %*% weight)
  )
}

test_that("the posterior is that of brute force", {
  shares <- function(total, share) total * c(1 - share, share)
  cases <- list(
    sar = list(c, c(-0.999, 0.999)), leroux = list(c, 0:1), bym2 = list(shares, 0:1),
    # A group's share has the density 1 / sqrt(share), so its root is uniform.
    independent = list(function(total, root) total * c(root^2, 1 - root^2), 0:1)
  )
  for (spatial in names(cases)) {
    model <- map_model(map, spatial, spatial == "independent")
    truth <- brute_force(model$dense, cases[[spatial]][[1]], cases[[spatial]][[2]])
    fit <- expect_silent(bayes_with(model$effects))
    table <- predict(fit)
    sd <- sqrt(diag(truth$covariance))
    expect_close(table$estimate, truth$mean, 0.005, sd)
    expect_close(table$se, sd, 0.01)
    expect_close(truth$cdf(table$lower), rep(0.025, 40), 0.001, 1)
    expect_close(cov(area_draws(fit, 20000)), truth$covariance, 0.06, outer(sd, sd))
    members <- outer(areas$g, sort(unique(areas$g)), "==")
    sums <- diag(crossprod(members, truth$covariance %*% members))
    expect_close(combine_areas(fit, g, type = "total")$mse, sums, 0.02)
    if (spatial == "independent") next
    components <- variance_components(fit)
    expect_close(components$estimate, colSums(truth$weight * truth$grid), 0.02, components$se)
    # The grid's own steps blur this.
    below <- function(j, at) sum(truth$weight[truth$grid[[j]] < at])
    expect_close(mapply(below, 1:2, components$upper), c(0.975, 0.975), 0.02, 1)
  }
})

test_that("units, row order and threads change nothing", {
  effects <- map_model(map, "leroux", TRUE)$effects
  fit <- bayes_with(effects, threads = 1)
  expect_identical(area_draws(bayes_with(effects, threads = 2), 300), area_draws(fit, 300))
  other <- bayes_with(effects, transform(areas, y = 1e6 * y, v = 1e12 * v)[40:1, ])
  expect_close(rev(fitted(other)) / 1e6, fitted(fit), 1e-6)
  expect_close(area_draws(other, 5)[, 40:1] / 1e6, area_draws(fit, 5), 1e-5)
  part <- bayes_with(effects, areas[-c(2, 20), ])
  expect_equal(predict(part, areas), predict(fit), tolerance = 1e-6)
  areas$v[3] <- 0
  exact <- predict(bayes_with(effects, areas, zero_variance = "exact"))[3, ]
  expect_identical(c(exact$estimate, exact$lower, exact$upper, exact$mse), c(rep(areas$y[3], 3), 0))
})

test_that("the log-likelihood is that of each area given the others", {
  model <- map_model(map, "sar", FALSE)
  fit <- bayes_with(model$effects)
  draws <- as.array(fit)[7, 1, ]
  dense <- dense_blup(model$dense(draws[c("spatial_variance", "spatial_rho")]), areas)
  pulls <- dense$vi %*% (areas$y - cbind(1, areas$x) %*% draws[4:5])[dense$s]
  precision <- diag(dense$vi)
  expect_close(log_lik(fit)[7, ], dnorm(pulls / precision, 0, precision^-0.5, log = TRUE), 1e-7)
  skip_if_not_installed("posterior")
  expect_identical(names(posterior::as_draws_rvars(fit))[2:3], names(draws)[2:3])
})

# Importance sampling of the binomial or Poisson model, from a wide t about each mode. The
# coefficients' wide prior is folded into the covariance.
counts_by_importance <- function(counts, model, family) {
  s <- which(!is.na(counts$y))
  x <- cbind(1, counts$x / sd(counts$x[s]))
  grid <- expand.grid(total = exp(seq(-5, 3, 0.5)), lambda = ppoints(10, 0.5))
  parts <- Map(function(total, lambda) {
    prior <- solve(model(c(total, lambda)) + 100 * tcrossprod(x))
    size <- replace(counts$n, -s, 0)
    y <- replace(counts$y, -s, 0)
    eta <- rep(-3, 40)
    for (step in 1:12) {
      curvature <- prior + diag(size * family$mu.eta(eta))
      eta <- eta + drop(solve(curvature, size * (y - family$linkinv(eta)) - prior %*% (eta + 3)))
    }
    z <- matrix(rnorm(40 * 1500), 40) * rep(sqrt(60 / rchisq(1500, 60)), each = 40)
    draws <- eta + backsolve(chol(curvature), z)
    rates <- family$linkinv(draws)
    cumulant <- if (family$link == "log") rates else -log1p(-rates)
    log_weight <- colSums(size * (y * draws - cumulant)) + log(total) +
      50 * log1p(colSums(z^2) / 60) - colSums((draws + 3) * prior %*% (draws + 3)) / 2 +
      c(determinant(prior)$modulus - determinant(curvature)$modulus) / 2
    list(rates = rates, log_weight = log_weight)
  }, grid$total, grid$lambda)
  log_weight <- unlist(lapply(parts, `[[`, "log_weight"))
  list(
    rates = do.call(cbind, lapply(parts, `[[`, "rates")),
    weight = prop.table(exp(log_weight - max(log_weight)))
  )
}

test_that("rare counts have the posterior that importance sampling gives", {
  withr::local_seed(1)
  counts <- transform(areas, n = sample(20:120, 40, TRUE))
  events <- rbinom(40, counts$n, plogis(-3.3 + 0.4 * (counts$truth - 10)))
  counts$y <- 0 * counts$y + events / counts$n
  model <- map_model(map, "leroux", FALSE)
  for (family in list(binomial(), poisson())) {
    truth <- counts_by_importance(counts, model$dense, family)
    fit <- quietly(fay_herriot_hb(
      100 * y ~ x, counts,
      n_eff = n, area = id, link = family$link, known = "n_eff", per = 100, effects = model$effects
    ))
    table <- predict(fit)[!is.na(counts$y), ]
    rates <- 100 * truth$rates[!is.na(counts$y), ]
    mean <- drop(rates %*% truth$weight)
    sd <- sqrt(drop((rates - mean)^2 %*% truth$weight))
    expect_close(table$estimate, mean, 0.05, sd)
    expect_close(table$se, sd, 0.05)
    expect_close((rates < table$lower) %*% truth$weight, rep(0.025, nrow(table)), 0.008, 1)
    expect_close((rates > table$upper) %*% truth$weight, rep(0.025, nrow(table)), 0.008, 1)
    expect_equal(quietly(predict(fit, counts)), predict(fit))
  }
})

test_that("an area's own count cuts off its tail, however wide the effects", {
  withr::local_seed(1)
  counts <- transform(areas, n = round(3000 * exp(rnorm(40))))
  counts$y <- rpois(40, counts$n * 1e-4 * exp(rnorm(40, sd = 2.5))) / counts$n
  zeros <- which(counts$y == 0)
  for (link in c("logit", "log")) {
    fit <- expect_silent(fay_herriot_hb(
      y ~ 1, counts,
      n_eff = n, area = id, link = link, known = "n_eff", seed = 1,
      effects = effect_spatial(map$adjacency, "bym2")
    ))
    table <- predict(fit)[zeros, ]
    # Without any prior, the expected count would be exponential.
    expect_lt(max(table$se * counts$n[zeros]), 1)
    draws <- area_draws(fit, 20000)[, zeros]
    expect_lt(max(t(draws) * counts$n[zeros]), 20)
    # The draws follow r*, which is at its roughest here, and the means are integrated.
    expect_close(colMeans(draws), table$estimate, 0.07, table$se)
  }
  counts$y <- 10 * counts$y / sum(counts$n * counts$y)
  expect_warned(update(fit, link = "logit", prior = prior_half_t(1)), "weak_data", "10 events")
})

test_that("a count model with idle effects is checked and scored as the plain one is", {
  counts <- transform(binomial_areas(300), g = 1:20)
  plain <- fay_herriot_hb(y ~ x, counts, n_eff = n, link = "logit", seed = 1)
  grouped <- expect_silent(update(plain, effects = effect_group(g)))
  curved <- update(grouped, . ~ poly(x, 3), area = id)
  expect_equal(predict(curved, counts), predict(curved))
  expect_gt(cor(rstandard(grouped), rstandard(plain)), 0.98)
  expect_close(mean(log_lik(grouped)), mean(log_lik(plain)), 0.02, 1)
  expect_close(mean(as.matrix(simulate(grouped, 100, seed = 1))), mean(counts$y), 0.1)
  scores <- sapply(list(plain, grouped), function(fit) {
    check(diagnose(fit), "Variances against estimates")$statistic
  })
  expect_lt(max(abs(scores)), 3.5)
})

test_that("t effects are refused by name, and few groups warned of", {
  effect <- effect_group(g)
  expect_refused(bayes_with(effect, effects_df = 4), "combination", "`effects_df`")
  few <- expect_warned(bayes_with(effect_group(g %% 3)), "weak_data", "few groups")
  expect_identical(is.finite(variance_components(few)$estimate), c(FALSE, TRUE))
})

test_that("an outside target updates correlated areas as dense algebra does", {
  model <- map_model(map, "bym2", TRUE)
  fit <- bayes_with(model$effects)
  nodes <- lapply(seq_along(fit$rule$weight), function(k) {
    dense_blup(model$dense(fit$rule$parameters[, k]), areas)
  })
  shifts <- sapply(nodes, `[[`, "estimate") - fitted(fit)
  covariance <- shifts %*% (fit$rule$weight * t(shifts)) +
    Reduce(`+`, Map(function(node, weight) weight * node$errors, nodes, fit$rule$weight))
  mean <- fitted(fit)
  for (count in 2:3) {
    group <- areas$g %% count
    members <- outer(group, seq_len(count) - 1, "==")
    target <- c(tapply(areas$truth, group, sum))
    gain <- covariance %*% members %*% solve(t(members) %*% covariance %*% members + diag(count))
    mean <- drop(mean + gain %*% (target - t(members) %*% mean))
    covariance <- covariance - gain %*% t(members) %*% covariance
    fit <- benchmark_areas(fit, target = target, by = group, type = "total", target_se = 1)
    expect_close(c(fitted(fit), predict(fit)$mse), c(mean, diag(covariance)), 1e-6)
  }
})

test_that("every fit has its variance components", {
  eblup <- fay_herriot(y ~ x, areas, 0.5)
  residuals <- residuals(lm(y ~ x, areas))
  df <- length(residuals) - 2
  components <- variance_components(ensemble(eblup))
  expect_identical(names(components), c("effect", "parameter", "estimate", "se", "lower", "upper"))
  # The standard error is asymptotic, and does not count the coefficients.
  expect_close(components$upper, sum(residuals^2) / qchisq(0.025, df) - 0.5, 0.02)
  bayes <- bayes_with(NULL)
  expect_close(unlist(variance_components(bayes)[3:6]), unlist(summary(bayes)$variance[-4]))
  range <- correct_range(binomial_areas(p = 0.4, n = 200), y, n)
  expect_identical(variance_components(range)$estimate, model_variance(range))
})
