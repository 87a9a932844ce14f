# Unit-level fits against published values, other packages and closed forms.

corn_study <- function() {
  skip_if_not_installed("sae")
  utils::data("cornsoybean", "cornsoybeanmeans", package = "sae", envir = environment())
  means <- get("cornsoybeanmeans")
  list(segments = get("cornsoybean")[-33, ], counties = data.frame(
    County = means$CountyIndex, CornPix = means$MeanCornPixPerSeg,
    SoyBeansPix = means$MeanSoyBeansPixPerSeg, segments = means$PopnSegments
  ))
}

corn_fit <- function(corn, ...) {
  nested_error(
    CornHec ~ CornPix + SoyBeansPix, corn$segments, corn$counties, "County", size = "segments", ...
  )
}

test_that("Battese, Harter and Fuller's corn has its known estimates and MSEs", {
  corn <- corn_study()
  known <- list(
    reml = c(122.19540, 126.22802, 106.66376, 99.29191, 97.20076, 94.21070, 140.0239, 147.2686),
    ml = c(122.28066, 126.11521, 107.12127, 96.20182, 94.51416, 91.95366, 121.0617, 137.3141)
  )
  for (method in names(known)) {
    fit <- expect_silent(corn_fit(corn, method = method))
    table <- predict(fit)
    expect_close(
      c(table$estimate[1:3], table$mse[1:3], variance_components(fit)$estimate), known[[method]],
      2e-6
    )
    peer <- with(corn, sae::eblupBHF(
      CornHec ~ CornPix + SoyBeansPix, County, meanxpop = counties[1:3],
      popnsize = counties[c(1, 4)],
      method = toupper(method), data = segments
    ))
    expect_close(table$estimate, peer$eblup$eblup, 1e-5)
    expect_close(coef(fit), peer$fit$fixed, 1e-4)
  }
  # From the hbsae package.
  table <- predict(corn_fit(corn, prior = prior_flat_variance()))[1:3, ]
  expect_close(
    c(table$estimate, table$mse), c(121.61366, 126.93023, 104.34881, 96.70529, 92.81530, 102.49334),
    1e-6
  )
})

test_that("survey weights give You and Rao's estimator", {
  corn <- corn_study()
  county <- corn$segments$County
  n <- tabulate(county)
  weight <- (corn$counties$segments / n)[county]
  corn$counties$segments <- 1e12
  fit <- corn_fit(corn, weights = weight, method = "reml")
  table <- predict(fit)[1:3, ]
  expect_close(coef(fit), c(58.49843, 0.3163429, -0.1599028), 1e-6)
  expect_close(table$estimate, c(120.47820, 125.28253, 106.33115), 1e-6)
  variances <- variance_components(fit)$estimate
  ratio <- variances[1] / variances[2]
  a <- n / (1 + n * ratio)
  g3 <- variances[2] * n * 2 / (sum(a^2) - sum(a)^2 / sum(n)) / (1 + n * ratio)^3
  expect_close(table$mse - 2 * g3[1:3], c(84.28892, 80.49642, 78.31623), 1e-6)
})

test_that("the variances, coefficients and likelihood are lme4's, with clusters and without", {
  skip_if_not_installed("lme4")
  skip_if_not_installed("survey")
  utils::data("api", package = "survey", envir = environment())
  fit <- nested_error(
    api00 ~ meals + col.grad, apipop, apipop, cname, cluster = dnum, method = "reml", draws = 100
  )
  expect_close(variance_components(fit)$estimate, c(282.98, 1948.93, 3289.47), 2e-4)
  expect_close(-2 * c(logLik(fit)), 68787.5376, 1e-8)
  # Where every school is in the sample, nothing is left to estimate.
  expect_close(
    unname(fitted(fit)), c(tapply(apipop$api00, apipop$cname, mean))[predict(fit)$area], 1e-10
  )
  study <- small_study(cluster_sd = 0.3)
  for (method in c("reml", "ml")) {
    for (two in c(FALSE, TRUE)) {
      clusters <- if (two) "cluster"
      fit <- quietly(nested_error(
        t ~ x * job + offset(people / 9), study$survey, study$census, area,
        method = method, cluster = clusters, draws = 100
      ))
      effects <- if (two) . ~ . + (1 | area) + (1 | cluster) else . ~ . + (1 | area)
      peer <- lme4::lmer(update(formula(fit), effects), study$survey, REML = method == "reml")
      expect_close(coef(fit), lme4::fixef(peer), 1e-4, 1)
      expect_close(vcov(fit), as.matrix(vcov(peer)), 1e-5, 1)
      expect_close(c(logLik(fit)), c(logLik(peer)), 1e-7)
      expect_identical(attr(logLik(fit), "df"), attr(logLik(peer), "df"))
    }
  }
})

test_that("two-fold means, linked or not, are those of the dense posterior", {
  study <- small_study(2, cluster_sd = 0.4)
  survey <- study$survey
  census <- study$census
  x <- model.matrix(~ x + job, census)
  unseen <- t(same(census$area, 1:14) * !census$id %in% survey$id) / tabulate(census$area)
  fit <- nested_error(
    t ~ x + job, survey, census, area, cluster = cluster, method = "reml", draws = 100
  )
  variances <- variance_components(fit)$estimate
  dense <- dense_units(
    variances[1:2] / variances[3], survey$t, x[survey$id, ], survey$area, survey$cluster
  )
  cross <- unseen %*% (dense$ratios[1] * same(census$area, survey$area) +
    dense$ratios[2] * same(census$cluster, survey$cluster))
  seen <- same(1:14, survey$area) %*% survey$t / tabulate(census$area)
  best <- seen + unseen %*% x %*% dense$beta +
    cross %*% dense$inverse %*% (survey$t - x[survey$id, ] %*% dense$beta)
  expect_close(unname(fitted(fit)), best, 1e-9)
  expect_close(fitted(update(fit, unit = id)), fitted(fit), 1e-9)
  grid <- as.matrix(expand.grid(seq(-9, 2, 1), seq(-3, 1.5, 0.5)))
  withr::local_seed(1)
  t <- dense_censuses(survey$t, x[survey$id, ], survey, census, x, 4000, grid)
  t[survey$id, ] <- survey$t
  means <- rowsum(t, census$area) / tabulate(census$area)
  table <- predict(update(fit, method = "bayes"))
  expect_close(table$estimate, rowMeans(means), 0.06, table$se)
  expect_close(table$se, apply(means, 1, sd), 0.05)
})

test_that("empirical best predictions have their closed forms", {
  study <- small_study(3)
  census <- study$census
  fit <- nested_error(
    y ~ x + job, study$survey, census, area, indicator = all_indicators[1:4], poverty_line = 12,
    shift = 2, transform = "log", census_weights = people, method = "reml", errors = "normal",
    seed = 1
  )
  variances <- variance_components(fit)$estimate
  n <- tabulate(study$survey$area, 14)
  gamma <- variances[1] / (variances[1] + variances[2] / n)
  eta <- drop(model.matrix(~ x + job, census) %*% coef(fit))
  residual <- c(
    rowsum(log(study$survey$y + 2) - eta[study$survey$id], study$survey$area), 0, 0
  ) / pmax(n, 1)
  mu <- eta + (gamma * residual)[census$area]
  s <- sqrt(variances[2] + variances[1] * (1 - gamma))[census$area]
  moment <- function(k) exp(k * mu + k^2 * s^2 / 2) * pnorm((log(14) - mu) / s - k * s)
  units <- cbind(
    exp(mu + s^2 / 2) - 2, moment(0), (14 * moment(0) - moment(1)) / 12,
    (196 * moment(0) - 28 * moment(1) + moment(2)) / 144
  )
  exact <- rowsum(census$people * units, census$area) / c(rowsum(census$people, census$area))
  expect_close(predict(fit)$estimate, exact, 0.006)
})

test_that("linked records give Molina and Rao's poverty rates for Spain's provinces", {
  skip_if_not_installed("sae")
  skip_on_cran()
  utils::data("incomedata", "Xoutsamp", package = "sae", envir = environment())
  provinces <- c(5, 34, 40)
  rest <- Xoutsamp[Xoutsamp$domain %in% provinces, ]
  covariates <- names(rest)[-1]
  survey <- transform(incomedata[c("prov", "income", covariates)], id = seq_along(prov))
  census <- rbind(
    survey[survey$prov %in% provinces, -2], cbind(prov = rest$domain, rest[-1], id = NA)
  )
  fit <- quietly(nested_error(
    reformulate(covariates, "income"), survey, census, prov, unit = id, indicator = "poverty_rate",
    poverty_line = 6477.484, transform = "log", shift = 3500, method = "reml", errors = "normal",
    seed = 1
  ))
  expect_close(unname(fitted(fit)), c(0.171942, 0.233897, 0.263459), 0.002)
})

test_that("the transform's parameter maximises the likelihood of the outcome itself", {
  study <- small_study(4)
  fit <- function(...) {
    nested_error(
      y ~ x + job, study$survey, study$census, area, method = "ml", draws = 100, ...
    )
  }
  x <- model.matrix(~ x + job, study$survey)
  y <- study$survey$y <- study$survey$y - 3 + 0.02 * study$survey$y^1.3
  likelihood <- function(t, log_slope) {
    deviance <- function(a) {
      dense_units(
        c(exp(a), 0), t, x, study$survey$area, 0 * y, FALSE
      )$deviance
    }
    sum(log_slope) - optimize(deviance, c(-5, 2), tol = 1e-3)$objective / 2
  }
  shifted <- quietly(fit(transform = "log_shift"))
  at_shift <- function(shift) likelihood(log(y + shift), -log(y + shift))
  shift <- shifted$model$transform$shift
  expect_close(c(logLik(shifted)), at_shift(shift), 1e-7)
  expect_gt(at_shift(shift), max(at_shift(shift - 0.1), at_shift(shift + 0.1)))
  powered <- quietly(fit(transform = "box_cox", shift = 1))
  at_power <- function(lambda) likelihood(((y + 1)^lambda - 1) / lambda, (lambda - 1) * log(y + 1))
  lambda <- powered$model$transform$power
  expect_close(c(logLik(powered)), at_power(lambda), 1e-7)
  expect_gt(at_power(lambda), max(at_power(lambda - 0.01), at_power(lambda + 0.01)))
})
