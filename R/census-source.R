# Where a census's rows come from. Its `kind` is "frame", "chunks" or "database", and its `data` has
# its columns: with all the rows, the first two, or none.

as_census <- function(census, name = "census") {
  if (inherits(census, "tbl_lazy")) {
    return(database_census(census, name))
  }
  if (is.function(census)) {
    return(chunked_census(census, name))
  }
  if (!is.data.frame(census)) {
    stop_argument(
      name,
      paste(
        "a data frame with one row per unit of the population, a database table from",
        "`dplyr::tbl()`, or a function that returns the next chunk"
      ),
      census
    )
  }
  list(kind = "frame", data = as_plain_data(census, name, copy = FALSE))
}

# The one pass: see R/census-tally.R for its result.
tally_census <- function(census, reading, model, threads) {
  pass <- list(
    reading = if (census$kind == "frame") reading else rowwise_reading(reading, census$data),
    model = model, threads = threads, regression = census_regression(model),
    columns = names(census$data)
  )
  check_has_inputs(model, census$data)
  each_warning_once(switch(census$kind,
    frame = tally_chunks(one_chunk(census$data), pass, nrow(census$data)),
    chunks = tally_chunks(census$next_chunk, pass),
    database = tally_database(census, pass)
  ))
}

one_chunk <- function(data) {
  force(data)
  function() {
    on.exit(data <<- NULL)
    data
  }
}

each_warning_once <- function(code) {
  given <- character()
  withCallingHandlers(code, warning = function(warning) {
    # The same warning names other rows in another chunk.
    text <- sub("[0-9,]+ records? [(]row .*", "", conditionMessage(warning))
    if (text %in% given) tryInvokeRestart("muffleWarning")
    given <<- c(given, text)
  })
}

row_arguments <- c("area", "cluster", "unit", "census_weights", "size")

# A census that is read in parts has no vector of its length.
rowwise_reading <- function(reading, data) {
  for (name in intersect(row_arguments, names(Filter(Negate(is.null), reading)))) {
    reading[[name]] <- rowwise_argument(reading[[name]], argument_name(name, reading), data)
  }
  reading
}

rowwise_argument <- function(given, name, data) {
  quosure <- detached_argument(given, name, data)
  source <- if (rlang::is_quosure(quosure)) rlang::quo_get_expr(quosure)
  if (rlang::is_string(source) && source %in% names(data)) {
    return(rlang::new_quosure(as.symbol(source), baseenv()))
  }
  if (length(source) == 0 || is.character(source) || is.function(source)) {
    stop_areawise(
      "column", sprintf("`%s = %s` is not a column of the census.", name, rlang::as_label(given)),
      "For a census in chunks or in a database, give a column's name, or an expression in them."
    )
  }
  quosure
}

# The areas' `ids`, and the `columns` among those `wanted` that are constant within them.
census_area_columns <- function(census, area, wanted) {
  if (census$kind == "chunks") {
    stop_areawise(
      "formula", sprintf("The survey lacks the column %s.", list_names(wanted)),
      "A census in chunks is read only after the fit: add the column to `data`, by `merge()`."
    )
  }
  if (census$kind == "database") {
    area <- rowwise_reading(list(area = area), census$data)$area
    return(database_area_columns(census, area, wanted))
  }
  ids <- resolve_column(area, census$data, "area")$values
  slice <- list(skip = 0, rows = length(ids))
  groups <- distinct_rows(list(in_place(ids, slice)), slice$rows)
  area_constants(ids[groups$firsts], slice_constants(census$data[wanted], ids, slice, groups))
}
