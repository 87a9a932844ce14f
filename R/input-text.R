# Text that an expression uses as numbers, as in `log(income)`. R's own error does not name it.

is_text <- function(values) is.character(values) || is.factor(values)

# For an `expression` that has failed: stops if text is the reason. The innermost call that fails
# is at fault, and its argument is if numbers in its place would do.
check_failure_for_text <- function(expression, data, scope, ids, class) {
  attempt <- function(code) {
    tryCatch(suppressWarnings(rlang::eval_tidy(code, data, scope)), error = identity)
  }
  if (!is.call(expression) || !inherits(attempt(expression), "error")) {
    return(invisible())
  }
  places <- which(vapply(as.list(expression), is.language, logical(1)))[-1]
  for (j in places) check_failure_for_text(expression[[j]], data, scope, ids, class)
  values <- lapply(as.list(expression)[places], attempt)
  text <- vapply(values, is_text, logical(1)) & lengths(values) == length(ids)
  fails_with_numbers <- function(chosen) {
    expression[places[chosen]] <- list(seq_along(ids) / (length(ids) + 1))
    inherits(attempt(expression), "error")
  }
  if (!any(text) || fails_with_numbers(which(text))) {
    return(invisible())
  }
  for (k in Filter(function(k) fails_with_numbers(setdiff(which(text), k)), which(text))) {
    stop_text(as.character(values[[k]]), deparse1(expression[[places[k]]]), ids, class)
  }
}

# On a factor, arithmetic gives NA. Text is ordered by the alphabet, so that "9" is above 10.
arithmetic_functions <- c("+", "-", "*", "/", "^", "%%", "%/%")
ordering_functions <- c("<", ">", "<=", ">=", "pmin", "pmax")

# Stops if `expression` would misread a column of text without failing.
check_text_operands <- function(expression, data, ids, class) {
  if (!is.call(expression)) {
    return(invisible())
  }
  arguments <- as.list(expression)[-1]
  for (inner in Filter(is.call, arguments)) check_text_operands(inner, data, ids, class)
  if (rlang::is_call(expression, c("==", "!=", "%in%"))) check_compared_labels(expression, data)
  for (name in intersect(as.character(Filter(is.symbol, arguments)), names(data))) {
    values <- .subset2(data, name)
    if (is_text(values) && misreads_text(expression, name, values)) {
      stop_text(as.character(values), name, ids, class)
    }
  }
}

misreads_text <- function(expression, name, values) {
  if (rlang::is_call(expression, arithmetic_functions)) {
    return(TRUE)
  }
  if (is.ordered(values) || !rlang::is_call(expression, c(ordering_functions, "poly"))) {
    return(FALSE)
  }
  numbers <- parse_quietly(gsub(number_marks, "", values))
  known <- !is.na(numbers)
  if (rlang::is_call(expression, "poly")) {
    # poly() takes a factor's codes, which will do if the numbers are evenly spaced.
    agreement <- suppressWarnings(stats::cor(numbers[known], xtfrm(values)[known]))
    return(is.character(values) || isTRUE(agreement < 1 - 1e-9))
  }
  result <- function(x) parse_quietly(eval(expression, stats::setNames(list(x[known]), name)))
  any(vapply(as.list(expression), is.numeric, logical(1))) &&
    identical(all.vars(expression), name) && !identical(result(values), result(numbers))
}

# A labelled column holds its codes here, even inside as_factor(), so it never equals a label.
check_compared_labels <- function(comparison, data) {
  for (side in as.list(comparison)[-1]) {
    column <- if (rlang::is_call(side, c("as_factor", "to_factor"))) side[[2]] else side
    labels <- if (is.symbol(column)) value_labels(.subset2(data, as.character(column)))
    labels <- labels[names(labels) %in% text_constants(comparison) & names(labels) != labels]
    if (length(labels) > 0) {
      stop_areawise(
        "categorical",
        sprintf("`%s` compares codes with their labels.", deparse1(comparison)),
        sprintf("Compare `%s` with %s.", deparse1(column), describe_categories(labels, labels))
      )
    }
  }
}

text_constants <- function(expression) {
  if (is.call(expression)) {
    unlist(lapply(as.list(expression)[-1], text_constants))
  } else if (is.character(expression)) {
    expression
  }
}
