# The Census API answers with a JSON array of rows, each an array of strings, numbers and nulls.

is_json <- function(lines) {
  start <- paste(utils::head(lines[nzchar(trimws(lines))], 2), collapse = "")
  grepl("^\\s*(\\[\\s*[][]|\\{\\s*[\"}])", start)
}

# A list of each row's `fields`, with NA for null, and the `line` on which it ends.
json_rows <- function(lines) {
  tokens <- json_tokens(lines)
  text <- tokens$text
  # One letter for each token: "v" for a value.
  is_value <- grepl("^(\".*\"|null|-?[0-9][-+0-9.eE]*)$", text)
  shape <- ifelse(is_value, "v", ifelse(text %in% c("[", "]", ","), text, "?"))
  depth <- cumsum((shape == "[") - (shape == "]"))
  before <- c("", utils::head(shape, -1))
  allowed <- c("0 [ 1", "[ [ 2", ", [ 2", "[ v 2", ", v 2", "v , 2", "v ] 1", "] , 1", "] ] 0")
  broken <- which(!paste(replace(before, 1, "0"), shape, depth) %in% allowed)
  remedy <- "Save the answer of the Census API as it comes: an array of rows."
  if (length(broken) > 0) {
    problem <- sprintf("%s does not belong in this JSON table", list_values(text[broken[1]]))
    stop_line(tokens$line[broken[1]], problem, remedy)
  }
  if (depth[length(depth)] != 0) stop_line(length(lines), "the JSON breaks off", remedy)
  row <- cumsum(shape == "[")[is_value]
  fields <- replace(trimws(json_text(text[is_value])), text[is_value] == "null", NA)
  list(fields = unname(split(fields, row)), line = tokens$line[shape == "]" & depth == 1])
}

# Counting in bytes keeps this linear in a file of one long line.
json_tokens <- function(lines) {
  pattern <- "\"(?:[^\"\\\\]++|\\\\.)*+\"|[][,]|[^][,\\s]+"
  found <- regmatches(lines, gregexpr(pattern, lines, perl = TRUE, useBytes = TRUE))
  text <- unlist(found)
  Encoding(text) <- "UTF-8"
  list(text = text, line = rep(seq_along(found), lengths(found)))
}

json_text <- function(tokens) {
  text <- sub("^\"(.*)\"$", "\\1", tokens)
  escaped <- grep("\\", text, fixed = TRUE)
  some <- text[escaped]
  places <- gregexpr("(\\\\u[[:xdigit:]]{4})+|\\\\.", some)
  regmatches(some, places) <- lapply(regmatches(some, places), function(escapes) {
    vapply(escapes, json_character, character(1))
  })
  replace(text, escaped, some)
}

json_character <- function(escape) {
  if (nchar(escape) > 2) {
    codes <- strtoi(strsplit(escape, "\\u", fixed = TRUE)[[1]][-1], 16)
    intToUtf8(without_lone_surrogates(codes), allow_surrogate_pairs = TRUE)
  } else {
    chartr("bfnrt", "\b\f\n\r\t", substring(escape, 2))
  }
}

# Half a surrogate pair is no character, and becomes Unicode's mark for a lost one.
without_lone_surrogates <- function(codes) {
  high <- codes >= 0xd800 & codes < 0xdc00
  low <- codes >= 0xdc00 & codes < 0xe000
  lone <- high & !c(low[-1], FALSE) | low & !c(FALSE, utils::head(high, -1))
  replace(codes, lone, 0xfffd)
}
