# A census that is a dbplyr table. It is only ever read, by SELECT.
#   connection, dialect, from   where it is, how to write SQL there, and its own query in brackets
#   data, short_floats          its columns, without rows; and those of single precision

database_census <- function(table, name) {
  check_installed("dbplyr", "for a census in a database")
  census <- database_table(table, name)
  outline <- function(query) run_query(census, sprintf(query, census$from), named = TRUE)
  data <- outline("SELECT * FROM %s q WHERE 0 = 1")
  # Some drivers give no columns without a row. This one is all NULL.
  blank <- "FROM (SELECT 1 AS one) d LEFT JOIN (SELECT * FROM %s p WHERE 0 = 1) q ON 1 = 1"
  if (length(data) == 0) data <- outline(paste("SELECT q.*", blank))
  doubles <- names(Filter(is.double, data))
  if (census$dialect == "postgres" && length(doubles) > 0) {
    types <- toString(sprintf("CAST(pg_typeof(%s) AS TEXT)", sql_column(census, doubles)))
    types <- run_query(census, paste("SELECT", types, sprintf(blank, census$from)))
    census$short_floats <- doubles[unlist(types) == "real"]
  }
  # In SQLite, a computed column has a type only in its values.
  untyped <- names(Filter(is.logical, data))
  if (census$dialect == "sqlite" && length(untyped) > 0) {
    types <- toString(sprintf("typeof(MIN(%s))", sql_column(census, untyped)))
    types <- unlist(run_query(census, sprintf("SELECT %s FROM %s q", types, census$from)))
    data[untyped] <- list(integer = 0L, real = 0, text = "", null = NA, blob = list())[types]
  }
  c(census, list(data = do.call(new_table, lapply(data, `[`, 0))))
}

database_table <- function(table, name) {
  connection <- dbplyr::remote_con(table)
  classes <- paste(class(connection), collapse = " ")
  dialects <- c(
    postgres = "PqConn|Postgre|Redshift", sqlite = "SQLite", spark = "spark|Hive|Impala", other = ""
  )
  list(
    kind = "database", name = name, connection = connection,
    dialect = names(Filter(function(pattern) grepl(pattern, classes, TRUE), dialects))[1],
    from = sprintf("(%s)", in_database(dbplyr::sql_render(table), name))
  )
}

in_database <- function(code, name) {
  tryCatch(code, error = function(error) {
    stop_areawise(
      "database", sprintf("The database failed while `%s` was read, so there is no result.", name),
      "If the connection was lost, connect again and make the table anew with `dplyr::tbl()`.",
      parent = error
    )
  })
}

# Calls `use` with a function that gives so many more of the query's rows, or NULL at the end.
with_query <- function(census, query, use) {
  result <- in_database(DBI::dbSendQuery(census$connection, query), census$name)
  on.exit(suppressWarnings(try(DBI::dbClearResult(result), silent = TRUE)))
  started <- FALSE
  use(function(rows) {
    in_database(name = census$name, if (!started || !DBI::dbHasCompleted(result)) {
      started <<- TRUE
      lapply(DBI::dbFetch(result, rows), plain_column)
    })
  })
}

# A list of columns. Databases change the case of names, so ours go by position.
run_query <- function(census, query, named = FALSE) {
  columns <- with_query(census, query, function(fetch) fetch(-1))
  if (named) columns else unname(columns)
}

has_no_rows <- function(columns) length(columns) == 0 || length(columns[[1]]) == 0

# Several queries make one pass, and must all have read the same rows.
check_read_whole <- function(agrees) {
  if (!isTRUE(agrees)) {
    stop_areawise(
      "database", "The census changed while it was read, or some of its rows did not arrive.",
      "Try again when nothing is writing to it. A random sample of a table must be stored first."
    )
  }
}

# The driver quotes all names and text.
sql_column <- function(census, names) {
  paste0("q.", sql_escaped(census, dbplyr::ident(names)), recycle0 = TRUE)
}

sql_literal <- function(census, values) {
  if (is.numeric(values)) {
    return(sprintf("%.0f", as.double(values)))
  }
  sql_escaped(census, if (is.logical(values)) values else enc2utf8(comparable_text(values)))
}

sql_escaped <- function(census, values) {
  as.character(dbplyr::escape(values, parens = FALSE, collapse = NULL, con = census$connection))
}

# With an exponent, no database takes it for an integer.
sql_number <- function(values) sprintf("(%.17e)", as.double(values))

sql_double <- function(census, code) {
  sprintf("CAST(%s AS %s)", code, if (census$dialect == "spark") "DOUBLE" else "DOUBLE PRECISION")
}

# These two would otherwise write a subquery's expressions out again wherever they are used.
sql_subquery <- function(census, query) {
  fence <- switch(census$dialect, postgres = " OFFSET 0", sqlite = " LIMIT -1 OFFSET 0", "")
  sprintf("(%s%s)", query, fence)
}

sql_select <- function(columns, from, by = character(), where = NULL) {
  paste(collapse = " ", c(
    "SELECT", toString(c(by, columns)), "FROM", from, "q", if (!is.null(where)) c("WHERE", where),
    if (length(by) > 0) c("GROUP BY", toString(by))
  ))
}

# The fewest columns that a result may have, among the databases.
most_sql_columns <- 1600

# As census_area_columns(). No value leaves the database unless it is that of a whole area.
database_area_columns <- function(census, area, wanted) {
  inputs <- source_inputs(area, census)
  columns <- Filter(is_plain_vector, as.list(census$data)[wanted])
  values <- unlist(Map(function(outline, code) {
    if (is.logical(outline)) {
      sprintf("CASE WHEN %1$s THEN 1 WHEN NOT %1$s THEN 0 END", code)
    } else if (is.character(outline) && census$dialect == "postgres") {
      sprintf("CAST(%s AS TEXT)", code)
    } else {
      code
    }
  }, columns, sql_column(census, names(columns))))
  found <- list()
  for (batch in split(seq_along(values), seq_along(values) %/% (most_sql_columns / 4))) {
    found <- c(found, list(area_values(census, area, inputs, columns[batch], values[batch])))
  }
  ids <- found[[1]]$ids
  list(ids = ids, columns = unlist(lapply(found, function(part) {
    lapply(part$columns, `[`, match(ids, part$ids))
  }), FALSE))
}

area_values <- function(census, area, inputs, outlines, values) {
  same <- sprintf("MIN(%1$s) = MAX(%1$s) AND COUNT(%1$s) = COUNT(*)", values)
  rows <- run_query(census, sql_select(
    c(
      sprintf("CASE WHEN %s THEN MIN(%s) END", same, values),
      sprintf("CASE WHEN COUNT(%s) = 0 OR (%s) THEN 1 ELSE 0 END", values, same)
    ),
    census$from, by = sql_column(census, inputs)
  ))
  if (has_no_rows(rows)) stop_empty_table(census)
  columns <- Map(function(found, outline) if (is.logical(outline)) found == 1 else found,
    rows[length(inputs) + seq_along(values)], outlines
  )
  constant <- vapply(utils::tail(rows, length(values)), function(flags) all(flags == 1), TRUE)
  ids <- grouped_values(area, stats::setNames(rows[seq_along(inputs)], inputs), "area")
  area_constants(ids, stats::setNames(columns, names(outlines))[constant])
}

stop_empty_table <- function(census) {
  stop_areawise("no_areas", sprintf("`%s` has no rows.", census$name))
}

source_inputs <- function(quosure, census) intersect(all.vars(quosure), names(census$data))

# The database groups by an expression's columns, and R works it out for each group.
grouped_values <- function(quosure, columns, name) {
  evaluate <- function(inputs) resolve_column(quosure, do.call(new_table, inputs), name)$values
  inputs <- columns[intersect(all.vars(quosure), names(columns))]
  for (input in inputs) check_exact_ids(input, name)
  values <- evaluate(inputs)
  if (rlang::quo_is_call(quosure)) {
    check_same_alone(evaluate, inputs, values, rlang::as_label(quosure))
  }
  values
}
