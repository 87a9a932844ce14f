# Returns the ids and, where they came from the data, the expression that finds them in `newdata`.
# Only long data have `repeats`. `offers` names the caller's arguments for such data.
resolve_ids <- function(quosure, data, repeats = FALSE, offers = NULL) {
  column <- resolve_column(quosure, data, "area")
  if (is.null(column)) {
    return(list(values = attr(data, "row.names"), given = FALSE))
  }
  attr(column$values, "labels") <- NULL
  check_ids_known(column$values, "area", "an id")
  if (!repeats) check_ids_unique(column$values, data, offers)
  list(values = column$values, source = source_in_data(column, data), given = TRUE)
}

source_in_data <- function(column, data) {
  variables <- all.vars(column$source)
  if (length(variables) > 0 && all(variables %in% names(data))) column$source
}

# The start of every area frame. `long` has the arguments `time` and `outcome`, as far as the caller
# takes them.
identified_frame <- function(data, area, long = list()) {
  layers <- layer_columns(long, data)
  ids <- resolve_ids(area, data, length(layers) > 0, names(long))
  frame <- list(
    data = data, area = ids$values, area_source = ids$source,
    has_ids = ids$given || is.character(ids$values)
  )
  if (length(layers) == 0) frame else as_long_frame(frame, layers, ids$given)
}

check_ids_known <- function(ids, name, wanted) {
  absent <- is_absent_id(ids)
  if (any(absent)) stop_missing_ids(name, which(absent), wanted)
}

is_absent_id <- function(ids) {
  if (is_text(ids)) is.na(ids) | !nzchar(as.character(ids)) else is.na(ids)
}

stop_missing_ids <- function(name, rows, wanted) {
  stop_areawise(
    "missing_id", sprintf("`%s` is missing in row %s.", name, list_values(rows)),
    sprintf("Give every row %s.", wanted)
  )
}

check_ids_unique <- function(ids, data, offers = NULL) {
  if (anyDuplicated(ids) > 0) {
    stop_areas(
      "duplicate_id", "`area` has more than one row for %s.", unique(ids[duplicated(ids)]),
      long_table_remedy(ids, data, offers) %||%
        "Give one row per area. Names that recur need a code, or `area = paste(state, county)`."
    )
  }
}

# In a long table most ids recur, and a column or two, such as the variable or the year, tell an
# area's rows apart with about as many values as it has rows.
long_table_remedy <- function(ids, data, offers) {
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
  if (anyDuplicated(key) > 0) {
    return(NULL)
  }
  c(
    sprintf(
      "The table is long: its rows differ by %s. Filter it first, as in `subset(data, %s)`.",
      list_names(names(filters)), deparse1(Reduce(function(a, b) call("&", a, b), filters))
    ),
    long_argument_advice(columns[names(filters)], offers)
  )
}

long_argument_advice <- function(columns, offers) {
  uses <- c(time = "borrow from other periods", outcome = "fit related outcomes together")[offers]
  if (length(uses) == 0) {
    return(NULL)
  }
  dated <- vapply(
    columns, function(x) is.numeric(x) || inherits(x, c("Date", "POSIXt")), logical(1)
  )
  if (!"outcome" %in% offers && !any(dated)) {
    return("To keep all the rows, leave out `area`, and let the formula tell them apart.")
  }
  column <- vapply(names(uses), function(argument) {
    deparse1(as.symbol(names(columns)[which.max(dated == (argument == "time"))]), backtick = TRUE)
  }, character(1))
  options <- sprintf("`%s = %s` to %s", names(uses), column, uses)
  if (!any(dated)) options <- rev(options)
  paste0(
    "Or give ", paste(options, collapse = ", or "),
    if (length(columns) > 1) ", and filter on the rest", "."
  )
}

# Numbers the distinct pairs of a number and any id.
joint_ids <- function(numbers, ids) {
  if (is.factor(ids)) ids <- as.integer(ids)
  pairs <- numbers + max(numbers, 1, na.rm = TRUE) * (match(ids, ids) - 1)
  match(pairs, unique(pairs))
}
