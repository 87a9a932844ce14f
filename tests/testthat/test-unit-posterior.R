# The posterior of the indicators, against brute force, on both sides of each shortcut, and against
# a known truth.

sizes <- c(6, 40, 99, 101, 250, rep(12, 15))
counts <- c(2, 0, 10, 10, 30, rep(7, 15))

# The stated accuracy, and 3.5 standard errors of the two simulations' own noise.
expect_brute_force <- function(fit, truth) {
  table <- predict(fit)
  noise <- 3.5 * sqrt(1 / ncol(truth$draws[[1]]) + 1 / default_draws(fit))
  stated <- function(...) rep(c(...), each = nrow(truth$mean))
  expect_close(
    by_indicator(table, "estimate"), truth$mean, 1,
    stated(rep(0.01, 7), 0.025) * truth$mean + noise * truth$sd
  )
  kurtosis <- t(vapply(truth$draws, apply, numeric(8), 1, standard_moment, 4))
  expect_close(
    by_indicator(table, "se"), truth$sd, 1,
    (stated(rep(0.03, 4), rep(0.05, 4)) + noise * sqrt(kurtosis - 1) / 2) * truth$sd
  )
  below <- function(limit, strictly) {
    unlist(
      lapply(
        seq_along(truth$draws),
        function(d) rowMeans(strictly(truth$draws[[d]], by_indicator(table, limit)[d, ]))
      )
    )
  }
  outside <- below("lower", function(a, b) a < b - 1e-9) +
    below("upper", function(a, b) a > b + 1e-9)
  expect_lt(max(outside), 0.085)
  # The others have ties in small areas, and so fewer draws beyond their limits.
  expect_close(rowMeans(matrix(outside, 8))[c(1, 5, 6)], rep(0.05, 3), 0.01, 1)
}

test_that("every indicator has the posterior of whole simulated censuses", {
  skip_on_cran()
  withr::local_seed(1)
  census <- simulated_census(sizes)
  survey <- sample_of(census, counts)
  x <- model.matrix(~ x + job, census)
  y <- exp(
    dense_censuses(survey$t, x[survey$id, ], survey, census, x, 5000, cbind(seq(-9, 3, 0.25), -Inf))
  )
  fit <- nested_error(
    y ~ x + job, survey, census, area, indicator = all_indicators, poverty_line = 12,
    transform = "log", errors = "normal", draws = 4000
  )
  truth <- brute_force(y, census)
  expect_close(truth$draws[[2]][, 1], plain_indicators(y[census$area == 2, 1]))
  expect_brute_force(fit, truth)
  # An area's indicators move together, as do those of different areas.
  draws <- area_draws(fit)
  expect_close(cor(draws[, 5 + 20 * 0:7]), cor(t(truth$draws[[5]])), 0.08, 1)
  ginis <- function(d) truth$draws[[d]][5, ]
  expect_close(sd(rowMeans(draws[, 80 + 1:20])), sd(rowMeans(sapply(1:20, ginis))), 0.05)

  # A poverty rate on its own is drawn as a count, in areas of any size.
  rates <- area_draws(update(fit, indicator = "poverty_rate"))
  expect_close(rates * rep(sizes, each = 4000), round(rates * rep(sizes, each = 4000)), 1e-9, 1)
  for (d in 1:6) {
    counts <- (0:sizes[d] + 0.5) / sizes[d]
    expect_close(ecdf(rates[, d])(counts), ecdf(truth$draws[[d]][2, ])(counts), 0.03, 1)
  }

  y[survey$id, ] <- survey$y
  expect_brute_force(
    update(fit, unit = id, census_weights = people), brute_force(y, census, census$people)
  )
})

test_that("so it has with clusters, whether the census's are linked to the survey's or not", {
  skip_on_cran()
  withr::local_seed(2)
  census <- simulated_census(sizes, area_sd = 0.15, cluster_sd = 0.3, within = 7)
  survey <- sample_of(census, counts)
  x <- model.matrix(~ x + job, census)
  grid <- as.matrix(expand.grid(seq(-10, 2, 0.75), seq(-5, 1.5, 0.5)))
  truth <- function(survey) {
    brute_force(
      exp(dense_censuses(survey$t, x[survey$id, ], survey, census, x, 4000, grid)), census
    )
  }
  fit <- nested_error(
    y ~ x + job, survey, census, area, cluster = cluster, indicator = all_indicators,
    poverty_line = 12, transform = "log", errors = "normal", draws = 4000
  )
  expect_brute_force(fit, truth(survey))
  unlinked <- update(fit, census_cluster = cluster)
  expect_brute_force(unlinked, truth(transform(survey, cluster = -cluster)))
  # Only their size is known, and the area is large enough for that to do.
  by_size <- predict(update(fit, cluster_size = 7))[5 + 20 * 0:7, c("estimate", "se")]
  expect_close(
    as.matrix(by_size), as.matrix(predict(unlinked)[5 + 20 * 0:7, names(by_size)]), 0.1, by_size$se
  )
})

skewed_study <- function(seed, ...) {
  withr::with_seed(seed, {
    census <- simulated_census(rep(c(120, 300), 8), error = function(n) 1 - rexp(n), ...)
    list(census = census, survey = sample_of(census, c(rep(c(25, 45), 7), 0, 0)))
  })
}

test_that("tables and simulated units agree when the errors come from the residuals", {
  study <- skewed_study(1, cluster_sd = 0.15, within = 40)
  fit <- function() {
    predict(quietly(nested_error(
      y ~ x + job, study$survey, study$census, area, cluster = cluster, indicator = all_indicators,
      poverty_line = 12, transform = "log", draws = 2000, seed = 1
    )))
  }
  tabulated <- fit()
  local_unit_limits(least_tabulated = 1000)
  simulated <- fit()
  expect_close(tabulated$estimate, simulated$estimate, 0.15, simulated$se)
  expect_close(tabulated$se, simulated$se, 0.15)
  for (column in c("lower", "upper")) {
    gaps <- (tabulated[[column]] - simulated[[column]]) / simulated$se
    expect_lt(max(abs(tapply(gaps, simulated$outcome, mean))), 0.2)
  }
})

test_that("heavy tails and far quantiles are alike on both sides of 100 units", {
  withr::local_seed(1)
  census <- simulated_census(rep(120, 16), error = function(n) 2 * rt(n, 4))
  survey <- sample_of(census, rep(40, 16))
  for (indicator in c("mean", "gini", "quantile_99")) {
    fit <- function(least) {
      local_unit_limits(least_tabulated = least)
      predict(
        quietly(
          nested_error(
            y ~ x, survey, census, area, indicator = indicator, transform = "log", draws = 500,
            seed = 1
          )
        )
      )
    }
    usual <- fit(100)
    expect_gt(min(usual$lower), 0)
    expect_close(
      colMeans(usual[c("lower", "median", "upper")]),
      colMeans(fit(1000)[c("lower", "median", "upper")]), 0.1
    )
  }
})

test_that("a function of the user's agrees with the built-in indicator, in areas of any size", {
  study <- skewed_study(2)
  own <- list(
    "poverty_gap", "gini",
    gap = function(y, weights) sum(weights * pmax(1 - y / 12, 0)) / sum(weights),
    inequality = function(y, weights) {
      share <- weights[order(y)] / sum(weights)
      sum(share * sort(y) * (2 * cumsum(share) - share - 1)) / sum(share * sort(y))
    }
  )
  local_unit_limits(most_simulated = 150)
  table <- predict(nested_error(
    y ~ x + job, study$survey, study$census[study$census$area > 10, ], area, indicator = own,
    poverty_line = 12, census_weights = people, transform = "log", draws = 500, seed = 1
  ) |> quietly())
  se <- by_indicator(table, "se")
  expect_close(
    by_indicator(table, "estimate")[, 3:4], by_indicator(table, "estimate")[, 1:2], 0.25, se[, 1:2]
  )
  expect_close(se[, 3:4], se[, 1:2], 0.2)
  direct <- by_indicator(table, "direct")[1:4, ]
  expect_close(direct[, 3:4], direct[, 1:2])
})

test_that("a function that stand-ins cannot serve is refused, or gets a warning", {
  study <- skewed_study(2)
  local_unit_limits(most_simulated = 150)
  fit <- function(statistic, ...) {
    nested_error(
      y ~ x, study$survey, study$census, area, indicator = list(own = statistic), transform = "log",
      draws = 100, seed = 1, ...
    )
  }
  expect_warned(fit(sum), "indicator", "depends on the number of units")
  total <- expect_silent(fit(function(y, weights) sum(weights * y)))
  means <- update(total, indicator = "mean")
  expect_close(fitted(total) / rep(c(120, 300), 8), fitted(means), 0.3, predict(means)$se)
  expect_refused(fit(mean, census_weights = people), "indicator", "function\\(y, weights\\)")
  expect_refused(fit(range), "indicator", "one number")
})

test_that("results do not depend on threads, the order of rows, or units", {
  withr::local_seed(3)
  census <- simulated_census(c(rep(60, 10), 13000, 13000), cluster_sd = 0.2, within = 20)
  survey <- sample_of(census, rep(35, 12))
  table <- function(survey, census, line = 12, ...) {
    predict(quietly(nested_error(
      y ~ x + job, survey, census, area, indicator = c("mean", "poverty_rate", "gini"),
      poverty_line = line, draws = 200, seed = 1, ...
    )))
  }
  plain <- table(survey, census, threads = 1)
  expect_identical(table(survey, census, threads = 2), plain)
  expect_equal(table(survey, census[sample(nrow(census)), ]), plain, tolerance = 1e-8)
  moved <- function(units) transform(units, y = 1e-4 * y, x = 1e6 + 50 * x)
  rescaled <- table(moved(survey), moved(census), 12e-4)
  unit <- ifelse(plain$outcome == "mean", 1e-4, 1)
  expect_close(rescaled$estimate / unit, plain$estimate, 0.01, plain$se)
  expect_close(rescaled$se / unit, plain$se, 0.01)
  before <- .Random.seed
  table(survey, census)
  expect_identical(.Random.seed, before)
})

test_that("cells with a size are their units, and area means serve a linear mean", {
  study <- small_study()
  census <- transform(study$census, x = round(x), one = 1)
  survey <- census[study$survey$id, ]
  cells <- aggregate(one ~ area + x + job, census, sum)
  fit <- nested_error(
    y ~ x + job, survey, census, area, indicator = c("poverty_rate", "median"), poverty_line = 12,
    seed = 1
  )
  expect_equal(predict(update(fit, census = cells, size = one)), predict(fit), tolerance = 1e-8)
  means <- cbind(aggregate(x ~ area, census, mean), one = tabulate(census$area))[14:1, ]
  linear <- nested_error(t ~ x, survey, census, area, seed = 1)
  expect_equal(
    predict(update(linear, census = means, size = one)), predict(linear)[14:1, ], ignore_attr = TRUE
  )
  expect_refused(update(linear, census = means), "census", "give their numbers of units as `size`")
  expect_refused(
    update(linear, census = means, size = one, indicator = "gini"), "census", "only the mean"
  )
  expect_refused(
    update(linear, . ~ . + I(x^2), census = means, size = one), "census", "I\\(x\\^2\\)"
  )
})

test_that("with skewed errors the intervals cover, where normal errors are biased", {
  skip_on_cran()
  indicators <- c("mean", "poverty_rate", "gini", "median")
  figures <- function(errors) {
    rowMeans(dims = 2, vapply(1:20, function(seed) {
      study <- skewed_study(seed)
      areas <- split(study$census$y, study$census$area)
      truth <- t(sapply(areas, plain_indicators, line = 18))[, indicators]
      table <- predict(quietly(nested_error(
        y ~ x + job, study$survey, study$census, area, indicator = indicators, poverty_line = 18,
        transform = "log", errors = errors, draws = 400, seed = seed
      )))
      rbind(
        bias = colMeans(by_indicator(table, "estimate")) / colMeans(truth) - 1,
        coverage = colMeans(
          by_indicator(table, "lower") <= truth & truth <= by_indicator(table, "upper")
        )
      )
    }, matrix(0, 2, 4)))
  }
  residuals <- figures("residuals")
  expect_lt(max(abs(residuals[1, ])), 0.04)
  expect_gt(min(residuals[2, ]), 0.92)
  expect_gt(max(abs(figures("normal")[1, ])), 0.08)
})

test_that("samples of California's schools give honest poverty rates and means", {
  skip_on_cran()
  skip_if_not_installed("survey")
  utils::data("api", package = "survey", envir = environment())
  schools <- transform(apipop, area = cname)
  indicators <- c("mean", "poverty_rate")
  truth <- t(sapply(split(schools$api00, schools$area), plain_indicators, line = 600))[, indicators]
  withr::local_seed(4)
  figures <- rowMeans(dims = 2, replicate(8, {
    survey <- sample_of(schools, pmax(round(table(schools$area) / 7), 2))
    fit <- quietly(nested_error(
      api00 ~ meals + col.grad, survey, schools, area, cluster = dnum, unit = snum,
      indicator = indicators, poverty_line = 600, transform = "none", draws = 300
    ))
    table <- predict(fit)
    own <- truth[unique(table$area), ]
    rbind(
      # By schools. With the counties alike, docs/coverage.md has the rates too high.
      colSums(fit$frame$data$population * (by_indicator(table, "estimate") - own)) /
        colSums(fit$frame$data$population * own),
      colMeans(
        by_indicator(table, "lower") <= own + 1e-9 & own - 1e-9 <= by_indicator(table, "upper")
      ),
      colMeans((by_indicator(table, "estimate") - own)^2) /
        colMeans((by_indicator(table, "direct") - own)^2)
    )
  }))
  expect_lt(max(abs(figures[1, ])), 0.05)
  expect_gt(min(figures[2, ]), 0.92)
  expect_lt(max(figures[3, ]), 0.5)
})
