panel <- simulated_panel()$areas
over_time <- function(data = panel, ...) {
  fay_herriot(y ~ x, data, "v", area = "id", time = "year", ...)
}
data <- simulated_outcomes()
together <- function(data, ...) fay_herriot(y ~ x, data, "v", area = "id", outcome = "what", ...)

test_that("a long table is pointed to `time` or `outcome`", {
  expect_refused(fay_herriot(y ~ x, panel, v, area = id), "duplicate_id", "give `time = year`")
  expect_refused(fay_herriot_hb(y ~ x, data, v, area = id), "duplicate_id", "give `outcome = what`")
  expect_refused(smooth_variances(v ~ x, panel, area = id), "duplicate_id", "`time = year`")
  expect_refused(smooth_variances(v ~ x, data, area = id), "duplicate_id", "leave out `area`")
  both <- rbind(transform(panel, what = "a"), transform(panel, what = "b"))
  problem <- expect_refused(over_time(both), "duplicate_id", "`what`")
  expect_s3_class(over_time(follow_advice(problem, list(data = both))), "areawise_fit")
})

test_that("periods that cannot be placed are refused, with a remedy that works", {
  with_years <- function(years) over_time(transform(panel, year = years))
  expected <- fitted(over_time())
  for (text in list(as.character(panel$year), factor(panel$year), paste0(panel$year, "-01-01"))) {
    problem <- expect_refused(with_years(text), "time", "not text")
    expect_equal(
      unname(fitted(with_years(follow_advice(problem, list(time = text))))), unname(expected)
    )
  }
  step <- panel$year - 2010
  quarters <- 2019 + step %/% 4 + (step %% 4 + 1) / 10
  for (code in list(quarters, 10 * quarters, c(201909:201912, 202001:202005)[step + 1])) {
    expect_refused(with_years(code), "time", "quarters, months or days")
  }
  expect_refused(with_years(sqrt(step)), "time", "no regular grid")
  expect_refused(with_years(replace(panel$year, 1, NA)), "missing_id", "`time`")
  expect_refused(with_years(replace(panel$year, 1, 9999)), "missing_code")
  expect_refused(with_years(replace(panel$year, 1, Inf)), "infinite")
  labels <- list(
    paste("wave", step + 5), paste0("Q", step %% 4 + 1, " ", 2019 + step %/% 4),
    paste(month.abb[step + 1], 2020)
  )
  for (text in labels) expect_warned(with_years(ordered(text)), "time", "alphabet")
  expect_silent(with_years(ordered(paste0(2019 + step %/% 4, " Q", step %% 4 + 1))))
  expect_refused(with_years(replace(panel$year, 1, 14)), "time", "far from the rest")
  expect_warned(with_years(replace(panel$year, 1, 2014.5)), "time", "between the others: 2014.5")
})

test_that("a period with other ids or another unit is noticed", {
  last <- panel$year == 2017
  expect_refused(
    over_time(transform(panel, id = ifelse(last, as.numeric(id), id))), "id_mismatch", "2017"
  )
  expect_refused(
    together(transform(data, id = ifelse(what == "b", paste0(id, " "), id))), "id_mismatch"
  )
  respelt <- transform(panel, id = ifelse(last, as.numeric(id), id))
  expect_refused(predict(over_time(), respelt), "id_mismatch", "2017")
  fractions <- transform(panel, y = y / ifelse(last, 100, 1), v = v / ifelse(last, 1e4, 1))
  expect_warned(despite_bias(over_time(fractions)), "units", "in 2017")
})

test_that("a model over time needs its columns and enough periods", {
  expect_refused(fay_herriot(y ~ x, panel, v, time = year), "missing_id", "needs `area`")
  expect_refused(fay_herriot(y ~ x, panel, v, effects = effect_time()), "combination", "`time`")
  expect_refused(over_time(effects = c(effect_time(), effect_time())), "combination")
  expect_refused(over_time(effects = effect_group(id)), "combination", "two sampled areas")
  expect_refused(over_time(mse = "jackknife"), "combination", "`time`")
  expect_refused(
    over_time(panel[panel$year %in% c(2010, 2018), ]), "too_few_periods", "two periods"
  )
  two <- panel[panel$year < 2012, ]
  expect_refused(over_time(two), "too_few_periods", "3 periods")
  for (model in c("independent", "random_walk")) {
    expect_false(anyNA(fitted(quietly(over_time(two, effects = effect_time(model))))))
  }
})

test_that("every form of `error_correlation` over time gives the same fit", {
  fit_with <- function(form) fitted(over_time(error_correlation = form))
  expected <- fit_with(c(0.5, 0.2))
  by_period <- structure(
    toeplitz(c(1, 0.5, 0.2, numeric(7))), dimnames = list(2009:2018, 2009:2018)
  )
  ids <- sort(unique(panel$id))
  forms <- list(
    c(1, 0.5, 0.2), c(`2` = 0.2, `1` = 0.5), by_period, by_period[10:1, ], as.data.frame(by_period),
    unname(by_period[-c(1, 5), -c(1, 5)]), setNames(rep(list(c(0.5, 0.2)), 24), ids),
    array(by_period, c(10, 10, 24), c(dimnames(by_period), list(ids)))
  )
  for (form in forms) expect_equal(fit_with(form), expected)
  expect_identical(fit_with(0), fitted(over_time()))
  panel$r <- as.numeric(panel$id) / 5000
  expect_equal(
    fitted(fay_herriot(y ~ x, panel, v, area = id, time = year, error_correlation = r)),
    fit_with(setNames(as.numeric(ids) / 5000, ids))
  )
  biennial <- transform(panel, year = 2 * year)
  expect_refused(
    over_time(biennial, error_correlation = c(0.5, 0.2)), "error_correlation", "2 apart"
  )
  named <- over_time(biennial, error_correlation = c(`2` = 0.5, `4` = 0.2))
  expect_equal(unname(fitted(named)), unname(expected))
})

test_that("every form across outcomes is matched by name", {
  r <- matrix(
    c(1, 0.5, -0.2, 0.5, 1, 0.1, -0.2, 0.1, 1), 3, dimnames = list(letters[1:3], letters[1:3])
  )
  fit <- together(data, error_correlation = r[3:1, 3:1])
  errors <- dense_errors(data, function(i, j) r[cbind(data$what[i], data$what[j])])
  model <- outcome_model(data)(fit$parameters$theta)
  expect_close(fitted(fit), dense_blup(model, data, outcome_covariates(data), errors)$estimate)
  expect_refused(
    together(data, error_correlation = unname(r)), "error_correlation", "which outcome"
  )
  ordered <- together(transform(data, what = factor(what)), error_correlation = unname(r))
  expect_equal(fitted(ordered), fitted(fit))
  expect_refused(together(data, error_correlation = r[1:2, 1:2]), "error_correlation", "missing")
  expect_refused(
    together(data, error_correlation = rep(0.3, 40)), "error_correlation", "named by area"
  )
  expect_refused(together(data, error_correlation = setNames(rep(0.3, 40), 1:40)), "id_mismatch")
  expect_refused(together(data, error_correlation = data$x / 9), "error_correlation", "differs")
  expect_refused(together(data, error_correlation = 2 * r), "error_correlation", "cov2cor")
  expect_refused(
    together(data, error_correlation = replace(r, 2, 0)), "error_correlation", "symmetric"
  )
})

test_that("correlations that are not positive definite are refused, naming the areas", {
  complete <- names(which(tapply(!is.na(data$y), data$id, sum) == 3))
  by_area <- setNames(rep(0.3, 40), sprintf("%03d", 1:40))
  by_area[complete[2]] <- -0.7
  problem <- expect_refused(
    together(data, error_correlation = by_area), "error_correlation", "definite"
  )
  expect_identical(problem$areas, complete[2])
  expect_refused(over_time(error_correlation = 0.9), "error_correlation", "positive definite")
  expect_refused(over_time(error_correlation = 1), "error_correlation", "positive definite")
  expect_refused(fay_herriot(y ~ x, panel, v, error_correlation = 0.3), "combination", "`time`")
})

test_that("smoothers and named vectors find their rows", {
  smoothed <- smooth_variances(v ~ x, panel, area = id, time = year)
  expect_named(predict(smoothed, panel[2:1, ])[1:2], c("area", "time"))
  rows <- rev(seq_len(nrow(panel)))
  fit <- fay_herriot(y ~ x, panel[rows, ], smoothed, area = id, time = year)
  expect_equal(predict(fit)$direct_se^2, unname(0 * panel$y + fitted(smoothed))[rows])
  size <- setNames(1:24, sort(unique(panel$id)))
  expect_equal(
    quietly(combine_areas(fit, weights = size)),
    quietly(combine_areas(fit, weights = unname(size[id])))
  )
  expect_equal(
    fitted(fay_herriot(y ~ size, panel, v, area = id, time = year)),
    fitted(fay_herriot(y ~ size[id], panel, v, area = id, time = year))
  )
})
