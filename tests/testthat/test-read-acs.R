# Made-up figures in the layout of a download.
cells <- rbind(
  c("GEO_ID", "NAME", "B19013_001E", "B19013_001M", "DP03_0009PE"),
  c("Geography", "Geographic Area Name", "Estimate!!Income", "Margin!!Income", "Percent!!Rate"),
  c("0500000US35013", "Doña Ana County, New Mexico", "1234567", "1200", "4.5"),
  c("01001", "O'Hara; \"East\"", "250,000+", "***", "N"),
  c("0500000US35015", "NA", "2,500-", "***", "(X)"),
  c("0500000US35017", "d", "-", "**", "null"),
  c("0500000US35019", "e", "41000", "*****", "-666666666"),
  c("0500000US35021", "f", "-999999999", "-555555555", "0")
)

as_lines <- function(cells, separator = ",") {
  apply(
    cells, 1, function(row) paste0("\"", gsub("\"", "\"\"", row), "\"", separator, collapse = "")
  )
}

read_lines <- function(lines, to = "UTF-8", end = "\n", ...) {
  path <- withr::local_tempfile()
  writeBin(iconv(paste0(lines, end, collapse = ""), "UTF-8", to, toRaw = TRUE)[[1]], path)
  read_acs(path, ...)
}

with_numbers <- function(...) replace(cells, cbind(3, 3:5), c(...))
original <- quietly(read_lines(as_lines(cells)))

test_that("every code gets its meaning, in one message", {
  expect_identical(lapply(original, identity), list(
    GEO_ID = cells[-(1:2), 1], NAME = cells[-(1:2), 2],
    B19013_001E = c(1234567, 250000, 2500, NA, 41000, NA),
    B19013_001E_censored = c(NA, "above", "below", NA, NA, NA),
    B19013_001M = c(1200, NA, NA, NA, 0, 0), DP03_0009PE = c(4.5, NA, NA, NA, NA, 0)
  ))
  expect_identical(attr(original, "labels"), setNames(cells[2, ], cells[1, ]))
  messages <- capture_messages(read_lines(as_lines(cells)))
  expect_length(messages, 1)
  expect_match(messages, "13 Census codes.*2 x `[*]{3}`")
})

test_that("re-saved copies read the same", {
  lines <- as_lines(cells)
  marked <- replace(lines, 1, paste0("\ufeff", lines[1]))
  copies <- quietly(list(
    read_lines(marked), read_lines(lines, end = "\r\n"), read_lines(lines, end = "\r"),
    read_lines(marked, "UTF-16LE"), read_lines(marked, "UTF-16BE"), read_lines(lines, "UTF-16LE"),
    read_lines(lines, "CP1252"), read_lines(lines, "CP850", encoding = "CP850"),
    read_lines(as_lines(cells, "\t")),
    read_lines(c("sep=;", as_lines(with_numbers("1234567", "1200", "4,5"), ";"))),
    read_lines(as_lines(with_numbers("1.234.567", "1.200", "4,5"), ";")),
    read_lines(as_lines(with_numbers("1,234,567", "1,200", "4.5"))),
    read_lines(as_lines(with_numbers("1\u00a0234\u00a0567", "\u00b11200", "4.5%"))),
    read_lines(as_lines(replace(cells, cbind(5, 3), "-2500"))),
    read_lines(as_lines(replace(with_numbers("1234567", "1.200", "4,5"), cbind(4, 3), "250.000+"))),
    read_lines(c(lines[1:3], "", ",,,,", lines[-(1:3)], "")),
    read_lines(c("Median income, 5\" table", "", lines)), read_lines(lines[-2])
  ))
  for (copy in copies) expect_identical(lapply(copy, identity), lapply(original, identity))
  expect_message(read_lines(lines, "CP1252"), "Windows-1252")
})

test_that("an annotation overrides its number", {
  lines <- c("GEO_ID,B1_001E,B1_001EA,B1_001M,B1_001MA", "a,250001,\"250,000+\",-333333333,***")
  table <- quietly(read_lines(c(lines, "b,5,null,2,null")))
  expect_identical(table$B1_001E, c(250000, 5))
  expect_identical(table$B1_001MA, c("***", NA))
})

test_that("what is ambiguous or broken names its cause", {
  refused <- function(lines, pattern) expect_refused(read_lines(lines), "file", pattern)
  ambiguous <- as_lines(with_numbers("1234567", "1.200", "4"), ";")
  refused(ambiguous, "Line 3: \"1.200\" in B19013_001M.*decimal")
  expect_identical(quietly(read_lines(ambiguous, decimal = ","))$B19013_001M[1], 1200)
  refused(as_lines(with_numbers("1.5", "1,5", "4.5")), "\"1,5\"")
  refused(as_lines(with_numbers("about 5", "1", "4")), "about 5")
  refused(as_lines(with_numbers("-6.67E+08", "1", "4")), "rounded")
  lines <- as_lines(cells)
  refused(lines[-1], "GEO_ID")
  refused(lines[1:2], "no areas")
  refused(c(lines, "g,h"), "Line 9: 2 fields")
  refused(c(lines, "\"g,h"), "Line 9.*quotation")
  refused("PK\003\004", "archive")
  refused("", "GEO_ID")
  expect_refused(read_acs("no such file"), "argument")
})

test_that("New York's block groups go from download to area table", {
  path <- outside_path("acs-downloads/NYC_blockgroups_ACSDT5Y2020.B19013-Data.csv")
  groups <- quietly(read_acs(path))
  raw <- read.csv(path, colClasses = "character", fileEncoding = "UTF-8-BOM")[-1, ]
  plain <- grepl("^[0-9]+$", raw$B19013_001E)
  expect_identical(groups$B19013_001E[plain], as.numeric(raw$B19013_001E[plain]))
  expect_refused(fay_herriot(B19013_001E ~ 1, raw, moe = B19013_001M), "text_numbers", "read_acs")
  fit <- expect_warned(fay_herriot(
    B19013_001E ~ substr(GEO_ID, 12, 14), groups,
    moe = B19013_001M, area = GEO_ID, transform = "log"
  ), "missing_precision")
  table <- predict(fit)
  expect_identical(table$area, raw$GEO_ID)
  expect_true(all(table$lower > 0 & is.finite(table$upper)))
  counties <- quietly(
    read_acs(outside_path("acs-downloads/CA_counties_ACSDT5Y2020.B01003-Data.csv"))
  )
  expect_identical(counties$B01003_001M[1:2], c(0, 172))
})
