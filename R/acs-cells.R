# The table as text: `cells`, with the column codes as names, their `labels`, the `line` of each
# row in the file, and the `separator`. A null in a column of text is NA.
acs_cells <- function(lines) {
  if (is_json(lines)) {
    return(coded_cells(json_rows(lines), ","))
  }
  header <- find_acs_header(lines)
  if (is.null(header)) {
    return(view_cells(lines, find_view_header(lines) %||% stop_no_header()))
  }
  rows <- split_fields(lines[header$line:length(lines)], header$separator, header$line)
  rows$fields <- lapply(rows$fields, function(row) replace(row, row == "null", NA))
  coded_cells(rows, header$separator)
}

# The same, from rows under a header of column codes.
coded_cells <- function(rows, separator) {
  filled <- vapply(rows$fields, function(row) any(nzchar(row)), logical(1))
  names <- rows$fields[[1]]
  names[is.na(names)] <- ""
  names <- names[seq_len(max(which(names != ""), 1))]
  codes <- is_acs_measure(sub("[Aa]$", "", names)) | toupper(names) %in% c("GEO_ID", "NAME")
  names[codes] <- toupper(names[codes])
  line <- rows$line[filled][-1]
  cells <- cell_matrix(rows$fields[filled][-1], names, line)
  labels <- stats::setNames(rep(NA_character_, ncol(cells)), colnames(cells))
  if (nrow(cells) > 0 && is_label_row(cells[1, ])) {
    labels[] <- cells[1, ]
    cells <- cells[-1, , drop = FALSE]
    line <- line[-1]
  }
  if (nrow(cells) == 0) stop_areawise("file", "The file has a header but no areas.")
  if ("GEO_ID" %in% colnames(cells)) check_geography(cells[, "GEO_ID"], line)
  # Among numbers, a null is one of the codes that are counted.
  cells[is.na(cells) & is_acs_measure(sub("A$", "", colnames(cells)))[col(cells)]] <- "null"
  list(cells = cells, labels = labels, line = line, separator = separator)
}

stop_no_header <- function() {
  stop_areawise(
    "file", "No header was found, with either GEO_ID or \"Label (Grouping)\".",
    "Give a CSV file from data.census.gov, a summary file or the API's JSON, with its first row."
  )
}

find_acs_header <- function(lines) {
  pattern <- "(^|[,;\t|])[ \"]*GEO_ID[ \"]*([,;\t|]|$)"
  line <- grep(pattern, lines, ignore.case = TRUE)[1]
  if (is.na(line)) {
    return(NULL)
  }
  separators <- c(",", ";", "\t", "|")
  counts <- lengths(
    lapply(separators, function(mark) strsplit(lines[line], mark, fixed = TRUE)[[1]])
  )
  list(line = line, separator = separators[which.max(counts)])
}

# A list of each record's `fields`, their `indents`, and the `line` on which each record ends.
split_fields <- function(lines, separator, first_line) {
  open <- cumsum(nchar(gsub("[^\"]+", "", lines))) %% 2 == 1
  if (open[length(open)]) {
    stop_line(first_line + max(0, which(!open)), "a quotation mark is never closed")
  }
  connection <- textConnection(lines, encoding = "UTF-8")
  on.exit(close(connection))
  counts <- utils::count.fields(
    connection, separator, "\"", blank.lines.skip = FALSE, comment.char = ""
  )
  fields <- scan(
    text = lines, what = "", sep = separator, quote = "\"", na.strings = character(),
    blank.lines.skip = FALSE, quiet = TRUE, encoding = "UTF-8"
  )
  ends <- which(!is.na(counts))
  record <- rep(seq_along(ends), pmax(counts[ends], 1))
  fields <- fields[seq_along(record)]
  fields[is.na(fields)] <- ""
  list(
    fields = unname(split(trimws(fields, whitespace = "[\\h\\v]"), record)),
    indents = unname(split(attr(regexpr("^\\h*", fields, perl = TRUE), "match.length"), record)),
    line = first_line - 1 + ends
  )
}

stop_line <- function(line, problem, remedy = "Mend the line, or download the table again.") {
  stop_areawise("file", sprintf("Line %d: %s.", line, problem), remedy)
}

rows_as_matrix <- function(rows, width, line) {
  too_long <- vapply(rows, function(row) any(nzchar(row[-seq_len(width)])), logical(1))
  ragged <- lengths(rows) < width | too_long
  if (any(ragged)) {
    row <- rows[[which(ragged)[1]]]
    stop_line(line[ragged][1], sprintf(
      "%s (%s) where the header has %d", count_of(length(row), "field"), list_values(row, 2), width
    ))
  }
  matrix(as.character(unlist(lapply(rows, `[`, seq_len(width)))), ncol = width, byrow = TRUE)
}

stop_unnamed_columns <- function(columns) {
  stop_areawise("file", sprintf("Column %s has no name of its own.", list_values(columns)))
}

cell_matrix <- function(rows, names, line) {
  cells <- rows_as_matrix(rows, length(names), line)
  colnames(cells) <- names
  cells <- cells[, names != "" | colSums(cells != "", na.rm = TRUE) > 0, drop = FALSE]
  # The API repeats NAME if it is asked for beside a whole table.
  first <- match(colnames(cells), colnames(cells))
  repeats_first <- function(j) first[j] != j && identical(cells[, j], cells[, first[j]])
  repeated <- vapply(seq_along(first), repeats_first, logical(1))
  cells <- cells[, !repeated, drop = FALSE]
  unusable <- colnames(cells) == "" | duplicated(colnames(cells))
  if (any(unusable)) stop_unnamed_columns(which(unusable))
  if (!any(is_acs_measure(names))) {
    stop_areawise("file", "No column is an estimate or a margin, such as B19013_001E.")
  }
  cells
}

is_label_row <- function(row) {
  any(grepl("!!", row, fixed = TRUE)) || tolower(row["GEO_ID"]) %in% c("geography", "id")
}

check_geography <- function(ids, line) {
  empty <- ids %in% c("", NA)
  if (any(empty)) stop_line(line[empty][1], "GEO_ID is empty")
  rounded <- grepl("^[0-9][.,][0-9]+E\\+[0-9]+$", ids)
  if (any(rounded)) {
    stop_line(line[rounded][1], sprintf("a spreadsheet has rounded the id to %s", ids[rounded][1]))
  }
}
