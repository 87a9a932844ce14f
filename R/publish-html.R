# HTML in one file. Whatever is text goes through escaped(), and tag() takes markup.

escaped <- function(text) {
  text <- enc2utf8(comparable_text(text))
  broken <- !validUTF8(text)
  text[broken] <- iconv(text[broken], "UTF-8", "UTF-8", sub = "byte")
  entities <- c(`&` = "&amp;", `<` = "&lt;", `>` = "&gt;", `"` = "&quot;", `'` = "&#39;")
  for (mark in names(entities)) text <- gsub(mark, entities[[mark]], text, fixed = TRUE)
  text
}

# One element for each of `content`.
tags <- function(name, content, class = NULL) {
  opening <- paste0("<", name, if (!is.null(class)) sprintf(" class=\"%s\"", class), ">")
  paste0(opening, content, "</", name, ">", recycle0 = TRUE)
}

# One element around all of it.
tag <- function(name, content, class = NULL) tags(name, paste(content, collapse = "\n"), class)

paragraphs <- function(text, class = NULL) tags("p", escaped(text), class)

# `columns` is a named list of text. `numbers` says which are set to the right.
html_table <- function(columns, numbers = FALSE, class = NULL, row_classes = NULL) {
  alignment <- lapply(rep_len(numbers, length(columns)), function(is) if (is) "n")
  cells <- Map(function(text, class) {
    tags("td", escaped(replace(text, is.na(text), "")), class)
  }, columns, alignment)
  header <- unlist(Map(tags, "th", escaped(names(columns)), alignment))
  tag("table", class = class, c(
    tag("thead", tag("tr", header)),
    tag("tbody", tags("tr", do.call(paste0, unname(cells)), row_classes))
  ))
}

base64 <- function(bytes) {
  padding <- -length(bytes) %% 3
  words <- colSums(matrix(c(as.integer(bytes), integer(padding)), 3) * 256^(2:0))
  digits <- c(LETTERS, letters, 0:9, "+", "/")[1 + outer(64^(3:0), words, function(unit, word) {
    word %/% unit %% 64
  })]
  digits[length(digits) + 1 - seq_len(padding)] <- "="
  paste(digits, collapse = "")
}

# A picture, unlike a drawing, is no larger for 85,000 shapes than for 50.
html_figure <- function(plot, description, height = 4.5) {
  file <- tempfile(fileext = ".png")
  on.exit(unlink(file))
  ggplot2::ggsave(file, plot, width = 8, height = height, dpi = 150, bg = "white")
  data <- base64(readBin(file, "raw", file.size(file)))
  tag(
    "figure",
    sprintf("<img alt=\"%s\" src=\"data:image/png;base64,%s\">", escaped(description), data)
  )
}

html_page <- function(title, body) {
  asset <- function(name) readLines(system.file("report", name, package = "areawise"))
  c(
    "<!DOCTYPE html>", "<html lang=\"en\">",
    tag("head", c(
      "<meta charset=\"utf-8\">", "<meta name=\"viewport\" content=\"width=device-width\">",
      "<link rel=\"icon\" href=\"data:,\">", tag("title", escaped(title)),
      tag("style", asset("report.css"))
    )),
    tag("body", c(tag("h1", escaped(title)), body, tag("script", asset("search.js")))), "</html>"
  )
}
