as_numbers <- function(values, name, ids) {
  if (is.character(values) || is.factor(values)) stop_text(as.character(values), name, ids)
  if (!is.numeric(values) && !(is.logical(values) && all(is.na(values)))) {
    stop_argument(name, "numeric", values)
  }
  as.double(values)
}

stop_text <- function(text, name, ids, class = NULL) {
  unreadable <- !is.na(text) & is.na(parse_quietly(text))
  shown <- if (any(unreadable)) unreadable else !is.na(text)
  stop_areas(
    c("text_numbers", class),
    sprintf(
      "`%s` is stored as text, not as numbers: %s in %%s.",
      literal(name), literal(list_values(unique(text[shown])))
    ),
    ids[shown], conversion_remedy(text)
  )
}

# What people and spreadsheets write in and around a number.
number_marks <- "[,$% \u00b1]"

conversion_remedy <- function(text) {
  text <- unique(text[!is.na(text)])
  commas <- grep("^[-$ ]*[0-9.,]*,[0-9.,]*[% ]*$", text, value = TRUE)
  grouped <- grepl("^[-$ ]*[1-9][0-9]{0,2}(,[0-9]{3})+([.][0-9]*)?[% ]*$", commas)
  code <- if (!all(grouped)) {
    decimal_points <- any(grepl("[.]([0-9]{0,2}|[0-9]{4,})([^0-9]|$)", text) & grepl("[0-9]", text))
    bquote(as.numeric(chartr(",", ".", gsub(.(if (decimal_points) "[$% ]" else "[.$% ]"), "", x))))
  } else if (any(grepl(number_marks, trimws(text)) & grepl("[0-9]", text))) {
    bquote(as.numeric(gsub(.(number_marks), "", x)))
  } else {
    quote(as.numeric(as.character(x)))
  }
  lost <- text[is.na(suppressWarnings(eval(code, list(x = text)))) & trimws(text) != ""]
  reading <- if (all(grouped)) "separate thousands" else "are decimal marks"
  c(
    sprintf(
      "Convert it with `%s`%s.", deparse1(code),
      if (length(commas) > 0) paste(", if the commas", reading) else ""
    ),
    if (length(lost) > 0) sprintf("That turns %s into NA.", list_values(lost)),
    if ("*****" %in% lost) "But \"*****\" is a margin of 0, for `zero_variance = \"exact\"`.",
    "For a file from the Census Bureau, use `read_acs()`."
  )
}

parse_quietly <- function(text) suppressWarnings(as.numeric(text))

check_finite <- function(values, name, ids) {
  if (is.finite(sum(values, na.rm = TRUE))) {
    return(invisible())
  }
  infinite <- rowSums(is.infinite(as.matrix(values))) > 0
  if (any(infinite)) {
    stop_areas(
      "infinite", sprintf("`%s` is infinite in %%s.", literal(name)), ids[infinite],
      "Correct the value, or set it to NA."
    )
  }
}

check_not_negative <- function(values, name, ids) {
  check_finite(values, name, ids)
  if (min(values, 0, na.rm = TRUE) < 0) {
    stop_areas(
      "negative", sprintf("`%s` is negative in %%s.", literal(name)), ids[which(values < 0)],
      "Correct the value, or set it to NA."
    )
  }
}
