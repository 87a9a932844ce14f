# Writes measured tables into the docs.

markdown <- function(table) {
  line <- function(cells) paste0("| ", paste(cells, collapse = " | "), " |")
  c(line(names(table)), line(rep("---", ncol(table))), apply(table, 1, line))
}

# Replaces what stands between the page's two `<!-- name -->` lines.
write_figures <- function(page, lines, name = "figures") {
  text <- readLines(page)
  marks <- which(text == sprintf("<!-- %s -->", name))
  writeLines(c(text[seq_len(marks[1])], lines, text[marks[2]:length(text)]), page)
}
