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
