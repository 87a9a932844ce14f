# A vector from outside the data that is named by area is matched by name.
in_area_order <- function(values, name, ids, data) {
  if (is.matrix(values) && ncol(values) == 1) values <- drop(values)
  labels <- names(values)
  if (is.null(labels) || is.null(ids)) {
    return(values)
  }
  labels <- plain_names(labels)
  ids <- named_ids(ids, labels)
  if (are_row_labels(labels, name, ids, data) || name_other_things(labels, ids, data)) {
    return(values)
  }
  sides <- c("`area`", sprintf("the names of `%s`", name))
  position <- match_ids(ids, labels, sides, "unmatched_areas")
  if (all(is.na(position))) {
    warn_if_names_unused(labels, name, ids)
    return(values)
  }
  unmatched <- is.na(position) | as_text(ids) %in% labels[duplicated(labels)]
  if (any(unmatched)) {
    stop_areas(
      "unmatched_areas", sprintf("`%s` is named by area, but has no single value for %%s.", name),
      unique(ids[unmatched]), "If its names are not area ids, remove them with `unname()`."
    )
  }
  values[position]
}

# In long data, one value for each area serves all its rows.
named_ids <- function(ids, labels) {
  areas <- attr(ids, "ids")
  if (is.null(areas) || anyDuplicated(labels) > 0 || any(labels %in% ids)) ids else areas
}

# The data, with any such vector that the formula uses and that is in another order.
with_named_vectors <- function(data, formula, ids) {
  outside <- all.vars(formula)
  outside <- outside[!outside %in% names(data)]
  for (name in if (length(outside) > 0) intersect(outside, unindexed_names(formula))) {
    values <- get0(name, environment(formula) %||% globalenv())
    areas <- length(unique(attr(ids, "ids") %||% ids))
    if (!is.atomic(values) || NCOL(values) != 1 || NROW(values) < areas) next
    ordered <- in_area_order(values, name, ids, data)
    if (!identical(names(ordered), names(drop(values)))) data[[name]] <- unname(ordered)
  }
  data
}

# In `by_state[state]` the user does the matching.
unindexed_names <- function(expression) {
  if (!is.call(expression)) {
    return(all.vars(expression))
  }
  if (!rlang::is_call(expression, c("[", "[[", "$"))) {
    unlist(lapply(as.list(expression)[-1], unindexed_names))
  }
}

# fitted() and its like name their values by row, which numeric ids can resemble.
are_row_labels <- function(labels, name, ids, data) {
  rows <- seq_len(nrow(data))
  if (!identical(labels, rownames(data)) && !identical(labels, as.character(rows))) {
    return(FALSE)
  }
  if (are_row_numbers(ids, data)) {
    return(TRUE)
  }
  position <- match(loose_ids(ids), loose_ids(labels))
  if (!anyNA(position) && any(position != rows) && !identical(as_text(ids), labels)) {
    stop_areawise(
      "unmatched_areas", sprintf("The names of `%s` could be area ids or row numbers.", name),
      "Put the values in a column of the data."
    )
  }
  TRUE
}

# `by_state[state]` is named by another column, row for row; one value for all has any name.
name_other_things <- function(labels, ids, data) {
  follows <- function(column) is.atomic(column) && identical(as_text(column), labels)
  !any(comparable_text(ids) %in% comparable_text(labels)) &&
    (length(labels) == 1 || any(vapply(data, follows, logical(1))))
}

warn_if_names_unused <- function(labels, name, ids) {
  if (anyDuplicated(labels) == 0 && length(labels) == length(ids)) {
    warn_areawise(
      "unmatched_areas",
      sprintf(
        "The names of `%s` (%s) are not the ids (%s), so it is paired with the rows by position.",
        name, list_values(labels, 2), list_values(ids, 2)
      ),
      "Name it by the ids in `area`. If its order is that of the rows, `unname()` it."
    )
  }
}

# Whether these ids are the stand-ins of a fit without `area`.
are_row_numbers <- function(ids, data) {
  is.integer(ids) && identical(ids, attr(data, "row.names")) &&
    !any(vapply(data, identical, logical(1), ids))
}

have_same_rows <- function(data, other) {
  shared <- intersect(names(data), names(other))
  values <- function(table) lapply(table[shared], without_labels)
  nrow(data) == nrow(other) && identical(values(data), values(other))
}
