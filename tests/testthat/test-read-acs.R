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

with_numbers <- function(...) replace(cells, cbind(3, 3:5), c(...))
original <- quietly(read_lines(as_lines(cells)))

test_that("every code gets its meaning, in one message", {
  expect_identical(lapply(original, identity), list(
    GEO_ID = cells[-(1:2), 1], NAME = cells[-(1:2), 2],
    B19013_001E = c(1234567, 250000, 2500, NA, 41000, NA),
    B19013_001E_censored = c(NA, "above", "below", NA, NA, NA),
    B19013_001M = c(1200, NA, NA, NA, 0, 0), DP03_0009PE = c(4.5, NA, NA, NA, NA, 0),
    FIPS = c("35013", "01001", "35015", "35017", "35019", "35021")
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
    read_lines(as_lines(replace(cells, cbind(8, 3:4), c("-9.99999999E+08", "555555555-")))),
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

test_that("the API's JSON reads as the same table", {
  quoted <- array(encodeString(cells, quote = "\""), dim(cells))[-2, ]
  quoted[quoted == "\"null\""] <- "null"
  quoted[2, 2:3] <- c("\"Do\\u00f1a Ana County, New Mexico\"", "1234567")
  rows <- sprintf("[%s]", apply(cbind(quoted, quoted[, 2]), 1, paste, collapse = ","))
  for (gap in c(",", ",\n", " ,\r\n\n  ")) {
    table <- quietly(read_lines(sprintf("[%s]", paste(rows, collapse = gap))))
    expect_identical(lapply(table, identity), lapply(original, identity))
  }
  tracts <- read_lines(c(
    '[["B1_001E","state","county","tract"],', '["5","01","001","020100"],',
    '["6",1,3,20100]]'
  ))
  expect_identical(tracts$FIPS, c("01001020100", "01003020100"))
  expect_refused(read_lines(c('[["B1_001E"],', '["5"],')), "file", "Line 2.*breaks off")
  expect_refused(read_lines(c('[["B1_001E"],', '["5" "6"]]')), "file", "Line 2.*JSON")
  expect_refused(read_lines('{"error": "unknown variable"}'), "file", "array of rows")
})

test_that("a null is missing, and half a surrogate pair is marked", {
  table <- quietly(read_lines(c(
    '[["NAME","B1_001E","state","county","NAME"],', '[null,null,"35",null,null],',
    '["null","5","35","013","null"],', '["a\\ud83db\\ude00\\ud83d\\ud83d\\ude00","6","35",null,',
    '"a\\ufffdb\\ufffd\\ufffd\\ud83d\\ude00"]]'
  )))
  expect_identical(table$NAME, c(NA, "null", "a\ufffdb\ufffd\ufffd\U0001f600"))
  expect_identical(table$county, c(NA, "013", NA))
  expect_identical(table$FIPS, c(NA, "35013", NA))
  expect_identical(attr(table, "codes")$code, "null")
  expect_identical(read_lines(c("GEO_ID,NAME,B1_001E", "a,null,5"))$NAME, NA_character_)
  expect_refused(read_lines('[["GEO_ID","B1_001E"],[null,"5"]]'), "file", "GEO_ID is empty")
})

test_that("FIPS is never the code of a larger area", {
  fips <- function(...) {
    row <- c(B1_001E = "5", ...)
    read_lines(sprintf("[[%s],[%s]]", toString(dQuote(names(row), FALSE)), toString(
      dQuote(row, FALSE)
    )))$FIPS
  }
  metro <- c(`metropolitan statistical area/micropolitan statistical area` = "35620")
  expect_null(fips(state = "36", place = "01000", `county (or part)` = "001"))
  expect_null(fips(state = "02", `alaska native regional corporation` = "00590"))
  expect_null(fips(metro, `metropolitan division` = "35614"))
  expect_null(fips(metro, state = "36", county = "005"))
  expect_identical(fips(`combined statistical area` = "408", metro), "35620")
  expect_identical(fips(state = "36", `zip code tabulation area` = "10001"), "10001")
  expect_identical(fips(GEO_ID = "1550000US3601000001", `county (or part)` = "001"), "3601000001")
  expect_identical(fips(GEO_ID = "310M700US35620"), "35620")
  expect_identical(fips(GEO_ID = "0400043US36"), NA_character_)
})

test_that("a summary file is read, and its stand-ins become bounds", {
  lines <- c(
    "GEO_ID|B19013_E001|B19013_M001|B25035_E001|B25035_M001|B01002_E001|B01002_M001",
    "1400000US01001020100|60208|21458|1975|4|40.5|2",
    "1400000US01001020200|250001|-333333333|0|-333333333|85|-333333333",
    "1400000US01001020300|2499|-333333333|19|-333333333|-666666666|-333333333",
    "0500000US01001|2499|300|1939|-333333333|.|-555555555"
  )
  expect_message(table <- read_lines(lines), "1 x `250001`: censored above.*mixes 2 kinds")
  expect_identical(lapply(table, identity)[-1], list(
    B19013_E001 = c(60208, 250000, 2500, 2499), B19013_E001_censored = c(NA, "above", "below", NA),
    B19013_M001 = c(21458, NA, NA, 300), B25035_E001 = c(1975, 1939, NA, 1939),
    B25035_E001_censored = c(NA, "below", "above", "below"), B25035_M001 = c(4, NA, NA, NA),
    B01002_E001 = c(40.5, 85, NA, NA), B01002_E001_censored = c(NA, "above", NA, NA),
    B01002_M001 = c(2, NA, NA, 0), FIPS = c("01001020100", "01001020200", "01001020300", "01001")
  ))
  alone <- quietly(read_lines(c("GEO_ID,B19013_001E,B01003_001E", "a,250001,2499")))
  expect_identical(c(alone$B19013_001E, alone$B01003_001E), c(250000, 2499))
})

test_that("labels survive subsetting", {
  parts <- list(original[c(1, 3)], original[1:2, c(1, 3)], subset(original, NAME > "d", c(1, 3)))
  for (part in parts) expect_identical(attr(part, "labels"), attr(original, "labels")[c(1, 3)])
  expect_identical(original[, "NAME"], original$NAME)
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
