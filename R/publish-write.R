#' Write the table for publication
#'
#' Writes the estimates to a CSV or Excel file, with their margins of error, CVs and reliability,
#' rounded to match their precision. An Excel file has a second sheet of notes, on the columns, the
#' method and the checks, and needs the writexl package.
#'
#' # Columns
#'
#' | Column | Meaning |
#' |---|---|
#' | `area`, and any `time` and `outcome` | The id, as text, so that leading zeros stay |
#' | `estimate`, `moe` | The estimate, and its margin: a multiple of `se`, for `level` |
#' | `lower`, `upper`, `level` | The interval, which follows any skewness, and its level |
#' | `se`, `cv` | The standard error, and that as a fraction of the estimate |
#' | `reliability` | As in [predict.areawise_fit()], with the limits in its option |
#' | `excludes_zero` | For changes and differences, in place of `cv` and `reliability` |
#' | `suppressed` | With `suppress`: whether the row's figures are left out |
#' | `direct`, `direct_moe` | The survey's own estimate, and its margin before any smoothing |
#'
#' The direct margin of a region or change comes from the variances that the fit used. Flags and
#' suppression go by the figures before rounding, and rounded figures need not add up to a
#' benchmark. A margin is never rounded to zero. Suppression is for quality, and is not disclosure
#' control: a mean of all the areas, as the checks give, can reveal a lone suppressed figure.
#'
#' # Text
#'
#' A CSV file is in UTF-8, with text in quotes and nothing for a missing value. Text that a
#' spreadsheet would run as a formula, because it starts with `=`, `+`, `-` or `@`, gets an
#' apostrophe in front. Spreadsheets also drop leading zeros when they open a CSV file. In an Excel
#' file all text stays exactly as it is.
#'
#' @param fit A model fitted by areawise, or a result of [combine_areas()], [area_changes()] or
#'   [area_differences()].
#' @param file A string: the path, which ends in `.csv` or `.xlsx`. A file that is there is
#'   replaced.
#' @param ... Must be empty.
#' @param level A number: the level of the margins and intervals.
#' @param digits A whole number of decimal places for all rows; -2 rounds to hundreds. By default
#'   each margin has two significant digits, and its estimate ends in the same place.
#' @param keep Columns of the data to carry along, as in [predict.areawise_fit()]. They are written
#'   as they are, in suppressed rows too.
#' @param suppress Which rows to leave blank: a condition on the columns above and those of the
#'   data, such as `cv > 0.3 | population < 100`; a CV, such as 0.3; or `"unreliable"` or
#'   `"caution"`, for that grade or worse. A row for which the condition is `NA` is suppressed.
#' @return The table that was written, as a data frame, invisibly.
#' @examples
#' fit <- estimate_areas(
#'   api ~ meals, ca_schools,
#'   area = county, type = "mean", population = schools, se = api_se, n = n, seed = 1
#' )
#' file <- tempfile(fileext = ".csv")
#' write_areas(fit, file, keep = schools, suppress = cv > 0.07)
#' head(read.csv(file))
#' @export
write_areas <- function(fit, file, ..., level = 0.9, digits = NULL, keep = NULL, suppress = NULL) {
  check_dots_empty(...)
  rlang::local_options(OutDec = ".")
  format <- check_output_file(if (!missing(file)) file, c("csv", "xlsx"))
  if (format == "xlsx") check_installed("writexl", "for Excel files")
  published <- publication(fit, level, digits, enquo(keep), enquo(suppress))
  write <- if (format == "csv") write_csv else write_excel
  replace_file(file, function(path) write(published, path))
  invisible(published$table)
}

# Returns the extension.
check_output_file <- function(file, extensions) {
  extension <- if (rlang::is_string(file)) tolower(sub("^.*[.]", "", basename(file)))
  if (!isTRUE(extension %in% extensions) || !grepl(".", basename(file), fixed = TRUE)) {
    stop_argument(
      "file", paste("a path that ends in", paste0(".", extensions, collapse = " or ")), file
    )
  }
  if (!dir.exists(dirname(file)) || dir.exists(file)) {
    stop_areawise(
      "file",
      sprintf("Cannot write %s: its folder does not exist, or it is one.", list_values(file)),
      "Make the folder with `dir.create()`, or choose another path."
    )
  }
  extension
}

# A write that fails leaves any earlier file as it was.
replace_file <- function(file, write) {
  draft <- tempfile(".areawise", dirname(path.expand(file)))
  on.exit(unlink(draft))
  written <- suppressWarnings(file.create(draft))
  if (written) write(draft)
  if (!written || !suppressWarnings(file.rename(draft, file))) {
    stop_areawise(
      "file", sprintf("Cannot write %s.", list_values(file)),
      "Close it in any other program, or choose a folder that you may write to."
    )
  }
}

write_utf8 <- function(lines, path, sep = "\n") {
  connection <- file(path, "wb")
  on.exit(close(connection))
  writeLines(enc2utf8(lines), connection, sep, useBytes = TRUE)
}

is_number_column <- function(values, name) {
  name != "area" && (is.numeric(values) || is.logical(values)) && !is.object(values)
}

write_csv <- function(published, path) {
  cells <- Map(function(text, values, name) {
    replace(if (is_number_column(values, name)) text else csv_text(text), is.na(text), "")
  }, as_shown(published), published$table, names(published$table))
  header <- paste(csv_text(names(cells)), collapse = ",")
  write_utf8(c(header, do.call(paste, c(unname(cells), sep = ","))), path, "\r\n")
}

csv_text <- function(text) {
  risky <- grepl("^[[:space:]]*[-=+@]|^[\t\r]", text, useBytes = TRUE) &
    !grepl("^-[0-9]+[.]?[0-9]*$", text, useBytes = TRUE)
  paste0("\"", ifelse(risky, "'", ""), gsub("\"", "\"\"", text, fixed = TRUE), "\"")
}

excel_limits <- c(rows = 2^20 - 1, characters = 32767)

write_excel <- function(published, path) {
  table <- published$table
  text <- !mapply(is_number_column, table, names(table))
  table[text] <- as_shown(replace(published, "table", list(table[text])))
  longest <- max(vapply(table[text], function(x) max(nchar(x, "chars", TRUE), 0, na.rm = TRUE), 0))
  if (nrow(table) > excel_limits[["rows"]] || longest > excel_limits[["characters"]]) {
    stop_areawise(
      "file", "The table has more rows, or longer text, than Excel holds.", "Write a .csv file."
    )
  }
  table[text] <- lapply(table[text], excel_text)
  names(table) <- excel_text(names(table))
  notes <- publication_notes(published)
  notes <- new_table(Topic = names(notes), Note = excel_text(substr(unname(notes), 1, 30000)))
  writexl::write_xlsx(list(Estimates = table, Notes = notes), path)
}

# Excel reads "_x0041_" as "A", unless its underscore is written in the same way.
excel_text <- function(text) gsub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", text, perl = TRUE)
