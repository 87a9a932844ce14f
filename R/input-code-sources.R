# An expression such as `moe^2` or `rate / 100` would hide a code, so look at its inputs, except
# in the rows where every expression that uses them has already given NA.
check_source_codes <- function(expressions, results, data, ids) {
  inputs <- lapply(expressions, all.vars)
  covariates <- are_covariates(results)
  for (name in intersect(unlist(inputs), names(data))) {
    values <- .subset2(data, name)
    if (!may_hold_codes(values)) next
    using <- vapply(inputs, is.element, logical(1), el = name)
    users <- results[using]
    values[!Reduce(`|`, lapply(users, stats::complete.cases))] <- NA
    if (check_category_uses(expressions[using], users, covariates[using], values, name, ids)) next
    handled <- Reduce(intersect, lapply(expressions[using], compared_numbers))
    # As a category, "Refused" is as good as any other; and I(x) vouches for the values.
    as_is <- inherits(values, "AsIs") | vapply(expressions[using], is_vouched, logical(1), name)
    categories <- vapply(users, function(x) is.factor(x) || is.character(x), logical(1))
    if (all(as_is | categories)) {
      handled <- c(handled, vouched_codes(values))
    }
    as_numbers <- any(vapply(users, is.numeric, logical(1)))
    computed <- any(vapply(expressions[using], computes_with, logical(1), name))
    check_codes(values, name, ids, as.symbol(name), handled, as_numbers, only_compared = !computed)
  }
}

# Only a model frame has covariates.
are_covariates <- function(results) {
  response <- attr(attr(results, "terms"), "response")
  if (is.null(response)) logical(length(results)) else seq_along(results) != response
}

# check_categories(), if any of the expressions takes the column's codes for numbers.
check_category_uses <- function(expressions, results, covariates, values, name, ids) {
  if (inherits(values, "AsIs") || !is_categorical(values)) {
    return(FALSE)
  }
  passed <- unlist(Map(passes_codes_on, expressions, results, list(values), name))
  any(passed) && check_categories(values, name, ids, is_covariate = all(covariates[passed]))
}

# The same, and the results too of the expressions that use no column of the data.
check_expression_codes <- function(expressions, results, data, ids) {
  check_source_codes(expressions, results, data, ids)
  for (j in seq_along(results)) {
    outside <- !any(all.vars(expressions[[j]]) %in% names(data))
    if (!outside) next
    check_column_codes(
      results[[j]], names(results)[j], ids, expressions[[j]], are_covariates(results)[j]
    )
  }
}

# For a column that is used as it stands.
check_column_codes <- function(values, name, ids, source, is_covariate = FALSE) {
  if (rlang::is_call(source, "I")) {
    check_codes(values, name, ids, source, vouched_codes(values))
  } else if (!check_categories(values, name, ids, source, is_covariate)) {
    check_codes(values, name, ids, source)
  }
}

is_vouched <- function(expression, name) {
  !name %in% all.vars(expression) || identical(expression, call("I", as.symbol(name))) ||
    is.call(expression) && all(vapply(as.list(expression)[-1], is_vouched, logical(1), name))
}

vouched_codes <- function(values) {
  c(positive_codes, non_result_labels(values), special_labels(values))
}

# Whoever tests for a code by its value knows of it.
compared_numbers <- function(expression, compared = FALSE) {
  if (is.call(expression)) {
    compared <- compared || rlang::is_call(expression, c("==", "!=", "%in%"))
    unlist(lapply(as.list(expression)[-1], compared_numbers, compared))
  } else if (compared && is.numeric(expression)) {
    c(expression, -expression)
  }
}
