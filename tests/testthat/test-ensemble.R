areas <- simulated_areas(unsampled = 2)
eblup <- fay_herriot(y ~ x, areas, v, area = id)

plug_in <- function(fit) {
  table <- predict(fit)
  list(mean = table$estimate, sd = sqrt(model_variance(fit) * (1 - table$shrinkage)))
}

naive_g <- function(at, posterior) {
  vapply(at, function(t) mean(pnorm(t, posterior$mean, posterior$sd)), numeric(1))
}

naive_ranks <- function(posterior) {
  spread <- sqrt(outer(posterior$sd^2, posterior$sd^2, "+"))
  z <- outer(posterior$mean, posterior$mean, "-") / spread
  0.5 + rowSums(pnorm(replace(z, is.nan(z), 0)))
}

drawn_limits <- function(fit, n = 10000, ...) {
  apply(apply(area_draws(fit, n, seed = 1, ...), 1, rank), 1, quantile, c(0.025, 0.975))
}

test_that("Cohen's (4.1), (4.3) and (4.4) match direct evaluation", {
  posterior <- plug_in(eblup)
  variance <- Vectorize(function(t) {
    p <- pnorm(t, posterior$mean, posterior$sd)
    sum(p * (1 - p)) / 40^2
  })
  at <- c(7, 10, 12.5)
  ours <- area_distribution(eblup, at, weight = 1:3, plug_in = TRUE)
  expect_close(ours$estimate, naive_g(at, posterior), 1e-12)
  expect_close(ours$variance, variance(at), 1e-10)
  expect_close(attr(ours, "expected_loss"), sum(1:3 * variance(at)))
  weight <- function(t) dnorm(t, 9)
  loss <- function(...) attr(area_distribution(eblup, ..., plug_in = TRUE), "expected_loss")
  expect_close(loss(), integrate(variance, -5, 25, rel.tol = 1e-9)$value, 1e-5)
  expect_close(
    loss(weight = weight), integrate(function(t) variance(t) * weight(t), 0, 20)$value, 1e-5
  )
  expect_close(loss(weight = function(t) dnorm(t, 9, 0.005)), variance(9), 1e-3)
  expect_close(
    exceedance(eblup, 11, plug_in = TRUE)$probability, 1 - pnorm(11, posterior$mean, posterior$sd),
    1e-12, 1
  )
})

test_that("triple goal and Cohen's quantiles match the naive versions to 1e-8", {
  for (spread in c(0.7, 4)) {
    many <- transform(simulated_areas(600, unsampled = 5), v = v^(spread / 0.7))
    fit <- fay_herriot(y ~ x, many, v, model_variance = 1)
    posterior <- plug_in(fit)
    ranks <- naive_ranks(posterior)
    expect_close(area_ranks(fit, plug_in = TRUE)$expected_rank, ranks, 1e-8, 600)
    expect_close(
      naive_g(fitted(ensemble(fit, "triple_goal")), posterior), (rank(ranks) - 0.5) / 600, 1e-8, 1
    )
    expect_close(
      naive_g(fitted(ensemble(fit, "quantile")), posterior), rank(posterior$mean) / 601, 1e-8, 1
    )
  }
})

test_that("the expected ranks of many independent areas are exact", {
  many <- transform(simulated_areas(600), v = replace(v^2, 1:10, 0))
  fit <- fay_herriot(y ~ x, many, v, zero_variance = "exact")
  ours <- area_ranks(fit, plug_in = TRUE)
  expect_close(ours$expected_rank, naive_ranks(plug_in(fit)), 1e-8, 600)
})

test_that("an exact area's rank varies with the errors that the others share", {
  many <- transform(simulated_areas(2000), y = replace(y, 151:2000, NA), v = replace(v, 1:10, 0))
  fit <- fay_herriot(y ~ 1, many, v, zero_variance = "exact")
  width <- function(ranks) with(ranks[1:10, ], sum(upper - lower))
  expect_close(width(area_ranks(fit)), sum(diff(drawn_limits(fit, 2000))[1:10]), 0.1)
  expect_gt(width(area_ranks(fit)), 2 * width(area_ranks(fit, plug_in = TRUE)))
})

test_that("ranks stay right among many areas that rest on a few", {
  many <- simulated_areas(600, model_variance = 0.1, unsampled = 560)
  fit <- fay_herriot(y ~ x, many, v, method = "amrl")
  ours <- area_ranks(fit, seed = 2)
  expect_close(rbind(ours$lower, ours$upper), drawn_limits(fit), 0.04, 600)
})

test_that("constrained estimates have the posterior's mean and expected dispersion", {
  rates <- transform(areas, y = plogis(y / 3 - 4), v = v / 300)
  fits <- list(
    eblup, fay_herriot_hb(y ~ x, areas[1:12, ], v, seed = 1),
    fay_herriot_hb(y ~ x, rates, v, link = "logit", seed = 1)
  )
  for (fit in fits) {
    draws <- if (inherits(fit, "areawise_mcmc")) {
      area_draws(fit)
    } else {
      area_draws(fit, 1e5, seed = 2, plug_in = inherits(fit, "areawise_eblup"))
    }
    constrained <- predict(ensemble(fit))
    expect_close(mean(constrained$estimate), mean(fitted(fit)), 1e-12)
    expect_close(var(constrained$estimate), mean(apply(draws, 1, var)), 0.003)
    expect_close(constrained$mse, predict(fit)$mse + (constrained$estimate - fitted(fit))^2)
  }
})

test_that("Bayes fits are summarised from their joint draws", {
  for (df in c(Inf, 5)) {
    fit <- fay_herriot_hb(y ~ x, areas, v, effects_df = df, seed = 1)
    draws <- unname(area_draws(fit))
    ranks <- t(apply(draws, 1, rank))
    expect_equal(area_ranks(fit)$expected_rank, colMeans(ranks))
    expect_equal(area_ranks(fit)$upper, ceiling(apply(ranks, 2, quantile, 0.975, names = FALSE)))
    expect_close(area_distribution(fit, 10)$variance, var(rowMeans(draws <= 10)))
    expect_close(exceedance(fit, 10)$probability, colMeans(draws > 10), 4.5, sqrt(0.25 / 4000))
    pooled <- quantile(draws, (rank(colMeans(ranks)) - 0.5) / 40, names = FALSE)
    expect_close(fitted(ensemble(fit, "triple_goal")), pooled, 1e-3)
    spread <- area_spread(fit, probs = 0.3)
    figures <- function(x) c(diff(range(x)), range(x), var(x), quantile(x, 0.3))
    expect_close(spread$posterior, rowMeans(apply(draws, 1, figures)))
    expect_close(spread$direct, figures(na.omit(areas$y)))
    expect_close(spread$constrained, figures(fitted(ensemble(fit))))
  }
})

test_that("ties, zero variance, few areas and NA estimates never give NaN", {
  tied <- data.frame(y = rep(c(1, 4, 9), each = 3), v = 1)
  fits <- quietly(list(
    tied = fay_herriot(y ~ 1, tied, v), three = fay_herriot(y ~ 1, tied[c(1, 4, 7), ], v),
    zero = fay_herriot(y ~ 1, tied, 100),
    flat = fay_herriot(1 + 0 * y ~ 1, tied, v, model_variance = 1),
    sloped = fay_herriot(y ~ x, areas, 100 * v),
    gap = fay_herriot(y ~ x, transform(areas, x = replace(x, 5, NA)), v),
    gap_bayes = fay_herriot_hb(y ~ x, transform(areas, x = replace(x, 5, NA)), v),
    ends = correct_range(data.frame(p = c(0, 0, 0.5, 1, NA, 0.2), n = 8), p, n)
  ))
  for (fit in fits) {
    tables <- quietly(c(
      lapply(c("constrained", "triple_goal", "quantile"), function(x) predict(ensemble(fit, x))),
      list(area_ranks(fit), exceedance(fit, 0.5), area_spread(fit), area_distribution(fit))
    ))
    for (table in tables) expect_false(any(is.nan(as.matrix(Filter(is.double, table)))))
    for (table in tables[1:4]) expect_identical(is.na(table$estimate), is.na(unname(fitted(fit))))
  }
  expect_length(unique(fitted(ensemble(fits$tied, "triple_goal"))), 3)
  expect_identical(area_ranks(fits$tied)$rank, rep(c(1L, 4L, 7L), each = 3))
  degenerate <- expect_warned(ensemble(fits$sloped, "triple_goal"), "degenerate_posterior", "_hb")
  expect_close(fitted(degenerate), fitted(fits$sloped), 1e-12)
  expect_warned(ensemble(fits$flat), "tied_areas")
})

test_that("an ensemble is a model object", {
  fit <- ensemble(eblup, "triple_goal")
  normal <- predict(fit, limits = "normal")
  expect_close(normal$upper - normal$estimate, qnorm(0.975) * normal$se)
  table <- predict(fit)
  expect_equal(predict(fit, areas[9:8, ]), table[9:8, ], ignore_attr = TRUE)
  stranger <- transform(areas[9, ], id = "new")
  expect_identical(predict(fit, stranger), predict(eblup, stranger))
  expect_identical(area_ranks(fit, seed = 1)$lower, area_ranks(eblup, seed = 1)$lower)
  shuffled <- ensemble(update(eblup, data = areas[40:1, ]), "triple_goal")
  expect_close(rev(fitted(shuffled)), fitted(fit))
  expect_warned(ensemble(eblup, seed = 1), "ignored_argument")
  expect_identical(area_spread(fit, seed = 1)$posterior, area_spread(eblup, seed = 1)$posterior)
})
