skip_if_not_installed("haven")

areas <- simulated_areas()

# Three areas of equal weights, in which `x` runs through `codes`.
labelled_design <- function(codes, labels) {
  records <- data.frame(area = rep(1:3, each = 4 * length(codes)), w = 10)
  records$y <- seq_len(nrow(records)) %% 7 + 1
  records$x <- haven::labelled(rep(codes, 12), labels)
  skip_if_not_installed("survey")
  survey::svydesign(~1, weights = ~w, data = records)
}

mean_of <- function(outcome, design, ...) {
  direct_estimates(as.formula(call("~", outcome)), ~area, design, ...)$estimate[1]
}

# The bare column is refused, and the first remedy gives `right` in silence.
expect_mended <- function(codes, labels, class, right) {
  design <- labelled_design(codes, labels)
  error <- expect_refused(mean_of(quote(x), design), class)
  expect_equal(expect_silent(mean_of(advised_code(error), design)), right)
  invisible(conditionMessage(error))
}

test_that("one refusal names every code that is no result, and its remedy works", {
  test <- c(negative = 0, positive = 1, `not present` = 3, refused = 4, other = 6, inconclusive = 7)
  text <- expect_mended(c(0, 0, 0, 1, 3, 4, 6, 7, 9), test, "missing_code", 1 / 4)
  expect_match(text, "not present.*refused.*other.*inconclusive.*9 [(]which")
  expect_mended(c(0, 0, 0, 1, 9), test, "missing_code", 1 / 4)
  expect_mended(c(0, 0, 0, 1, 6), test, "missing_code", 1 / 4)
  expect_mended(c(0, 0, 0, 1, 4, 5), c(test, mislaid = 5), "categorical", 1 / 4)
  expect_mended(c(0, 0, 0, 1, 3), c(sain = 0, malade = 1, ailleurs = 3), "categorical", 1 / 4)
  blood <- c(`not present` = 994, refused = 995, other = 996, clotted = 997)
  expect_mended(c(90, 110, 130, 994:999), blood, "missing_code", 110)
  expect_mended(c(-210, 0, 60, 9998), c(`flagged cases` = 9998), "missing_code", -50)
  expect_mended(c(1, 2, 6, -1, -99), c(refused = -1), "missing_code", 3)
  expect_mended(c(1, 2, 6, 98, 99), c(missing = 99), "missing_code", 3)
  design <- labelled_design(c(0, 0, 0, 1, 3, 6), test)
  expect_refused(mean_of(quote(as.numeric(x)), design), "missing_code")
  for (outcome in expression(x == 1, as.numeric(x == 1))) {
    expect_warned(mean_of(outcome, design), "missing_code", "not present.*other")
  }
  expect_equal(expect_silent(mean_of(quote(I(x)), design)), 10 / 6)
  design <- update(design, x = haven::as_factor(x))
  error <- expect_refused(mean_of(quote(x), design), "formula")
  advice <- str2lang(sub(".*`~(.*)`.*", "\\1", conditionMessage(error)))
  expect_equal(mean_of(advice, design), 1 / 4)
})

test_that("a measurement's special code gets a warning, whatever its label", {
  design <- labelled_design(c(5, 10, 30, 996), c(`on premises` = 996))
  expect_warned(mean_of(quote(x), design), "missing_code", "on premises")
  expect_equal(expect_silent(mean_of(quote(ifelse(x == 996, 0, x)), design)), 45 / 4)
})

test_that("categories are not averaged", {
  expect_mended(c(1, 2, 2, 2), c(yes = 1, no = 2), "categorical", 1 / 4)
  expect_mended(c(1, 2, 2, 2), c(`1. No` = 1, `2. Yes` = 2), "categorical", 3 / 4)
  expect_mended(c(0, 0, 0, 2), c(no = 0, `yes, recently` = 2), "categorical", 1 / 4)
  expect_mended(c(1, 2, 2, 2, 9), c(yes = 1, no = 2), "categorical", 1 / 4)
  expect_mended(c(1, 2, 2, 2), c(absent = 1, `not present` = 3, present = 2), "categorical", 3 / 4)
  expect_mended(c(1, 2, 2, 2), c(tested = 1, `not tested` = 2), "categorical", 3 / 4)
  ill <- c(no = 0, `yes, today` = 1, `yes, last week` = 2, `don't know` = 8)
  expect_match(expect_mended(c(0, 0, 1, 2, 8, NA), ill, "categorical", 1 / 2), "don't know")
  expect_mended(c(1, 2, 3, 3), c(rents = 1, owns = 2, other = 3), "categorical", 1 / 2)
  design <- labelled_design(c(1, 2, 2, 2, 8), c(yes = 1, no = 2, refused = 8))
  for (outcome in expression(100 * x, replace(x, x == 8, NA), ifelse(x == 8, 0, x))) {
    expect_refused(mean_of(outcome, design), "categorical")
  }
  for (type in c("total", "quantile")) {
    expect_refused(mean_of(quote(x), design, type = type), "categorical")
  }
  expect_refused(mean_of(quote(y), design, denominator = ~x), "categorical")
  expect_refused(mean_of(quote(x), labelled_design(1, c(no = 1, yes = 2))), "categorical")
  expect_warned(mean_of(quote(x), labelled_design(0:1, c(yes = 0, no = 1))), "categorical")
})

test_that("numbers with labels, and categories that the user has recoded, stay silent", {
  sound <- list(
    list(c(0, 1, 1), c(no = 0, yes = 1, refused = 9)), list(c(0, 100), c(no = 0, yes = 100)),
    list(0:1, c(`not present` = 0, present = 1)), list(0:1, c(other = 0, hispanic = 1)),
    list(c(0, 20, 35, 95), c(none = 0, `95+` = 95)), list(c(20, 35, 99), c(`top code` = 99)),
    list(1:5, c(poor = 1, good = 5)), list(-1:2, c(`loss` = -1)),
    list(0:3, c(`0 children` = 0, `1 child` = 1, `2` = 2, `3+` = 3)),
    list(0:3, c(None = 0, One = 1, Two = 2, `Three or more` = 3))
  )
  for (case in sound) {
    design <- labelled_design(as.double(case[[1]]), case[[2]])
    expect_equal(expect_silent(mean_of(quote(x), design)), mean(case[[1]]))
  }
  design <- labelled_design(c(1, 2, 2, 2), c(yes = 1, no = 2))
  recodings <- expression(
    2 - x, x - 1, x == 1, 1000 * (x == 2), c(5, 10)[x], as.numeric(x), I(x), 100 * (2 - x)
  )
  for (outcome in recodings) {
    right <- mean(eval(outcome, list(x = c(1, 2, 2, 2))))
    expect_equal(expect_silent(mean_of(outcome, design)), right)
  }
  expect_equal(mean_of(quote(x / 2), labelled_design(c(0, 2), c(no = 0, yes = 2))), 1 / 2)
  design <- labelled_design(c(1, 2, 96), c(rents = 1, owns = 2, other = 96))
  expect_equal(expect_silent(mean_of(quote(x == 1), design)), 1 / 3)
  expect_identical(expect_silent(direct_estimates(~y, ~x, design))$area, c(1, 2, 96))
})

regions <- c(north = 1, south = 2, east = 3, other = 4)
areas$code <- rep(c(1, 2, 3, 4), 10)
areas$region <- haven::labelled(areas$code, regions)

test_that("a model takes categories for numbers only when told to", {
  outside <- areas$region
  expect_refused(fay_herriot(region ~ x, areas, v), "categorical", "north.*other")
  expect_refused(fay_herriot(outside ~ x, areas, v), "categorical")
  expect_refused(fay_herriot(y ~ x, areas, region), "categorical")
  expect_refused(fay_herriot(y ~ x, areas, outside), "categorical")
  expect_refused(fay_herriot(y ~ x, areas, se = region / 10), "categorical")
  linear <- fitted(fay_herriot(y ~ x + code, areas, v))
  for (formula in c(y ~ x + region, y ~ x + outside)) {
    fit <- expect_warned(fay_herriot(formula, areas, v), "categorical", "factor[(]")
    expect_equal(fitted(fit), linear)
  }
  for (formula in c(y ~ x + as.numeric(region), y ~ x + I(region), y ~ x + I(outside))) {
    expect_equal(fitted(expect_silent(fay_herriot(formula, areas, v))), linear)
  }
  expect_silent(fay_herriot(y ~ x + factor(region), areas, v))
  areas$urban <- haven::labelled(rep(1:2, 20), c(urban = 1, rural = 2))
  expect_equal(
    fitted(expect_silent(fay_herriot(y ~ x + urban, areas, v))),
    fitted(fay_herriot(y ~ x + factor(urban), areas, v))
  )
})

test_that("newdata is read as the fit's data were, but for new codes", {
  fit <- fay_herriot(y ~ x + region, transform(areas, region = code), v, area = id)
  expect_equal(expect_silent(predict(fit, areas))$estimate, unname(fitted(fit)))
  areas$region <- haven::labelled(replace(areas$code, 1, 7), c(regions, `not measured` = 7))
  expect_refused(predict(fit, areas), "missing_code", "not measured")
})

test_that("labelled ids, groups and periods are only names", {
  areas$number <- haven::labelled(1:40, setNames(1:40, areas$id))
  fit <- quietly(fay_herriot(y ~ x, areas, v, area = number, effects = effect_group(code)))
  named <- quietly(update(fit, effects = effect_group(region)))
  expect_identical(predict(named)$area, 1:40)
  expect_equal(predict(named, areas[40:1, ])$estimate, rev(unname(fitted(fit))))
  expect_equal(area_spread(fit, by = region, seed = 1), area_spread(fit, by = code, seed = 1))
  areas$place <- rep(1:10, each = 4)
  by_wave <- function(data) fay_herriot(y ~ x + region, data, v, area = place, time = region)
  plain <- quietly(by_wave(transform(areas, region = code)))
  waves <- expect_silent(by_wave(areas))
  expect_equal(fitted(waves), fitted(plain))
})

test_that("labels stay out of results, and out of the comparison of rows", {
  fit <- fay_herriot(y ~ x, areas, v)
  expect_identical(predict(fit, keep = region)$region, areas$code)
  skip_if_not_installed("generics")
  expect_identical(generics::augment(fit)$region, areas$code)
  unlabelled <- fay_herriot(y ~ x, transform(areas, region = code), v)
  expect_equal(generics::augment(unlabelled, areas)$.fitted, unname(fitted(fit)))
})

test_that("a code is never compared with its label, nor a lone yes averaged", {
  design <- labelled_design(c(0, 0, 0, 1), c(negative = 0, positive = 1))
  for (outcome in expression(x == "positive", haven::as_factor(x) %in% c("positive", "other"))) {
    expect_refused(mean_of(outcome, design), "categorical", "with 1 ")
  }
  expect_mended(c(1, 2, 2, 2), c(Yes = 1), "categorical", 1 / 4)
  design <- labelled_design(c(0, 0, 1, 3), c(negative = 0, positive = 1, `not tested` = 3))
  expect_equal(expect_silent(mean_of(quote(x != 3), design)), 3 / 4)
})
