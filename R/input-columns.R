is_given <- function(quosure) {
  !is.null(quosure) && !rlang::quo_is_null(quosure) && !rlang::quo_is_missing(quosure)
}

# A column argument is a bare name, an expression, a string that names a column, or a vector.
# Returns NULL or the values with `source`, the expression in the data's columns that gave them,
# and any `details` that an object of ours has beside them.
resolve_column <- function(quosure, data, name, ids = NULL, recycle = FALSE) {
  if (!is_given(quosure)) {
    return(NULL)
  }
  quosure <- follow_argument(quosure, data, name)
  source <- rlang::quo_squash(quosure)
  values <- evaluate_column(quosure, source, data, name, ids %||% seq_len(nrow(data)))
  if (is.null(values)) {
    # A wrapper's own NULL default, unlike `data$misspelt`, means that nothing was given.
    if (!is.call(source)) return(NULL)
    stop_column(name, source, "it is NULL")
  }
  supplied <- if (is.list(values)) column_values(values, name, ids, data) else list(values = values)
  values <- supplied$values
  if (names_a_column(values, source, data)) {
    if (!values %in% names(data)) stop_column(name, values, "there is no such column")
    source <- as.symbol(values)
    values <- .subset2(data, values)
  }
  values <- in_area_order(values, name, ids, data)
  values <- as_column(values, source, nrow(data), name, recycle)
  list(values = values, source = source, details = supplied$details)
}

# An object of ours that stands for a column gives `values` and `details` in the order of `ids`.
column_values <- function(values, name, ids, data) UseMethod("column_values")

#' @export
column_values.default <- function(values, name, ids, data) list(values = values)

names_a_column <- function(values, source, data) {
  rlang::is_string(values) && (nrow(data) > 1 || !any(all.vars(source) %in% names(data)))
}

evaluate_column <- function(quosure, source, data, name, ids) {
  if (is.atomic(source)) {
    return(source)
  }
  if (is.symbol(source) && as.character(source) %in% names(data)) {
    return(.subset2(data, as.character(source)))
  }
  check_text_operands(source, data, ids, "column")
  withCallingHandlers(rlang::eval_tidy(quosure, data), error = function(error) {
    check_failure_for_text(source, data, rlang::quo_get_env(quosure), ids, "column")
    stop_column(name, source, conditionMessage(error))
  })
}

as_column <- function(values, source, rows, name, recycle) {
  if (is.function(values)) stop_column(name, source, "there is no such column")
  if (!is.atomic(values) || NCOL(values) != 1) stop_column(name, source, "it is not a vector")
  values <- plain_column(values)
  if (!is.null(dim(values)) || !is.null(names(values))) values <- unname(c(values))
  if (recycle && length(values) == 1) values <- rep(values, rows)
  if (length(values) != rows) {
    stop_column(name, source, sprintf(
      "it has %s for %s", count_of(length(values), "value"), count_of(rows, "row")
    ))
  }
  values
}

stop_column <- function(name, source, reason) {
  stop_areawise(
    "column", sprintf("Cannot use `%s = %s`: %s.", name, rlang::as_label(source), reason),
    "Give a column name, an expression in the columns, or a vector with one value per row."
  )
}

resolve_numbers <- function(quosure, data, name, ids) {
  column_numbers(resolve_column(quosure, data, name, ids, recycle = TRUE), data, name, ids)
}

column_numbers <- function(column, data, name, ids) {
  if (is.null(column)) {
    return(NULL)
  }
  values <- as_numbers(column$values, name, ids)
  if (is.symbol(column$source)) {
    check_column_codes(column$values, name, ids, column$source)
  } else {
    results <- stats::setNames(list(column$values), name)
    check_expression_codes(list(column$source), results, data, ids)
    check_codes(values, name, ids, column$source, handled = positive_codes)
  }
  if (anyNA(values)) values[is.na(values)] <- NA
  values
}

required_numbers <- function(quosure, data, name, ids) {
  values <- resolve_numbers(quosure, data, name, ids)
  values %||% stop_argument(name, "a numeric column", NULL)
}
