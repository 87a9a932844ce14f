skip_if_not_installed("ggplot2")

fit <- fit_to_write()

report <- function(...) {
  file <- withr::local_tempfile(fileext = ".html", .local_envir = parent.frame())
  area_report(..., file = file)
}

page_of <- function(...) paste(readLines(report(...), encoding = "UTF-8"), collapse = "\n")

count_matches <- function(text, pattern) sum(gregexpr(pattern, text)[[1]] > 0)

test_that("base64 is that of RFC 4648", {
  encoded <- vapply(c("f", "fo", "foo", "foob"), function(text) base64(charToRaw(text)), "")
  expect_identical(unname(encoded), c("Zg==", "Zm8=", "Zm9v", "Zm9vYg=="))
  expect_identical(base64(as.raw(c(251, 255, 254))), "+//+")
})

test_that("a report stands alone, escapes text, and is written from the fit", {
  final <- benchmark_areas(fit, schools, 660)
  page <- page_of(final, keep = name, title = "A & B <b>")
  expect_no_match(page, "(src|href)=\"(?!data:)|url\\(|@import", perl = TRUE)
  expect_identical(count_matches(page, "<script"), 1L)
  expect_match(page, "<h1>A &amp; B &lt;b&gt;</h1>", fixed = TRUE)
  expect_match(page, diagnose(fit)$conclusion, fixed = TRUE)
  expect_match(page, "benchmarked to 1 weighted mean.*Chand and Alexander")
  expect_match(page, "fit &lt;- fay_herriot_hb.*fit &lt;- benchmark_areas")
  highest <- which.max(fitted(final))
  expect_match(
    page, sprintf("Highest[^:]*: %s at %.0f", ca_schools$county[highest], max(fitted(final)))
  )
  withheld <- page_of(final, suppress = estimate == max(estimate))
  expect_no_match(withheld, sprintf("%s at ", names(highest)))
  expect_match(withheld, "1 area is suppressed")
})

test_that("every kind of fit has a report", {
  skip_on_cran()
  for (object in Filter(is_area_model, example_objects())) {
    page <- quietly(page_of(object))
    expect_gte(count_matches(page, "<tr"), length(fitted(object)))
    expect_no_match(gsub("base64,[^\"]*", "", page), "\\bNA\\b|NULL|character\\(0\\)")
  }
})

test_that("a long table says what it leaves out", {
  skip_on_cran()
  rows <- function(m) page_of(fay_herriot(y ~ x, simulated_areas(m), v))
  expect_no_match(rows(5000), "leaves out")
  expect_match(rows(5001), "leaves out 1 of the 5,001 rows")
})

test_that("in a browser the pictures load, the search works, no text runs, and it prints", {
  file <- report(fit, keep = name, title = "Schools")
  probe <- "<script>addEventListener('load', function () {
    const box = document.getElementById('search');
    box.value = 'DONA nm';
    box.dispatchEvent(new Event('input'));
    const shown = Array.from(document.querySelectorAll('.estimates tbody tr'))
      .filter((row) => row.offsetHeight > 0).map((row) => row.cells[0].textContent);
    const widths = Array.from(document.images, (image) => image.naturalWidth);
    document.body.textContent = [document.title, shown, widths, found.textContent].join('|');
  });</script>"
  pdf <- withr::local_tempfile(fileext = ".pdf")
  in_chromium(file, paste0("--print-to-pdf=", pdf))
  bytes <- readBin(pdf, "raw", file.size(pdf))
  expect_gte(length(grepRaw("/Type /Page\\b", bytes, all = TRUE)), 3)
  cat(probe, file = file, append = TRUE)
  expect_match(in_chromium(file), "Schools|00005|1200,1200|1 of 57 rows match.", fixed = TRUE)
})

# Simulated shapes: a row of squares.
squares <- function(ids) {
  grid <- sf::st_make_grid(sf::st_bbox(c(xmin = 0, ymin = 0, xmax = 19, ymax = 3)), n = c(19, 3))
  sf::st_sf(id = ids, geometry = grid)
}

test_that("maps are classed, marked and labelled", {
  skip_if_not_installed("sf")
  map <- squares(fit$frame$area)
  by_quantile <- plot(fit, map = map, breaks = 3, label = "Score")
  expect_close(tabulate(by_quantile$data$class), rep(19, 3), 3, 1)
  expect_identical(by_quantile$labels$fill, "Score: model\nestimate")
  given <- plot(fit, map = map, breaks = c(650, 700))$data
  expect_identical(levels(given$class), c("Under 650", "650 to 700", "700 or more"))
  expect_equal(as.integer(given$class), findInterval(fitted(fit), c(650, 700)) + 1)
  expect_identical(nlevels(plot(fit, map = map, breaks = c(0, 700, 1000))$data$class), 2L)
  expect_refused(plot(fit, map = map, breaks = c(700, 650)), "argument", "increasing")
  withr::local_options(areawise.cv_limits = c(0.03, 0.05))
  marked <- plot(fit, map = map, mark = TRUE)
  expect_identical(marked$layers[[2]]$data$area, names(which(fitted(fit) * 0.05 < predict(fit)$se)))
  differences <- area_differences(fit, "mean")
  signed <- plot(differences, map = map, mark = TRUE, breaks = 4)
  expect_identical(signed$layers[[2]]$data$area, with(differences, area[lower * upper > 0]))
  expect_true(all(tapply(sign(signed$data$estimate), signed$data$class, var) == 0))
  expect_s3_class(ggplot2::ggplot_build(signed), "ggplot_built")
  expect_match(page_of(fit, map = map), "A map of the estimates")
})

test_that("a column's label names it, and no caption gives R advice", {
  counties <- ca_schools
  attr(counties$api, "label") <- "Performance index"
  labelled <- fay_herriot(api ~ meals, counties, se = api_se, area = county)
  expect_match(plot(labelled)$labels$y, "^Performance index")
  expect_no_match(plot(example_objects()$panel)$labels$caption, "`")
})

test_that("a reader gets the checks' findings without the advice on R", {
  checks <- diagnose(quietly(fay_herriot(y ~ x, binomial_areas(), n_eff = n)))$checks
  expect_match(checks$verdict, "fay_herriot_hb", all = FALSE)
  expect_no_match(plain_verdicts(checks), "`|[a-z]\\(\\)| = ")
  expect_match(plain_verdicts(checks), "too low, by [0-9.]+ standard errors", all = FALSE)
})
