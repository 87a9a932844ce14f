awkward_names <- c(
  "=SUM(A1:A9)", "+1", "@here", "<script>document.title = 'run'</script>", "Do\u00f1a \"Ana\", NM",
  "two\nlines", "_x0041_"
)

# The schools' counties, with ids that have leading zeros and names that could be misread.
fit_to_write <- function(...) {
  counties <- areawise::ca_schools
  counties$id <- sprintf("%05d", seq_len(57))
  counties$name <- replace(counties$county, seq_along(awkward_names), awkward_names)
  fay_herriot_hb(api ~ meals, counties, se = "api_se", area = "id", seed = 1, ...)
}

# Runs Chromium on a file, without a network, and returns what it prints.
in_chromium <- function(file, action = "--dump-dom") {
  browser <- Sys.which(c("chromium", "chromium-browser", "google-chrome"))
  testthat::skip_on_cran()
  testthat::skip_if(!any(nzchar(browser)), "Chromium is not installed")
  flags <- c(
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
    "--disable-background-networking", "--disable-component-update",
    if (Sys.info()[["effective_user"]] == "root") "--no-sandbox",
    paste0("--user-data-dir=", withr::local_tempdir())
  )
  arguments <- shQuote(c(flags, action, paste0("file://", normalizePath(file))))
  output <- system2(browser[nzchar(browser)][1], arguments, TRUE, FALSE, timeout = 120)
  paste(output, collapse = "\n")
}

is_area_model <- function(object) is_model(object) && !inherits(object, "areawise_gvf")
