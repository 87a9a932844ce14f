#' Read an American Community Survey table
#'
#' Reads a CSV file from data.census.gov (the `-Data.csv` file of a download, or an exported table
#' view), a saved answer of the Census API (JSON), or a table-based summary file (`.dat`). Estimates
#' (`_001E` or `_E001`) and margins of error (`_001M` or `_M001`) become numbers; ids and everything
#' else stay text, with `NA` for a null. One message counts the codes that were found, and says if
#' the table mixes kinds of geography.
#'
#' | Code | Meaning | Read as |
#' |---|---|---|
#' | `*****`, -555555555 | A controlled estimate, with no sampling error | A margin of 0 |
#' | `-`, `**`, -666666666, -222222222 | Too few sample cases | `NA` |
#' | `***`, -333333333 | No margin: the median lies in an open-ended interval | `NA` |
#' | `N`, -999999999 | Too few cases to publish | `NA` |
#' | `(X)`, -888888888 | Not applicable | `NA` |
#' | `null`, `.`, an empty cell | No value | `NA` |
#' | `250,000+`, `2,500-` | Censored | The bound |
#' | 250001, 2499, a year of 0 | Stand-ins for censored medians | 250000, 2500, 1939 |
#'
#' A column with censored values is followed by `<name>_censored`, which is `"above"`, `"below"` or
#' `NA`. They have no margin, so a fit treats those areas as unsampled, and its regression estimate
#' ignores the bound. A code in an annotation column (`_001EA`, `_001MA`) overrides the number.
#'
#' Any number beside a margin of `***` or -333333333 is a stand-in. One that ends in neither 01 nor
#' 99 is kept as its own bound, on the side where it lies in its column (`"unknown"` if nothing
#' shows), and a year in two digits becomes `NA`. Without their margins, stand-ins other than
#' 250001, 1000001 and 2000001 are found only in the main tables of median income, rent, value and
#' year.
#'
#' A copy saved by a spreadsheet reads the same: with a byte-order mark, in UTF-16 or Windows-1252,
#' with semicolons or tabs, decimal commas or thousands separators, blank rows, a title, or no label
#' row. Where `1,234` could mean either of two numbers, you are asked for `decimal`.
#'
#' # Table views
#'
#' The export of a table as it is shown starts with "Label (Grouping)". Transposed or not, it is
#' read as one row per area. It has neither ids nor column codes, so the areas are in `NAME`, and a
#' column's name joins its measure and its labels: `Estimate!!Total!!Male`,
#' `Margin of Error!!Total!!Male`, and in a profile `Percent!!...` and
#' `Percent Margin of Error!!...`. A repeated name ends in `_1`, `_2` and so on. Percentages stay in
#' per cent. In a formula, put the names in backticks.
#'
#' @param file A string: the path of the file.
#' @param ... Must be empty.
#' @param decimal `"."` or `","`; by default, whichever the file's numbers show.
#' @param encoding A string, for a file that is neither Unicode nor Windows-1252.
#' @return A data frame of class `areawise_acs`. Its last column, `FIPS`, is `GEO_ID` without the
#'   prefix, or else the API's columns of geography joined. It is `NA` for a component, such as a
#'   state's rural part. It is absent from a table view, and from an answer of the API without
#'   `GEO_ID` whose areas are of a rarer kind, such as "county (or part)". The attribute `labels` is
#'   a character vector named by column, and `codes` a data frame of each `code`, its `meaning` and
#'   its `count` in the file. Both survive subsetting.
#' @examples
#' # Made-up figures in the layout of a download.
#' file <- tempfile(fileext = ".csv")
#' writeLines(c(
#'   "GEO_ID,NAME,B19013_001E,B19013_001M",
#'   "Geography,Geographic Area Name,Estimate!!Median income,Margin of Error!!Median income",
#'   "1400000US01001020100,Tract 201,60208,21458",
#'   "1400000US01001020200,Tract 202,\"250,000+\",***",
#'   "1400000US01001020300,Tract 203,-,**"
#' ), file)
#' read_acs(file)
#'
#' # And as a table view.
#' writeLines(c(
#'   "Label (Grouping),Utah!!Estimate,Utah!!Margin of Error,Iowa!!Estimate,Iowa!!Margin of Error",
#'   "Total:,\"1,200\",+/-40,\"1,350\",+/-45",
#'   "    Renters,310,+/-25,380,+/-30"
#' ), file)
#' read_acs(file)
#' @export
read_acs <- function(file, ..., decimal = NULL, encoding = NULL) {
  check_dots_empty(...)
  if (!is.null(decimal)) decimal <- check_choice(decimal, "decimal", c(".", ","))
  text <- read_text(file, encoding)
  table <- acs_cells(text$lines)
  cells <- table$cells
  measured <- colnames(cells)[is_acs_measure(colnames(cells))]
  values <- apply_annotations(cells, measured)
  parsed <- parse_acs_values(values, table, decimal)
  columns <- list()
  for (name in colnames(cells)) {
    columns <- c(columns, acs_columns(name, cells, parsed))
  }
  if (!"FIPS" %in% names(columns)) columns$FIPS <- fips_codes(cells)
  report_codes(parsed$codes, text$guessed, mixed_levels_note(cells))
  structure(
    do.call(new_table, unname(columns)),
    names = names(columns), class = c("areawise_acs", "data.frame"), labels = table$labels,
    codes = parsed$codes
  )
}

# Taking columns from a plain data frame would drop its attributes.
#' @export
`[.areawise_acs` <- function(x, ...) {
  part <- NextMethod()
  if (is.data.frame(part)) {
    labels <- attr(x, "labels")
    attr(part, "labels") <- labels[intersect(names(part), names(labels))]
    attr(part, "codes") <- attr(x, "codes")
  }
  part
}

apply_annotations <- function(cells, measured) {
  values <- cells[, measured, drop = FALSE]
  for (name in measured[paste0(measured, "A") %in% colnames(cells)]) {
    note <- cells[, paste0(name, "A")]
    coded <- !note %in% c("", "null") & !is.na(acs_meaning(note))
    values[coded, name] <- note[coded]
  }
  values
}

acs_columns <- function(name, cells, parsed) {
  if (!name %in% colnames(parsed$numbers)) {
    text <- unname(cells[, name])
    if (is_acs_measure(sub("A$", "", name))) text[text %in% c("", "null")] <- NA
    return(stats::setNames(list(text), name))
  }
  columns <- list(unname(parsed$numbers[, name]), unname(parsed$censored[, name]))
  names(columns) <- paste0(name, c("", "_censored"))
  columns[c(TRUE, !all(is.na(columns[[2]])))]
}

report_codes <- function(codes, guessed_encoding, geography) {
  notes <- c(
    sprintf("%s x `%s`: %s", format_count(codes$count), codes$code, codes$meaning),
    if (any(codes$code %in% c("*****", "-555555555"))) {
      "Fit controlled estimates with `zero_variance = \"exact\"`."
    },
    if (any(startsWith(codes$meaning, "censored"))) {
      "Censored areas have no margin. A fit ignores their bounds; do not give them a variance."
    },
    if (guessed_encoding) "Not UTF-8: read as Windows-1252. If names are wrong, set `encoding`.",
    geography
  )
  if (length(notes) > 0) {
    heading <- sprintf("Read %s.", count_of(sum(codes$count), "Census code"))
    inform_areawise("census_codes", heading, notes)
  }
}
