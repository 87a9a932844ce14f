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
  decimals <- grepl("^ *-?[0-9]*[.,][0-9]+ *$", distinct)
  numbers <- decimals | grepl("^ *-?(0|[1-9][0-9]*) *$", distinct)
  # Whole numbers alone may well be codes; with a stray word among them they are a measurement.
  stray <- any(!grepl("[0-9]", distinct) & !is.na(distinct))
  if (length(distinct) > 10 && mean(decimals | (numbers & stray)) > 0.5) {
    warn_areawise(
      "text_numbers",
      sprintf("`%s` holds numbers as text (%s): used as categories.", name, list_values(distinct)),
      "Convert it with `as.numeric()`, or write `factor()` if categories are meant."
    )
  }
}

# Levels that the fit has not seen become missing.
apply_levels <- function(variables, levels, ids) {
  for (name in names(levels)) {
    values <- variables[[name]]
    if (identical(levels(values), levels[[name]])) next
    variables[[name]] <- factor(values, levels = levels[[name]], exclude = NULL)
    unseen <- is.na(variables[[name]]) & !is.na(values)
    if (any(unseen)) {
      warn_areas(
        "unseen_level",
        sprintf(
          "No sampled area has level %s of `%s`: no estimate for %%s.",
          literal(list_values(unique(values[unseen]))), literal(name)
        ),
        ids[unseen], "Merge the level with one that was sampled."
      )
    }
  }
  variables
}
