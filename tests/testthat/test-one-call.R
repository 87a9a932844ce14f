schools <- function(formula, type, ...) {
  estimate_areas(formula, areawise::ca_schools, "county", type, "schools", ..., seed = 1)
}

printed_calls <- function(fit) capture.output(print(fit, calls = TRUE))

expect_reproduced <- function(fit, scope = parent.frame()) {
  again <- quietly(eval(parse(text = printed_calls(fit)), new.env(parent = scope)))
  expect_identical(class(again), class(fit))
  expect_identical(predict(again), predict(fit))
}

# Simulated: a published table of percentages, from samples that do not follow the populations.
published <- function(m = 200, p = 0.2, seed = 1) {
  withr::with_seed(seed, {
    areas <- data.frame(
      id = sprintf("%03d", seq_len(m)), x = rnorm(m), pop = round(exp(runif(m, 6, 10))),
      n = round(exp(runif(m, 2.5, 5.5))), state = rep_len(letters[1:10], m)
    )
    poor <- rbinom(m, areas$pop, plogis(qlogis(p) + 0.4 * areas$x + rnorm(m, sd = 0.3)))
    seen <- rhyper(m, poor, areas$pop - poor, areas$n) / areas$n
    se <- sqrt((1 - areas$n / areas$pop) * seen * (1 - seen) / (areas$n - 1))
    cbind(areas, truth = 100 * poor / areas$pop, rate = 100 * seen, moe = 164.4854 * se)
  })
}

test_that("the one call is the explicit route, and prints it", {
  fit <- expect_silent(schools(api ~ meals, "mean", se = api_se, n = n))
  variances <- smooth_variances(
    api_se^2 ~ log(n) + log(schools), ca_schools, area = county, df = n - 1, replace = "shrink"
  )
  explicit <- fay_herriot_hb(
    api ~ meals, ca_schools, variances, area = county, population = schools, seed = 1
  )
  expect_identical(predict(fit), predict(explicit))
  expect_reproduced(fit)
  expect_output(print(fit), "The figures are means, so the model is normal")
  expect_gt(coverage(predict(fit), ca_schools$true_api), 0.92)
  final <- benchmark_areas(fit, schools, 660)
  expect_output(print(final), "The figures are means")
  expect_reproduced(final)
})

test_that("every form of precision gives one answer", {
  areas <- published()
  fit <- function(...) estimate_areas(rate ~ x, areas, id, "percent", pop, ..., seed = 1)
  by_margin <- expect_silent(fit(moe = moe))
  se <- areas$moe / qnorm(0.95)
  others <- list(
    fit(se = se), fit(vardir = se^2), fit(cv = se / rate),
    fit(moe = 1.959964 * se, moe_level = 0.95)
  )
  for (other in others) expect_close(fitted(other), fitted(by_margin), 1e-4)
  fractions <- estimate_areas(rate / 100 ~ x, areas, id, "proportion", pop, se = se / 100, seed = 1)
  expect_close(100 * fitted(fractions), fitted(by_margin), 1e-4)
  expect_reproduced(others[[1]])
  expect_reproduced(others[[3]])
})

test_that("margins, sizes or both cover a known truth without bias, zeros included", {
  skip_on_cran()
  figures <- vapply(1:5, function(seed) {
    areas <- published(300, 0.08, seed)
    areas$rate[1:30] <- areas$moe[1:30] <- NA
    fit <- function(...) predict(estimate_areas(rate ~ x, areas, id, "percent", pop, ..., seed = 1))
    tables <- expect_silent(list(fit(moe = moe), fit(n = n), fit(moe = moe, n = n)))
    vapply(tables, function(table) {
      c(coverage(table, areas$truth), mean(table$estimate) / mean(areas$truth))
    }, numeric(2))
  }, matrix(0, 2, 3))
  expect_gt(min(rowMeans(figures[1, , ])), 0.93)
  expect_close(rowMeans(figures[2, , ]), rep(1, 3), 0.05)
})

test_that("the route follows the kind of input, on both sides of each limit", {
  terms_of <- function(areas, formula = rate ~ x) {
    labels(terms(estimate_areas(formula, areas, id, "percent", pop, n = n, seed = 1)))
  }
  expect_identical(terms_of(published(74)), "x")
  expect_identical(terms_of(published(75)), c("x", "log(pop)"))
  expect_identical(terms_of(published(40, 0.04)), c("x", "log(pop)"))
  expect_identical(terms_of(published(40, 0.96)), c("x", "log(pop)"))
  expect_identical(terms_of(transform(published(75), size = log10(pop)), rate ~ size), "size")
})

test_that("controlled figures are kept, and other zeros are not", {
  areas <- published(60)
  largest <- order(-areas$pop)[1:3]
  areas$moe[largest] <- c(0, -555555555, 0)
  areas[setdiff(1:60, largest)[1], c("rate", "moe")] <- 0
  fit <- expect_silent(estimate_areas(rate ~ x, areas, id, "percent", pop, moe = moe, seed = 1))
  expect_setequal(which(predict(fit)$se == 0), largest)
  expect_equal(predict(fit)$estimate[largest], areas$rate[largest])
  expect_reproduced(fit)
  sampled <- update(fit, n = n)
  expect_identical(which(predict(sampled)$se == 0), largest[2])
  expect_reproduced(sampled)
  areas$moe[order(areas$pop)[2]] <- 0
  expect_warned(update(fit), "exact_areas", "larger areas")
  areas$moe[order(areas$pop)[2]] <- NA
  expect_warned(update(fit), "missing_precision", "similar areas")
})

test_that("an empty area costs one warning and its own row", {
  areas <- published(80)
  areas[1, c("pop", "rate", "moe")] <- list(0, 0, 100)
  areas$pop[2] <- NA
  areas$poor <- areas$rate * areas$pop / 100
  for (fit in list(
    function() estimate_areas(rate ~ x, areas, id, "percent", pop, moe = moe),
    function() estimate_areas(poor ~ x, areas, id, "count", pop, moe = moe * pop / 100)
  )) {
    table <- predict(expect_warned(fit(), "missing_population"))
    expect_identical(which(is.na(table$estimate)), 1:2)
  }
})

test_that("rates and counts without a population are Poisson", {
  skip_on_cran()
  areas <- withr::with_seed(1, {
    areas <- data.frame(id = 1:400, x = rnorm(400), people = round(exp(runif(400, 7, 11))))
    areas$truth <- 300 * exp(0.3 * areas$x + rnorm(400, sd = 0.2))
    transform(areas, events = rpois(400, people * truth / 1e5))
  })
  areas <- transform(areas, rate = 1e5 * events / people, se = 1e5 * sqrt(events) / people)
  register <- estimate_areas(rate ~ x, areas, id, "rate", n = people, per = 1e5, seed = 1)
  explicit <- fay_herriot_hb(
    rate ~ x, areas, n_eff = people, link = "log", known = "n_eff", per = 1e5,
    prior = prior_half_t(1, df = 4), seed = 1
  )
  expect_identical(unname(fitted(register)), unname(fitted(explicit)))
  expect_gt(coverage(predict(update(register, se = se)), areas$truth), 0.92)
  counts <- estimate_areas(
    events ~ x + log(people), areas, id, "count", vardir = events, seed = 1
  )
  expect_gt(coverage(predict(counts), areas$truth * areas$people / 1e5), 0.92)
})

test_that("groups, neighbours and periods become effects", {
  skip_on_cran()
  panel <- do.call(rbind, lapply(1:6, function(k) cbind(published(30, seed = k), year = 2010 + k)))
  pairs <- data.frame(from = panel$id[1:29], to = panel$id[2:30])
  fit <- estimate_areas(
    rate ~ x, panel, id, "percent", n = n, group = state, neighbours = pairs, time = year, seed = 1
  )
  expect_true("factor(year)" %in% labels(terms(fit)))
  expect_setequal(variance_components(fit)$effect, c("state", "spatial", "time"))
  expect_reproduced(fit)
  panel$rate[panel$year == 2016] <- NA
  forecast <- update(fit, group = NULL, neighbours = NULL)
  expect_true("year" %in% variance_components(forecast)$effect)
  expect_false(anyNA(fitted(forecast)))
})

test_that("columns may be strings, vectors or a wrapper's arguments, under any names", {
  fit <- schools(awards ~ elementary, "proportion", se = awards_se)
  wrapper <- function(table, error) {
    estimate_areas(
      awards ~ elementary, table, "county", "proportion", schools, se = error, seed = 1
    )
  }
  expect_identical(fitted(wrapper(ca_schools, "awards_se")), fitted(fit))
  expect_identical(fitted(wrapper(cbind(ca_schools, sizes = 1, areas = 2), awards_se)), fitted(fit))
  by_name <- rev(stats::setNames(ca_schools$awards_se, ca_schools$county))
  named <- schools(awards ~ elementary, "proportion", se = by_name)
  expect_identical(fitted(named), fitted(fit))
  expect_reproduced(named)
  fit <- estimate_areas(awards ~ elementary, ca_schools, county, "proportion", n = n)
  expect_identical(formula(update(fit, . ~ . + meals))[[3]], quote(elementary + meals))
})

test_that("a seed is drawn from R's stream, and written into the calls", {
  fit <- function() estimate_areas(awards ~ 1, ca_schools, county, "proportion", n = n)
  first <- withr::with_seed(1, fit())
  expect_identical(fitted(withr::with_seed(1, fit())), fitted(first))
  expect_reproduced(first)
})

test_that("bad input is refused with its cause", {
  expect_refused(estimate_areas(api ~ 1, ca_schools, county, se = api_se), "argument", "`type`")
  expect_refused(schools(api ~ 1, "mean", n = n), "precision")
  expect_refused(schools(api ~ 1, "mean", se = api_se, cv = 0.1), "precision", "more than once")
  expect_error(schools(api ~ 1, "mean", se = -api_se), "negative", class = "areawise_error")
  expect_refused(schools(api ~ 1, "mean", se = api_se, link = "log"), "argument", "calls = TRUE")
  expect_refused(schools(100 * awards ~ 1, "proportion", n = n), "not_proportion", "per = 100")
  expect_refused(schools(awards ~ 1, "proportion", n = 100 * n), "population", "below the sample")
  expect_warned(schools(awards ~ 1, "percent", n = n), "units", "fractions")
})

test_that("a design gives the direct estimates, joined to the areas by id", {
  skip_if_not_installed("survey")
  api <- new.env()
  utils::data("api", package = "survey", envir = api)
  design <- survey::svydesign(~1, strata = ~stype, weights = ~pw, fpc = ~fpc, data = api$apistrat)
  counties <- with(ca_schools[57:1, ], data.frame(cname = county, schools, poor = meals))
  fit <- function(formula, type, covariates = counties) {
    estimate_areas(formula, design, cname, type, schools, covariates = covariates, seed = 1)
  }
  means <- expect_silent(estimate_areas(
    api00 ~ poor, design, cname, "mean", schools, covariates = counties, seed = 1
  ))
  table <- predict(means)
  by_county <- survey::svyby(~api00, ~cname, design, survey::svymean)
  expect_identical(table$area, counties$cname)
  expect_equal(table$direct, by_county$api00[match(counties$cname, by_county$cname)])
  expect_gt(coverage(table, rev(ca_schools$true_api)), 0.9)
  expect_reproduced(means)
  expect_identical(update(means, . ~ 1)$call$formula[[2]], quote(api00))
  shares <- fit(awards ~ poor, "percent")
  expect_close(fitted(fit(awards ~ poor, "count")), fitted(shares) * counties$schools / 100, 1e-6)
  expect_refused(fit(api00 ~ poor, "mean", counties[-57, ]), "unmatched_areas", "Alameda")
  expect_refused(
    fit(api00 ~ poor, "mean", transform(counties, cname = toupper(cname))), "id_mismatch"
  )
  expect_refused(fit(meals ~ 1, "percent"), "not_proportion", "mean")
  alone <- quietly(estimate_areas(api00 ~ 1, design, cname, "mean"))
  expect_equal(predict(alone, counties[57, ])$estimate, unname(fitted(alone)["Alameda"]))
  counties$n <- 0
  expect_message(fit(api00 ~ poor, "mean"), "ends in `_data`")
  expect_refused(fit(api00 ~ n, "mean"), "column", "another name")
  expect_refused(fit(api00 ~ poor, "mean", NULL), "argument", "`covariates`")
  joined <- quietly(direct_estimates(~api00, ~cname, design, areas = counties))
  expect_identical(joined$n_data, counties$n)
  expect_identical(joined$flag == "unsampled", !counties$cname %in% by_county$cname)
})

test_that("shrunken sizes are the inverses of shrunken variances", {
  areas <- published()
  sizes <- smooth_variances(
    moe^2 ~ log(pop), areas, proportion = rate, per = 100, moe_level = 0.9, df = 8,
    replace = "shrink"
  )
  areas$v <- (areas$moe / qnorm(0.95))^2 / (areas$rate * (100 - areas$rate))
  inverse <- smooth_variances(v ~ log(pop), areas, df = 8, replace = "shrink")
  expect_close(predict(sizes)$n_eff, 1 / unname(fitted(inverse)), 1e-5)
  events <- smooth_variances(
    I(rate / n) ~ log(n), subset(areas, rate > 0), rate = rate, quantity = "variance"
  )
  expect_close(predict(events)$n_eff, areas$n[areas$rate > 0], 1e-8)
})

test_that("a complete count of none or of all is kept", {
  areas <- transform(published(60), poor = rate * pop / 100, moe = moe * pop / 100)
  areas[1:3, c("pop", "n", "poor", "moe")] <- list(8, 8, c(0, 8, 3), 0)
  counted <- expect_silent(estimate_areas(poor ~ x, areas, id, "count", pop, moe = moe, n = n))
  expect_reproduced(counted)
  expect_refused(update(counted, data = cbind(areas, flag = "A")), "column", "Rename")
  areas$moe[1:3] <- -555555555
  for (fit in list(counted, update(counted, n = NULL))) {
    expect_equal(
      unlist(predict(fit)[1:3, c("estimate", "se")]), c(0, 8, 3, 0, 0, 0), ignore_attr = TRUE
    )
  }
})

test_that("counts keep to their population, however it is given or left empty", {
  areas <- transform(published(60, 0.9), poor = rate * pop / 100, seen = round(rate * n / 100))
  count <- function(formula) estimate_areas(formula, areas, id, "count", pop, n = n, seed = 1)
  expect_refused(count(poor ~ x + offset(log(pop))), "formula", "twice")
  fit <- count(poor ~ x)
  target <- 0.99 * sum(areas$pop)
  expect_match(
    capture_warnings(benchmark_areas(fit, target = target, type = "total", method = "ratio")),
    "for each unit of the population, takes", all = FALSE
  )
  expect_refused(log_lik(fit), "argument", "parent")
  expect_identical(confint(fit), confint(fit$parent))
  areas[1, c("pop", "n", "poor")] <- 0
  empty <- quietly(count(poor ~ x))
  expect_equal(combine_areas(empty, type = "total")$estimate, sum(fitted(empty)[-1]))
  areas <- transform(published(60, 0.1), seen = round(rate * n / 100), pop = 100 * pop)
  expect_match(capture_warnings(count(seen ~ x))[1], "of the samples")
})

test_that("the curve of the variances uses only what the usable ones can tell", {
  areas <- transform(simulated_areas(40), n = 10, pop = 100 * (1:40), se = sqrt(v))
  areas[1, c("n", "se")] <- list(1, NA)
  fixed <- expect_silent(estimate_areas(y ~ x, areas, id, "mean", se = se, n = n))
  expect_close(predict(fixed)$direct_se[1]^2, 10 * mean(areas$v[-1]), 0.25)
  areas$n[-1] <- round(0.03 * areas$pop[-1])
  areas$n[1] <- 30
  calls <- printed_calls(quietly(update(fixed, population = pop)))
  expect_match(calls, "se^2 ~ log(n), areas", fixed = TRUE, all = FALSE)
})

test_that("few periods keep their levels, and further effects are passed on", {
  panel <- do.call(rbind, lapply(1:4, function(k) cbind(published(30, seed = k), year = 2010 + k)))
  fit <- function(data, ...) estimate_areas(rate ~ x, data, id, "percent", n = n, time = year, ...)
  expect_false(anyNA(fitted(fit(panel[panel$year > 2012, ]))))
  walk <- estimate_areas(
    rate ~ x, panel, id, "percent", n = n, time = year, effects = list(effect_time("random_walk"))
  )
  expect_output(print(walk), "random walk")
  expect_reproduced(walk)
  panel$rate[panel$year == 2014] <- NA
  expect_identical(unname(is.na(fitted(quietly(fit(panel))))), panel$year == 2014)
})
