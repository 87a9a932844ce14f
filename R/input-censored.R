# A censored median is a bound, or a stand-in for one, and not a value.
warn_if_censored <- function(frame) {
  data <- frame$data
  names <- all.vars(frame$terms)
  # Most columns are cleared by their name and their largest value.
  by_name <- grepl("_", names, fixed = TRUE) | paste0(names, "_censored") %in% names(data)
  for (k in seq_along(names)) {
    name <- names[k]
    values <- .subset2(data, name)
    if (!is.numeric(values) || !by_name[k] && max(values, 0, na.rm = TRUE) < 1950) next
    warn_of_censored_column(name, frame)
  }
}

warn_of_censored_column <- function(name, frame) {
  values <- frame$data[[name]]
  is_response <- name %in% all.vars(frame$terms[[2]])
  rows <- censored_rows(values, name, frame$data, is_response)
  # An unsampled area's estimate is never read.
  rows <- rows[rows %in% if (is_response) frame$used else available_rows(frame)]
  if (length(rows) > 0) {
    problem <- sprintf("`%s` is a censored median (%s)", name, list_values(unique(values[rows])))
    warn_areas(
      "censored", paste(literal(problem), "in %s, but is used as a value."), frame$area[rows],
      if (is_response) {
        "Set these estimates to NA, so that the areas count as unsampled."
      } else {
        "`read_acs()` gives the bound in its place. A year of 0 means 1939 or earlier."
      }
    )
  }
}

# A covariate at its bound is a fair proxy, so only a stand-in counts there.
censored_rows <- function(values, name, data, is_response) {
  marked <- .subset2(data, paste0(name, "_censored"))
  if (!is.null(marked)) {
    return(if (is_response) which(!is.na(marked)))
  }
  if (grepl("^[A-Z]+[0-9]+[A-Z]*_", name) && is_acs_measure(name)) {
    margin <- .subset2(data, margin_name(name))
    return(which(is_stand_in(values, name, if (is.null(margin)) NA else margin)))
  }
  top <- max(values, 0, na.rm = TRUE)
  if (top %in% unmistakable_stand_ins) {
    which(values %in% c(top, 2499, 9999))
  } else if (top %in% 1950:2100 && !any(values != 0 & values < 1939, na.rm = TRUE)) {
    which(values == 0)
  }
}

# The rows in which the direct estimate is, or may well be, censored.
censored_estimates <- function(formula, data, direct) {
  columns <- Filter(is.numeric, data[intersect(all.vars(formula[[2]]), names(data))])
  marked <- Map(censored_rows, columns, names(columns), list(data), TRUE)
  union(unlist(marked), which(direct %in% unlist(median_stand_ins) & direct > 0))
}
