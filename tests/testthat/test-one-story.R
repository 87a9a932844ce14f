# Every number drawn from an object describes the same posterior. A new model joins by one line.

areas <- transform(
  binomial_areas(60, 0.3, 60),
  region = rep_len(c("a", "b", "c"), 60), half = rep(1:2, each = 30), w = sqrt(n)
)
areas$y[1:12] <- NA
areas$x[1] <- -3.5 # so that the coefficients matter to one area

# Areas with like effects are neighbours.
alike <- areas$id[order(qlogis(areas$truth) - 0.5 * areas$x + sin(1:60) / 3)]
neighbours <- data.frame(from = alike[1:58], to = alike[c(2:59, 3:60)])

fit <- function(fitter, ...) function() fitter(y ~ x, areas, ..., area = "id")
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
  range = function() correct_range(areas, "y", "n", "id", method = "eb")
)

regional <- c(a = 0.3, b = 0.35, c = 0.32)
halves <- c(`1` = 0.33, `2` = 0.31)
steps <- list(
  mse = function(fit) benchmark_areas(fit, "w", 0.335),
  ratio = function(fit) benchmark_areas(fit, "w", regional, "region", method = "ratio"),
  census = function(fit) benchmark_areas(fit, "w", halves, "half", target_se = 0),
  survey = function(fit) benchmark_areas(fit, "w", regional, "region", target_se = 0.01),
  ensemble = function(fit) ensemble(fit, "triple_goal")
)
chains <- list(
  NULL, "mse", "ratio", "census", "survey", "ensemble", c("mse", "ratio"), c("ensemble", "mse"),
  c("census", "ratio"), c("ratio", "survey"), c("census", "survey"), c("ensemble", "census", "mse")
)

run_chain <- function(fit, chain) {
  for (step in chain) fit <- quietly(steps[[step]](fit))
  fit
}

# Four and a half standard errors of 4,000 independent draws, with a little for those of chains.
noise <- 5 / sqrt(4000)

expect_one_story <- function(root, chain) {
  fit <- run_chain(root, chain)
  table <- predict(fit)
  draws <- area_draws(fit)
  sd <- apply(draws, 2, sd)
  # An ensemble chooses other estimates and leaves the posterior, which is that of the other steps.
  posterior <- if ("ensemble" %in% chain) run_chain(root, setdiff(chain, "ensemble")) else fit
  centre <- unname(fitted(posterior))
  expect_close(colMeans(draws), centre, 1.5 * noise, sd)
  if (!is.null(table$median)) expect_close(table$median, apply(draws, 2, median), 2 * noise, sd)

  at_lower <- diag(matrix(exceedance(fit, table$lower)$probability, 60))
  expect_gt(min(at_lower), if ("ensemble" %in% chain) 0.93 else 0.96)
  if (is.null(chain)) expect_lt(max(at_lower), 0.99)
  above <- exceedance(fit, 0.33)$probability
  expect_close(above, colMeans(draws > 0.33), 0.045, 1)
  expect_close(1 - area_distribution(fit, 0.33, draws = 100)$estimate, mean(above), 1e-10)
  expect_close(area_ranks(fit)$expected_rank, rowMeans(apply(draws, 1, rank)), 1.7, 1)
  expect_close(area_spread(fit)$posterior[7], mean(apply(draws, 1, median)), 0.002, 1)

  regions <- combine_areas(fit, "region", "w")
  weights <- prop.table(areas$w * outer(areas$region, regions$area, "=="), 2)
  expect_close(regions$estimate, c(table$estimate %*% weights), 1e-12)
  # The MSEs are the evidence's, plus the square of the distance from it.
  last_evidence <- max(which(chain %in% c("census", "survey")), 0)
  evidence <- run_chain(root, intersect(chain[seq_len(last_evidence)], c("census", "survey")))
  base <- list(mean = fitted(root), variance = predict(root)$mse)
  if (last_evidence > 0) base <- evidence_moments(evidence)
  expect_close(table$mse, base$variance + (table$estimate - base$mean)^2)
  sums <- draws %*% weights
  errors <- regions$estimate - colMeans(area_draws(evidence) %*% weights)
  expect_close(regions$mse, apply(sums, 2, var) + errors^2, 0.15)
}

for (name in names(models)) {
  test_that(paste("the", name, "model tells one story through every chain of adjustments"), {
    skip_on_cran() # slow; tools/test.R runs it
    withr::local_seed(1)
    root <- quietly(models[[name]]())
    for (chain in chains) expect_one_story(root, chain)
  })
}
