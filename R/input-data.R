# A plain data frame without geometry, whatever kind of table came in.
as_plain_data <- function(data, name = "data", copy = TRUE) {
  if (missing(data)) stop_argument(name, "a data frame with one row per area", NULL)
  if (!is.data.frame(data)) stop_argument(name, "a data frame with one row per area", data)
  if (nrow(data) == 0) stop_areawise("no_areas", sprintf("`%s` has no rows.", name))
  columns <- unclass(data)
  kept <- !vapply(columns, inherits, logical(1), "sfc")
  # data.table changes columns in place, which would reach into the fit.
  detach <- if (copy && inherits(data, "data.table")) copy_column else identity
  structure(
    lapply(columns[kept], function(column) detach(plain_column(column))),
    class = "data.frame", row.names = .row_names_info(data, 0L)
  )
}

copy_column <- function(column) unserialize(serialize(column, NULL, xdr = FALSE))

plain_column <- function(column) {
  if (!is.object(column)) {
    return(column)
  }
  if (inherits(column, "integer64")) {
    check_installed("bit64", "for 64-bit integer columns")
    return(if (any(abs(column) > 2^53, na.rm = TRUE)) as.character(column) else as.double(column))
  }
  if (!inherits(column, "haven_labelled")) {
    return(column)
  }
  values <- as.vector(unclass(column))
  values[values %in% attr(column, "na_values")] <- NA
  codes <- attr(column, "na_range")
  if (!is.null(codes)) values[which(values >= codes[1] & values <= codes[2])] <- NA
  # These stay, to be checked if the column is used as numbers.
  structure(values, labels = value_labels(column))
}

# What Stata, SPSS or the Census Bureau call a column; or NULL.
variable_label <- function(source, data) {
  if (!is.symbol(source)) {
    return(NULL)
  }
  name <- as.character(source)
  label <- attr(.subset2(data, name), "label", exact = TRUE)
  if (inherits(data, "areawise_acs") && is.null(label)) {
    label <- gsub(":?!!", ", ", sub("^Estimate!!(.*?):?$", "\\1", attr(data, "labels")[name]))
  }
  if (rlang::is_string(unname(label)) && nzchar(label)) unname(label)
}
