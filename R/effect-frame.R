# A frame with `effects` has one for each term of the sum: groups, then any for the population's
# size, then the areas' own, then any over time. Each has a `name`, a `model` among `effect_models`,
# the `ids` of its groups or areas, and the `level` that each row takes. A spatial one has `links`.
# One that has a `span` has a level for each area in each of those periods. Each level has a
# variable for each of the effect's `outcomes`.
with_effects <- function(frame, specs, of_size = NULL) {
  kinds <- vapply(specs, `[[`, character(1), "kind")
  check_effects_suit_layers(kinds, frame)
  if (length(c(specs, frame$long, frame$measured, of_size)) == 0) {
    return(frame)
  }
  own <- if ("spatial" %in% kinds) {
    spatial_effects(specs[[match("spatial", kinds)]], frame)
  } else {
    list(independent_effect("area", area_ids(frame)))
  }
  if (has_time(frame)) own <- c(own, list(time_effect(specs[kinds == "time"], frame)))
  groups <- lapply(specs[kinds == "group"], group_effect, frame, own)
  if (anyDuplicated(lapply(groups, function(effect) match(effect$level, effect$level))) > 0) {
    stop_areawise("combination", "Two of the `effects` have the same groups.", "Leave one out.")
  }
  own <- c(if (!is.null(of_size)) list(of_size), own)
  taken <- union(c("area", "spatial"), effect_names(own))
  names <- make.unique(c(taken, effect_names(groups)))
  for (k in seq_along(groups)) groups[[k]]$name <- names[length(taken) + k]
  frame$effects <- across_outcomes(lapply(c(groups, own), with_covariates, frame), frame)
  check_enough_areas(
    frame, design_rank(frame) + parameter_count(frame) + 1,
    paste("this formula with", correlated_by(frame))
  )
  frame
}

effect_names <- function(effects) vapply(effects, `[[`, character(1), "name")

# The argument that brought the effects.
correlated_by <- function(frame) {
  given <- function(effect) is_group_effect(effect) || !is.null(effect$links)
  list_names(c(
    frame$long$kind, if (any(vapply(frame$effects, given, logical(1)))) "effects",
    if (!is.null(frame$measured)) "measured()", "population"
  )[1])
}

independent_effect <- function(name, values) {
  text <- comparable_text(values)
  ids <- sort(unique(text), method = "radix")
  list(name = name, model = "independent", ids = ids, level = match(text, ids))
}

group_effect <- function(spec, frame, own) {
  column <- resolve_column(spec$column, frame$data, "group", frame$area)
  if (is.null(column)) stop_argument("group", "a column of groups", NULL)
  check_groups_known(column$values, frame$area)
  name <- if (is.symbol(column$source)) as.character(column$source) else "group"
  effect <- c(independent_effect(name, column$values), list(source = column$source))
  warn_if_alike(effect$ids, name)
  level <- effect$level[frame$used]
  explained <- is_in_formula(level, frame)
  problem <- if (all(level == level[1])) {
    "The sampled areas are all in one group of `%s`."
  } else if (explained) {
    "The formula already gives each group of `%s` a level of its own."
  } else if (any(vapply(own, has_same_levels, logical(1), level, frame))) {
    "No group of `%s` has two sampled areas, so its effect cannot be told from theirs."
  }
  if (!is.null(problem)) {
    remedy <- if (explained) "Keep it there or in `effects`, not both." else "Leave it out."
    stop_areawise("combination", sprintf(problem, name), remedy)
  }
  effect
}

# Whether the formula gives each `level` of the fitted rows a mean of its own.
is_in_formula <- function(level, frame) {
  # Any values that differ between the levels will do.
  marks <- sin(level)
  length(unique(level)) <= design_rank(frame) &&
    sum(qr.resid(qr(basis_rows(frame)[frame$used, , drop = FALSE]), marks)^2) < 1e-12 * sum(marks^2)
}

# Whether an independent effect parts the fitted rows as `level` does. Over time, AR(1) can be one.
has_same_levels <- function(effect, level, frame) {
  own <- effect_levels(effect, effect$level, frame$long$index)[frame$used]
  effect$model %in% c("independent", "ar1") && identical(match(own, own), match(level, level))
}

check_groups_known <- function(values, ids) {
  lacking <- ids[is.na(values) | values %in% ""]
  if (length(lacking) > 0) {
    stop_areas("column", "`group` is missing in %s.", lacking, "Give every area a group.")
  }
}

warn_if_alike <- function(labels, name, noun = "groups") {
  keys <- loose_ids(labels)
  alike <- labels[keys == keys[anyDuplicated(keys)]]
  if (length(alike) > 0) {
    warn_areawise(
      "id_mismatch", sprintf("`%s` has the separate %s %s.", name, noun, list_values(alike)),
      "If they are one, spell them alike."
    )
  }
}

spatial_effects <- function(spec, frame) {
  graph <- area_graph(spec, frame)
  effect <- c(list(name = "spatial", model = spec$model), graph)
  links <- effect$links
  if (spec$model != "sar") {
    if (any(abs(links$weight / links$weight[match(links$from, links$from)] - 1) > 1e-6)) {
      warn_areawise(
        "ignored_argument", "The weights of `neighbours` have no effect in this model.",
        "`model = \"sar\"` uses them."
      )
    }
    effect$links <- unordered_pairs(links)
  }
  if (spec$model != "bym2") {
    return(list(effect))
  }
  list(independent_effect("area", area_ids(frame)), with_intrinsic_scales(effect))
}

# The `name` and `range` of an effect's correlation, or NULL.
correlation_of <- function(effect) {
  correlation <- effect_models[[effect$model]]$correlation
  if (isTRUE(effect$positive)) correlation$range[1] <- 0
  correlation
}

correlations_of <- function(frame) Filter(Negate(is.null), lapply(frame$effects, correlation_of))

area_effect <- function(frame) frame$effects[[length(frame$effects) - has_time(frame)]]

is_group_effect <- function(effect) !is.null(effect$source)

is_size_effect <- function(effect) !is.null(effect$reference)

# Whether several rows of one outcome take each of its levels.
is_shared_effect <- function(effect, frame) {
  is_group_effect(effect) || has_time(frame) && is.null(effect$span)
}

# Format 2 has the outcomes as the span of an effect whose model is "outcomes".
period_span <- function(effect) if (effect$model != "outcomes") effect$span

outcome_count <- function(effect) {
  if (effect$model == "outcomes") effect$span[2] else effect[["outcomes"]] %||% 1
}

period_count <- function(effect) diff(period_span(effect) %||% c(1, 1)) + 1

# In levels.
effect_size <- function(effect) length(effect$ids) * period_count(effect)

# The engine's levels for rows with these areas or groups, in the periods with this `index`.
effect_levels <- function(effect, level, index) {
  if (is.null(period_span(effect))) {
    return(level)
  }
  (level - 1) * period_count(effect) + index - effect$span[1] + 1
}

# An independent effect with a level for each area in each period.
row_effect <- function(name, frame) {
  effect <- independent_effect(name, area_ids(frame))
  if (has_time(frame)) effect$span <- range(frame$long$index)
  effect
}
