# data.census.gov exports a table as it is shown: "Label (Grouping)", then indented rows under
# headings such as "Alabama!!Total!!Estimate". Transposing it swaps the two. Either way a row or a
# column is a path of labels, which leads to an item of the table or to an area's measure.

view_header_pattern <- "(^|[,;\t|])[ \"]*Label(?: [(]Grouping[)])?[ \"]*([,;\t|]|$)"

# The spellings of the measures, and the one that starts a column's name.
view_measures <- c(
  estimate = "Estimate", `margin of error` = "Margin of Error",
  `estimate margin of error` = "Margin of Error", percent = "Percent",
  `percent estimate` = "Percent", `percent margin of error` = "Percent Margin of Error"
)

# The `line` of the header and its `separator`, or NULL in any other kind of file.
find_view_header <- function(lines) {
  line <- grep(view_header_pattern, lines, ignore.case = TRUE, perl = TRUE)[1]
  if (!is.na(line)) {
    parts <- regexec(view_header_pattern, lines[line], ignore.case = TRUE, perl = TRUE)
    beside <- regmatches(lines[line], parts)[[1]][3:2]
    list(line = line, separator = c(beside[beside != ""], ",")[1])
  }
}

# As acs_cells(), but `line` has an element for each cell.
view_cells <- function(lines, header) {
  view <- read_view(lines, header)
  line <- array(view$line, dim(view$values))
  across <- mean(ends_in_measure(view$columns))
  down <- mean(ends_in_measure(view$rows))
  table <- if (across > down) {
    one_row_per_geography(view$values, line, view$columns, view$rows)
  } else if (down > 0) {
    one_row_per_geography(t(view$values), t(line), view$rows, view$columns)
  } else {
    stop_areawise(
      "file", "No row or column of this table is an area's \"Estimate\" or \"Percent\".",
      "Export it from data.census.gov again, and keep its headings and indentation."
    )
  }
  labels <- stats::setNames(nm = colnames(table$cells))
  labels[["NAME"]] <- "Geographic Area Name"
  c(table, list(labels = labels, separator = header$separator))
}

# The `values`, the paths of their `rows` and `columns`, and each row's `line`. Rows and columns
# that are only headings are left out.
read_view <- function(lines, header) {
  records <- split_fields(lines[header$line:length(lines)], header$separator, header$line)
  names <- records$fields[[1]]
  names <- names[seq_len(max(which(names != "")))]
  first <- grep("^Label( [(]Grouping[)])?$", names, ignore.case = TRUE)[1]
  if (is.na(first)) stop_line(header$line, "the header's quotation marks are out of place")
  body <- which(vapply(records$fields, function(row) any(row != ""), logical(1)))[-1]
  # A heading may lack the separators of its empty cells.
  rows <- lapply(records$fields[body], function(row) {
    if (length(row) == first) c(row, character(length(names) - first)) else row
  })
  cells <- rows_as_matrix(rows, length(names), records$line[body])
  # Row numbers may stand before the labels, under no name.
  holds_values <- seq_along(names) > first | seq_along(names) < first & names != ""
  filled <- cells != "" & holds_values[col(cells)]
  if (!any(filled)) stop_areawise("file", "The file has a header but no areas.")
  has_values <- rowSums(filled) > 0
  columns <- which(colSums(filled) > 0)
  if (any(names[columns] == "")) stop_unnamed_columns(columns[names[columns] == ""])
  unlabelled <- has_values & cells[, first] == ""
  if (any(unlabelled)) stop_line(records$line[body][unlabelled][1], "the row has no label")
  indents <- vapply(records$indents[body], `[`, integer(1), first)
  list(
    values = cells[has_values, columns, drop = FALSE], line = records$line[body][has_values],
    rows = indented_paths(cells[, first], indents)[has_values],
    columns = lapply(strsplit(names[columns], "!!", fixed = TRUE), trimws, whitespace = "[\\h\\v]")
  )
}

# Each label, after those that it is indented under.
indented_paths <- function(labels, indents) {
  paths <- vector("list", length(labels))
  above <- integer()
  for (row in seq_along(labels)) {
    above <- c(above[indents[above] < indents[row]], row)
    paths[[row]] <- labels[above]
  }
  paths
}

last_labels <- function(paths) vapply(paths, function(path) path[length(path)], character(1))

# A comparison profile puts the years first, as in "2022 Estimate".
measure_period <- "^[0-9]{4}(-[0-9]{4})? (?=Estimates?$)"

# NA for a label that is no measure.
measure_kinds <- function(labels) {
  labels <- tolower(sub(measure_period, "", labels, perl = TRUE))
  unname(view_measures[sub("^estimates$", "estimate", labels)])
}

ends_in_measure <- function(paths) lengths(paths) > 1 & !is.na(measure_kinds(last_labels(paths)))

# "Alabama", "Male", "Estimate" becomes "Estimate!!Male", as in the label row of a download.
measure_names <- function(paths) {
  last <- last_labels(paths)
  kinds <- measure_kinds(last)
  periods <- ifelse(grepl(measure_period, last, perl = TRUE), sub(" .*", "", last), NA)
  vapply(seq_along(paths), function(k) {
    groups <- paths[[k]][-c(1, length(paths[[k]]))]
    parts <- c(if (is.na(kinds[k])) last[k] else kinds[k], periods[k], groups)
    paste(parts[!is.na(parts)], collapse = "!!")
  }, character(1))
}

# `values` and `line` have a row for each path in `items`, and a column for each in `measures`.
one_row_per_geography <- function(values, line, measures, items) {
  if (any(lengths(measures) < 2)) {
    stop_areawise(
      "file", sprintf(
        "%s is not an area followed by a measure.",
        list_values(measures[lengths(measures) < 2][[1]])
      ),
      "Remove what was added to the table, or export it from data.census.gov again."
    )
  }
  area <- vapply(measures, `[`, character(1), 1)
  measure <- measure_names(measures)
  # Two areas may share a name.
  namesake <- stats::ave(seq_along(area), joint_ids(joint_ids(1, area), measure), FUN = seq_along)
  key <- joint_ids(joint_ids(1, area), namesake)
  item <- vapply(items, function(path) paste(sub(":$", "", path), collapse = "!!"), character(1))
  names <- outer(unique(measure), make.unique(item, "_"), paste, sep = "!!")
  place <- cbind(
    match(key, unique(key))[col(values)],
    1 + match(measure, unique(measure))[col(values)] + nrow(names) * (c(row(values)) - 1)
  )
  cells <- array("", c(length(unique(key)), 1 + length(names)), list(NULL, c("NAME", names)))
  cell_line <- array(NA_real_, dim(cells), dimnames(cells))
  cells[place] <- values
  cells[, "NAME"] <- area[!duplicated(key)]
  cell_line[place] <- line
  filled <- colSums(cells != "") > 0
  list(cells = cells[, filled, drop = FALSE], line = cell_line[, filled, drop = FALSE])
}
