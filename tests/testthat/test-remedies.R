areas <- simulated_areas()
fit <- fay_herriot(y ~ x, areas, v, area = id)

test_that("a controlled margin leads to an exact value", {
  areas$margin <- replace(qnorm(0.95) * sqrt(areas$v), 3, -555555555)
  exact <- function(...) fitted(fay_herriot(y ~ x, ..., area = id, zero_variance = "exact"))
  expected <- exact(areas, replace(v, 3, 0))
  expect_identical(unname(expected[3]), areas$y[3])
  error <- expect_refused(fay_herriot(y ~ x, areas, moe = margin), "missing_code", "\"exact\"")
  expect_equal(exact(areas, moe = follow_advice(error, areas)), expected)
  expect_equal(exact(areas, moe = "margin"), expected)
  expect_equal(exact(areas, (margin / qnorm(0.95))^2), expected)
  areas$margin[4] <- -222222222
  error <- expect_refused(fay_herriot(y ~ x, areas, moe = margin), "missing_code", "too few cases")
  expect_identical(follow_advice(error, areas)[3:4], c(0, NA))
  areas$margin[3:4] <- NA
  areas$y[4] <- 250001
  expect_warned(
    fay_herriot(y ~ x, areas, moe = margin), "missing_precision",
    "controlled.*`moe` to 0.*\"exact\".*250001"
  )
})

test_that("a code's remedy works on a column of any name", {
  areas$`rate, %` <- replace(areas$y, 3, -999)
  error <- expect_refused(fay_herriot(`rate, %` ~ x, areas, v), "missing_code")
  expect_identical(follow_advice(error, areas), replace(areas$y, 3, NA))
})

test_that("a long table is told which columns to filter on", {
  rents <- transform(areas, variable = "rent", y = y / 5)
  long <- rbind(transform(areas, variable = "income"), rents)
  longer <- rbind(transform(long, year = 2019L), transform(long, year = 2020L, y = y + 1)[-1, ])
  for (data in list(long, longer)) {
    error <- expect_refused(fay_herriot(y ~ x, data, v, area = id), "duplicate_id", "`variable`")
    expect_equal(fitted(update(fit, data = follow_advice(error))), fitted(fit))
  }
  expect_refused(update(fit, area = replace(id, 1, id[2])), "duplicate_id", "paste")
})

test_that("numbers as text get a conversion that works", {
  amounts <- round(1e5 * areas$truth) + 0.5
  written <- list(
    format(amounts, big.mark = ",", nsmall = 1), factor(amounts), sprintf("$%.1f", amounts),
    format(amounts, big.mark = ".", decimal.mark = ",", nsmall = 1), sprintf("%.1f%%", amounts),
    replace(paste(amounts), 1, chartr(".", ",", amounts[1]))
  )
  for (x in written) {
    areas$text <- x
    error <- expect_refused(update(fit, text ~ ., data = areas), "text_numbers")
    expect_equal(follow_advice(error), amounts)
    areas$text <- as.character(rep(x[1:12], length.out = 40))
    warning <- tryCatch(update(fit, . ~ text, data = areas), warning = identity)
    expect_equal(follow_advice(warning), amounts)
  }
  x <- c("8,029", "12", "(X)")
  error <- expect_refused(as_numbers(x, "x", 1:3), "text_numbers", "[(]X[)]\" into NA")
  expect_identical(suppressWarnings(follow_advice(error)), c(8029, 12, NA))
  design <- clustered_design(transform(clustered_records(), y = format(100 * y, big.mark = ",")))
  expect_refused(direct_estimates(~y, ~area, design), "text_numbers", "records.*gsub")
})

test_that("a fit is not told to try what it has, or cannot have", {
  skewed <- withr::with_seed(1, data.frame(y = exp(rexp(200)), cv = 0.1))
  verdict <- function(fit, name = "Skewness") check(diagnose(fit), name)$verdict
  plain <- quietly(fay_herriot(y ~ 1, skewed, cv = cv))
  expect_match(verdict(plain), "transform = \"log\"")
  expect_no_match(verdict(quietly(update(plain, transform = "log"))), "log|transform")
  expect_no_match(verdict(quietly(fay_herriot(y - 2 ~ 1, skewed, 0.1))), "log|transform")
  heavy <- list(settings = list(effects_df = 4, errors_df = Inf))
  expect_identical(tail_option(heavy, "effects_df"), "")
  expect_match(tail_option(heavy, c("effects_df", "errors_df")), "try `errors_df = 4` in")
})

test_that("areas without an estimate get one warning, and are counted once", {
  areas$y[1:4] <- NA
  areas[c(1, 5), "x"] <- NA
  areas[c(1, 2, 6), "z"] <- NA
  areas$group[5] <- "alone"
  warnings <- capture_warnings(fit <- fay_herriot(y ~ x + z + group, areas, v, area = id))
  expect_length(warnings, 1)
  expect_match(warnings, "`x`, `z` is missing in 4 areas")
  expect_output(print(fit), "34 sampled, 2 unsampled, 4 without an estimate")
  expect_length(capture_warnings(predict(fit, areas)), 1)
})
