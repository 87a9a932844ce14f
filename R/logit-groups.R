# Crossed effects of a logistic model, such as one for each age by education.
#   groupings   for each factor that is crossed: its `name`, `source`, `inputs` and `levels`
#   effects     for each effect its `label`, the names of its `groupings`, and its `levels`

most_crossed_levels <- 500

# The quosure of each effect.
check_unit_effects <- function(effects, link) {
  effects <- check_effects(tryCatch(effects, simpleError = function(error) {
    stop_areawise(
      "argument", paste("Cannot use `effects`:", conditionMessage(error)),
      "Write `effect_group(age)`, `effect_group(age:education)`, or a list of them."
    )
  }))
  if (length(effects) > 0 && link != "logit") {
    stop_areawise(
      "combination", "`effects` needs `link = \"logit\"`.",
      "For a continuous outcome, put the factor in the formula, or give `cluster`."
    )
  }
  lapply(effects, function(effect) {
    if (effect$kind != "group") {
      stop_areawise(
        "combination", "A unit-level model takes only `effect_group()`.",
        "For neighbours or periods, model the direct estimates with `estimate_areas()`."
      )
    }
    effect$column
  })
}

# Each as the quosures of its factors.
crossed_factors <- function(effects, columns) lapply(effects, split_crossing, columns)

split_crossing <- function(quosure, columns) {
  quosure <- settled_argument(without_pronoun(quosure), columns)
  code <- rlang::quo_get_expr(quosure)
  if (rlang::is_call(code, c(":", "interaction", "paste", "paste0"))) {
    parts <- as.list(code)[-1]
    parts <- unname(parts[!rlang::names2(parts) %in% c("sep", "drop", "lex.order")])
    # Text between pasted columns is only a separator.
    if (rlang::is_call(code, c("paste", "paste0"))) {
      parts <- c(Filter(is.language, parts), if (!any(vapply(parts, is.language, TRUE))) parts)
    }
    parts <- lapply(parts, rlang::as_quosure, rlang::quo_get_env(quosure))
    return(unlist(lapply(parts, split_crossing, columns)))
  }
  if (rlang::is_call(code, c("*", "+"))) {
    stop_areawise(
      "effects", sprintf("`effect_group(%s)` is arithmetic, not a crossing.", deparse1(code)),
      "Cross factors with `:`, and give several effects as a list."
    )
  }
  names <- if (!any(all.vars(code) %in% columns)) {
    tryCatch(rlang::eval_tidy(quosure), error = function(error) NULL)
  }
  if (!is.character(names) || !length(names) %in% 1:10 || !all(nzchar(names))) {
    return(list(quosure))
  }
  if (!all(names %in% columns)) names <- unlist(strsplit(names, " *: *"))
  lapply(rlang::syms(names), rlang::new_quosure, baseenv())
}

# The distinct factors, named by their code.
grouping_sources <- function(effects) {
  sources <- as.list(unlist(effects))
  names(sources) <- vapply(sources, grouping_name, "")
  sources[!duplicated(names(sources))]
}

grouping_name <- function(quosure) deparse1(rlang::quo_squash(quosure))

grouping_values <- function(source, data) {
  code <- rlang::quo_squash(source)
  if (!any(all.vars(code) %in% names(data)) || has_extraction(code)) {
    stop_areawise(
      "column", sprintf("`effect_group(%s)` is not a column of `data`.", rlang::as_label(source)),
      "Give a column of both the survey and the census, or several, as in `age:education`."
    )
  }
  values <- survey_ids(source, "effect_group", data)$values
  if (is.call(code)) check_rowwise(code, values, deparse1(code), data, rlang::quo_get_env(source))
  values
}

# With each record's coefficient, as `levels`. The regression has the first `rank` of them.
survey_effects <- function(effects, survey, rank) {
  sources <- grouping_sources(effects)
  text <- lapply(survey$all$groups, function(values) comparable_text(values[survey$rows]))
  groupings <- Map(function(source, name) {
    code <- rlang::quo_squash(source)
    inputs <- as.list(survey$data)[intersect(all.vars(code), names(survey$data))]
    scope <- detached_scope(code, rlang::quo_get_env(source), names(survey$data))
    list(
      name = name, source = rlang::new_quosure(code, scope),
      inputs = lapply(inputs, column_outline),
      examples = level_inputs(code, survey$all$groups[[name]], survey$data),
      levels = unique(text[[name]])
    )
  }, sources, names(sources))
  names(groupings) <- names(text) <- sprintf("effect_group(%s)", names(sources))
  effects <- lapply(effects, function(parts) {
    own <- vapply(parts, grouping_name, "")
    effect <- list(label = paste(own, collapse = ":"), groupings = sprintf("effect_group(%s)", own))
    c(effect, list(levels = sort(unique(crossed_levels(effect, text)), method = "radix")))
  })
  sizes <- lengths(lapply(effects, `[[`, "levels"))
  places <- split(rank + seq_len(sum(sizes)), rep(seq_along(sizes), sizes))
  effects <- Map(function(effect, own) c(effect, list(places = own)), effects, places)
  levels <- lapply(effects, function(effect) {
    effect$places[match(crossed_levels(effect, text), effect$levels)]
  })
  check_effects_differ(effects, levels, survey$nesting)
  list(groupings = groupings, effects = effects, levels = levels)
}

# As formula_covariates().
grouping_covariates <- function(model) {
  lapply(model$groupings, function(grouping) {
    source <- grouping$source
    c(grouping, list(expression = rlang::quo_get_expr(source), scope = rlang::quo_get_env(source)))
  })
}

crossed_levels <- function(effect, text) {
  do.call(paste, c(lapply(unname(text[effect$groupings]), enc2utf8), sep = "\r"))
}

check_effects_differ <- function(effects, levels, nesting) {
  if (length(unlist(lapply(effects, `[[`, "levels"))) > most_crossed_levels) {
    stop_areawise(
      "effects", sprintf("`effects` has more than %d levels in all.", most_crossed_levels),
      "Cross fewer factors, or coarser ones. For groups within areas, give `cluster`."
    )
  }
  groups <- lapply(
    c(list(1 + 0 * nesting$cluster, record_areas(nesting), nesting$cluster), levels),
    function(codes) match(codes, codes)
  )
  for (effect in effects[duplicated(groups)[-(1:3)]]) {
    stop_areawise(
      "effects",
      sprintf(
        "`effect_group(%s)` has one level, or the same groups as the areas or another effect.",
        effect$label
      ),
      "Leave it out."
    )
  }
}

# A combination that the survey lacks is what the effects are for. But a level of one factor that it
# lacks may be another spelling.
report_new_levels <- function(groupings, keys) {
  for (name in names(groupings)) {
    grouping <- groupings[[name]]
    own <- unique(keys[[name]])
    sides <- c("the census", sprintf("the survey's %s", list_names(grouping$name)))
    place <- match_ids(own, grouping$levels, sides)
    if (!anyNA(place)) next
    problem <- sprintf(
      "The census has the level %s of %s, which no sampled record has: its effect is unknown.",
      list_values(own[is.na(place)]), list_names(grouping$name)
    )
    spare <- grouping$levels[!seq_along(grouping$levels) %in% place]
    if (length(spare) == 0) {
      inform_areawise("unseen_level", problem, "The intervals allow for that.")
    } else {
      warn_areawise(
        "unseen_level", problem,
        sprintf("The census lacks %s. If any are the same, spell them alike.", list_values(spare))
      )
    }
  }
}
