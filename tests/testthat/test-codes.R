areas <- simulated_areas()

test_that("a value labelled as missing is refused, wherever it is used as a number", {
  skip_if_not_installed("haven")
  labelled <- function(x, label = "N/A") haven::labelled(replace(x, 3, 7), setNames(7, label))
  for (column in c("y", "v", "x")) {
    coded <- replace(areas, column, list(labelled(areas[[column]])))
    expect_refused(fay_herriot(y ~ x, coded, v), "missing_code", "7 [(]labelled \"N/A\"")
    expect_refused(fay_herriot(y / 2 ~ I(x / 2), coded, v / 4), "missing_code")
  }
  for (label in c("Missing", "Not in universe", "Don't know", "REFUSED", "n.a.", "Valid skip")) {
    outside <- labelled(areas$v, label)
    expect_refused(fay_herriot(y ~ x, areas, outside), "missing_code")
    expect_silent(fay_herriot(y ~ x, areas, I(outside)))
  }
  for (label in c("Seven or more", "National", "None", "Not missing")) {
    outside <- labelled(areas$v, label)
    expect_silent(fay_herriot(y ~ x, areas, outside))
  }
  areas$kind <- haven::labelled(rep(c(1, 9), 20), c(Urban = 1, Unknown = 9))
  expect_silent(fay_herriot(y ~ x + factor(kind), areas, v))
})

test_that("a run of nines is a code if it lies far beyond the rest", {
  with_value <- function(value) fay_herriot(y ~ x, transform(areas, y = replace(y, 3, value)), v)
  for (code in c(9999, 9999998, 99999.9, -99999999, -999.9)) {
    expect_refused(with_value(code), "missing_code", as_text(code))
  }
  expect_warned(despite_bias(with_value(99)), "missing_code")
  with_pair <- function(...) check_codes(c(1, 2, 2, ...), "x", 1:5)
  for (pair in list(c(7, 9), c(998, 999), c(777, 999))) {
    expect_warned(with_pair(pair), "missing_code")
  }
  expect_refused(with_pair(88888888, 99999999), "missing_code", "88888888.*99999999")
  expect_silent(with_pair(3, 88))
  areas$size <- replace(1000 * areas$z, 3, 9999)
  expect_refused(fay_herriot(y ~ x + size, areas, v), "missing_code", "I[(]size[)]")
  expect_silent(fay_herriot(y ~ x + log(I(size)), areas, v))
  areas$size <- replace(9000 * areas$z, 3, 9999)
  expect_silent(fay_herriot(y ~ x + size, areas, v))
  areas$z <- replace(round(90 * areas$z), 3, 99)
  expect_silent(fay_herriot(y ~ x + z, areas, v))
})

test_that("records get the same checks, and are called records", {
  for (package in c("survey", "haven")) skip_if_not_installed(package)
  records <- data.frame(area = rep(c("a", "b"), each = 10), w = 10, owner = c(0, 1, 1, 0, 9))
  records$plain <- c(21:28 * 1000, 9999999, 9999999, 31:40 * 1000)
  records$income <- haven::labelled(replace(records$plain, 9:10, 0), c(NIU = 0))
  design <- survey::svydesign(~1, weights = ~w, data = records)
  for (outcome in c(~plain, ~income)) {
    error <- expect_refused(direct_estimates(outcome, ~area, design), "missing_code", "2 records")
    expect_no_match(conditionMessage(error), "area")
    mended <- as.formula(call("~", advised_code(error)))
    expect_equal(direct_estimates(mended, ~area, design)$estimate, c(24500, 35500))
  }
  expect_refused(direct_estimates(~ plain / 1000, ~area, design), "missing_code")
  expect_warned(direct_estimates(~ income %% 2000 < 1, ~area, design), "missing_code")
  expect_warned(suppressMessages(direct_estimates(~w, ~income, design)), "missing_code", "`by`")
  expect_warned(direct_estimates(~owner, ~area, design), "missing_code")
  expect_silent(direct_estimates(~ ifelse(plain == 9999999, 0, plain), ~area, design))
  calibrated <- survey::postStratify(design, ~area, data.frame(area = c("a", "b"), Freq = 100))
  expect_silent(direct_estimates(~plain, ~area, subset(calibrated, plain < 1e6)))
})

test_that("a censored median is not used as a value without a word", {
  areas$B25035_001E <- replace(round(1950 + 50 * areas$z), 3, 0)
  expect_warned(fay_herriot(y ~ x + B25035_001E, areas, v), "censored", "1939")
  expect_warned(fay_herriot(y ~ x + year, transform(areas, year = B25035_001E), v), "censored")
  areas$income <- replace(2e4 * areas$y / 2, 3, 250001)
  expect_warned(fay_herriot(income ~ x, areas, 1e8 * v), "censored", "250001")
  areas$y_censored <- replace(rep(NA, 40), 3, "above")
  expect_warned(fay_herriot(y ~ x, areas, v), "censored")
  expect_warned(fay_herriot(y ~ x, areas, replace(v, 3, NA)), "missing_precision", "that is right")
  expect_silent(fay_herriot(replace(y, 3, NA) ~ x, areas, v))
  expect_silent(fay_herriot(truth ~ y, areas, v / 10))
})
