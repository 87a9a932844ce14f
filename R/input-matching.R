# A vector from outside the data that is named by area is matched by name.
in_area_order <- function(values, name, ids, data) {
  labels <- names(values)
  if (is.null(labels) || is.null(ids)) {
    return(values)
  }
  position <- match(as_text(ids), plain_names(labels))
  if (all(is.na(position)) || are_row_labels(labels, position, name, ids, data)) {
    return(values)
  }
  unmatched <- is.na(position) | as_text(ids) %in% labels[duplicated(labels)]
  if (any(unmatched)) {
    stop_areas(
      "unmatched_areas", sprintf("`%s` is named by area, but has no single value for %%s.", name),
      ids[unmatched], "If its names are not area ids, remove them with `unname()`."
    )
  }
  values[position]
}

# fitted() and its like name their values by row, which numeric ids can resemble.
are_row_labels <- function(labels, position, name, ids, data) {
  rows <- seq_len(nrow(data))
  if (!identical(labels, rownames(data)) && !identical(labels, as.character(rows))) {
    return(FALSE)
  }
  if (!anyNA(position) && any(position != rows) && !are_row_numbers(ids, data)) {
    stop_areawise(
      "unmatched_areas", sprintf("The names of `%s` could be area ids or row numbers.", name),
      "Put the values in a column of the data."
    )
  }
  TRUE
}

# Whether these ids are the stand-ins of a fit without `area`.
are_row_numbers <- function(ids, data) {
  is.integer(ids) && identical(ids, attr(data, "row.names")) &&
    !any(vapply(data, identical, logical(1), ids))
}

have_same_rows <- function(data, other) {
  shared <- intersect(names(data), names(other))
  nrow(data) == nrow(other) && identical(as.list(data[shared]), as.list(other[shared]))
}

# tapply() and table() write the id 100000 as "1e+05".
plain_names <- function(names) {
  powers <- grepl("^[0-9](\\.[0-9]+)?e\\+[0-9]+$", names)
  replace(names, powers, as_text(as.numeric(names[powers])))
}
