# The table as text: `cells`, with the column codes as names, their `labels`, the `line` of each
# row in the file, and the `separator`.
acs_cells <- function(lines) {
  json <- is_json(lines)
  header <- if (json) list(separator = ",") else find_acs_header(lines)
  rows <- if (json) {
    json_rows(lines)
  } else {
    split_fields(lines[header$line:length(lines)], header$separator, header$line)
  }
  filled <- vapply(rows$fields, function(row) any(row != ""), logical(1))
  names <- rows$fields[[1]]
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
  list(cells = cells, labels = labels, line = line, separator = header$separator)
}

find_acs_header <- function(lines) {
  pattern <- "(^|[,;\t|])[ \"]*GEO_ID[ \"]*([,;\t|]|$)"
  line <- grep(pattern, lines, ignore.case = TRUE)[1]
  if (is.na(line)) {
    stop_areawise(
      "file", "No row of column codes, with GEO_ID, was found.",
      "Give a download's `-Data.csv` file, a summary file or the API's JSON, with its first row."
    )
  }
  separators <- c(",", ";", "\t", "|")
  counts <- lengths(
    lapply(separators, function(mark) strsplit(lines[line], mark, fixed = TRUE)[[1]])
  )
  list(line = line, separator = separators[which.max(counts)])
}

# A list of each record's fields, and the line on which each record ends.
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
  fields <- trimws(fields[seq_along(record)], whitespace = "[\\h\\v]")
  list(
    fields = unname(split(replace(fields, is.na(fields), ""), record)), line = first_line - 1 + ends
  )
}

stop_line <- function(line, problem, remedy = "Mend the line, or download the table again.") {
  stop_areawise("file", sprintf("Line %d: %s.", line, problem), remedy)
}

cell_matrix <- function(rows, names, line) {
  width <- length(names)
  ragged <- lengths(rows) < width | vapply(rows, function(row) any(row[-seq_len(width)] != ""), NA)
  if (any(ragged)) {
    row <- rows[[which(ragged)[1]]]
    stop_line(line[ragged][1], sprintf(
      "%s (%s) where the header has %d", count_of(length(row), "field"), list_values(row, 2), width
    ))
  }
  cells <- matrix(
    as.character(unlist(lapply(rows, `[`, seq_len(width)))), ncol = width, byrow = TRUE
  )
  colnames(cells) <- names
  cells <- cells[, names != "" | colSums(cells != "") > 0, drop = FALSE]
  # The API repeats NAME if it is asked for beside a whole table.
  first <- match(colnames(cells), colnames(cells))
  repeated <- first != seq_along(first) & colSums(cells != cells[, first, drop = FALSE]) == 0
  cells <- cells[, !repeated, drop = FALSE]
  unusable <- colnames(cells) == "" | duplicated(colnames(cells))
  if (any(unusable)) {
    stop_areawise(
      "file", sprintf("Column %s has no name of its own.", list_values(which(unusable)))
    )
  }
  if (!any(is_acs_measure(names))) {
    stop_areawise("file", "No column is an estimate or a margin, such as B19013_001E.")
  }
  cells
}

is_label_row <- function(row) {
  any(grepl("!!", row, fixed = TRUE)) || tolower(row["GEO_ID"]) %in% c("geography", "id")
}

check_geography <- function(ids, line) {
  if (any(ids == "")) stop_line(line[ids == ""][1], "GEO_ID is empty")
  rounded <- grepl("^[0-9][.,][0-9]+E\\+[0-9]+$", ids)
  if (any(rounded)) {
    stop_line(line[rounded][1], sprintf("a spreadsheet has rounded the id to %s", ids[rounded][1]))
  }
}
