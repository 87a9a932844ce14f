# The levels of each categorical covariate that occur among the fitted areas.
fitted_levels <- function(variables, used) {
  categorical <- Filter(function(x) is.factor(x) || is.character(x), variables)
  Map(function(values, name) {
    if (is.character(values)) check_text_covariate(values, name)
    levels <- levels(factor(values[used], exclude = NULL))
    if (length(levels) < 2) {
      stop_areawise(
        "formula", sprintf("`%s` has fewer than two levels among the sampled areas.", name),
        "Drop it from the formula."
      )
    }
    levels
  }, categorical, names(categorical))
}

check_text_covariate <- function(values, name) {
  distinct <- unique(values)
  # A decimal mark, a separator or a unit shows a measurement.
  marked <- grepl("^[-$ ]*[0-9.,]*[0-9][% ]*$", distinct) & grepl("[.,$%]", distinct)
  numbers <- marked | grepl("^ *-?(0|[1-9][0-9]*) *$", distinct)
  # Whole numbers alone may well be codes; with a stray word among them they are a measurement.
  stray <- any(marked | !grepl("[0-9]", distinct) & !is.na(distinct))
  if (length(distinct) > 10 && mean(marked | (numbers & stray)) > 0.5) {
    warn_areawise(
      "text_numbers",
      sprintf("`%s` holds numbers as text (%s): used as categories.", name, list_values(distinct)),
      c(conversion_remedy(distinct), "If categories are meant, write `factor()`.")
    )
  }
}

# Levels that the fit has not seen become missing. The rows in `reported` have had their warning.
apply_levels <- function(variables, levels, ids, reported) {
  problems <- character()
  rows <- integer()
  for (name in names(levels)) {
    values <- variables[[name]]
    if (identical(levels(values), levels[[name]])) next
    variables[[name]] <- factor(values, levels = levels[[name]], exclude = NULL)
    unseen <- setdiff(which(is.na(variables[[name]]) & !is.na(values)), reported)
    if (length(unseen) > 0) {
      shown <- list_values(unique(values[unseen]))
      problems <- c(problems, sprintf("level %s of `%s`", shown, name))
      rows <- union(rows, unseen)
    }
  }
  if (length(rows) > 0) {
    problem <- literal(paste(problems, collapse = " or "))
    warn_areas(
      "unseen_level", sprintf("No sampled area has %s: no estimate for %%s.", problem),
      ids[sort(rows)],
      c(
        "Merge the level with one that was sampled.",
        if (!is.null(attr(ids, "ids"))) {
          "But for a period, put a trend in the formula, and `effect_group(time)` in `effects`."
        }
      )
    )
  }
  variables
}
