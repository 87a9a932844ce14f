shares <- function(formula, survey, census, ..., seed = 1) {
  quietly(nested_error(formula, survey, census, "area", ..., link = "logit", seed = seed))
}

test_that("ML gives glmer's estimates on the herds", {
  skip_if_not_installed("lme4")
  herds <- lme4::cbpp
  cattle <- transform(herds[rep(seq_len(nrow(herds)), herds$size), ], area = herd)
  cattle$y <- sequence(herds$size) <= cattle$incidence
  fit <- shares(y ~ period, cattle, cattle, method = "ml", draws = 100)
  peer <- lme4::glmer(y ~ period + (1 | area), cattle, binomial, nAGQ = 9)
  expect_equal(coef(fit), lme4::fixef(peer), tolerance = 1e-4)
  expect_equal(model_variance(fit), lme4::getME(peer, "theta")[[1]]^2, tolerance = 1e-4)
  expect_equal(c(logLik(fit)), c(logLik(peer)), tolerance = 1e-7)
  expect_equal(AIC(fit), AIC(peer), tolerance = 1e-7)
  # glmer's also allow for the error in the variance.
  expect_equal(diag(vcov(fit)), diag(as.matrix(vcov(peer))), tolerance = 0.03, ignore_attr = TRUE)
  # The whole population is in the sample.
  expect_equal(predict(fit)$estimate, c(tapply(cattle$y, cattle$area, mean)), ignore_attr = TRUE)
  expect_equal(predict(fit)$se, numeric(15))
})

test_that("the weighted two-level likelihood and its slopes are those of a fine grid", {
  survey <- withr::with_seed(1, binary_census(c(30, 5, 80, 26, 40), cluster_sd = 1))
  nesting <- nesting_of(survey$area, survey$cluster)
  x <- cbind(1, survey$x > 0)
  weight <- survey$people + survey$cluster %% 3
  records <- list(
    nesting = nesting, rows = seq_len(nrow(x)), all = list(y = survey$y, weight = weight),
    basis_x = x, regression = list(offset = survey$age / 5)
  )
  scaled <- scaled_weights(records, survey$y - mean(survey$y))
  sample <- binary_sample(records, list(survey$age + 2), scaled)
  scores <- seq(-7, 7, by = 0.2)
  on_grid <- function(coefficients, sds) {
    eta <- drop(x %*% coefficients[1:2]) + coefficients[survey$age + 2] + survey$age / 5
    given_area <- vapply(sds[1] * scores, function(u) {
      logs <- dbinom(survey$y, 1, plogis(outer(eta + u, sds[2] * scores, "+")), log = TRUE)
      clusters <- exp(rowsum(scaled$records * logs, nesting$cluster)) %*% proportions(dnorm(scores))
      c(rowsum(scaled$clusters * log(clusters), nesting$area))
    }, numeric(5))
    sum(log(exp(given_area) %*% proportions(dnorm(scores))))
  }
  problem <- list(sample = sample, count = 7, control = work_control("", 2))
  at <- c(-1, 0.6, 0.3, -0.2, 0, 0.1, -0.4)
  for (sds in list(c(0, 0), c(0.6, 1), c(1.5, 0.1), c(0.01, 2))) {
    found <- logit_slopes(problem, at, sds)
    expect_equal(found$value, on_grid(at, sds), tolerance = 1e-4)
    moved <- function(j, by) replace(at, j, at[j] + by)
    for (j in c(1, 2, 5)) {
      slope <- (on_grid(moved(j, 1e-4), sds) - on_grid(moved(j, -1e-4), sds)) / 2e-4
      expect_lt(abs(found$score[j] - slope), 0.01)
      curve <- (found$score - logit_slopes(problem, moved(j, 0.01), sds)$score) / 0.01
      expect_equal(found$information[, j], curve, tolerance = 0.03)
    }
  }
})

# A random-walk Metropolis chain, with each area's effect on a grid, and then whole censuses.
brute_force_shares <- function(census, seen, formula, count = 30000) {
  x <- model.matrix(formula, census)
  levels <- scale(unique(x[, grep("job", colnames(x))]), scale = FALSE)
  precision <- crossprod(x[seen, ]) / sum(seen) / 25
  precision[colnames(levels), colnames(levels)] <- precision[colnames(levels), colnames(levels)] +
    crossprod(levels) / 2.5^2
  y <- census$y[seen]
  area <- census$area[seen]
  scores <- seq(-4, 4, by = 0.4)
  chances <- function(theta) {
    eta <- outer(drop(x[seen, ] %*% theta[-1]), theta[1] * scores, "+")
    t(t(exp(rowsum(plogis((2 * y - 1) * eta, log.p = TRUE), area))) * dnorm(scores))
  }
  height <- function(theta) {
    sum(log(rowSums(chances(theta)))) - sum(theta[-1] * precision %*% theta[-1]) / 2 -
      (theta[1] / 2.5)^2 / 2
  }
  theta <- c(0.5, numeric(ncol(x)))
  step <- diag(0.2, length(theta))
  for (length in c(1000, 2000, count)) {
    chain <- matrix(0, length, length(theta))
    here <- height(theta)
    for (s in seq_len(length)) {
      tried <- theta + drop(rnorm(length(theta)) %*% step)
      there <- height(tried)
      if (log(runif(1)) < there - here) {
        theta <- tried
        here <- there
      }
      chain[s, ] <- theta
    }
    step <- chol(cov(cbind(abs(chain[, 1]), chain[, -1])))
  }
  t(apply(chain[seq(10, count, by = 10), ], 1, function(theta) {
    v <- rnorm(max(census$area))
    v[unique(area)] <- apply(chances(theta), 1, sample, x = scores, size = 1, replace = FALSE)
    drawn <- runif(nrow(x)) < plogis(x %*% theta[-1] + theta[1] * v[census$area])
    true_shares(replace(census, "y", list(ifelse(seen, census$y, drawn))))
  }))
}

test_that("with few positives, and a level that has none, the posterior is a plain sampler's", {
  withr::local_seed(1)
  census <- binary_census(rep(c(30, 150), 6), level = -1.8)
  census$job[census$area == 2 & census$id %% 3 > 0] <- "none"
  census$y[census$job == "none"] <- 0
  seen <- census$area <= 10 & runif(nrow(census)) < 0.15
  table <- predict(shares(y ~ x + job, census[seen, ], census, draws = 4000))
  draws <- brute_force_shares(census, seen, ~ x + job)
  sd <- apply(draws, 2, sd)
  expect_lt(max(abs(table$estimate - colMeans(draws)) / sd), 0.12)
  expect_lt(max(abs(table$se / sd - 1)), 0.12)
  expect_error(shares(y ~ x + job, census[seen, ], census, method = "ml"), "separate")
})

# The census's own units, under each of a fit's draws.
test_that("shifts, strata and merged clusters give what the units themselves give", {
  withr::local_seed(2)
  census <- binary_census(c(rep(60, 12), 3000, 500, 40), cluster_sd = 0.9, cell_sd = 0.5)
  survey <- census[census$area <= 12 & census$cluster %% 3 > 0 & census$age < 5, ]
  census <- census[census$area > 12, ]
  census$area <- census$area - 12
  fit <- shares(
    y ~ x + I(x^2) + job, survey, rbind(survey, survey), cluster = cluster,
    effects = effect_group(age:job), draws = 2000
  )
  draws <- fit$model$draws
  x <- in_basis(model.matrix(~ x + I(x^2) + job, census), fit$model$regression$basis)
  cell <- paste(census$age, census$job, sep = "\r")
  cell <- match(cell, union(fit$model$effects[[1]]$levels, cell))
  cluster <- match(census$cluster, unique(census$cluster))
  whole <- vapply(rep(1:2000, 2), function(s) {
    sds <- draws$sds[s, ]
    cells <- c(draws$coefficients[s, -(1:5)], rnorm(3, sd = sds[3]))
    logit <- x %*% draws$coefficients[s, 1:5] + cells[cell] + rnorm(3, sd = sds[1])[census$area] +
      rnorm(max(cluster), sd = sds[2])[cluster]
    c(rowsum(census$people * (runif(nrow(x)) < plogis(logit)), census$area))
  }, numeric(3)) / c(rowsum(census$people, census$area))
  fit$reading$census_weights <- rlang::quo(people)
  merging <- function(share) {
    local_in_package(small_cluster_share = share)
    quietly(predict(fit, transform(census, area = area + 100)))
  }
  for (table in lapply(c(0.03, 0), merging)) {
    expect_lt(max(abs(table$estimate - rowMeans(whole)) / table$se), 0.06)
    expect_lt(max(abs(table$se / apply(whole, 1, sd) - 1)), 0.06)
  }
})

test_that("intervals cover the true shares, with informative weights and with clusters", {
  withr::local_seed(3)
  judged <- replicate(8, {
    census <- binary_census(rep(c(120, 360), 12), cluster_sd = 0.7)
    census$weight <- ifelse(census$y == 1, 2, 5)
    survey <- census[census$cluster %% 2 == 0 & runif(nrow(census)) < 1 / census$weight, ]
    truth <- true_shares(census)
    table <- predict(
      shares(y ~ x + job, survey, census, weights = weight, cluster = cluster, draws = 200)
    )
    c(coverage(table, truth), mean(table$estimate) / mean(truth))
  })
  expect_gt(mean(judged[1, ]), 0.9)
  expect_equal(mean(judged[2, ]), 1, tolerance = 0.05)
})

test_that("intervals cover the true shares of California's counties", {
  skip_if_not_installed("survey")
  data(api, package = "survey", envir = environment())
  census <- transform(apipop, area = as.integer(factor(cname)), y = as.integer(api00 < 600))
  withr::local_seed(4)
  covered <- replicate(10, {
    survey <- census[sample(nrow(census), 600), ]
    coverage(predict(shares(y ~ meals + stype, survey, census, draws = 400)), true_shares(census))
  })
  expect_gt(mean(covered), 0.93)
})

test_that("weights that follow the risk leave the areas' variance as it is", {
  withr::local_seed(5)
  census <- data.frame(area = rep(1:100, each = 1000), risk = rbinom(1e5, 1, 0.15))
  census$y <- rbinom(1e5, 1, plogis(-4 + 3 * census$risk + rnorm(100, sd = 0.6)[census$area]))
  cells <- aggregate(list(count = census$y), census[c("area", "risk")], length)
  designs <- with(census, list(ifelse(risk, 6, 30), ifelse(risk, 50, 10), ifelse(y, 2, 20)))
  covered <- vapply(designs, function(weight) {
    survey <- cbind(census, weight)[runif(1e5) < 1 / weight, ]
    fit <- shares(y ~ risk, survey, cells, size = count, weights = weight, draws = 200)
    limits <- variance_components(fit, level = 0.99)
    expect_true(limits$lower < 0.36 && limits$upper > 0.36)
    coverage(predict(fit), true_shares(census))
  }, 0)
  expect_gt(mean(covered), 0.88)
})

test_that("a sample that is much of the population is taken out of it rightly", {
  withr::local_seed(6)
  census <- binary_census(rep(150, 80), cluster_sd = 0.4)
  census$weight <- ifelse(census$x > 0, 1 / 0.9, 10)
  survey <- census[runif(nrow(census)) < 1 / census$weight, ]
  truth <- true_shares(census)
  fits <- list(
    shares(y ~ x + job, survey, census, weights = weight, draws = 200),
    shares(y ~ x + job, survey, census, cluster = cluster, cluster_size = 12, draws = 200),
    shares(y ~ x + job, survey, census, weights = ifelse(y == 1, 1, 1.4), unit = id, draws = 200)
  )
  for (table in lapply(fits[1:2], predict)) {
    expect_gt(coverage(table, truth), 0.88)
    expect_equal(mean(table$estimate), mean(truth), tolerance = 0.04)
  }
  expect_equal(predict(fits[[3]])$se, apply(fits[[3]]$draws, 2, sd), tolerance = 0.1)
})

test_that("a census of a subgroup is not taken to hold the whole sample", {
  withr::local_seed(7)
  census <- binary_census(rep(800, 30))
  survey <- sample_of(census, rep(40, 30))
  low <- census[census$x < ave(census$x, census$area) - 1.4, ]
  young <- census[census$age == 1 & census$id %% 3 == 0, ]
  fit <- shares(y ~ x + job, survey, census, draws = 400)
  expect_gt(coverage(predict(fit, low), true_shares(low)), 0.85)
  expect_gt(coverage(predict(fit, young), true_shares(young)), 0.85)
  expect_gt(
    coverage(predict(shares(y ~ x + job, survey, low, draws = 400)), true_shares(low)), 0.85
  )
  linear <- quietly(nested_error(t ~ x + job, survey, census, area, draws = 400))
  expect_gt(coverage(predict(linear, low), tapply(low$t, low$area, mean)), 0.85)
})
