# The poverty line of each area of a census.

# Without a poverty indicator, it is not used. Lines that were matched by name have the attribute
# `key`: the column that they are named by, or "" for the areas. Another census is held to it.
poverty_lines <- function(reading, table, source, ids) {
  if (is.null(reading$poverty_line)) {
    return(rep(1, nrow(table)))
  }
  census <- source$data
  quosure <- follow_argument(reading$poverty_line, census, "poverty_line")
  code <- rlang::quo_squash(quosure)
  named <- if (rlang::is_string(code)) code else all.vars(code)
  inputs <- if (!has_extraction(code)) intersect(named, names(census))
  if (!all(inputs %in% names(table))) stop_varying_line(list_names(setdiff(inputs, names(table))))
  table <- table[names(table) %in% names(census)]
  # A factor would pick from `lines[region]` by its codes.
  table[] <- lapply(table, function(values) if (is.factor(values)) as.character(values) else values)
  given <- tryCatch(rlang::eval_tidy(quosure, table[inputs]), error = function(error) NULL)
  if (is.numeric(given)) {
    given <- if (length(inputs) > 0) {
      picked_lines(given, table[inputs])
    } else if (has_one_per_row(given, source)) {
      lines_by_row(given, resolve_column(reading$area, census, "area")$values, ids)
    } else {
      lines_by_name(given, c(list(ids$area_ids), table), reading$line_key)
    }
    quosure <- rlang::new_quosure(c(given), emptyenv())
  }
  lines <- required_numbers(quosure, table, "poverty_line", ids$area_ids)
  if (!all(is_positive(lines))) {
    stop_areas(
      "poverty_line", "`poverty_line` is missing, or not positive, in %s.",
      ids$area_ids[!is_positive(lines)],
      "Give every area of the census a line, in the units of the outcome."
    )
  }
  structure(lines, key = attr(given, "key"))
}

# Numbers pick from `lines[region]` by position, whatever its names are.
picked_lines <- function(lines, inputs) {
  known <- !is.na(lines)
  follows <- function(values) {
    identical(
      comparable_text(values)[known], comparable_text(names(lines))[known]
    )
  }
  if (length(lines) > 1 && !is.null(names(lines)) &&
    all(grepl("^[0-9]+$", names(lines)[known])) && !any(vapply(inputs, follows, TRUE))) {
    stop_areawise(
      "poverty_line",
      "`poverty_line` picks named lines by their position, and gets those of other names.",
      sprintf("Pick them by `as.character(%s)`.", names(inputs)[1])
    )
  }
  unname(lines)
}

has_one_per_row <- function(lines, census) {
  census$kind == "frame" && length(lines) == nrow(census$data) && is.null(names(lines))
}

lines_by_row <- function(lines, areas, ids) {
  area <- match(areas, ids$area_ids)
  firsts <- lines[match(seq_along(ids$area_ids), area)]
  if (!identical(c(lines), firsts[area])) stop_varying_line("a vector")
  firsts
}

stop_varying_line <- function(input) {
  stop_areawise(
    "poverty_line", sprintf("`poverty_line` uses %s, which varies within areas.", input),
    "For lines that differ within areas, model the outcome over its line, with `poverty_line = 1`."
  )
}

# `keys` are the areas' ids and then the columns of regions. A column serves if it has just the
# names of the lines, and the areas do not. An area that its key leaves without a line gets NA.
lines_by_name <- function(lines, keys, key = NULL) {
  labels <- comparable_text(plain_names(names(lines) %||% character()))
  text <- stats::setNames(lapply(keys, comparable_text), rlang::names2(keys))
  met <- vapply(text, function(values) any(values %in% labels), TRUE)
  if (length(lines) == 1 && is.null(key) && !any(met)) {
    return(unname(c(lines)))
  }
  chosen <- if (is.null(key)) line_keys(text, labels, met) else which(names(text) == key)
  found <- unique(lapply(unname(text[chosen]), function(values) {
    unname(c(lines))[match_ids(values, labels, c("the census", "the names of `poverty_line`"))]
  }))
  if (any(length(labels) == 0, anyDuplicated(labels) > 0, length(found) != 1)) {
    stop_areawise(
      "poverty_line",
      "`poverty_line` has several values, not named by the areas or by one column of regions.",
      "Name a column of the census, or write `poverty_line = lines[as.character(region)]`."
    )
  }
  structure(found[[1]], key = names(text)[chosen[1]])
}

line_keys <- function(text, labels, met) {
  covered <- vapply(text, function(values) all(values %in% labels), TRUE)
  exact <- vapply(text, setequal, TRUE, labels)
  areas <- seq_along(text) == 1
  which(Find(any, list(covered & areas, exact, met & areas, covered, met, areas)))
}
