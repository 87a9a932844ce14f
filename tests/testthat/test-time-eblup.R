map <- simulated_panel()
panel <- map$areas
over_time <- function(data = panel, ...) {
  fay_herriot(y ~ x, data, "v", area = "id", time = "year", ...)
}
fit <- over_time()

test_that("sae's space-time data give their reference values, in any row order", {
  data <- package_data("spacetime", "sae")
  w <- unname(as.matrix(package_data("spacetimeprox", "sae")))
  expected <- list(
    independent = c(
      6.026471e-4, 0.6231367, 4.226334e-4, 1.697411, -1.886369, -1.239837, 0.2859187, 4.318302e-4
    ),
    ar1 = c(
      4.795872e-4, 0.6460743, 4.961119e-4, 0.2047033, 1.775803, -2.001735, -1.285523, 0.2860003,
      4.795640e-4
    )
  )
  for (model in names(expected)) {
    effects <- list(effect_spatial(w, "sar"), effect_time(model))
    expect_message(class = "areawise_message_row_order", fit <- fay_herriot(
      Y ~ X1 + X2, data[order(data$Time), ], Var, area = Area, time = Time, effects = effects
    ))
    first <- predict(fit)[1, ]
    figures <- c(variance_components(fit)$estimate, coef(fit), first$estimate, first$mse)
    expect_close(figures, expected[[model]], 1e-6)
  }
  effects[[1]] <- effect_spatial(`dimnames<-`(w, list(1:11, 1:11)), "sar")
  expect_warned(update(fit, data = data[33:1, ]), "row_order", "reordered")
})

test_that("the state panel gives its reference values, and every indicator fits", {
  states <- state_panel()
  fit <- expect_silent(fay_herriot(
    poverty_under5 ~ I(year - 2010), states,
    se = poverty_under5_moe / 1.645, area = state, time = year
  ))
  first <- predict(fit)[1, ]
  expect_close(
    c(variance_components(fit)$estimate, coef(fit), first$estimate, first$mse),
    c(25.31839, 0.7329859, 0.913007, 24.904350, -0.750606, 17.677925, 1.026717), 1e-6
  )
  for (name in c("poverty_under5", "poverty", "unemployment", "uninsured", "snap")) {
    states[c("y", "moe")] <- states[paste0(name, c("", "_moe"))]
    expect_message(
      fit <- fay_herriot(y ~ factor(year), states, moe = moe, area = state, time = year),
      "random_walk", class = "areawise_message_boundary"
    )
    expect_output(print(fit), "at a limit: area variance; close to a random walk")
    expect_lt(solve_field(fit$frame, fit$settings)$steps, 20)
    walk <- expect_silent(update(fit, effects = effect_time("random_walk")))
    expect_close(predict(fit)$mse, predict(walk)$mse, 0.1)
    expect_close(area_changes(fit, 2017, 2018)$mse, area_changes(walk, 2017, 2018)$mse, 0.1)
    expect_lt(max(predict(fit)$mse / predict(fit)$direct_se^2), 1)
  }
})

test_that("levels and changes agree with dense algebra on unbalanced panels", {
  skip_on_cran() # slow; tools/test.R runs it
  options <- expand.grid(
    spatial = names(dense_models), time = names(time_labels), stringsAsFactors = FALSE
  )
  for (k in seq_len(nrow(options))) {
    by_lag <- if (k %% 3 != 0) c(0.5, 0.2) else 0
    method <- if (k %% 5 < 2) "ml" else "reml"
    map <- simulated_panel(30, 3, by_lag)
    panel <- map$areas
    model <- panel_model(map, options$spatial[k], options$time[k], k %% 4 == k %/% 4)
    fit <- expect_silent(
      over_time(panel, effects = model$effects, method = method, error_correlation = by_lag)
    )
    theta <- fit$parameters$theta
    errors <- lagged_errors(panel, by_lag)
    changes <- change_matrix(panel, 2016, 2017)
    dense <- dense_second_order(
      model$dense, theta, panel, method, d = errors, targets = rbind(diag(nrow(panel)), changes)
    )
    table <- predict(fit)
    found <- quietly(area_changes(fit, 2016, 2017))
    found <- found[!is.na(found$estimate), ]
    expect_close(theta + dense$step, theta, 1e-5)
    expect_close(c(table$estimate, coef(fit)), c(dense$estimate, dense$beta), 1e-7)
    expect_close(c(table$mse, found$mse), dense$mse, 1e-5)
    expect_close(found$estimate, changes %*% dense$estimate, 1e-6, 1)
    direct <- !is.na(found$direct)
    expect_close(found$direct_se[direct]^2, diag(changes %*% errors %*% t(changes))[direct])
    expect_close(table$shrinkage, 1 - diag(dense$rest), 1e-6, 1)
    expect_close(logLik(fit) + nobs(fit) * log(2 * pi) / 2, dense$likelihood[["ml"]], 1e-7)
    left_out <- dense$p %*% panel$y[dense$s] / sqrt(diag(dense$p))
    expect_close(rstandard(fit)[dense$s], left_out, 1e-6, 1)
  }
})

test_that("a panel too large for exact sums keeps its MSEs within a fraction of a per cent", {
  skip_on_cran() # slow; tools/test.R runs it
  map <- simulated_panel(100)
  fit <- over_time(map$areas)
  changes <- change_matrix(map$areas, 2016, 2017)
  dense <- dense_second_order(
    panel_model(map, "independent", "ar1", FALSE)$dense, fit$parameters$theta, map$areas, "reml",
    targets = rbind(diag(nrow(map$areas)), changes)
  )
  found <- stats::na.omit(quietly(area_changes(fit, 2016, 2017))$mse)
  expect_close(c(predict(fit)$mse, found), dense$mse, 0.003)
})

test_that("row order, units and the type of the periods change nothing", {
  table <- predict(fit)
  expect_identical(as.list(table[1:2]), list(area = panel$id, time = panel$year))
  expect_identical(names(fitted(fit))[1], paste0(panel$id[1], ":", panel$year[1]))
  rows <- order(panel$year)
  moved <- transform(panel, y = 1e6 * y, v = 1e12 * v)[rows, ]
  expect_close(predict(over_time(moved))$mse / 1e12, table$mse[rows], 1e-6)
  step <- panel$year - 2010
  periods <- list(
    as.Date(paste0(panel$year, "-07-01")) + step %% 3, as.POSIXct(paste0(panel$year, "-12-31")),
    seq(as.Date("2019-11-01"), by = "month", length.out = 9)[step + 1], 2019.5 + step / 4,
    round(2019.75 + step / 12, 3), as.Date("2020-01-06") + 14 * step, 10 * step,
    ordered(letters[step + 1], letters[1:9])
  )
  for (period in periods) {
    other <- expect_silent(over_time(transform(panel, year = period)))
    expect_identical(predict(other)$time, period)
    expect_close(predict(other)$mse, table$mse, 1e-7)
    ends <- period[match(c(0, 7), step)]
    expect_equal(
      quietly(area_changes(other, ends[1], ends[2]))$mse, quietly(area_changes(fit, 2010, 2017))$mse
    )
  }
})

test_that("a row of newdata is as it would have been unsampled in the data", {
  earlier <- transform(panel[1:3, ], year = c(2008, 2013, 2021), y = NA)
  map$areas <- whole <- rbind(panel, earlier)
  for (time in names(time_labels)) {
    model <- panel_model(map, "sar", time, FALSE)
    part <- over_time(whole[!is.na(whole$y), ], effects = model$effects, error_correlation = 0.3)
    table <- predict(part, whole)
    dense <- dense_second_order(
      model$dense, part$parameters$theta, whole, "reml", d = lagged_errors(whole, 0.3)
    )
    expect_close(c(table$estimate, table$mse), c(dense$estimate, dense$mse), 1e-5)
    expect_equal(
      predict(over_time(whole, effects = model$effects, error_correlation = 0.3)), table,
      tolerance = 1e-5
    )
  }
  expect_refused(predict(fit, panel[c("id", "x")]), "newdata", "`time`")
  expect_refused(predict(fit, transform(panel, year = year + 0.5)), "time", "grid")
  expect_refused(predict(fit, transform(panel, id = as.numeric(id))), "id_mismatch")
})

test_that("exact rows keep their values among correlated errors", {
  rows <- which(!is.na(panel$y))[1:8]
  panel$v[rows] <- 0
  fit <- over_time(panel, zero_variance = "exact", error_correlation = 0.4)
  model <- panel_model(map, "independent", "ar1", FALSE)$dense
  changes <- change_matrix(panel, panel$year[rows[1]], 2018)
  dense <- dense_second_order(
    model, fit$parameters$theta, panel, "reml", d = lagged_errors(panel, 0.4), targets = changes
  )
  expect_identical(unname(fitted(fit)[rows]), panel$y[rows])
  expect_close(fitted(fit), dense$estimate, 1e-6)
  found <- quietly(area_changes(fit, panel$year[rows[1]], 2018))
  expect_close(stats::na.omit(found$mse), dense$mse, 1e-4)
})

test_that("the bootstrap agrees with the formula, for levels and changes", {
  skip_on_cran() # slow; tools/test.R runs it
  formula <- over_time(error_correlation = 0.4)
  resampled <- function(data) {
    over_time(data, error_correlation = 0.4, mse = "bootstrap", replicates = 300, seed = 1)
  }
  boot <- resampled(panel)
  expect_close(predict(boot)$mse, predict(formula)$mse, 0.1)
  expect_close(mean(with(predict(boot), (upper - lower) / se)), 2 * 1.96, 0.04)
  changes <- lapply(list(boot, formula), function(fit) {
    stats::na.omit(quietly(area_changes(fit, 2016, 2017))$mse)
  })
  expect_close(changes[[1]], changes[[2]], 0.06)
  rows <- rev(seq_len(nrow(panel)))
  expect_close(predict(resampled(panel[rows, ]))$mse, predict(boot)$mse[rows], 1e-3)
})

test_that("simulated panels have the model's covariance", {
  fit <- over_time(error_correlation = c(0.6, 0.3))
  used <- fit$frame$used
  model <- panel_model(map, "independent", "ar1", FALSE)$dense
  expected <- (model(fit$parameters$theta) + lagged_errors(panel, c(0.6, 0.3)))[used, used]
  values <- t(as.matrix(simulate(fit, 4000, seed = 1)[used, ]))
  # Whitened, the errors' part shows beside the effects'.
  whitened <- cov(values %*% solve(chol(expected)))
  expect_close(whitened, diag(length(used)), 0.1, 1)
})

test_that("models over time can be compared, and say when nothing changes", {
  plain <- over_time(effects = effect_time("independent"))
  expect_equal(anova(plain, fit)$npar, 4:5)
  expect_refused(anova(over_time(effects = effect_time("random_walk")), fit), "not_comparable")
  expect_refused(anova(plain, over_time(error_correlation = 0.2)), "not_comparable")
  still <- transform(panel, y = 0 * y + x + as.numeric(id) / 100)
  expect_warned(over_time(still), "zero_model_variance", "step in time")
  seesaw <- transform(still, y = y + (-1)^year * sin(as.numeric(id)))
  expect_warned(over_time(seesaw), "zero_model_variance", "step in time")
})

weak_panel <- function(seed, m, periods, step) {
  withr::local_seed(seed)
  panel <- expand.grid(year = seq_len(periods), id = seq_len(m))
  panel[c("x", "v")] <- list(rnorm(m * periods), exp(rnorm(m * periods)))
  drift <- ave(rnorm(m * periods, sd = step), panel$id, FUN = cumsum)
  cbind(panel, y = drift + rnorm(m * periods, sd = sqrt(panel$v)))
}

test_that("the search is short along ridges and walls, and draws keep to the likelihood", {
  skip_on_cran() # slow; tools/test.R runs it
  figures <- vapply(1:120, function(seed) {
    said <- capture_warnings(
      fit <- suppressMessages(over_time(weak_panel(seed, 20, 3 + seed %% 6, 0.1 + seed %% 2 / 2)))
    )
    ratio <- 1
    if (seed <= 40 && length(said) == 0) {
      draws <- area_draws(fit, 1000, seed = 1)
      changes <- draws[, paste0(1:20, ":3")] - draws[, paste0(1:20, ":1")]
      ratio <- min(apply(changes, 2, var) / area_changes(fit, 1, 3)$mse)
    }
    c(solve_field(fit$frame, fit$settings, with_terms = FALSE)$steps, ratio)
  }, numeric(2))
  expect_lt(max(figures[1, ]), 40)
  expect_gt(min(figures[2, ]), 1 / 3)
})

test_that("differences between areas or groups, however large, leave the rest as it is", {
  panel <- weak_panel(1, 40, 6, 1)
  apart <- function(size) transform(panel, y = y + size * sin(id))
  changes <- lapply(c(1e2, 1e5), function(size) {
    area_changes(over_time(apart(size), effects = effect_time("random_walk")), 1, 2)$mse
  })
  expect_close(changes[[2]], changes[[1]], 1e-3)
  grouped <- lapply(c(1e2, 1e5), function(size) {
    predict(fay_herriot(y ~ x, apart(size), v, effects = effect_group(id)))$mse
  })
  expect_close(grouped[[2]], grouped[[1]], 1e-3)
})
