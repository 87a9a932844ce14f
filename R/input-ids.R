# Returns the ids and, where they came from the data, the expression that finds them in `newdata`.
resolve_ids <- function(quosure, data) {
  column <- resolve_column(quosure, data, "area")
  if (is.null(column)) {
    return(list(values = attr(data, "row.names"), given = FALSE))
  }
  attr(column$values, "labels") <- NULL
  check_ids(column$values, data)
  variables <- all.vars(column$source)
  in_data <- length(variables) > 0 && all(variables %in% names(data))
  list(values = column$values, source = if (in_data) column$source, given = TRUE)
}

# The start of every area frame.
identified_frame <- function(data, area) {
  ids <- resolve_ids(area, data)
  list(
    data = data, area = ids$values, area_source = ids$source,
    has_ids = ids$given || is.character(ids$values)
  )
}

check_ids <- function(ids, data) {
  absent <- is.na(ids)
  if (!is.numeric(ids)) absent <- absent | !nzchar(as.character(ids))
  if (any(absent)) {
    stop_areawise(
      "missing_id", sprintf("`area` is missing in row %s.", list_values(which(absent))),
      "Give every row an id."
    )
  }
  if (anyDuplicated(ids) > 0) {
    stop_areas(
      "duplicate_id", "`area` has more than one row for %s.", unique(ids[duplicated(ids)]),
      long_table_remedy(ids, data) %||%
        "Give one row per area. Names that recur need a code, or `area = paste(state, county)`."
    )
  }
}

# In a long table most ids recur, and a column or two, such as the variable or the year, tell an
# area's rows apart with about as many values as it has rows.
long_table_remedy <- function(ids, data) {
  key <- joint_ids(1, ids)
  repeats <- tabulate(key)
  if (mean(repeats > 1) <= 0.5) {
    return(NULL)
  }
  columns <- Filter(function(x) is.atomic(x) && is.null(dim(x)) && !anyNA(x), data)
  distinct <- lengths(lapply(columns, unique))
  filters <- list()
  for (j in order(-distinct)) {
    finer <- joint_ids(key, columns[[j]])
    if (distinct[j] > max(repeats) || max(finer) == max(key)) next
    key <- finer
    first <- columns[[j]][1]
    value <- if (is.numeric(first)) as.double(first) else as.character(first)
    filters[[names(columns)[j]]] <- call("==", as.symbol(names(columns)[j]), value)
  }
  if (!anyDuplicated(key)) {
    sprintf(
      "The table is long: its rows differ by %s. Filter it first, as in `subset(data, %s)`.",
      list_names(names(filters)), deparse1(Reduce(function(a, b) call("&", a, b), filters))
    )
  }
}

# Numbers the distinct pairs of a number and any id.
joint_ids <- function(numbers, ids) {
  if (is.factor(ids)) ids <- as.integer(ids)
  pairs <- numbers + max(numbers, 1, na.rm = TRUE) * (match(ids, ids) - 1)
  match(pairs, unique(pairs))
}
