# Returns the ids and, where they came from the data, the expression that finds them in `newdata`.
resolve_ids <- function(quosure, data) {
  column <- resolve_column(quosure, data, "area")
  if (is.null(column)) {
    return(list(values = attr(data, "row.names"), given = FALSE))
  }
  check_ids(column$values)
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

check_ids <- function(ids) {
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
      "Give one row per area. Names that recur need a code, or `area = paste(state, county)`."
    )
  }
}

match_areas <- function(ids, known) {
  if (is.numeric(ids) && is.numeric(known)) {
    return(match(ids, known))
  }
  ids <- comparable_text(ids)
  known <- comparable_text(known)
  position <- match(ids, known)
  unpadded <- function(text) sub("^0+", "", text)
  lost <- ids[is.na(position)]
  lost <- lost[unpadded(lost) %in% unpadded(setdiff(known, ids))]
  if (length(lost) > 0) {
    stop_areas(
      "id_mismatch", "The ids of %s match the fit's only without their leading zeros.", lost,
      "Read ids as text on both sides, as in `read.csv(file, colClasses = \"character\")`."
    )
  }
  position
}

# In the C locale, text read from a UTF-8 file has no declared encoding.
comparable_text <- function(ids) {
  text <- as_text(ids)
  if (!l10n_info()[["UTF-8"]]) {
    Encoding(text)[Encoding(text) == "unknown" & validUTF8(text)] <- "UTF-8"
  }
  text
}
