# A vector from outside the data that is named by area is matched by name.
in_area_order <- function(values, name, ids, data) {
  labels <- names(values)
  if (is.null(labels) || is.null(ids)) {
    return(values)
  }
  position <- match(as_text(ids), labels)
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
  if (!anyNA(position) && any(position != rows) && !identical(ids, rows)) {
    stop_areawise(
      "unmatched_areas", sprintf("The names of `%s` could be area ids or row numbers.", name),
      "Put the values in a column of the data."
    )
  }
  TRUE
}

smoothed_column <- function(smoothed, name, ids) {
  if (name != "vardir") {
    stop_areawise("column", sprintf("Smoothed variances go in `vardir`, not in `%s`.", name))
  }
  variances <- point_estimates(check_format(smoothed))
  if (!smoothed$frame$has_ids) {
    return(variances)
  }
  position <- match_areas(ids, smoothed$frame$area)
  if (anyNA(position)) {
    stop_areas(
      "unmatched_areas", "The smoothed variances do not cover %s.", ids[is.na(position)],
      "Give the same `area` to `smooth_variances()` and to the fit."
    )
  }
  variances[position]
}
