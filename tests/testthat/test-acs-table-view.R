# Made-up figures in the layouts that data.census.gov exports.
indented <- function(label, depth) paste0(strrep("\u00a0", 4 * depth), label)
places <- c("Do\u00f1a Ana County, New Mexico", "Census Tract 1; Kent County; Delaware")
headings <- function(measures) paste(rep(places, each = length(measures)), measures, sep = "!!")
read_view_of <- function(cells, ...) lapply(quietly(read_lines(as_lines(cells, ...))), identity)

detailed <- rbind(
  c("Label (Grouping)", headings(c("Estimate", "Margin of Error"))),
  c("Total:", "1,219,561", "*****", "4,100", "\u00b11,250"),
  c(indented("Male:", 1), "600,000", "\u00b1310", "2,000", "\u00b1200"),
  c(indented("Leaves at 5 AM", 2), "250,000+", "***", "-", "**"),
  c(indented("Female:", 1), "619,561", "\u00b1311", "2,100", "\u00b1210"),
  c(indented("Leaves at 5 AM", 2), "12", "\u00b19", "0", "\u00b113")
)
as_areas <- list(
  NAME = places,
  `Estimate!!Total` = c(1219561, 4100), `Margin of Error!!Total` = c(0, 1250),
  `Estimate!!Total!!Male` = c(600000, 2000), `Margin of Error!!Total!!Male` = c(310, 200),
  `Estimate!!Total!!Male!!Leaves at 5 AM` = c(250000, NA),
  `Estimate!!Total!!Male!!Leaves at 5 AM_censored` = c("above", NA),
  `Margin of Error!!Total!!Male!!Leaves at 5 AM` = c(NA_real_, NA),
  `Estimate!!Total!!Female` = c(619561, 2100), `Margin of Error!!Total!!Female` = c(311, 210),
  `Estimate!!Total!!Female!!Leaves at 5 AM` = c(12, 0),
  `Margin of Error!!Total!!Female!!Leaves at 5 AM` = c(9, 13)
)

test_that("a table view becomes one row per area", {
  expect_identical(read_view_of(detailed), as_areas)
  expect_identical(read_view_of(replace(detailed, 1, "Label"), ";"), as_areas)
  expect_identical(read_view_of(gsub("\u00a0", " ", detailed), "\t"), as_areas)
  expect_identical(read_view_of(cbind(c("", 0:4), detailed)), as_areas)
  expect_identical(read_view_of(detailed[, c(2:5, 1)]), as_areas)
  titled <- quietly(read_lines(c("Sex by time of leaving", "", as_lines(detailed)), "CP1252"))
  expect_identical(lapply(titled, identity), as_areas)
})

test_that("a transposed view reads the same", {
  items <- c("", "!!Male:", "!!Male:!!Leaves at 5 AM", "!!Female:", "!!Female:!!Leaves at 5 AM")
  block <- function(k) {
    measures <- cbind(indented(c("Estimate", "Margin of Error"), 1), t(detailed[-1, 2 * k + 0:1]))
    rbind(c(places[k], character(5)), measures)
  }
  transposed <- rbind(c("Label (Grouping)", paste0("Total:", items)), block(1), block(2))
  expect_identical(read_view_of(transposed), as_areas)
  expect_refused(read_view_of(gsub("\u00a0", "", transposed)), "file", "indentation")
  expect_refused(read_view_of(replace(transposed, cbind(7, 3), "few")), "file", "Line 7.*Male")
})

test_that("profiles and subject tables keep each margin with its estimate", {
  measures <- c("Estimate", "Estimate Margin of Error", "Percent", "Percent Margin of Error")
  profile <- read_view_of(rbind(
    c("Label (Grouping)", headings(measures)), c("WORK", character(8)),
    c(indented("Idle", 1), "735", "\u00b156", "4.8%", "\u00b10.1", "73", "\u00b124", "(X)", "(X)")
  ))
  expect_identical(profile[-1], list(
    `Estimate!!WORK!!Idle` = c(735, 73), `Margin of Error!!WORK!!Idle` = c(56, 24),
    `Percent!!WORK!!Idle` = c(4.8, NA), `Percent Margin of Error!!WORK!!Idle` = c(0.1, NA)
  ))
  measures <- paste0(rep(c("Total!!", "Percent!!"), each = 2), c("Estimate", "Margin of Error"))
  subject <- read_view_of(rbind(c("Label (Grouping)", headings(measures)), c("Poor", 1:8)))
  expect_identical(subject[-1], list(
    `Estimate!!Total!!Poor` = c(1, 5), `Margin of Error!!Total!!Poor` = c(2, 6),
    `Estimate!!Percent!!Poor` = c(3, 7), `Margin of Error!!Percent!!Poor` = c(4, 8)
  ))
  labels <- c("", "Total", "Estimate", "Margin of Error", "Percent", "Estimate", "Margin of Error")
  block <- function(k) {
    labels <- indented(replace(labels, 1, places[k]), c(0, 1, 2, 2, 1, 2, 2))
    cbind(labels, replace(character(7), c(3, 4, 6, 7), 4 * k - 3:0))
  }
  expect_identical(read_view_of(rbind(c("Label (Grouping)", "Poor"), block(1), block(2))), subject)
  measures <- c("2022 Estimate", "2021 Estimate", "2022 - 2021 Statistical Significance")
  compared <- read_view_of(rbind(c("Label", headings(measures)), c("Poor", 1, 2, "*", 3, 4, "")))
  expect_identical(unname(compared[-1]), list(c(1, 3), c(2, 4), c("*", "")))
})

test_that("areas and items that share a name stay apart", {
  twins <- read_view_of(rbind(
    c("Label (Grouping)", "A!!Estimate", "B!!Estimate", "A!!Estimate"), c("x", 1:3), c("x", 4:6)
  ))
  expect_identical(
    twins, list(NAME = c("A", "B", "A"), `Estimate!!x` = c(1, 2, 3), `Estimate!!x_1` = c(4, 5, 6))
  )
})

test_that("a broken view names its cause", {
  refused <- function(cells, pattern) expect_refused(read_view_of(cells), "file", pattern)
  refused(replace(detailed, cbind(5, 4), "few"), "Line 5: \"few\" in Estimate!!Total!!Female")
  refused(replace(detailed, cbind(3, 1), ""), "Line 3: the row has no label")
  refused(cbind(detailed, c("Sum", 1:5)), "\"Sum\" is not an area")
  refused(detailed[1, , drop = FALSE], "no areas")
  refused(rbind(c("Label (Grouping)", places), c("Total:", 1, 2)), "\"Estimate\"")
  expect_refused(read_lines(c(as_lines(detailed), "Other,5")), "file", "Line 7: 2 fields")
})

test_that("a view goes straight into a fit", {
  areas <- simulated_areas()
  measures <- paste(rep(areas$id, each = 2), c("Estimate", "Margin of Error"), sep = "!!")
  income <- round(rbind(1e4 * areas$y, 1645 * sqrt(areas$v)))
  text <- paste0(c("", "\u00b1"), format_count(c(income)))
  view <- read_lines(as_lines(rbind(c("Label (Grouping)", measures), c("Mean income", text))))
  fit <- fay_herriot(`Estimate!!Mean income` ~ 1, view, moe = `Margin of Error!!Mean income`)
  expect_equal(fitted(fit), fitted(fay_herriot(income[1, ] ~ 1, view, moe = income[2, ])))
})
