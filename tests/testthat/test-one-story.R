# Every number drawn from an object describes the same posterior. A new model joins by one line.

areas <- transform(
  binomial_areas(60, 0.3, 60),
  region = rep_len(c("a", "b", "c"), 60), half = rep(1:2, each = 30), w = sqrt(n),
  g = rep(1:15, each = 4)
)
areas$y[1:12] <- NA
areas$x[1] <- -3.5 # so that the coefficients matter to one area

# Areas with like effects are neighbours.
alike <- areas$id[order(qlogis(areas$truth) - 0.5 * areas$x + sin(1:60) / 3)]
neighbours <- data.frame(from = alike[1:58], to = alike[c(2:59, 3:60)])

# An error that many rows share dominates: that of three unsampled groups, or of a forecast year.
shock <- withr::with_seed(1, rnorm(15, sd = 0.4))
groups <- transform(
  areas, y = plogis(qlogis(y) + shock[g] - 1), region = rep(c("a", "b", "c"), c(4, 8, 48))
)
panel <- withr::with_seed(2, {
  rows <- expand.grid(id = 1:12, year = 1:12)
  steps <- ave(rnorm(144, sd = 0.08), rows$id, FUN = cumsum)
  rate <- plogis(-1.5 + rnorm(12, sd = 0.3)[rows$id] + steps + rnorm(12, sd = 0.2)[rows$year])
  transform(
    rows, y = ifelse(year < 12, rbinom(144, 1500, rate) / 1500, NA), n = 1500, v = 1e-4, x = year,
    w = id + 5, region = letters[id %% 3 + 1], half = id %% 2
  )
})
over_time <- list(effect_group("year"), effect_time("random_walk"))

fit <- function(fitter, ..., data = areas) function() fitter(y ~ x, data, ..., area = "id")
forecast <- function(...) fit(..., data = panel, time = "year", effects = over_time)
grouped <- function(...) fit(..., data = groups, effects = effect_group("g"))
study <- small_study()
census <- transform(
  study$census, w = 1 + area %% 4, region = letters[area %% 3 + 1], half = area %% 2
)
households <- function(...) {
  function() {
    nested_error(
      y ~ x + job, study$survey, census, "area", poverty_line = 20, draws = 4000, seed = 1, ...
    )
  }
}
models <- list(
  eblup = fit(fay_herriot, "v"),
  jackknife = fit(fay_herriot, "v", method = "pr", mse = "jackknife", vardir_df = 9),
  bootstrap = fit(fay_herriot, n_eff = "n", transform = "arcsine", mse = "bootstrap", seed = 1),
  logged = fit(fay_herriot, "v", transform = "log"),
  exact = fit(fay_herriot_hb, "v", seed = 1),
  logit = fit(fay_herriot_hb, "v", transform = "logit", seed = 1),
  heavy = fit(fay_herriot_hb, "v", effects_df = 6, seed = 1),
  binomial = fit(fay_herriot_hb, n_eff = "n", link = "logit", seed = 1),
  spatial = fit(fay_herriot, "v", effects = effect_spatial(neighbours, "sar")),
  spatial_logit = fit(fay_herriot, "v", transform = "logit", effects = effect_spatial(neighbours)),
  spatial_counts = fit(
    fay_herriot_hb, n_eff = "n", link = "logit", seed = 1,
    effects = effect_spatial(neighbours, "bym2")
  ),
  range = function() correct_range(areas, "y", "n", "id", method = "eb"),
  groups_logged = grouped(fay_herriot, cv = 0.1, transform = "log", mse = "naive"),
  groups_logit = grouped(fay_herriot_hb, cv = 0.1, transform = "logit", seed = 1),
  forecast = forecast(fay_herriot, "v"),
  forecast_bayes = forecast(fay_herriot_hb, "v", seed = 1),
  forecast_counts = forecast(fay_herriot_hb, n_eff = "n", link = "logit", seed = 1),
  finite = fit(fay_herriot_hb, n_eff = "n", link = "logit", population = 20 * areas$n, seed = 1),
  measured = function() {
    fay_herriot_hb(y ~ measured(x, se = 0.3), areas, "v", area = "id", seed = 1)
  },
  heavy_groups = grouped(fay_herriot_hb, se = 0.02, errors_df = 6, seed = 1),
  units = households(indicator = c("poverty_rate", "poverty_gap")),
  units_reml = households(indicator = "poverty_rate", method = "reml"),
  shares = function() {
    nested_error(
      I(y < 20) ~ x + job, study$survey, census, "area", link = "logit", draws = 4000, seed = 1
    )
  },
  outcomes = fit(
    fay_herriot_hb, "v", outcome = "what", seed = 1,
    data = rbind(cbind(areas, what = "p"), cbind(transform(areas, y = rev(y)), what = "q"))
  )
)

# Targets a little above the fit's own sums, in its last period or outcome.
benchmark <- function(by, ...) {
  function(fit) {
    sums <- as.data.frame(combine_areas(fit, by, "w", limits = "normal"))
    keys <- names(sums)[seq_len(match("direct", names(sums)) - 1)]
    if (length(keys) > 1) sums <- sums[sums[[2]] == sums[nrow(sums), 2], ]
    target <- stats::setNames(sums[c(keys, "estimate")], c("group", keys[-1], "target"))
    target$target <- target$target + 0.5 * sums$se
    benchmark_areas(fit, "w", target, by, ...)
  }
}
steps <- list(
  mse = benchmark("half"), ratio = benchmark("region", method = "ratio"),
  census = benchmark("half", target_se = 0), survey = benchmark("region", target_se = 0.01),
  ensemble = function(fit) ensemble(fit, "triple_goal")
)
chains <- list(
  NULL, "mse", "census", "ensemble", c("ratio", "survey"), c("census", "survey"),
  c("ensemble", "census", "ratio")
)

# `weights` has a column for each row of the table: the sum of the areas that it is about. An MSE is
# the expected squared error under the evidence, and the limits are the draws' where the estimates
# are the model's own.
expect_figures <- function(table, weights, story) {
  expect_close(table$estimate, c(story$estimates %*% weights), 1e-10, 1)
  squares <- sweep(story$evidence %*% weights, 2, table$estimate)^2
  noise <- 4.5 * apply(squares, 2, sd) / sqrt(nrow(squares))
  expect_close(table$mse, colMeans(squares), 1, noise + story$slack * table$mse + 1e-9)
  sums <- story$draws %*% weights
  varying <- apply(sums, 2, sd) > 1e-4
  tails <- rbind(colMeans(t(t(sums) < table$lower)), colMeans(t(t(sums) > table$upper)))[, varying]
  expect_lt(max(colSums(tails)), story$outside)
  if (story$plain) expect_close(tails, 0 * tails + 0.025, 0.02, 1)
}

expect_one_story <- function(root, chain) {
  fit <- Reduce(function(fit, step) quietly(steps[[step]](fit)), chain, root)
  data <- root$frame$data
  table <- predict(fit)
  draws <- area_draws(fit)
  story <- list(
    estimates = table$estimate, draws = draws, plain = is.null(chain),
    outside = if ("ensemble" %in% chain) 0.1 else 0.085,
    evidence = evidence_posterior(fit, "normal")$draws(4000, 1),
    slack = if (root$frame$response$scale == "none") 0.03 else 0.1
  )
  # A bootstrap's limits are from no posterior.
  plain <- story$plain && is.null(root$resamples$fits)
  expect_figures(table, diag(nrow(table)), replace(story, "plain", plain))
  if (!is.null(table$median)) {
    # A small area's share has ties.
    expect_lt(max(colMeans(t(t(draws) < table$median)), colMeans(t(t(draws) > table$median))), 0.56)
  }
  point <- median(draws)
  above <- exceedance(fit, point)$probability
  # An outside target smooths a small share's ties in the draws, but not in the table.
  ties <- 0
  if (inherits(root, "areawise_logit")) ties <- apply(root$draws, 2, function(x) max(table(x)))
  expect_close(above, colMeans(draws > point), 1, 0.05 + ties / nrow(draws) / 2)

  layer <- table$time %||% table$outcome %||% rep(1, nrow(table))
  last <- which(layer == layer[nrow(table)])
  shares <- area_distribution(fit, point, draws = 100)$estimate
  expect_close(1 - shares[length(shares)], mean(above[last]), 1e-10)
  ranks <- rowMeans(apply(draws[, last], 1, rank))
  of_units <- inherits(root, "areawise_unit")
  again <- quietly(
    predict(fit, if (of_units) census else data[rev(last), ], ranks = TRUE, threshold = point)
  )
  again <- again[if (of_units) last else rev(seq_along(last)), ]
  expect_close(area_ranks(fit)$expected_rank[last], ranks, 0.03, length(last))
  expect_close(again$expected_rank, ranks, 0.03, length(last))
  columns <- c("estimate", "mse", "lower", "upper")
  expect_close(as.matrix(again[columns]), as.matrix(table[last, columns]), 0.05, table$se[last])
  expect_close(again[[ncol(again)]], above[last], 0.01, 1)

  regions <- combine_areas(fit, "region", "w")
  cells <- paste(regions$area, regions$time %||% regions$outcome %||% 1)
  weights <- prop.table(data$w * outer(paste(data$region, layer), cells, "=="), 2)
  expect_figures(regions, weights, story)
  expect_close(exceedance(regions, point)$probability, colMeans(draws %*% weights > point), 0.05, 1)
  means <- prop.table(data$w * outer(layer, layer, "=="), 2)
  expect_figures(area_differences(fit, "mean", weights = "w"), diag(nrow(table)) - means, story)
  if (!is.null(table$time)) {
    into_last <- function(time) diag(length(time))[, time == 12] - diag(length(time))[, time == 11]
    expect_figures(area_changes(fit, 11, 12), into_last(table$time), story)
    expect_figures(area_changes(regions, 11, 12), weights %*% into_last(regions$time), story)
  }
}

for (name in names(models)) {
  test_that(paste("the", name, "model tells one story through every chain of adjustments"), {
    skip_on_cran() # slow; tools/test.R runs it
    withr::local_seed(1)
    root <- quietly(models[[name]]())
    for (chain in chains) expect_one_story(root, chain)
  })
}
