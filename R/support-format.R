# Each number on its own, so that one large value does not pad or blank the rest.
format_number <- function(x, digits = 4) {
  x[] <- vapply(x, format, character(1), digits = digits)
  x
}

print_numbers <- function(table, digits) {
  if (is.matrix(table)) {
    return(print(noquote(format_number(table, digits)), right = TRUE))
  }
  measured <- vapply(table, is.double, logical(1)) & names(table) != "area"
  table[measured] <- lapply(table[measured], format_number, digits)
  print(table, row.names = FALSE)
}

fields <- function(...) {
  values <- c(...)
  sprintf("  %-17s%s", paste0(names(values), ":"), values)
}
