# A frame with `effects` has one for each term of the sum, groups first and an effect of the areas
# last. Each has a `name`, a `model` among `effect_models`, the `ids` of its variables, and the
# `level` that each row takes; a spatial one has `links`.
with_effects <- function(frame, specs) {
  if (is.null(specs)) {
    return(frame)
  }
  is_group <- vapply(specs, `[[`, character(1), "kind") == "group"
  own <- if (all(is_group)) {
    list(independent_effect("area", frame$area))
  } else {
    spatial_effects(specs[!is_group][[1]], frame)
  }
  groups <- lapply(specs[is_group], group_effect, frame, own[[1]]$model == "independent")
  if (anyDuplicated(lapply(groups, function(effect) match(effect$level, effect$level))) > 0) {
    stop_areawise("combination", "Two of the `effects` have the same groups.", "Leave one out.")
  }
  frame$effects <- c(groups, own)
  names <- make.unique(c("area", "spatial", vapply(groups, `[[`, character(1), "name")))
  for (k in seq_along(groups)) frame$effects[[k]]$name <- names[k + 2]
  check_enough_areas(
    frame, design_rank(frame) + parameter_count(frame) + 1, "this formula and these `effects`"
  )
  frame
}

independent_effect <- function(name, values) {
  text <- comparable_text(values)
  ids <- sort(unique(text), method = "radix")
  list(name = name, model = "independent", ids = ids, level = match(text, ids))
}

group_effect <- function(spec, frame, beside_independent) {
  column <- resolve_column(spec$column, frame$data, "group", frame$area)
  if (is.null(column)) stop_argument("group", "a column of groups", NULL)
  check_groups_known(column$values, frame$area)
  name <- if (is.symbol(column$source)) as.character(column$source) else "group"
  effect <- c(independent_effect(name, column$values), list(source = column$source))
  warn_if_alike(effect$ids, name)
  level <- effect$level[frame$used]
  # Any values that differ between the groups will do.
  marks <- sin(level)
  explained <- length(unique(level)) <= design_rank(frame) &&
    sum(qr.resid(qr(basis_rows(frame)[frame$used, , drop = FALSE]), marks)^2) < 1e-12 * sum(marks^2)
  problem <- if (all(level == level[1])) {
    "The sampled areas are all in one group of `%s`."
  } else if (explained) {
    "The formula already gives each group of `%s` a level of its own."
  } else if (beside_independent && anyDuplicated(level) == 0) {
    "No group of `%s` has two sampled areas, so its effect cannot be told from theirs."
  }
  if (!is.null(problem)) {
    remedy <- if (explained) "Keep it there or in `effects`, not both." else "Leave it out."
    stop_areawise("combination", sprintf(problem, name), remedy)
  }
  effect
}

check_groups_known <- function(values, ids) {
  lacking <- ids[is.na(values) | values %in% ""]
  if (length(lacking) > 0) {
    stop_areas("column", "`group` is missing in %s.", lacking, "Give every area a group.")
  }
}

warn_if_alike <- function(labels, name) {
  keys <- loose_ids(labels)
  alike <- labels[keys == keys[anyDuplicated(keys)]]
  if (length(alike) > 0) {
    warn_areawise(
      "id_mismatch", sprintf("`%s` has the separate groups %s.", name, list_values(alike)),
      "If they are one, spell them alike."
    )
  }
}

spatial_effects <- function(spec, frame) {
  graph <- area_graph(spec$neighbours, frame, spec$id)
  effect <- c(list(name = "spatial", model = spec$model), graph)
  links <- effect$links
  if (spec$model != "sar") {
    if (any(abs(links$weight / links$weight[match(links$from, links$from)] - 1) > 1e-6)) {
      warn_areawise(
        "ignored_argument", "The weights of `neighbours` have no effect in this model.",
        "`model = \"sar\"` uses them."
      )
    }
    links <- both_ways(c(links, size = length(effect$ids)))
    sorted <- order(links$from, links$to)
    sorted <- sorted[links$from[sorted] < links$to[sorted]]
    effect$links <- list(from = links$from[sorted], to = links$to[sorted])
  }
  if (spec$model != "bym2") {
    return(list(effect))
  }
  list(independent_effect("area", frame$area), with_intrinsic_scales(effect))
}

parameter_count <- function(frame) {
  if (is.null(frame$effects)) 1 else length(frame$effects) + !is.null(correlation_of(frame)$name)
}

# The `name` and `range` of the correlation, which only the last effect can have.
correlation_of <- function(frame) effect_models[[area_effect(frame)$model]]$correlation

area_effect <- function(frame) frame$effects[[length(frame$effects)]]

is_group_effect <- function(effect) !is.null(effect$source)
