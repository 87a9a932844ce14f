fit <- fit_to_write()
table <- predict(fit, level = 0.9)

written <- function(x, ..., classes = c(area = "character")) {
  file <- withr::local_tempfile(fileext = ".csv")
  write_areas(x, file, ...)
  utils::read.csv(file, colClasses = classes, encoding = "UTF-8", check.names = FALSE)
}

test_that("a CSV file has the table, rounded to two digits of each margin", {
  found <- written(fit)
  expect_identical(found$area, table$area)
  expect_equal(found$moe, signif(qnorm(0.95) * table$se, 2))
  unit <- 10^(floor(log10(found$moe)) - 1)
  for (name in c("estimate", "lower", "upper")) {
    expect_equal(found[[name]], round(table[[name]] / unit) * unit)
  }
  expect_equal(found$cv, round(table$cv, 3))
  expect_identical(found$reliability, as.character(predict(fit, reliability = TRUE)$reliability))
  expect_identical(is.na(found$direct), is.na(table$direct))
  expect_equal(written(fit, digits = 1, level = 0.95)$lower, round(predict(fit)$lower, 1))
  expect_equal(unique(written(fit, digits = -3)$moe), 1000)
})

test_that("figures of any size are written in full, and exact ones as they are", {
  for (unit in c(1e-9, 1e12)) {
    areas <- transform(ca_schools, api = unit * api, api_se = unit * replace(api_se, 1, 0))
    scaled <- fay_herriot(api ~ meals, areas, se = api_se, area = county, zero_variance = "exact")
    text <- written(scaled, classes = "character")
    expect_false(any(grepl("e", text$estimate)))
    expect_close(as.numeric(text$estimate), fitted(scaled), 0.002)
    expect_close(as.numeric(text$estimate[1]), areas$api[1], 1e-9)
    expect_identical(as.numeric(text$moe[1]), 0)
  }
})

test_that("text stays text", {
  names <- written(fit, keep = c(`=name` = name))[["'=name"]]
  expect_identical(names[1:7], paste0(rep(c("'", ""), 3:4), awkward_names))
  skip_if_not_installed("writexl")
  skip_if_not_installed("readxl")
  file <- withr::local_tempfile(fileext = ".xlsx")
  returned <- write_areas(fit, file, keep = name, suppress = "caution")
  sheet <- readxl::read_excel(file, trim_ws = FALSE)
  expect_identical(sheet$area, table$area)
  expect_identical(sheet$name[1:7], awkward_names)
  expect_equal(sheet$estimate, returned$estimate)
  expect_equal(sheet$moe, written(fit)$moe)
  notes <- readxl::read_excel(file, "Notes")
  expect_match(notes$Note[notes$Topic == "moe"], "90% margin")
  expect_match(notes$Note[notes$Topic == "Checks"], "fit to publish")
  xml <- utils::unzip(file, "xl/worksheets/sheet1.xml", exdir = withr::local_tempdir())
  expect_false(any(grepl("<f[ >]", readLines(xml, warn = FALSE))))
})

test_that("suppression blanks every figure, by any form of rule", {
  hidden <- table$cv > 0.05
  limit <- 0.05
  for (found in list(
    written(fit, suppress = cv > limit), written(fit, suppress = 0.05),
    written(fit, suppress = ~ cv > 0.05), written(fit, suppress = hidden)
  )) {
    expect_identical(found$suppressed, hidden)
    expect_true(all(is.na(found[hidden, figure_columns])))
    expect_false(anyNA(found$estimate[!hidden]))
  }
  expect_identical(
    written(fit, suppress = n_eff < 8)$suppressed, !(ca_schools$n_eff >= 8) %in% TRUE
  )
  expect_refused(written(fit, suppress = nothing > 1), "argument", "Cannot use `suppress`")
  expect_refused(written(fit, suppress = 30), "argument", "TRUE or FALSE")
})

test_that("regions, changes and differences get the file's level, in any order of rows", {
  objects <- example_objects()
  makers <- list(
    function(...) combine_areas(fit, meals %/% 20, schools, ...),
    function(...) area_changes(objects$panel, 1, 4, ...),
    function(...) area_differences(fit, "00002", ...)
  )
  for (make in makers) {
    rows <- 3:1
    found <- written(make()[rows, ], digits = 6)
    wanted <- make(level = 0.9)[rows, ]
    expect_close(c(found$lower, found$upper), c(wanted$lower, wanted$upper), 1e-6, 1)
    expect_close(found$moe, qnorm(0.95) * wanted$se, 1e-6, 1)
  }
  expect_identical(found$excludes_zero, wanted$lower > 0 | wanted$upper < 0)
  expect_refused(written(table), "argument", "Give the fit")
  for (object in Filter(is_area_model, objects)) {
    expect_close(quietly(written(object, digits = 8))$estimate, fitted(object), 1e-7, 1)
  }
})

test_that("a bad call leaves an earlier file alone", {
  file <- withr::local_tempfile(fileext = ".csv", lines = "earlier")
  expect_refused(write_areas(fit, file, keep = nothing), "column")
  expect_identical(readLines(file), "earlier")
  expect_refused(write_areas(fit, "table.txt"), "argument", ".csv or .xlsx")
  expect_refused(write_areas(fit, file.path(file, "table.csv")), "file", "folder")
})

test_that("the citation has an author and a year", {
  skip_if(!nzchar(system.file("CITATION", package = "areawise")))
  text <- expect_silent(format(citation("areawise"), style = "text"))
  expect_match(text, "^The areawise authors \\(20[0-9]{2}\\)")
})

test_that("a decimal comma in R's options changes nothing", {
  exact <- fay_herriot(
    api ~ meals, ca_schools, se = replace(api_se, 1, 0), area = county, zero_variance = "exact"
  )
  expect_identical(withr::with_options(list(OutDec = ","), written(exact)), written(exact))
})

test_that("tables that were joined, edited or emptied are refused at any level", {
  regions <- combine_areas(fit, schools > 50, schools, level = 0.9)
  expect_refused(written(rbind(regions, combine_areas(fit, weights = schools))), "edited_regions")
  expect_refused(written(regions[0, ]), "no_areas")
  expect_refused(
    written(area_differences(fit, "mean"), suppress = 0.3), "argument", "excludes_zero"
  )
})

test_that("a region keeps its areas' caution, and a kept column cannot pass for a flag", {
  counties <- transform(ca_schools, suppressed = "no")
  far <- which(is.na(counties$api))[1]
  counties$meals[far] <- -120
  fit <- fay_herriot(api ~ meals, counties, se = api_se, area = county)
  regions <- written(combine_areas(fit, seq_len(57) == far, schools))
  expect_identical(regions$reliability, c("reliable", "caution"))
  expect_identical(written(fit, keep = suppressed)$suppressed_data, counties$suppressed)
  expect_gt(min(written(fit, digits = -2)$direct_moe, na.rm = TRUE), 0)
  limit <- 0.03
  expect_identical(publication(fit, 0.9, NULL, NULL, rlang::quo(cv > limit))$rule, "cv > 0.03")
})
