# An expression such as `moe^2` or `rate / 100` would hide a code, so look at its inputs, except
# in the rows where every expression that uses them has already given NA.
check_source_codes <- function(expressions, results, data, ids) {
  inputs <- lapply(expressions, all.vars)
  for (name in intersect(unlist(inputs), names(data))) {
    values <- .subset2(data, name)
    if (!may_hold_codes(values)) next
    using <- vapply(inputs, is.element, logical(1), el = name)
    users <- results[using]
    values[!Reduce(`|`, lapply(users, stats::complete.cases))] <- NA
    handled <- Reduce(intersect, lapply(expressions[using], compared_numbers))
    # As a category, "Refused" is as good as any other; and I(x) vouches for the values.
    as_is <- inherits(values, "AsIs") | vapply(expressions[using], is_vouched, logical(1), name)
    categories <- vapply(users, function(x) is.factor(x) || is.character(x), logical(1))
    if (all(as_is | categories)) {
      handled <- c(handled, vouched_codes(values))
    }
    as_numbers <- any(vapply(users, is.numeric, logical(1)))
    check_codes(values, name, ids, handled = handled, as_numbers = as_numbers)
  }
}

# The same, and the results too of the expressions that use no column of the data.
check_expression_codes <- function(expressions, results, data, ids) {
  check_source_codes(expressions, results, data, ids)
  for (j in seq_along(results)) {
    outside <- !any(all.vars(expressions[[j]]) %in% names(data))
    if (!outside) next
    handled <- if (rlang::is_call(expressions[[j]], "I")) vouched_codes(results[[j]])
    check_codes(results[[j]], names(results)[j], ids, expressions[[j]], handled)
  }
}

is_vouched <- function(expression, name) {
  !name %in% all.vars(expression) || identical(expression, call("I", as.symbol(name))) ||
    is.call(expression) && all(vapply(as.list(expression)[-1], is_vouched, logical(1), name))
}

vouched_codes <- function(values) c(positive_codes, missing_labels(values))

# Whoever tests for a code by its value knows of it.
compared_numbers <- function(expression, compared = FALSE) {
  if (is.call(expression)) {
    compared <- compared || rlang::is_call(expression, c("==", "%in%"))
    unlist(lapply(as.list(expression)[-1], compared_numbers, compared))
  } else if (compared && is.numeric(expression)) {
    c(expression, -expression)
  }
}
