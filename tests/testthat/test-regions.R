areas <- transform(
  simulated_areas(60, unsampled = 6),
  county = rep(sprintf("c%02d", 1:12), 5), state = rep_len(c("n", "s", "w"), 60), w = 1:60
)
bayes <- fay_herriot_hb(y ~ x, areas, v, area = id, seed = 1)
counties <- combine_areas(bayes, county, w)
members <- prop.table(areas$w * outer(areas$county, counties$area, "=="), 2)
figures <- c("direct_se", "estimate", "mse", "lower", "upper", "sampled_share")

test_that("regions are ranked, spread and drawn as sums of the areas' draws", {
  draws <- area_draws(bayes) %*% members
  expect_close(area_draws(counties), draws, 1e-12)
  ranks <- area_ranks(counties)
  expect_identical(ranks$area, counties$area)
  expect_close(ranks$expected_rank, rowMeans(apply(draws, 1, rank)))
  expect_close(area_spread(counties)$posterior[4], mean(apply(draws, 1, var)))
  expect_close(area_distribution(counties, 10)$estimate, mean(draws <= 10), 0.01, 1)
  above <- diag(matrix(exceedance(counties, counties$upper)$probability, 12))
  expect_close(above, rep(0.025, 12), 1e-4)
})

test_that("ranks can count down", {
  up <- area_ranks(bayes, by = state)
  down <- area_ranks(bayes, by = state, decreasing = TRUE)
  expect_equal(down$expected_rank, 21 - up$expected_rank)
  expect_identical(down$rank, 21L - up$rank)
  expect_identical(c(down$lower, down$upper), 21 - c(up$upper, up$lower))
})

test_that("regions combine again as their areas would, after any sorting", {
  counties$state <- areas$state[match(counties$area, areas$county)]
  counties$w <- c(tapply(areas$w, areas$county, sum))
  states <- combine_areas(counties[12:1, ], state, w)
  expect_equal(states[figures[-1]], combine_areas(bayes, state, w)[figures[-1]], tolerance = 1e-6)
  expect_equal(combine_areas(states, type = "total")$estimate, sum(states$estimate))
  totals <- combine_areas(bayes, county, type = "total")
  nation <- function(x) combine_areas(x, type = "total")[figures]
  expect_equal(nation(totals), nation(bayes))
  some <- counties[c(7, 2), ]
  expect_equal(exceedance(some, 10)$probability, exceedance(counties, 10)$probability[c(7, 2)])
})

test_that("regions that were edited are refused, and their columns are a plain table", {
  edited <- counties
  edited$estimate <- 100 * edited$estimate
  expect_refused(area_ranks(edited), "edited_regions")
  expect_refused(area_ranks(rbind(counties, counties)), "edited_regions")
  expect_refused(area_ranks(counties[0, ]), "edited_regions")
  expect_refused(area_ranks(merge(counties, counties[1])), "argument", "combine_areas")
  expect_identical(class(counties[1:2]), "data.frame")
})

test_that("a region without an estimate stays NA", {
  fit <- quietly(fay_herriot(y ~ x, transform(areas, x = replace(x, 2, NA)), v, area = id))
  regions <- expect_warned(combine_areas(fit, county, w), "incomplete_groups")
  expect_identical(which(is.na(area_ranks(regions)$rank)), 2L)
  expect_identical(which(is.na(area_differences(regions, "c01")$se)), 2L)
  expect_identical(which(is.na(area_differences(fit, "mean")$se)), 2L)
})

test_that("differences have the dense covariance", {
  fit <- fay_herriot(y ~ x, areas, v, area = id, model_variance = 1)
  weight <- ifelse(is.na(areas$y), 1, areas$v / (1 + areas$v))
  x <- cbind(1, areas$x)
  errors <- diag(weight) + (weight * x) %*% vcov(fit) %*% t(weight * x)
  others <- list(mean = prop.table(areas$w), one = 1 * (seq_len(60) == 20))
  found <- list(area_differences(fit, "mean", weights = w), area_differences(fit, areas$id[20]))
  for (k in 1:2) {
    contrasts <- diag(60) - others[[k]]
    expect_equal(found[[k]]$estimate, c(fitted(fit) %*% contrasts))
    expect_equal(found[[k]]$mse, colSums(contrasts * errors %*% contrasts))
    expect_equal(found[[k]]$upper, found[[k]]$estimate + qnorm(0.975) * found[[k]]$se)
    sampled <- (diag(60) - prop.table(others[[k]] * !is.na(areas$y)))[-(1:6), -(1:6)]
    expect_equal(found[[k]]$direct[-(1:6)], c(areas$y[-(1:6)] %*% sampled))
    expect_equal(found[[k]]$direct_se[-(1:6)], sqrt(c(areas$v[-(1:6)] %*% sampled^2)))
  }
  expect_refused(area_differences(fit, "nowhere"), "argument", "no such area")
  expect_refused(area_differences(fit), "argument", "versus")
  expect_warned(area_differences(fit, areas$id[20], weights = w), "ignored_argument")
})

test_that("the direct change of a region allows for correlated errors", {
  panel <- transform(balanced_years(4, 12)[1:48, ], region = id %% 2)
  fit <- quietly(fay_herriot(y ~ 1, panel, v, area = id, time = year, error_correlation = 0.4))
  changes <- area_changes(combine_areas(fit, region, 1), 3, 4)
  of_areas <- area_changes(fit, 3, 4)
  expect_equal(changes$estimate, c(tapply(of_areas$estimate, 1:12 %% 2, mean), use.names = FALSE))
  expect_equal(changes$direct_se, rep(of_areas$direct_se[1] / sqrt(6), 2))
})

test_that("regions and differences have plots and maps", {
  skip_if_not_installed("ggplot2")
  skip_if_not_installed("sf")
  points <- sf::st_as_sf(cbind(areas, east = 1:60, north = 0), coords = c("east", "north"))
  shapes <- sf::st_buffer(points, 0.5, 1)
  expect_identical(plot(counties)$data$value, counties$estimate)
  expect_equal(plot(counties, map = shapes)$data$estimate, rep(counties$estimate, 5))
  ranks <- area_ranks(counties, decreasing = TRUE)
  expect_identical(plot(ranks)$labels$caption, "Rank 1 is the largest")
  expect_equal(plot(ranks, map = shapes)$data$expected_rank[1:12], ranks$expected_rank)
  differences <- area_differences(bayes, "mean")
  expect_equal(plot(differences, map = shapes)$data$estimate, differences$estimate)
})
