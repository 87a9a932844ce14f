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

format_bytes <- function(bytes) {
  format(structure(bytes, class = "object_size"), units = "auto", standard = "SI")
}

check_draw_memory <- function(draws, columns, remedy) {
  check_memory(
    draws * columns, sprintf("%s of each area", count_of(draws, "draw")), remedy
  )
  if (draws > .Machine$integer.max) stop_argument("draws", "fewer than 2^31", draws)
}
