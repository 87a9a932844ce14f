# The design of a unit-level model, and what is needed to find the same columns in a census.

unit_regression <- function(variables, data, rows) {
  terms <- attr(variables, "terms")
  expressions <- as.list(attr(terms, "predvars"))[-1]
  for (j in setdiff(which(vapply(expressions, is.call, TRUE)), 1)) {
    check_rowwise(expressions[[j]], variables[[j]], names(variables)[j], data, environment(terms))
  }
  examples <- Map(level_inputs, expressions, unclass(variables), list(data))
  inputs <- intersect(all.vars(stats::delete.response(terms)), names(data))
  plain <- isTRUE(attr(variables, "plain"))
  if (length(rows) < nrow(variables)) {
    variables <- structure(variables[rows, , drop = FALSE], terms = terms, plain = plain)
  }
  for (j in setdiff(which(vapply(variables, is.logical, TRUE)), 1)) {
    variables[[j]] <- factor(variables[[j]], c(FALSE, TRUE))
  }
  levels <- fitted_levels(unclass(variables)[-1], seq_along(rows))
  variables <- apply_levels(variables, levels, rows, NULL)
  x <- design_matrix(terms, variables)
  if (ncol(x) == 0) stop_areawise("formula", "`formula` needs an intercept or a covariate.")
  if (length(rows) < ncol(x) + 10) {
    stop_areawise("too_few_areas", sprintf(
      "At least %d records are needed for %s; the data have %d.", ncol(x) + 10,
      count_of(ncol(x), "coefficient"), length(rows)
    ))
  }
  ones <- rep(1, length(rows))
  basis <- design_basis(
    list(x = x, y = 0 * ones, variance = ones, used = seq_along(rows), terms = terms)
  )
  environment(terms) <- detached_scope(terms, environment(terms) %||% globalenv(), names(data))
  list(
    terms = terms, levels = levels, x = x, basis = basis,
    offset = if (!is.null(attr(terms, "offset"))) model_offset(variables),
    inputs = lapply(as.list(data)[inputs], column_outline),
    columns = census_columns(terms, variables, x),
    examples = Filter(length, stats::setNames(examples, names(variables))[-1]),
    variables = variables
  )
}

# For a factor that an expression makes, the inputs of one record at each level.
level_inputs <- function(expression, values, data) {
  inputs <- as.list(data)[intersect(all.vars(expression), names(data))]
  if (is.factor(values) && is.call(expression) && all(vapply(inputs, is_plain_vector, TRUE))) {
    lapply(inputs, labelled_rows, which(!duplicated(values) & !is.na(values)))
  }
}

# poly() and scale() remember the survey's constants, but `x - mean(x)` would take the census's.
check_rowwise <- function(expression, values, name, data, scope) {
  values <- as.matrix(values)
  ranked <- order(values[, 1], na.last = NA)
  # Some of the lowest, and some of the highest.
  ends <- split(ranked, ceiling(3 * seq_along(ranked) / length(ranked)))[c(1, 3)]
  same <- all(vapply(ends, function(rows) {
    rows <- rows[seq_along(rows) %% 3 != 0]
    part <- tryCatch(
      suppressWarnings(eval(expression, data[rows, , drop = FALSE], scope)),
      error = function(error) NULL
    )
    is.null(part) || isTRUE(
      all.equal(c(as.matrix(part)), c(values[rows, ]), check.attributes = FALSE)
    )
  }, TRUE))
  if (!same) stop_other_rows(name)
}

stop_other_rows <- function(name) {
  stop_areawise(
    "formula",
    sprintf(
      "%s depends on other rows, and would mean something else in the census.", list_names(name)
    ),
    "Write its constants as numbers, or make it a column of both `data` and `census`."
  )
}
