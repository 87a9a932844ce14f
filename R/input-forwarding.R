# In `function(se) fay_herriot(se = se)`, the caller's own argument is meant, even if the data
# have a column of that name. If that argument has no value, it is a bare name in its turn.
follow_argument <- function(quosure, data, name) {
  passed <- passed_argument(quosure)
  if (is.null(passed)) {
    return(quosure)
  }
  value <- tryCatch(rlang::eval_tidy(quosure), error = function(error) identity)
  if (is.function(value)) {
    return(first_argument(passed))
  }
  symbol <- rlang::as_string(rlang::quo_get_expr(quosure))
  column <- data[[symbol]]
  if (is.null(column)) {
    return(quosure)
  }
  if (!is.numeric(value)) {
    return(rlang::new_quosure(value, emptyenv()))
  }
  if (!identical(rep_len(as.double(value), length(column)), parse_quietly(column))) {
    warn_areawise(
      "ambiguous_column",
      sprintf("In `%s = %s`, the column was used, not the function's argument.", name, symbol),
      sprintf("Write `\"%s\"` for the column, or `.env$%s` for the argument.", symbol, symbol)
    )
  }
  quosure
}

# For an argument that is read more than once, or whose absence matters. A wrapper's bare name is
# followed to its source, and a variable that is NULL or FALSE is replaced by that.
settled_argument <- function(quosure, columns) {
  symbol <- rlang::quo_get_expr(quosure)
  if (!is_given(quosure) || !is.symbol(symbol)) {
    return(quosure)
  }
  passed <- passed_argument(quosure)
  if (is.null(passed) && as.character(symbol) %in% columns) {
    return(quosure)
  }
  value <- tryCatch(rlang::eval_tidy(quosure), error = function(error) identity)
  if (is.null(value) || isFALSE(value)) {
    rlang::new_quosure(value, emptyenv())
  } else if (is.function(value) && !is.null(passed)) {
    first_argument(passed)
  } else {
    quosure
  }
}

# `.data$x` and `.data[["x"]]`, as the name of a column that another table can have too.
without_pronoun <- function(quosure) {
  if (!rlang::quo_is_call(quosure, c("$", "[["))) {
    return(quosure)
  }
  code <- rlang::quo_get_expr(quosure)
  # enquo() has already put the value of an index in its place.
  named <- identical(code[[2]], quote(.data)) && !is.call(code[[3]])
  if (named) rlang::new_quosure(as.character(code[[3]]), emptyenv()) else quosure
}

# What was passed for the argument that this quosure names, or NULL if it names none.
passed_argument <- function(quosure) {
  symbol <- rlang::quo_get_expr(quosure)
  caller <- rlang::quo_get_env(quosure)
  if (is.symbol(symbol) && is_argument_of(as.character(symbol), caller)) {
    passed <- eval(as.call(list(enquo, symbol)), caller)
    if (!rlang::quo_is_missing(passed)) passed
  }
}

first_argument <- function(quosure) {
  passed <- passed_argument(quosure)
  if (is.null(passed)) quosure else first_argument(passed)
}

is_argument_of <- function(name, frame) {
  if (!exists(name, frame, inherits = FALSE)) {
    return(FALSE)
  }
  depth <- Position(function(candidate) identical(candidate, frame), sys.frames())
  !is.na(depth) && name %in% names(formals(sys.function(depth)))
}
