memory_limit <- function() {
  check_number(
    getOption("areawise.max_memory", 4e9), "options(areawise.max_memory)",
    "a positive number of bytes", function(x) x > 0
  )
}

check_memory <- function(doubles, what, remedy) {
  if (8 * doubles > memory_limit()) {
    stop_areawise(
      "memory",
      sprintf(
        "%s would need %s, above the memory limit of %s.",
        what, format_bytes(8 * doubles), format_bytes(memory_limit())
      ),
      c(remedy, "To raise the limit, set `options(areawise.max_memory = <bytes>)`.")
    )
  }
}

work_limit <- function() {
  check_number(
    getOption("areawise.max_work", 2e10), "options(areawise.max_work)",
    "a positive number of operations", function(x) x > 0
  )
}

# `operations` are those of one step of the search for the variances, which takes some dozens.
check_work <- function(operations, what, remedy) {
  if (operations > work_limit()) {
    stop_areawise(
      "work",
      sprintf(
        "%s would take %.2g operations at each step of the fit, above the limit of %.2g.",
        what, operations, work_limit()
      ),
      c(remedy, "To wait for it instead, set `options(areawise.max_work = <operations>)`.")
    )
  }
}

# The same two limits, for the core's sparse factorisations.
factor_budget <- function() list(bytes = memory_limit(), operations = work_limit())

format_bytes <- function(bytes) {
  format(structure(bytes, class = "object_size"), units = "auto", standard = "SI")
}

check_draw_memory <- function(draws, columns, remedy) {
  check_memory(
    draws * columns, sprintf("%s of each area", count_of(draws, "draw")), remedy
  )
  if (draws > .Machine$integer.max) stop_argument("draws", "fewer than 2^31", draws)
}
