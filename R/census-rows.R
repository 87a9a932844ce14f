# The ids, weights and sizes of a census's rows.

# One for each of `row_arguments` that is read, and the `weight_range`.
row_values <- function(chunk, pass, records) {
  reading <- pass$reading
  values <- lapply(c(area = "area", cluster = "cluster", unit = "unit"), function(name) {
    ids <- resolve_column(reading[[name]], chunk, argument_name(name, reading))$values
    if (name == "area" || name == "cluster" && isTRUE(reading$linked)) {
      check_labels_agree(value_labels(ids), pass$model$id_labels[[name]], name)
    }
    ids
  })
  weights <- census_numbers(reading$census_weights, chunk, "census_weights", records)
  c(values, list(
    census_weights = weights, size = census_numbers(reading$size, chunk, "size", records),
    weight_range = if (is.null(weights)) 1 else c(min(weights), max(weights))
  ))
}

check_exact_ids <- function(ids, name) {
  if (is.double(ids) && max(unclass(ids), 0, na.rm = TRUE) > 2^53) {
    stop_areawise(
      "long_ids", sprintf("The census's ids for `%s` have more digits than a number holds.", name),
      "Read them as text: in a database, with `dplyr::mutate()` and `as.character()`."
    )
  }
}

# The argument that gave one of a reading's columns.
argument_name <- function(name, reading) {
  if (name == "cluster" && isFALSE(reading$linked)) "census_cluster" else name
}

census_numbers <- function(quosure, chunk, name, records) {
  column <- resolve_column(quosure, chunk, name, records, recycle = TRUE)
  if (is.null(column) || has_few_sound_values(column, chunk, name)) {
    column$values
  } else {
    checked_census_numbers(column, chunk, name, records)
  }
}

checked_census_numbers <- function(column, chunk, name, records) {
  values <- column_numbers(column, chunk, name, records)
  if (anyNA(values)) {
    stop_areas(
      "column", sprintf("`%s` is missing in %%s of the census.", name), records[is.na(values)],
      missing_weight_remedy
    )
  }
  check_not_negative(values, name, records)
  values
}

missing_weight_remedy <- "Fill it in, or give 0 to leave a row out."

# Household sizes have few values, and the checks would copy a long column several times.
has_few_sound_values <- function(column, chunk, name) {
  if (!is.symbol(column$source) || !is.numeric(column$values) || nrow(chunk) < 1e5) {
    return(FALSE)
  }
  firsts <- distinct_rows(list(in_place(column$values)), nrow(chunk), 1000)$firsts
  column$values <- labelled_rows(column$values, firsts)
  length(firsts) <= 1000 && tryCatch(
    is.numeric(checked_census_numbers(column, chunk, name, record_ids(length(firsts)))),
    areawise_error = function(error) FALSE, areawise_warning = function(warning) FALSE
  )
}
