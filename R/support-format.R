# Each number on its own, so that one large value does not pad or blank the rest.
format_number <- function(x, digits = 4) {
  x[] <- vapply(x, format, character(1), digits = digits)
  x
}

format_p <- function(p, digits) vapply(p, format.pval, character(1), digits = digits)

print_numbers <- function(table, digits) {
  if (is.matrix(table)) {
    text <- format_number(table, digits)
    tests <- startsWith(colnames(table), "Pr(")
    text[, tests] <- format_p(table[, tests], max(digits - 1, 1))
    return(print(noquote(text), right = TRUE))
  }
  keys <- c("area", names(layer_nouns))
  measured <- vapply(table, is.double, logical(1)) & !names(table) %in% keys
  table[measured] <- lapply(table[measured], format_number, digits)
  print(table, row.names = FALSE)
}

fields <- function(...) {
  values <- c(...)
  sprintf("  %-17s%s", paste0(names(values), ":"), values)
}

count_of <- function(n, noun, plural = paste0(noun, "s")) {
  paste(format_count(n), if (n == 1) noun else plural)
}

format_count <- function(n) format(n, big.mark = ",", scientific = FALSE, trim = TRUE)

list_values <- function(values, most = 5, quote = "\"") {
  shown <- as_text(utils::head(values, most))
  if (!is.numeric(values)) shown <- encodeString(shown, quote = quote)
  more <- length(values) - length(shown)
  paste0(paste(shown, collapse = ", "), if (more > 0) sprintf(" and %s more", format_count(more)))
}

list_names <- function(names) list_values(names, quote = "`")

# as.character() would write the id 100000 as "1e+05".
as_text <- function(x) {
  if (!is.double(x) || is.object(x)) {
    return(as.character(x))
  }
  sprintf(c("%.15g", "%.0f")[1 + (is_whole(x) & abs(x) < 1e21)], x)
}
