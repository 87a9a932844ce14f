# Messages are pasted, never interpolated, so that braces in a user's text stay text.

stop_areawise <- function(class, problem, remedy = NULL, ...) {
  rlang::abort(
    c(problem, as_hints(remedy)),
    class = c(paste0("areawise_error_", class), "areawise_error"), call = NULL, ...
  )
}

warn_areawise <- function(class, problem, remedy = NULL, ...) {
  rlang::warn(
    c(problem, as_hints(remedy)),
    class = c(paste0("areawise_warning_", class), "areawise_warning"), ...
  )
}

inform_areawise <- function(class, text, remedy = NULL) {
  rlang::inform(
    c(text, as_hints(remedy)),
    class = c(paste0("areawise_message_", class), "areawise_message")
  )
}

as_hints <- function(remedy) {
  if (length(remedy) > 0) stats::setNames(remedy, rep("i", length(remedy)))
}

# The condition's `areas` field holds every id; its message shows the first few.
stop_areas <- function(class, problem, areas, remedy = NULL) {
  stop_areawise(class, sprintf(problem, name_areas(areas)), remedy, areas = areas)
}

warn_areas <- function(class, problem, areas, remedy = NULL) {
  warn_areawise(class, sprintf(problem, name_areas(areas)), remedy, areas = areas)
}

warn_ignored <- function(argument, reason) {
  warn_areawise("ignored_argument", sprintf("`%s` has no effect %s.", argument, reason))
}

# For user text that goes into the format of stop_areas() or warn_areas().
literal <- function(text) gsub("%", "%%", text, fixed = TRUE)

name_areas <- function(areas) {
  if (inherits(areas, "areawise_records")) {
    return(sprintf("%s (row %s)", count_of(length(areas), "record"), list_values(unclass(areas))))
  }
  sprintf("%s (%s)", count_of(length(areas), "area"), list_values(areas))
}

# Row numbers to give in place of ids, where the rows are a survey's records.
record_ids <- function(count, after = 0) {
  rows <- if (after == 0) seq_len(count) else (after + 1):(after + count)
  structure(rows, class = "areawise_records")
}

#' @export
`[.areawise_records` <- function(x, ...) structure(NextMethod(), class = class(x))

check_installed <- function(package, purpose) {
  if (!requireNamespace(package, quietly = TRUE)) {
    stop_areawise(
      "missing_package", sprintf("The %s package is needed %s.", package, purpose),
      sprintf("Install it with `install.packages(\"%s\")`.", package)
    )
  }
}
