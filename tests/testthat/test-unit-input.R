study <- small_study()
survey <- study$survey
census <- study$census

rates <- function(formula = y ~ x + job, data = survey, whole = census, ..., line = 12) {
  nested_error(
    formula, data, whole, "area", indicator = "poverty_rate", poverty_line = line,
    transform = "log",
    draws = 100, seed = 1, ...
  )
}
usual <- rates()
expect_usual <- function(fit, tolerance = 1e-8) {
  expect_close(
    unname(fitted(fit)), unname(fitted(usual)), tolerance
  )
}

test_that("the census is read as predict.lm() would read it", {
  skip_if_not_installed("splines")
  extra <- function(units) {
    transform(
      units, grade = ordered(people %/% 2), rural = id %% 3 == 0,
      day = as.Date("2020-01-01") + id %% 50
    )
  }
  formulas <- list(
    t ~ poly(x, 2) * job, t ~ scale(x) + grade:x + rural, t ~ 0 + job + job:rural + offset(x / 2),
    t ~ splines::ns(x, 3):rural + factor(people) + day,
    t ~ as.numeric(grade) + I(x > 0) * poly(people, 2),
    t ~ poly(x, 2):poly(people, 2) + C(factor(job), "contr.sum")
  )
  for (formula in formulas) {
    fit <- quietly(
      nested_error(formula, extra(survey), extra(census), area, method = "reml", draws = 100)
    )
    plain <- lm(formula, extra(survey))
    expect_identical(names(coef(fit)), names(coef(plain)))
    plain$coefficients <- coef(fit)
    means <- suppressWarnings(tapply(predict(plain, extra(census)), census$area, mean))
    expect_close(unname(fitted(fit))[13:14], means[13:14])
  }
})

test_that("levels are matched by name, whatever their order or type", {
  reordered <- transform(census, job = factor(job, c("part", "unused", "full", "none")))
  expect_usual(rates(whole = reordered))
  expect_usual(rates(data = transform(survey, job = factor(job)), whole = reordered))
  ranked <- function(units, levels) transform(units, job = ordered(job, levels))
  by_code <- function(levels) {
    fitted(
      rates(
        y ~ x + as.numeric(job), ranked(survey, c("none", "part", "full")), ranked(census, levels)
      )
    )
  }
  expect_equal(by_code(c("full", "none", "part")), by_code(c("none", "part", "full")))
  expect_refused(
    rates(whole = within(census, job[5] <- "Full")), "unseen_level", "level \"Full\" of `job`"
  )
  expect_warned(
    rates(whole = census[census$job != "part", ]), "unseen_level",
    "\"part\" of `job`, which the census lacks"
  ) |> quietly()
  formulas <- c(y ~ I(x - mean(x)), y ~ cut(x, 3), y ~ ave(x, area), y ~ as.numeric(factor(job)))
  for (formula in formulas) {
    expect_refused(rates(formula), "formula", "depends on other rows")
  }
  outside <- survey$x
  expect_refused(rates(y ~ outside), "census", "a column of both")
  expect_refused(rates(whole = census[names(census) != "x"]), "census", "lacks the column `x`")
  expect_refused(rates(whole = transform(census, x = format(x))), "text_numbers", "x in the census")
})

test_that("labelled columns are matched by their labels, or refused", {
  skip_if_not_installed("haven")
  labelled <- function(units, names) {
    units$job <- haven::labelled(match(units$job, names), setNames(seq_along(names), names))
    units
  }
  names <- c("full", "none", "part")
  expect_usual(rates(y ~ x + factor(job), labelled(survey, names), labelled(census, names)))
  expect_usual(rates(y ~ x + factor(job), labelled(survey, names)))
  expect_usual(rates(whole = labelled(census, rev(names))))
  expect_usual(
    rates(data = transform(survey, job = factor(job)), whole = labelled(census, rev(names)))
  )
  expect_refused(
    rates(y ~ x + factor(job), labelled(survey, names), labelled(census, rev(names))), "labels",
    "`job` is coded differently"
  )
  expect_warned(
    rates(y ~ x + job, labelled(survey, names), labelled(census, names)), "categorical",
    "factor\\(job\\)"
  )
  with_areas <- function(units, labels) within(units, area <- haven::labelled(area, labels))
  expect_refused(
    rates(
      y ~ x, with_areas(survey, c(North = 1L, South = 2L)),
      with_areas(census, c(North = 2L, South = 1L))
    ),
    "labels"
  )
  coded <- within(census, x <- haven::labelled(replace(x, 3, 9), c(`Don't know` = 9)))
  expect_refused(rates(whole = coded), "missing_code", "Don't know")
})

test_that("no household is dropped in silence", {
  holed <- within(survey, {
    x[1:2] <- NA
    y[3] <- NA
  })
  fit <- expect_warned(rates(data = holed), "incomplete_records", "3 records .* `y` in 1, `x` in 2")
  expect_equal(fitted(fit), fitted(rates(data = survey[-(1:3), ])))
  expect_equal(predict(fit)$direct[1], mean(survey$y[c(1:2, 4:10)] < 12))
  expect_warned(rates(weights = c(0, rep(1, 179))), "incomplete_records", "weight of zero")
  expect_refused(rates(weights = c(-1, rep(1, 179))), "negative")
  holed <- within(census, x[area == 13 | id == 50] <- NA)
  fit <- expect_warned(
    rates(whole = holed), "missing_covariate", "`x` is missing or infinite in 41 rows .*13, 2"
  )
  expect_identical(which(is.na(predict(fit)$estimate)), 13L)
  expect_equal(predict(fit, keep = population)$population, tabulate(census$area))
  expect_equal(fitted(fit)[-13], fitted(rates(whole = na.omit(holed))))
  expect_refused(rates(whole = within(census, area[7] <- NA)), "missing_id", "row 7")
  expect_refused(
    rates(whole = within(census, people[7] <- NA), census_weights = people), "column", "row 7"
  )
  expect_warned(rates(census_weights = as.numeric(area != 14)), "empty_areas", "14")
})

test_that("areas in one source only are estimated, or named", {
  expect_identical(predict(usual)$sampled, 1:14 <= 12)
  fit <- expect_warned(
    rates(whole = census[census$area != 3, ]), "unmatched_areas", "lacks the sampled 1 area \\(3\\)"
  )
  expect_equal(fitted(fit), fitted(usual)[-3])
  expect_message(
    rates(whole = census[census$area < 5, ]), class = "areawise_message_unmatched_areas"
  )
  expect_refused(rates(whole = transform(census, area = area + 100)), "unmatched_areas", "No area")
  expect_refused(
    rates(whole = transform(census, area = sprintf("%02d", area))), "id_mismatch", "leading zeros"
  )
  expect_usual(rates(whole = transform(census, area = factor(area))))
  expect_usual(
    rates(whole = setNames(census, sub("area", "district", names(census))), census_area = district)
  )
  expect_refused(nested_error(y ~ x, survey, census, survey$area), "census", "census_area")
  expect_warned(rates(whole = census[-(1:35), ]), "small_census", "1 area \\(1\\)")
})

test_that("an area with one sampled unit has a direct estimate and an honest interval", {
  one <- survey[-(2:10), ]
  table <- predict(expect_silent(nested_error(
    y ~ x + job, one, census, area, indicator = c("mean", "gini"), weights = 1 + id %% 2, seed = 1
  )))
  expect_equal(table$direct[c(1, 15)], c(one$y[1], NA))
  expect_gt(table$direct_se[1], max(table$direct_se[2:12]) / 2)
  expect_true(all(is.finite(table$se)) && table$cv[1] > max(table$cv[2:12]))
})

test_that("zero and negative incomes need a shift", {
  poor <- within(survey, y[c(4, 9)] <- c(0, -1))
  expect_refused(rates(data = poor), "domain", "2 records \\(row 4, 9\\)")
  for (transform in c("log_shift", "box_cox")) {
    fit <- nested_error(
      y ~ x + job, poor, census, area, indicator = "poverty_rate", poverty_line = 12,
      transform = transform, seed = 1
    )
    expect_identical(nobs(fit), 180L)
    expect_close(fitted(fit)[-1], fitted(usual)[-1], 1, predict(usual)$se[-1])
  }
  indebted <- transform(survey, y = y - 4)
  fit <- expect_warned(
    nested_error(y ~ x, indebted, census, area, indicator = "quintile_share", seed = 1),
    "undefined", "bottom fifth"
  ) |> quietly()
  expect_true(anyNA(fitted(fit)) && all(fitted(fit) > 1, na.rm = TRUE))
})

test_that("a poverty line is one number, or one for each area or region", {
  regions <- transform(census, region = factor(ifelse(area > 6, "east", "west"), c("west", "east")))
  by_region <- c(east = 15, west = 12)
  regions$line <- by_region[as.character(regions$region)]
  expected <- ifelse(1:14 > 6, fitted(rates(line = 15)), fitted(usual))
  with_line <- function(...) {
    nested_error(
      y ~ x + job, survey, regions, area, indicator = "poverty_rate", transform = "log",
      draws = 100, seed = 1, ...
    )
  }
  fits <- list(
    with_line(poverty_line = line), with_line(poverty_line = "line"),
    with_line(poverty_line = by_region),
    with_line(poverty_line = by_region[region]), with_line(poverty_line = unname(regions$line)),
    with_line(poverty_line = setNames(rep(c(15, 12), c(8, 6)), 14:1))
  )
  for (fit in fits) expect_close(unname(fitted(fit)), expected)
  expect_equal(predict(fits[[3]])$direct[7], mean(survey$y[survey$area == 7] < 15))
  expect_equal(predict(fits[[4]], regions[regions$area > 4, ])$estimate, expected[5:14])
  expect_refused(predict(fits[[5]], regions), "newdata", "poverty_line")
  expect_refused(with_line(poverty_line = 10 + people), "poverty_line", "varies within areas")
  expect_refused(with_line(poverty_line = rep(12, 14)), "poverty_line", "not named")
  expect_refused(with_line(poverty_line = -1), "poverty_line", "not positive")
  expect_message(relative <- with_line(), "60% of the survey's median")
  expect_equal(fitted(relative), fitted(with_line(poverty_line = 0.6 * sort(survey$y)[90])))
  population <- list(line = 12)
  expect_usual(with_line(poverty_line = population$line))
})

test_that("a wild value in the census is named", {
  expect_warned(
    rates(whole = within(census, x[700] <- 30)), "wild_value", "row 700: `x` is 30"
  ) |> quietly()
  expect_refused(rates(whole = within(census, x[700] <- -1e12)), "wild_value", "row 700")
  expect_silent(rates(y ~ pmin(x, 4) + job, whole = within(census, x[700] <- 1e12)))
  paired <- function(units, broken) transform(units, z = x + broken * (area == 14))
  expect_warned(
    rates(y ~ x + z + job, paired(survey, 0), paired(census, 0)), "collinear"
  ) |> expect_usual(1e-6)
  expect_refused(
    quietly(rates(y ~ x + z, paired(survey, 0), paired(census, 1))), "inestimable", "14"
  )
})

test_that("links to the census are checked", {
  expect_refused(rates(unit = people), "duplicate_id")
  expect_refused(rates(whole = transform(census, id = -id), unit = id), "links", "leave out `unit`")
  expect_refused(rates(whole = transform(census, id = rev(id)), unit = id), "links", "another area")
  expect_warned(rates(whole = census[-survey$id[1], ], unit = id), "links", "lacks 1 of")
  expect_refused(
    rates(whole = transform(census, cluster = -cluster), cluster = cluster), "links",
    "census_cluster"
  )
  expect_warned(
    rates(whole = census[names(census) != "cluster"], cluster = cluster), "cluster_size",
    "census_cluster"
  )
  expect_refused(rates(cluster = id), "cluster", "cannot be told")
  whole <- predict(
    rates(data = rbind(survey[survey$area != 1, ], census[census$area == 1, ]), unit = id)
  )
  expect_equal(
    unlist(whole[1, c("estimate", "lower", "upper", "se")]),
    c(rep(mean(census$y[1:40] < 12), 3), 0), ignore_attr = TRUE
  )
})

test_that("a survey design supplies weights, clusters and the direct estimates", {
  skip_if_not_installed("survey")
  weighted <- transform(survey, w = 3 + id %% 4)
  design <- survey::svydesign(~cluster, strata = ~area, weights = ~w, data = weighted)
  fit <- rates(data = design)
  expect_equal(fitted(fit), fitted(rates(data = weighted, weights = w, cluster = cluster)))
  direct <- quietly(direct_estimates(~y, ~area, design, poverty_line = 12))
  ok <- which(direct$flag == "ok")
  expect_equal(
    predict(fit)[ok, c("direct", "direct_se")], direct[ok, c("estimate", "se")], ignore_attr = TRUE
  )
  expect_equal(predict(fit), predict(rates(data = weighted, weights = w, cluster = cluster)))
  expect_usual(rates(data = design, weights = 1, cluster = FALSE))
  replicated <- rates(data = survey::as.svrepdesign(design), cluster = cluster)
  expect_equal(fitted(replicated), fitted(fit))
  people <- predict(rates(data = design, census_weights = people))
  by_survey <- survey::svyby(
    ~ I(people * (y < 12)), ~area, design, survey::svyratio, denominator = ~people
  )
  expect_equal(people$direct[1:12], unname(coef(by_survey)))
  expect_equal(people$direct_se[ok], unname(survey::SE(by_survey))[ok])
  part <- expect_silent(rates(data = subset(survey::calibrate(design, ~1, 900), id %% 9 != 0)))
  expect_identical(nobs(part), sum(survey$id %% 9 != 0))
})

test_that("arguments are checked, and none is ignored in silence", {
  fit <- function(...) nested_error(y ~ x, survey, census, area, draws = 100, ...)
  expect_refused(fit(indicator = "povertyrate"), "argument", "poverty_rate")
  expect_refused(fit(indicator = list(median)), "argument", "needs a name")
  expect_refused(fit(indicator = c("gini", "gini")), "argument", "twice")
  expect_identical(
    unique(predict(fit(indicator = c(middle = "median", 0.1, "quantile_2.5")))$outcome),
    c("middle", "quantile_10", "quantile_2.5")
  )
  expect_equal(
    predict(fit(indicator = c(a = "gini", b = "mean"), seed = 1))[-2],
    predict(fit(indicator = c("gini", "mean"), seed = 1))[-2]
  )
  expect_refused(fit(prior = prior_half_t(1)), "argument", "prior_flat_sd")
  expect_refused(fit(link = "probit"), "argument")
  idle <- list(list(poverty_line = 3), list(cluster_size = 9), list(transform = "log", lambda = 1))
  for (ignored in idle) {
    expect_warned(do.call(fit, ignored), "ignored_argument")
  }
  expect_refused(
    nested_error(y ~ x, survey[survey$area < 5, ], census, area), "too_few_areas", "At least 5"
  )
  expect_refused(nested_error(y ~ x + factor(area), survey, census, area), "too_few_areas")
  expect_refused(nested_error(y ~ x, survey, census, id), "too_few_areas", "estimate_areas")
  expect_refused(nested_error(t ~ log(y), survey, census, area), "formula", "exactly")
  expect_refused(
    nested_error(y < 12 ~ x, survey, census, area, indicator = "gini"), "formula", "two values"
  )
  withr::local_options(areawise.max_memory = 1e5)
  expect_refused(nested_error(y ~ x, survey, census, area, indicator = "gini"), "memory", "draws")
})

test_that("a fit never holds its census", {
  size <- function(rows) {
    whole <- census[rep_len(seq_len(nrow(census)), rows), ]
    limit <- 12
    fit <- nested_error(
      y ~ I(x / limit), survey, whole, "area", census_weights = whole$people, draws = 100,
      indicator = list("mean", low = function(y, weights) weighted.mean(y < limit, weights))
    )
    called <- do.call(nested_error, list(y ~ x, survey, whole, "area", draws = 100))
    length(serialize(list(fit, called), NULL))
  }
  environment(size) <- list2env(list(census = census, survey = survey), parent = globalenv())
  expect_lt(size(1e5) - size(2e3), 1e4)
})

test_that("lines that are named by area never fall back on another column", {
  whole <- transform(census, region = 1 + (area > 7), wave = 1)
  with_line <- function(...) {
    nested_error(
      y ~ x, survey, whole, area, indicator = "poverty_rate", draws = 100, seed = 1, ...
    )
  }
  lines <- setNames(seq(10, 36, 2), 1:14)
  expect_refused(with_line(poverty_line = lines[1:12]), "poverty_line", "2 areas \\(13, 14\\)")
  expect_refused(with_line(poverty_line = c(`3` = 12)), "poverty_line", "13 areas")
  expect_equal(
    fitted(with_line(poverty_line = lines)), fitted(with_line(poverty_line = 8 + 2 * area))
  )
  regional <- c(`2` = 30, `1` = 10)
  fit <- with_line(poverty_line = regional)
  expect_equal(fitted(fit), fitted(with_line(poverty_line = 20 * region - 10)))
  expect_equal(predict(fit, whole[whole$area < 3, ])$estimate, unname(fitted(fit)[1:2]))
  expect_refused(
    with_line(poverty_line = regional[region]), "poverty_line", "as.character\\(region\\)"
  )
  expect_equal(fitted(with_line(poverty_line = regional[as.character(region)])), fitted(fit))
  expect_warned(with_line(poverty_line = 0.6), "poverty_line", "outcome runs from")
})

test_that("a wrapper's NULL is no argument, and its bare names pass in silence", {
  skip_if_not_installed("survey")
  design <- survey::svydesign(~cluster, weights = ~ I(3 + id %% 4), data = survey)
  wrapper <- function(a, cluster = NULL, weights = NULL, other = NULL, line = NULL) {
    nested_error(
      y ~ x, design, census, a, cluster = cluster, weights = weights, census_cluster = other,
      census_area = other,
      size = other, poverty_line = line, draws = 100, seed = 1
    )
  }
  plain <- function(...) {
    predict(
      nested_error(y ~ x, design, census, area, draws = 100, seed = 1, ...)
    )
  }
  expect_equal(predict(expect_silent(wrapper(area))), plain())
  expect_equal(predict(wrapper("area", FALSE)), plain(cluster = FALSE))
  calibrated <- survey::calibrate(update(design, y = replace(y, 1:3, -9999)), ~1, 900)
  expect_identical(
    nobs(nested_error(y ~ x, subset(calibrated, y > 0), census, area, draws = 100)), 177L
  )
})

test_that("what would mean something else in the census is refused", {
  ranked <- function(units, levels) transform(units, rank = ordered(job, levels))
  without <- survey[survey$job != "none", ]
  expect_refused(
    rates(
      y ~ x + I(rank >= "full"), ranked(without, c("part", "full")),
      ranked(census, c("none", "part", "full"))
    ),
    "unseen_level"
  )
  for (formula in c(y ~ I(x / max(x)), y ~ I(people / max(people)), y ~ I(x - min(x)))) {
    expect_refused(rates(formula), "formula", "depends on other rows")
  }
  means <- cbind(aggregate(cbind(x, people) ~ area, census, mean), units = tabulate(census$area))
  expect_refused(
    nested_error(y ~ x + offset(people^2), survey, means, area, size = units), "census", "offset"
  )
  assign("areawise_test_line", 8, globalenv())
  withr::defer(rm("areawise_test_line", envir = globalenv()))
  fit <- eval(bquote(nested_error(
    y ~ x, .(survey), .(census), area, indicator = "poverty_rate",
    poverty_line = areawise_test_line + 0 * area, draws = 100
  )), globalenv())
  assign("areawise_test_line", 20, globalenv())
  expect_equal(predict(fit, census), predict(fit))
})

test_that("the survey's copy of the census's weights counts once, and its gaps are named", {
  weighted <- predict(rates(weights = people, census_weights = people))
  expect_equal(weighted$direct, predict(rates(weights = people))$direct)
  without <- survey[names(survey) != "people"]
  expect_message(rates(data = without, census_weights = people), "serve as its benchmark")
  holed <- within(survey, people[3] <- NA)
  fit <- expect_warned(rates(data = holed, census_weights = people), "incomplete_records", "row 3")
  expect_equal(predict(fit)$direct[-1], weighted$direct[-1])
  members <- transform(survey, home = id)[rep(1:180, survey$people), ]
  expect_refused(rates(data = members, cluster = home), "cluster", "one row for each household")
  quietly(expect_warned(rates(data = members), "clusters", "one row for each household"))
})
