stop_argument <- function(name, expected, value) {
  stop_areawise(
    "argument", sprintf("`%s` must be %s, not %s.", name, expected, describe(value)),
    if (inherits(value, "areawise_totals")) "For the model beneath the totals, give `fit$parent`."
  )
}

describe <- function(value) {
  if (is.null(value)) {
    "NULL"
  } else if (is.atomic(value) && length(value) %in% 1:5) {
    list_values(value)
  } else if (is.object(value)) {
    paste("an object of class", class(value)[1])
  } else {
    sprintf("an object of class %s and length %d", class(value)[1], length(value))
  }
}

check_number <- function(value, name, expected, valid = is.finite) {
  if (length(value) != 1) stop_argument(name, expected, value)
  check_numbers(value, name, expected, valid)
}

check_numbers <- function(value, name, expected, valid = is.finite) {
  if (missing(value)) value <- NULL
  if (!is.numeric(value) || length(value) == 0 || anyNA(value) || !all(valid(value))) {
    stop_argument(name, expected, value)
  }
  as.double(value)
}

is_positive <- function(x) is.finite(x) & x > 0
is_fraction <- function(x) x > 0 & x < 1
is_whole <- function(x) is.finite(x) & x == round(x)

check_level <- function(level, name = "level") {
  check_number(level, name, "a number between 0 and 1, such as 0.95", is_fraction)
}

check_positive <- function(value, name) {
  check_number(if (!missing(value)) value, name, "a positive number", is_positive)
}

check_count <- function(value, name, least = 1) {
  check_number(
    value, name, sprintf("a whole number of at least %d", least),
    function(x) is_whole(x) & x >= least & x < 2^53
  )
}

# Vectors that are used element by element.
paired <- function(...) {
  vectors <- list(...)
  size <- max(lengths(vectors))
  if (!all(lengths(vectors) %in% c(1, size))) {
    stop_areawise(
      "argument", sprintf("%s must have one length, or length 1.", list_names(names(vectors))),
      "For every combination, use the columns of `expand.grid()`."
    )
  }
  lapply(vectors, rep_len, size)
}

check_flag <- function(value, name) {
  if (!isTRUE(value) && !isFALSE(value)) stop_argument(name, "TRUE or FALSE", value)
  value
}

# Like match.arg(), with the choices in the caller's signature, but without partial matching.
check_choice <- function(value, name, choices = eval(formals(sys.function(sys.parent()))[[name]])) {
  # A wrapper may pass on the shorter list of choices of an earlier release.
  if (length(value) > 0 && identical(value, choices[seq_along(value)])) {
    return(choices[1])
  }
  if (!is.character(value) || length(value) != 1 || !value %in% choices) {
    stop_argument(name, paste("one of", list_values(choices, most = Inf)), value)
  }
  value
}

check_dots_empty <- function(...) {
  if (...length() > 0) {
    names <- rlang::names2(as.list(substitute(list(...)))[-1])
    stop_areawise(
      "argument",
      sprintf("Unknown argument: %s.", list_names(ifelse(names == "", "(unnamed)", names))),
      "Check the spelling; options must be named in full."
    )
  }
}

check_fit <- function(fit, class = "areawise_fit", expected = "a model of the areas") {
  if (missing(fit)) stop_argument("fit", expected, NULL)
  if (!inherits(fit, class) || inherits(fit, "areawise_gvf")) stop_argument("fit", expected, fit)
  check_format(fit)
}

check_string <- function(value, name) {
  if (!rlang::is_string(value)) stop_argument(name, "a string", value)
  value
}
