areas <- transform(simulated_areas(unsampled = 4), people = round(100 * exp(3 * z)))
areas$group[40] <- "alone"
areas$x[5] <- NA
eblup <- quietly(fay_herriot(y ~ x, areas, v, area = id))
bayes <- quietly(fay_herriot_hb(y ~ x, areas, v, area = id, effects_df = 8, seed = 1))

test_that("intervals about the set cover, where the plug-in's do not", {
  covered <- rowMeans(vapply(1:120, function(seed) {
    areas <- simulated_areas(400, seed = seed, unsampled = 300)
    fit <- quietly(fay_herriot(y ~ x, areas, v))
    vapply(c(FALSE, TRUE), function(plug_in) {
      spread <- quietly(area_spread(fit, draws = 400, seed = 1, plug_in = plug_in))
      share <- quietly(area_distribution(fit, 11, draws = 400, seed = 1, plug_in = plug_in))
      c(coverage(share, mean(areas$truth <= 11)), coverage(spread[4, ], var(areas$truth)))
    }, numeric(2))
  }, numeric(4)))
  expect_gt(min(covered[1:2]), 0.89)
  expect_lt(max(covered[3:4]), 0.85)
})

test_that("an EBLUP's normal posterior has its table's means and MSEs, under every estimator", {
  for (options in list(list(), list(method = "ampl"), list(mse = "naive"), list(vardir_df = 4))) {
    fit <- quietly(do.call(fay_herriot, c(list(y ~ x + offset(z), areas[-5, ], "v"), options)))
    table <- predict(fit)
    draws <- area_posterior(fit, "normal")$draws(50000, 1)
    expect_close(colMeans(draws), table$estimate, 4.5, table$se / sqrt(50000))
    expect_close(apply(draws, 2, var), table$mse, 0.035)
  }
  expect_warned(exceedance(bayes, 10, plug_in = TRUE), "ignored_argument")
})

test_that("`by`, `population` and `above` are what the draws say", {
  for (fit in list(eblup, bayes)) {
    withr::local_seed(1)
    draws <- area_draws(fit)
    rerun <- function(summary, ...) withr::with_seed(1, summary(fit, ..., by = group))
    shares <- rerun(area_distribution, 10, population = people, above = TRUE)
    spread <- rerun(area_spread)
    ranks <- rerun(area_ranks)
    expect_identical(shares$group, c("a", "alone", "b", "c"))
    expect_identical(ranks$group, areas$group)
    for (name in c("a", "b", "c")) {
      rows <- setdiff(which(areas$group == name), 5)
      people <- areas$people[rows] / sum(areas$people[rows])
      share <- (draws[, rows] > 10) %*% people
      ours <- shares[shares$group == name, ]
      expect_close(ours$estimate, sum(people * exceedance(fit, 10)$probability[rows]))
      expect_close(c(ours$lower, ours$upper), quantile(share, c(0.025, 0.975)), 1e-8, 1)
      expect_close(ours$model, sum(people[fitted(fit)[rows] > 10]))
      surveyed <- areas[areas$group == name & !is.na(areas$y), ]
      expect_close(ours$direct, weighted.mean(surveyed$y > 10, surveyed$people))
      expect_close(spread$posterior[spread$group == name][4], mean(apply(draws[, rows], 1, var)))
      expect_close(ranks$expected_rank[rows], rowMeans(apply(draws[, rows], 1, rank)), 0.15, 1)
    }
    expect_identical(unlist(ranks[40, c("rank", "lower", "upper")], use.names = FALSE), c(1, 1, 1))
    expect_identical(spread$posterior[spread$group == "alone"][c(1, 4)], c(0, NA))
  }
  expect_output(print(subset(shares, group == "a")), "Share of people in areas above")
  expect_named(attr(area_distribution(eblup, by = group), "expected_loss"), shares$group)
  expect_refused(area_distribution(eblup, population = 0), "column", "zero")
  expect_refused(area_distribution(eblup, population = replace(z, 2, NA)), "column", "area 002")
})

test_that("Cohen's variance takes the population's weights", {
  p <- 1 - exceedance(eblup, 10, plug_in = TRUE)$probability[-5]
  w <- prop.table(areas$people[-5])
  ours <- area_distribution(eblup, 10, population = people, plug_in = TRUE)
  expect_close(c(ours$estimate, ours$variance), c(sum(w * p), sum(w^2 * p * (1 - p))))
})

test_that("many draws are made in blocks, within the memory limit", {
  fit <- fay_herriot(y ~ x, simulated_areas(4000), v)
  whole <- area_spread(fit, draws = 1000, seed = 1)
  withr::local_options(areawise.max_memory = 1e7)
  expect_refused(area_draws(fit, 1000), "memory")
  blocks <- area_spread(fit, draws = 1000, seed = 1)
  expect_false(identical(blocks, whole))
  expect_close(blocks$posterior, whole$posterior, 0.06, whole$upper - whole$lower)
  expect_close(blocks$upper - blocks$lower, whole$upper - whole$lower, 0.2)
  expect_refused(area_spread(fit, draws = 1e9), "memory")
})

test_that("predict() gives the one table to publish", {
  fit <- quietly(update(eblup, data = cbind(areas, se = 1, se_data = 2)))
  table <- predict(fit, keep = c(group, se, "se_data"), ranks = TRUE, threshold = 9:10, seed = 1)
  expect_identical(names(table)[1:4], c("area", "group", "se_data.1", "se_data"))
  expect_identical(table[names(predict(fit))], predict(fit))
  expect_identical(c(table$se_data.1[1], table$se_data[1]), c(1, 2))
  expect_identical(table$rank_upper, area_ranks(fit, seed = 1)$upper)
  expect_identical(c(table$exceedance_9, table$exceedance_10), exceedance(fit, 9:10)$probability)
  named <- predict(fit, keep = c(label = id, x:z), threshold = c(0.3, 0.1 + 0.2))
  expect_identical(setdiff(names(named), names(table)), c("label", "x", "z", "exceedance_0.3"))
  wrapper <- function(group) predict(fit, keep = group)
  expect_identical(wrapper("people")$people, areas$people)
  informed <- benchmark_areas(eblup, as.numeric(!is.na(x)), 10, target_se = 0.1)
  for (fit in list(eblup, bayes, informed)) {
    new <- predict(fit, areas[c(9, 1), ], keep = TRUE, ranks = TRUE, threshold = 10)
    expect_identical(new$people, areas$people[c(9, 1)])
    expect_close(new$exceedance_10, exceedance(fit, 10)$probability[c(9, 1)])
  }
  expect_refused(predict(eblup, keep = "nowhere"), "column", "nowhere")
  expect_warned(predict(eblup, seed = 1), "ignored_argument")
})
