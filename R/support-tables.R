# data.frame() without its checks, which would take longer than a fit.
new_table <- function(...) {
  columns <- list(...)
  structure(columns, class = "data.frame", row.names = .set_row_names(length(columns[[1]])))
}

# A data frame that also has methods of ours, such as plot().
classed_table <- function(table, class, ...) {
  structure(table, class = c(class, "areawise_result", "data.frame"), ...)
}

# A part of a result must still say what it is about. Its plot needs all the columns.
#' @export
`[.areawise_result` <- function(x, ...) {
  part <- NextMethod()
  if (is.data.frame(part)) {
    whole <- identical(names(part), names(x))
    kept <- c("above", "of_people", if (whole) c("display", "periods", "regions", "origin"))
    if (!whole && inherits(x, "areawise_regions")) class(part) <- "data.frame"
    for (name in kept) attr(part, name) <- attr(x, name)
  }
  part
}

# One row for each set of estimates.
spread_table <- function(sets) {
  of_known <- function(x, f) if (all(is.na(x))) NA_real_ else f(x[!is.na(x)])
  measure <- function(f) unname(vapply(sets, of_known, numeric(1), f))
  new_table(
    estimates = names(sets), minimum = measure(min), maximum = measure(max),
    range = measure(max) - measure(min), variance = measure(stats::var)
  )
}

take_rows <- function(x, rows) if (is.matrix(x)) x[rows, , drop = FALSE] else x[rows]

# For increasing `rows`. Where they are all the rows, nothing is copied.
at_rows <- function(x, rows) if (length(rows) < length(x)) x[rows] else x
