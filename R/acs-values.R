controlled <- "controlled, so no sampling error (0)"

acs_codes <- c(
  `*****` = controlled, `-555555555` = controlled,
  `-` = "too few cases for an estimate (NA)", `-666666666` = "too few cases for an estimate (NA)",
  `**` = "too few cases for a margin (NA)", `-222222222` = "too few cases for a margin (NA)",
  `***` = "no margin for a censored median (NA)",
  `-333333333` = "no margin for a censored median (NA)",
  N = "too few cases to publish (NA)", `-999999999` = "too few cases to publish (NA)",
  `(X)` = "not applicable (NA)", `-888888888` = "not applicable (NA)",
  null = "no value (NA)", `NA` = "no value (NA)", `.` = "no value (NA)", `(empty)` = "no value (NA)"
)

# NA for anything that is not a code.
acs_meaning <- function(text) {
  meaning <- unname(acs_codes[match(toupper(text), toupper(names(acs_codes)))])
  meaning[grepl("^([0-9][0-9., ]*|median)\\+$", text)] <- "censored above (the bound)"
  meaning[grepl("^([0-9][0-9., ]*|median)-$", text)] <- "censored below (the bound)"
  meaning
}

# Matrices of `numbers` and of which are `censored`, and the table of `codes`.
parse_acs_values <- function(text, table, decimal) {
  text[] <- plain_spelling(text)
  text <- restore_lower_bounds(text)
  meaning <- array(acs_meaning(text), dim(text))
  stop_cell <- function(bad, problem, ...) {
    at <- which(bad, arr.ind = TRUE)[1, ]
    cell <- sprintf("%s in %s", list_values(text[bad][1]), colnames(text)[at[2]])
    line <- if (is.matrix(table$line)) table$line[, colnames(text)[at[2]]] else table$line
    stop_line(line[at[1]], paste(cell, problem), ...)
  }
  # No spreadsheet changes a bound, so one written as "250.000+" shows the writer's convention.
  if (any(grepl("^[1-9][0-9]{0,2}([.][0-9]{3})+[-+]$", text))) decimal <- decimal %||% ","
  numbers <- parse_numbers(replace(text, !is.na(meaning), NA), table$separator, decimal, stop_cell)
  # Nothing in the survey is that far below zero.
  mangled <- !is.na(numbers) & numbers < -2e8
  if (any(mangled)) stop_cell(mangled, "looks like a Census code that a spreadsheet has rounded")
  is_margin <- is_acs_margin(colnames(text))[col(text)]
  numbers[meaning %in% controlled & is_margin] <- 0
  censored <- array(NA_character_, dim(text), dimnames(text))
  bounded <- grep("^censored", meaning)
  censored[bounded] <- ifelse(endsWith(text[bounded], "+"), "above", "below")
  numbers[bounded] <- parse_bound(text[bounded])
  codes <- stats::setNames(meaning[!is.na(meaning)], text[!is.na(meaning)])
  parsed <- replace_stand_ins(list(numbers = numbers, censored = censored, codes = codes), text)
  parsed$codes <- count_codes(parsed$codes)
  parsed
}

# Takes off what a spreadsheet's number formats add.
plain_spelling <- function(text) {
  text <- gsub("^(\u00b1|\\+/-) ?|[$%]", "", chartr("\u2212\u2013", "--", text))
  text <- gsub("(?<=[0-9])[ '\u00a0\u2009\u202f\u2019](?=[0-9]{3})", "", text, perl = TRUE)
  text <- sub("^([2-9]{3}[.,]?[2-9]{3}[.,]?[2-9]{3})-$", "-\\1", text)
  text <- sub("^-([2-9])[.,]([2-9]{8})0*[eE][+]?0*8$", "-\\1\\2", text)
  coded <- grepl("^-([2-9])\\1\\1[.,]?\\1{3}[.,]?\\1{3}([.,]0+)?$", text)
  text[coded] <- substr(gsub("[.,]", "", text[coded]), 1, 10)
  replace(text, text == "", "(empty)")
}

# A spreadsheet reads "2,500-" as -2500. Its margin, "***", gives it away.
restore_lower_bounds <- function(text) {
  margins <- match(margin_name(colnames(text)), colnames(text))
  for (j in which(!is_acs_margin(colnames(text)) & !is.na(margins))) {
    flipped <- text[, margins[j]] == "***" & grepl("^-[0-9][0-9.,]{0,7}$", text[, j])
    text[flipped, j] <- paste0(substring(text[flipped, j], 2), "-")
  }
  text
}

parse_bound <- function(text) {
  text <- sub(".$", "", text)
  grouped <- grepl("^[0-9]{1,3}([.,][0-9]{3})+$", text)
  parse_quietly(ifelse(grouped, gsub("[.,]", "", text), chartr(",", ".", text)))
}

# NA where the text is no number under this decimal mark.
parse_with_mark <- function(text, mark) {
  if (mark == ",") text <- chartr(".,", ",.", text)
  valid <- grepl(
    "^[-+]?(([0-9]+|[1-9][0-9]{0,2}(,[0-9]{3})+)([.][0-9]*)?|[.][0-9]+)([eE][-+]?[0-9]+)?$", text
  )
  values <- array(NA_real_, dim(text), dimnames(text))
  values[valid] <- as.numeric(gsub(",", "", text[valid], fixed = TRUE))
  values
}

# A file has one decimal mark. Numbers that only one mark can explain decide it; failing that, a
# comma-separated file has a point.
parse_numbers <- function(text, separator, decimal, stop_cell) {
  point <- parse_with_mark(text, ".")
  comma <- parse_with_mark(text, ",")
  evidence <- c(sum(!is.na(point) & is.na(comma)), sum(is.na(point) & !is.na(comma)))
  ambiguous <- !is.na(point + comma) & point != comma
  if (is.null(decimal) && all(evidence == 0) && separator != "," && any(ambiguous)) {
    stop_cell(
      ambiguous, "could have a decimal mark or a thousands separator",
      "Say which mark is the decimal one: `decimal = \".\"` or `decimal = \",\"`."
    )
  }
  decimal <- decimal %||% c(".", ",")[which.max(evidence)]
  numbers <- if (decimal == ".") point else comma
  unread <- is.na(numbers) & !is.na(text)
  if (any(unread)) {
    stop_cell(
      unread, sprintf("is no Census code, and no number with the decimal mark \"%s\"", decimal)
    )
  }
  numbers
}

# `found` has the meaning of every code in the table, and is named by the code.
count_codes <- function(found) {
  kind <- joint_ids(joint_ids(1, found), names(found))
  first <- !duplicated(kind)
  new_table(
    code = as.character(names(found))[first], meaning = unname(found)[first],
    count = tabulate(kind, sum(first))
  )
}
