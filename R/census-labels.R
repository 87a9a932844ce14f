# A census's columns, brought to the types and levels that the survey's have.

# A column without its values.
column_outline <- function(values) {
  structure(take_rows(values, 0), labels = value_labels(values))
}

# `by_order` says whether the formula could read the order of a factor's levels.
like_survey <- function(values, outline, name, by_order, records) {
  check_labels_agree(value_labels(values), value_labels(outline), name)
  if (!is_text(outline)) {
    check_same_kind(values, outline, name)
    return(as_survey_numbers(values, outline, name, records))
  }
  values <- as_survey_text(values, outline)
  if (is.ordered(outline) || is.factor(outline) && by_order) {
    level_codes(values, levels(outline), name)
  }
  values
}

as_survey_numbers <- function(values, outline, name, records) {
  labels <- value_labels(outline)
  shown <- paste(name, "in the census")
  if (is_text(values)) {
    text <- as.character(values)
    if (!all(unique(text) %in% c(names(labels), NA))) stop_text(text, shown, records, "census")
    return(unname(labels)[match(text, names(labels))])
  }
  if (is.logical(outline) && all(unique(values) %in% c(0, 1, NA))) {
    return(values == 1)
  }
  # A code that the survey shares has been dealt with there.
  unmet <- if (!is.null(value_labels(values))) setdiff(missing_labels(values), labels)
  if (length(unmet) > 0) check_codes(values, shown, records, as.symbol(name))
  values
}

check_same_kind <- function(values, outline, name) {
  dated <- inherits(outline, c("Date", "POSIXt", "difftime"))
  kind <- function(column) list(if (dated) class(column), NCOL(column), colnames(column))
  if (!identical(kind(values), kind(outline))) {
    stop_areawise(
      "census",
      sprintf("%s has another type, or other columns, in the census.", list_names(name)),
      sprintf("Make it of class %s, as in the survey, or a number in both.", class(outline)[1])
    )
  }
}

# A labelled column stands for its labels, unless the survey's levels are its codes.
as_labels <- function(values, outline) {
  labels <- value_labels(values)
  if (any(names(labels) %in% levels(outline)) || length(labels) > 0 && is.character(outline)) {
    text <- ifelse(values %in% labels, names(labels)[match(values, labels)], as_text(values))
    values <- replace(text, is.na(values), NA)
  }
  values
}

# Expressions such as as.numeric(education) or `education > "primary"` read the levels' order.
as_survey_text <- function(values, outline) {
  values <- as_labels(values, outline)
  if (!is.factor(outline)) {
    return(if (is.character(values)) values else as.character(values))
  }
  if (identical(levels(values), levels(outline)) && identical(class(values), class(outline))) {
    return(values)
  }
  own <- if (is.factor(values)) levels(values) else unique(values[!is.na(values)])
  codes <- if (is.factor(values)) as.integer(values) else match(values, own)
  own <- comparable_text(as.character(own))
  levels <- union(comparable_text(levels(outline)), own)
  place <- match(own, levels)
  if (!identical(place, seq_along(own))) codes <- place[codes]
  structure(codes, levels = levels, class = class(outline))
}

# Two files may number the same categories differently.
check_labels_agree <- function(census, survey, name) {
  if (length(census) == 0 || length(survey) == 0) {
    return(invisible())
  }
  place <- match(tolower(trimws(names(census))), tolower(trimws(names(survey))))
  if (all(is.na(place)) && any(census %in% survey)) {
    warn_areawise(
      "labels",
      sprintf(
        "%s has other labels in the census than in the survey, and is matched by its codes.",
        list_names(name)
      ),
      "If the codes mean the same in both, take the labels off with `haven::zap_labels()`."
    )
  }
  moved <- which(
    census != survey[place] & !names(census) %in% names(survey)[duplicated(names(survey))]
  )
  moved <- moved[!says(census[moved], missing_label)]
  if (length(moved) > 0) {
    stop_areawise(
      "labels",
      sprintf(
        "%s is coded differently: %s is %s in the survey, and %s in the census.", list_names(name),
        list_values(names(census)[moved[1]]), as_text(survey[place[moved[1]]]),
        as_text(census[moved[1]])
      ),
      "Convert the column with `haven::as_factor()` in both tables, so that it is matched by name."
    )
  }
}
