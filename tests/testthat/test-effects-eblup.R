map <- simulated_map()
areas <- map$areas
fit_with <- function(effects, data = areas, ...) {
  fay_herriot(y ~ x, data, "v", area = "id", effects = effects, ...)
}
both <- map_model(map, "leroux", TRUE)
fit <- fit_with(both$effects)

test_that("the grapes and the milk give their reference values", {
  grapes <- package_data("grapes", "sae")
  effect <- effect_spatial(package_data("grapesprox", "sae"), "sar")
  expect_message(
    reml <- fay_herriot(grapehect ~ area + workdays - 1, grapes, var, effects = effect), "order"
  )
  figures <- function(fit) {
    table <- predict(fit)[1:3, ]
    c(variance_components(fit)$estimate, table$estimate, table$mse)
  }
  expect_close(figures(reml), tolerance = 5e-7, c(
    69.748956, 0.6142683, 31.247359, 71.709108, 73.881878, 16.614422, 51.803107, 2.721292
  ))
  expect_close(coef(reml), c(-0.0123646, 0.4997879), 1e-7, 1)
  expect_close(figures(quietly(update(reml, method = "ml"))), tolerance = 5e-7, c(
    69.221851, 0.6045821, 31.257137, 71.656587, 73.882920, 16.613500, 51.817396, 2.721317
  ))
  milk <- package_data("milk", "sae")
  nested <- fay_herriot(yi ~ 1, milk, se = SD, effects = effect_group(MajorArea))
  expect_close(
    c(figures(nested)[c(1:3, 6)], coef(nested)),
    c(0.0397119, 0.0184013, 1.023323, 0.01359711, 0.993655), 5e-6
  )
  skip_if_not_installed("metafor")
  peer <- metafor::rma.mv(yi, SD^2, random = ~ 1 | MajorArea / SmallArea, data = milk)
  expect_close(c(peer$sigma2, peer$vb), c(figures(nested)[1:2], vcov(nested)), 1e-4)
})

test_that("every model agrees with dense algebra, with islands and unsampled areas", {
  options <- expand.grid(
    spatial = names(dense_models), grouped = c(FALSE, TRUE), method = c("reml", "ml"),
    seed = c(1, 3), stringsAsFactors = FALSE
  )
  for (k in which(options$grouped | options$spatial != "independent")) {
    map <- simulated_map(seed = options$seed[k])
    model <- map_model(map, options$spatial[k], options$grouped[k])
    fit <- expect_silent(fit_with(model$effects, map$areas, method = options$method[k]))
    theta <- fit$parameters$theta
    dense <- dense_second_order(model$dense, theta, map$areas, options$method[k])
    table <- predict(fit)
    expect_close(theta + dense$step, theta, 1e-5)
    expect_close(c(table$estimate, coef(fit)), c(dense$estimate, dense$beta), 1e-7)
    expect_close(table$mse, dense$mse, 1e-5)
    expect_close(fit$parameters$theta_covariance, dense$covariance, 1e-4, max(dense$covariance))
    expect_close(table$shrinkage, 1 - diag(dense$rest), 1e-6, 1)
    expect_close(logLik(fit) + nobs(fit) * log(2 * pi) / 2, dense$likelihood[["ml"]], 1e-7)
    left_out <- dense$p %*% map$areas$y[dense$s] / sqrt(diag(dense$p))
    expect_close(rstandard(fit)[dense$s], left_out, 1e-6, 1)
    g <- model$dense(theta)[dense$s, dense$s]
    expect_close(model_variance(fit), (sum(diag(g)) - sum(g) / 53) / 52, 1e-6)
  }
})

test_that("a model too large for exact sums keeps its MSEs within a fraction of a per cent", {
  map <- simulated_map(560)
  model <- map_model(map, "sar", TRUE)
  fit <- fit_with(model$effects, map$areas)
  dense <- dense_second_order(model$dense, fit$parameters$theta, map$areas, "reml")
  expect_close(predict(fit)$mse, dense$mse, 0.003)
  rows <- withr::with_seed(1, sample(560))
  effects <- list(effect_group(g), effect_spatial(map$adjacency[rev(rows), rows], "sar"))
  expect_close(predict(fit_with(effects, map$areas[rows, ]))$mse, predict(fit)$mse[rows], 1e-6)
})

test_that("units, offsets and transforms change nothing else", {
  table <- predict(fit)
  for (unit in c(1e-9, 1e9)) {
    moved <- transform(areas, y = unit * (y + 1e5), v = unit^2 * v, x = 1e6 + x)
    rescaled <- predict(fit_with(both$effects, moved))
    expect_close(rescaled$estimate / unit - 1e5, table$estimate, 1e-7)
    expect_close(rescaled$mse / unit^2, table$mse, 1e-6)
  }
  logged <- fay_herriot(
    exp(y) ~ x + offset(x), areas,
    cv = sqrt(v), area = id, effects = both$effects, transform = "log"
  )
  expect_close(log(predict(despite_bias(logged))$upper), table$upper, 1e-7)
  g1 <- diag(dense_blup(both$dense(fit$parameters$theta), areas)$given_beta)
  expect_close(log(fitted(logged)), table$estimate + g1 / 2, 1e-7)
})

test_that("exact areas keep their values and inform their neighbours", {
  areas$v[c(3, 5, 30)] <- 0
  for (spatial in names(dense_models)) {
    model <- map_model(map, spatial, TRUE)
    fit <- fit_with(model$effects, areas, zero_variance = "exact")
    dense <- dense_second_order(model$dense, fit$parameters$theta, areas, "reml")
    table <- predict(fit)
    expect_identical(table$estimate[c(3, 5, 30)], areas$y[c(3, 5, 30)])
    expect_identical(table$mse[c(3, 5, 30)], c(0, 0, 0))
    expect_close(dense$step, 0 * dense$step, 1e-4, 1)
    expect_close(table$estimate, dense$estimate, 1e-6)
    expect_close(table$mse, dense$mse, 1e-4, areas$v + 0.1)
    expect_equal(area_draws(fit, 2)[, 3], rep(areas$y[3], 2))
  }
  resampled <- fit_with(
    model$effects, areas, zero_variance = "exact", mse = "bootstrap", replicates = 50, seed = 1
  )
  expect_identical(unlist(predict(resampled)[3, c("mse", "lower")]), c(mse = 0, lower = areas$y[3]))
})

test_that("boundaries are reached in a few steps, and reported", {
  steps <- function(fit) solve_field(fit$frame, fit$settings)$steps
  chain <- data.frame(from = areas$id[-1], to = areas$id[-60])
  areas$v <- 0.01
  trend <- fit_with(effect_spatial(chain), transform(areas, y = x + (1:60 / 20)^2))
  expect_identical(variance_components(trend)$estimate[2], 1 - 1e-6)
  expect_output(print(trend), "at a limit: spatial lambda")
  expect_lt(max(predict(trend)$mse / 0.01), 1)
  lone <- transform(areas, y = replace(x + (1:60 / 20)^2, 60, NA))
  cut <- effect_spatial(transform(chain, from = replace(from, 59, to[59])))
  expect_warned(suppressMessages(fit_with(cut, lone)), "weak_data", "bym2")
  jagged <- transform(areas, y = x + (-1)^(1:60))
  plain <- fitted(fit_with(NULL, jagged))
  for (model in c("leroux", "bym2")) {
    fit <- expect_silent(fit_with(effect_spatial(chain, model), jagged))
    expect_identical(variance_components(fit)$estimate[2], 0)
    expect_close(fitted(fit), plain, 1e-6, 1)
    expect_lt(steps(fit), 20)
  }
  flat <- transform(areas, y = x + 0.01 * sin(1:60))
  none <- expect_warned(fit_with(both$effects, flat), "zero_model_variance")
  expect_identical(variance_components(none)$estimate, c(0, 0, NA))
  expect_identical(model_variance(none), 0)
  expect_lt(max(steps(trend), steps(none)), 20)
})

test_that("the bootstrap agrees with the formula, whatever the threads, level or rows", {
  resampled <- function(...) {
    fit_with(both$effects, ..., mse = "bootstrap", replicates = 400, seed = 1)
  }
  boot <- resampled(threads = 1)
  table <- predict(boot)
  expect_identical(predict(resampled(threads = 2)), table)
  expect_close(table$mse[table$sampled], predict(fit)$mse[table$sampled], 0.06)
  expect_close(mean((table$upper - table$lower) / table$se), 2 * 1.96, 0.04)
  expect_close(predict(boot, level = 0.95 + 1e-12)$lower, table$lower, 1e-9)
  expect_close(predict(resampled(areas[60:1, ]))$mse, rev(table$mse), 1e-4)
  expect_close(predict(boot, areas[3:4, ])$mse, table$mse[3:4], 1e-9)
  new <- transform(areas[3:4, ], id = c(id[1], "new"))
  expect_close(quietly(predict(boot, new))$mse, quietly(predict(fit, new))$mse, 0.2)
})

test_that("an area in newdata is as it would have been unsampled in the data", {
  areas$g[2] <- 99
  for (spatial in names(dense_models)) {
    effects <- map_model(map, spatial, TRUE)$effects
    whole <- predict(fit_with(effects, areas))
    part <- expect_silent(fit_with(effects, areas[-c(2, 9, 20), ]))
    expect_equal(predict(part, areas), whole, tolerance = 1e-6)
  }
  expect_close(predict(fit, transform(map$areas, x = x + 1))$estimate, fitted(fit) + coef(fit)[2])
  moved <- predict(fit, transform(areas[c(1, 3), ], g = rev(g)))$estimate - fitted(fit)[c(1, 3)]
  expect_close(moved[1], -moved[2])
  expect_gt(abs(moved[1]), 0.01)
  by_size <- fit_with(effect_group(cut(v, quantile(v), include.lowest = TRUE)))
  expect_close(predict(by_size, areas[1:5, ])$estimate, fitted(by_size)[1:5])
  expect_silent(predict(fit_with(both$effects, areas[-2, ]), areas[2, ]))
  far <- data.frame(id = "far", x = 0, g = 99)
  naive <- fit_with(both$effects, mse = "naive")
  expect_match(capture_messages(island <- predict(naive, far)), "island", all = FALSE)
  theta <- fit$parameters$theta
  expect_close(island$mse, theta[1] + theta[2] / (1 - theta[3]) + vcov(fit)[1, 1])
  expect_refused(quietly(predict(fit, far[1:2])), "newdata", "`g`")
})

test_that("fits with and without effects can be compared", {
  fits <- lapply(list(NULL, both$effects[1], both$effects), fit_with, method = "ml")
  tests <- do.call(anova, fits[c(3, 1, 2)])
  expect_equal(tests$npar, 3:5)
  expect_equal(tests$AIC, vapply(fits, AIC, numeric(1)))
  expect_equal(anova(fit)$logLik[2], tests$logLik[3])
  expect_refused(anova(fit_with(effect_spatial(map$adjacency, "sar")), fit), "not_comparable")
})

test_that("simulated data have the model's covariance", {
  values <- t(as.matrix(simulate(fit, 4000, seed = 1)[fit$frame$used, ]))
  expected <- (both$dense(fit$parameters$theta) + diag(areas$v))[fit$frame$used, fit$frame$used]
  expect_close(cov(values), expected, 0.1, sqrt(outer(diag(expected), diag(expected))))
})

test_that("what cannot be combined is refused by name", {
  for (option in list(list(method = "fh"), list(mse = "jackknife"))) {
    expect_refused(do.call(fit_with, c(list(both$effects), option)), "combination", "`effects`")
  }
  expect_refused(fit_with("g"), "argument")
  expect_refused(fit_with(both$effects[c(2, 2)]), "combination")
  expect_refused(fit_with(c(effect_group(g), effect_group(-g))), "combination", "same groups")
  expect_warned(fit_with(effect_group(replace(letters[g], 1, "B"))), "id_mismatch", "\"B\", \"b\"")
  expect_refused(fit_with(effect_group(id)), "combination", "two sampled areas")
  expect_refused(fit_with(effect_group(g > 0)), "combination", "one group")
  expect_refused(fit_with(effect_group(replace(g, 1, NA))), "column", "missing")
  expect_refused(fay_herriot(y ~ factor(g), areas, v, effects = effect_group(g)), "combination")
})

test_that("the real counties and their adjacency file fit as read", {
  real <- real_counties()
  plain <- quietly(fay_herriot(
    EP_UNINSUR ~ EP_POV + EP_MINRTY + log(E_TOTPOP), real$areas, moe = MP_UNINSUR, area = FIPS
  ))
  diagnosis <- quietly(diagnose(plain, neighbours = real$pairs))
  expect_false(check(diagnosis, "Spatial correlation")$passed)
  for (model in names(spatial_labels)) {
    effects <- list(effect_group(ST_ABBR), effect_spatial(real$pairs, model))
    fit <- quietly(update(plain, effects = effects))
    expect_gt(logLik(fit) - logLik(plain), 500)
    expect_output(print(fit), "3,142 areas, 3 islands")
  }
})
