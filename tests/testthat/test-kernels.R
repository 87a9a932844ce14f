test_that("exp and log are within 1e-15 of the library's, at every width", {
  withr::local_seed(1)
  x <- c(runif(20000, -708, 708), rnorm(20001), 10^-(1:20), 0, log(2) * (-50:50 + 0.5))
  positive <- c(exp(x), 1 + 10^-(1:15), 1 - 10^-(1:15), sqrt(2) * (1 + -2:2 * 1e-16))
  for (portable in c(FALSE, TRUE)) {
    expect_close(cpp_elementary(x, FALSE, portable), exp(x), 1e-15)
    expect_close(cpp_elementary(positive, TRUE, portable), log(positive), 1e-15)
    expect_equal(cpp_elementary(c(-Inf, 1e3, NaN), FALSE, portable), exp(c(-708, 708, NaN)))
    expect_identical(cpp_elementary(c(Inf, 1, NaN), TRUE, portable), c(Inf, 0, NaN))
    # The last few of an array take another path.
    for (logarithm in c(FALSE, TRUE)) {
      alone <- vapply(1:9 / 7, cpp_elementary, numeric(1), logarithm, portable)
      expect_identical(cpp_elementary(1:9 / 7, logarithm, portable), alone)
    }
  }
})

test_that("order statistics, shares and rank sums are those of a full sort", {
  withr::local_seed(1)
  kinds <- list(
    rnorm, rcauchy, function(n) rep(2, n), function(n) round(rnorm(n)),
    function(n) 1e9 + runif(n) / 1e5,
    function(n) sample(c(-Inf, Inf, 0, 1e-310, 1e308, -1e308), n, TRUE)
  )
  for (kind in kinds) {
    for (size in list(c(1, 1), c(70, 300))) {
      draws <- matrix(kind(prod(size)), size[1])
      control <- work_control("", 2)
      positions <- sort(c(0, length(draws) - 1, sample(length(draws), 400, TRUE) - 1))
      expect_identical(cpp_order_statistics(draws, positions, control), sort(draws)[positions + 1])
      at <- c(draws[sample(length(draws), 20, TRUE)], 0.5)
      weight <- rexp(size[2])
      shares <- sapply(at, function(point) (draws <= point) %*% weight / sum(weight))
      expect_close(cpp_row_cdf(draws, weight, at, control), shares, 1e-13, 1)
      expect_identical(cpp_rank_sums(draws, control), rowSums(rbind(apply(draws, 1, rank))))
    }
  }
  many <- rt(3e6, 3)
  positions <- floor(ppoints(3000) * 3e6)
  expect_identical(cpp_order_statistics(many, positions, control), sort(many)[positions + 1])
})

test_that("the interpolated log-likelihood is the one that is integrated at each draw", {
  skip_on_cran() # slow; tools/test.R runs it
  for (m in c(12, 150)) {
    areas <- transform(binomial_areas(m, 0.2), v = 0.16 / n, y = y + 0.01)
    options <- list(
      list(vardir = "v", link = "log"), list(cv = 0.3, link = "log"),
      list(n_eff = "n", link = "logit"),
      list(vardir = "v", effects_df = 3), list(vardir = "v", errors_df = 4, vardir_df = 5)
    )
    for (option in options) {
      fit <- quietly(do.call(fay_herriot_hb, c(list(y ~ x, areas, iter = 250, seed = 1), option)))
      few <- fit
      rows <- c(1:20, which.max(fit$draws$variance), which.min(fit$draws$variance))
      few$draws[c("variance", "beta")] <- lapply(fit$draws[c("variance", "beta")], take_rows, rows)
      expect_close(log_lik(fit)[rows, ], log_lik(few), 1e-5, 1)
    }
  }
})

test_that("loo gives the figures of the loo package", {
  skip_if_not_installed("loo")
  areas <- simulated_areas(30)
  areas[1, c("x", "y")] <- c(12, 10)
  fits <- quietly(list(
    fay_herriot_hb(y ~ x, areas, v, seed = 1),
    fay_herriot_hb(y ~ x, areas, v, errors_df = 4, seed = 1),
    fay_herriot_hb(y ~ x, areas, v, effects_df = 4, chains = 1, iter = 100, seed = 1)
  ))
  expect_identical(expect_warned(loo::loo(fits[[1]], cores = 1), "pareto_k")$psis_object, NULL)
  for (fit in fits) {
    values <- log_lik(fit)
    chain <- draw_chains(fit)
    r_eff <- if (is.null(chain)) rep(1, 30) else loo::relative_eff(exp(values), chain_id = chain)
    theirs <- suppressWarnings(loo::loo(values, r_eff = r_eff))
    ours <- quietly(loo::loo(fit))
    expect_identical(
      attributes(ours)[c("names", "class", "dims")], attributes(theirs)[c("names", "class", "dims")]
    )
    expect_equal(ours$estimates, theirs$estimates, tolerance = 1e-8)
    expect_close(ours$pointwise[, -2], theirs$pointwise[, -2], 1e-8, 1)
    expect_close(ours$diagnostics$n_eff, theirs$diagnostics$n_eff)
    # Older versions of loo simulate this.
    expect_close(median(ours$pointwise[, 2] / theirs$pointwise[, 2]), 1, 0.01)
    expect_output(print(ours), "elpd_loo")
    expect_s3_class(suppressWarnings(loo::loo(fit, save_psis = TRUE))$psis_object, "psis")
  }
})

test_that("loo() is silent where a lattice gives a high Pareto k to nearly equal weights", {
  skip_if_not_installed("loo")
  map <- simulated_map(600)
  fit <- fay_herriot_hb(
    y ~ x, map$areas, v, area = id, effects = effect_spatial(map$adjacency), seed = 1
  )
  diagnostics <- expect_silent(loo::loo(fit))$diagnostics
  expect_gt(max(diagnostics$pareto_k), 0.7)
})
