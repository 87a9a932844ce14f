# Where a variable's columns have few distinct values, R works it out for each, and the database
# looks it up. So any function of a category or of a count is translated, and levels are checked by
# the same code as in memory.

most_looked_up <- 300

# The distinct rows of some columns, if they are few, and can be told apart exactly.
few_distinct_rows <- function(census, names) {
  query <- sprintf("SELECT DISTINCT %s FROM %s q", toString(sql_column(census, names)), census$from)
  if (is.null(census$known[[query]])) {
    limited <- sprintf("%s LIMIT %d", query, most_looked_up + 1)
    assign(query, run_query(census, limited), census$known)
  }
  rows <- census$known[[query]]
  if (has_no_rows(rows)) stop_empty_table(census)
  exact <- vapply(rows, function(values) {
    is_text(values) || is.logical(values) ||
      is_bare_number(values) && all(is_whole(values) | is.na(values) & !is.nan(values))
  }, TRUE)
  if (all(exact) && length(rows[[1]]) <= most_looked_up) {
    # In order, so that the same fit sends the same queries.
    sorted <- do.call(order, c(lapply(rows, sort_key), method = "radix"))
    stats::setNames(lapply(rows, `[`, sorted), names)
  }
}

# As a translation, with code for each column of `result()` of the covariate's values.
sql_lookup <- function(covariate, census, result) {
  rows <- few_distinct_rows(census, names(covariate$inputs))
  values <- if (!is.null(rows)) {
    result(census_covariate(covariate, rows, record_ids(length(rows[[1]]))))
  }
  if (!is.numeric(values) && !is.logical(values)) {
    return(NULL)
  }
  tests <- Map(function(values, column) {
    ifelse(is.na(values), paste(column, "IS NULL"), paste(column, "=", sql_literal(census, values)))
  }, rows, sql_column(census, names(rows)))
  tests <- do.call(paste, c(unname(tests), sep = " AND "))
  list(
    code = apply(cbind(unclass(values)), 2, sql_cases, tests, census),
    unbounded = any(is.infinite(values))
  )
}

sql_cases <- function(values, tests, census) {
  known <- is.finite(values)
  cases <- paste("WHEN", tests[known], "THEN", sql_number(values[known]), collapse = " ")
  sql_double(census, if (any(known)) paste("CASE", cases, "END") else "NULL")
}

# cut() of a column is looked up at its breaks and between them.
sql_intervals <- function(covariate, census) {
  code <- covariate$expression
  if (!rlang::is_call(code, "cut") || !is_standard_call(code, covariate$scope)) {
    return(NULL)
  }
  given <- match.call(cut.default, code)
  x <- if (is.symbol(given$x)) sql_arithmetic(given$x, covariate, census)$code
  breaks <- if (length(covariate$inputs) == 1 && !deparse1(given$x) %in% all.vars(given[-2])) {
    eval(given$breaks, covariate$scope)
  }
  breaks <- sort(breaks[is.finite(breaks) & length(breaks) > 1])
  if (is.null(x) || length(breaks) == 0) {
    return(NULL)
  }
  edges <- c(-1e100, breaks, 1e100)
  points <- c(breaks, (edges[-1] + edges[-length(edges)]) / 2)
  values <- census_covariate(
    covariate, lapply(covariate$inputs, function(input) points), record_ids(length(points))
  )
  # Whether the census has a level that the survey lacks is for its rows to say.
  if (all(values %in% c(covariate$levels, NA))) {
    tests <- c(
      paste(x, "=", sql_number(breaks)),
      sprintf(
        "%1$s > %2$s AND %1$s < %3$s", x, sql_number(edges[-length(edges)]), sql_number(edges[-1])
      )
    )
    sql_cases(match(values, covariate$levels), tests, census)
  }
}
