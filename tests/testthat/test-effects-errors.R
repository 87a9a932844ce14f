areas <- withr::with_seed(1, {
  areas <- data.frame(id = 1:40, x = rnorm(40), se = 0.3 * exp(rnorm(40, sd = 0.4)), g = 1:8)
  link <- -1.5 + 0.3 * areas$x + rnorm(40, sd = 0.4)
  transform(
    areas, y = replace(link + se * rt(40, 4), 1:2, NA),
    amount = replace(exp(link) + 0.3 * se * rnorm(40), 1:2, NA)
  )
})
likelihoods <- list(
  list(y ~ x, se = "se", vardir_df = 4), list(y ~ x, se = "se", errors_df = 4),
  list(y ~ x, se = "se", errors_df = 5, vardir_df = 8),
  list(amount ~ x, se = 0.3 * areas$se, link = "log"),
  list(amount ~ x, se = 0.3 * areas$se, link = "logit", vardir_df = 6),
  list(amount ~ x, cv = 0.6 * areas$se, link = "log"),
  list(exp(y) ~ x, cv = "se", transform = "log", errors_df = 8)
)

test_that("beside an effect of no size, each likelihood has the posterior of the chains", {
  skip_on_cran()
  for (likelihood in likelihoods) {
    fit <- function(...) {
      quietly(do.call(fay_herriot_hb, c(likelihood, list(data = areas, seed = 1, ...))))
    }
    chains <- fit(iter = 5000)
    nodes <- fit(population = 1, unit_variance = 1e-6)
    expect_s3_class(nodes, "areawise_correlated_hb")
    expected <- predict(chains)
    table <- predict(nodes)
    expect_close(table$estimate, expected$estimate, 0.05, expected$se)
    # On a log scale, the chains know the variance of an unsampled area, or at a known CV, roughly.
    if (is.null(likelihood$cv)) expect_close(table$se[-(1:2)], expected$se[-(1:2)], 0.07)
    draws <- t(area_draws(chains))
    expect_close(rowMeans(draws < table$lower | draws > table$upper), rep(0.05, 40), 0.012, 1)
    expect_close(rowMeans(t(area_draws(nodes)) < table$upper), rep(0.975, 40), 0.012, 1)
    expect_close(rstandard(nodes)[-(1:2)], rstandard(chains)[-(1:2)], 0.35, 1)
    score <- function(fit) -log(colMeans(exp(-log_lik(fit)[1:4000, ])))
    expect_close(score(nodes), score(chains), 0.12, 1)
  }
})

test_that("an estimate's likelihood times a normal has the moments and quantiles of a fine grid", {
  cases <- expand.grid(
    y = c(-0.05, 0.02, 0.4), scale = c(0.003, 0.1), mean = c(-4, -1), sd = c(0.3, 2),
    df = c(2.5, Inf)
  )
  link <- seq(-20, 12, by = 2e-4)
  for (sampling in c("identity", "log", "logit")) {
    inverse <- list(identity = identity, log = exp, logit = plogis)[[sampling]]
    rate <- inverse(link)
    # Under a normal error, the grid is not made for a conflict of over 8 standard deviations.
    reach <- with(cases, inverse(mean + outer(sd, c(-8, 8))) + outer(scale, c(-2, 2)))
    usable <- cases[is.finite(cases$df) | reach[, 1] < cases$y & cases$y < reach[, 2], ]
    mixture <- with(usable, list(
      mean = cbind(mean), sd = cbind(sd), weight = 1, likelihoods = list(
        sampling = sampling, size = 1 / scale^2, y = y, df = df, mean = cbind(mean),
        variance = cbind(sd^2)
      )
    ))
    control <- work_control("", 1)
    moments <- cpp_marginal_moments(mixture, list(scale = "none", per = 1), control)
    limits <- cpp_marginal_quantiles(mixture, c(0.025, 0.5, 0.975), control)
    gaps <- vapply(seq_len(nrow(usable)), function(i) {
      case <- usable[i, ]
      squares <- ((case$y - rate) / case$scale)^2
      fall <- if (is.finite(case$df)) (case$df + 1) * log1p(squares / case$df) else squares
      fall <- fall + ((link - case$mean) / case$sd)^2
      mass <- prop.table(exp((min(fall) - fall) / 2))
      mean <- sum(mass * link)
      sd <- sqrt(sum(mass * (link - mean)^2))
      below <- (cumsum(mass) - mass / 2)[round((limits[i, ] + 20) / 2e-4) + 1]
      c((moments[i, 1] - mean) / sd, sqrt(moments[i, 2]) / sd - 1, below - c(0.025, 0.5, 0.975))
    }, numeric(5))
    expect_lt(max(abs(gaps[c(1:3, 5), ])), 0.005)
    expect_lt(max(abs(gaps[4, ])), 0.02)
  }
})

test_that("with groups, t errors discount a wild estimate, and intervals cover the truth", {
  skip_on_cran()
  figures <- rowMeans(withr::with_seed(1, replicate(15, {
    truth <- areas$x + rnorm(8)[areas$g] + rnorm(40, sd = 0.4)
    data <- transform(areas, y = truth + 2 * se * rt(40, 3) / sqrt(3), se = 2 * se)
    data$y[5] <- data$y[5] + 10
    fit <- function(...) {
      predict(quietly(fay_herriot_hb(y ~ x, data, se = se, effects = effect_group(g), ...)))
    }
    robust <- fit(errors_df = 3)
    c(coverage(robust, truth), abs(c(robust$estimate[5], fit()$estimate[5]) - truth[5]))
  })))
  expect_close(figures[1], 0.95, 0.03, 1)
  expect_lt(figures[2], figures[3] / 4)
})
