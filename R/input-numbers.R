as_numbers <- function(values, name, ids) {
  if (is.character(values) || is.factor(values)) stop_text(as.character(values), name, ids)
  if (!is.numeric(values) && !(is.logical(values) && all(is.na(values)))) {
    stop_argument(name, "numeric", values)
  }
  as.double(values)
}

stop_text <- function(text, name, ids) {
  unreadable <- !is.na(text) & is.na(parse_quietly(text))
  shown <- if (any(unreadable)) unreadable else !is.na(text)
  stop_areas(
    "text_numbers",
    sprintf(
      "`%s` is stored as text, not as numbers: %s in %%s.",
      literal(name), literal(list_values(unique(text[shown])))
    ),
    ids[shown],
    c(
      "Replace symbols by numbers or NA, then convert with `as.numeric(as.character(x))`.",
      "For a download from data.census.gov, use `read_acs()`."
    )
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
