# NA for the rows of a period or outcome that has no target.
benchmark_groups <- function(quosure, frame, target) {
  by <- area_groups(quosure, frame, class = "benchmark")
  group <- within_layers(by, frame)
  if (!is.null(group) && !is.null(target)) attr(group, "key_names") <- key_names(by, quosure, frame)
  if (is.null(frame$long)) {
    return(group %||% structure(factor(rep("all", length(frame$area))), overall = TRUE))
  }
  if (is.null(target)) {
    return(in_layers(group, frame, frame$sampled))
  }
  named <- names(named_targets(target, group))
  covered <- !is.na(match_ids(levels(group), named, c("the fit", "`target`"), "unmatched_groups"))
  cells <- in_layers(group, frame, covered[group])
  attr(cells, "key_names") <- attr(group, "key_names")
  if (anyNA(cells)) {
    inform_areawise("not_benchmarked", sprintf(
      "`target` has nothing for %s: not benchmarked.",
      list_values(layer_values(frame, is.na(cells)))
    ))
  }
  cells
}

# Zero for the areas that take no part.
benchmark_weights <- function(quosure, frame, type, group, own_target) {
  weight <- sum_weights(quosure, frame, type)
  if (own_target) weight <- surveyed_weights(weight, frame)
  weight[is.na(group)] <- 0
  check_weights_known(weight, "weights", frame, class = "benchmark")
  check_rows_add(weight, frame)
  lacking <- intersect(which(weight > 0), frame$unavailable)
  if (length(lacking) > 0) {
    stop_areas(
      "benchmark", "The target covers %s without an estimate.", frame$area[lacking],
      "Fill in the covariates, or give these areas a weight of zero and adjust the target."
    )
  }
  weight
}

surveyed_weights <- function(weight, frame) {
  outside <- replace(!frame$sampled, frame$unavailable, TRUE)
  weighted <- which(outside & weight > 0)
  if (length(weighted) > 0) {
    inform_areawise(
      "not_benchmarked",
      sprintf(
        "Outside the survey's aggregate, so unchanged: %s.", name_areas(frame$area[weighted])
      ),
      "Give a `target` to include them."
    )
  }
  replace(weight, outside, 0)
}

# The rows that are not `summed` could have had no weight.
check_groups_weighted <- function(group, rows, own_target, summed) {
  empty <- setdiff(
    levels(group), c(as.character(group[rows]), if (own_target) as.character(group[!summed]))
  )
  if (length(empty) > 0) {
    report <- if (own_target && length(rows) > 0) warn_areawise else stop_areawise
    report(
      "unmatched_groups",
      sprintf(
        "No area carries weight in group %s, which cannot be benchmarked.", list_values(empty)
      ),
      "Check `weights`. A group with no sample needs a `target`."
    )
  }
}

# One target for each level of `group`.
match_targets <- function(target, group, name = "target") {
  if (isTRUE(attr(group, "overall"))) {
    return(check_number(target, name, "one number, unless `by` is given"))
  }
  target <- named_targets(target, group, name)
  names <- names(target)
  target <- check_numbers(target, name, "finite numbers")
  position <- match_ids(levels(group), names, c("`by`", list_names(name)), "unmatched_groups")
  lacking <- levels(group)[is.na(position)]
  extra <- names[!seq_along(names) %in% position]
  if (length(c(lacking, extra)) > 0) {
    report <- if (length(lacking) > 0) stop_areawise else warn_areawise
    report("unmatched_groups", paste(collapse = " ", c(
      if (length(lacking) > 0) sprintf("`%s` has no value for %s.", name, list_values(lacking)),
      if (length(extra) > 0) {
        sprintf("No area is in the group %s of `%s`.", list_values(extra), name)
      }
    )), target_advice(group))
  }
  target[position]
}

named_targets <- function(target, group, name = "target") {
  labelled <- lengths(dimnames(target)) > 0
  if (is.data.frame(target) || length(labelled) == length(attr(group, "keys")) && all(labelled)) {
    target <- table_targets(target, group, name)
  }
  if (is.null(names(target)) || anyDuplicated(names(target)) > 0) {
    stop_argument(name, sprintf("named by %s, each once", target_keys(group)), target)
  }
  stats::setNames(target, plain_names(names(target)))
}

target_keys <- function(group, conjunction = " and ") {
  paste(c(group = "group", layer_nouns)[names(attr(group, "keys"))], collapse = conjunction)
}

target_advice <- function(group) {
  if (length(attr(group, "keys")) >= 2) {
    table_advice(group)
  } else {
    sprintf("Targets are matched by name to each %s.", target_keys(group))
  }
}

stop_without_outside_target <- function() {
  stop_areawise(
    "combination", "`target_se` needs a `target` from outside the survey.",
    "The survey's own aggregate is no new evidence: leave `target_se` out."
  )
}

match_target_errors <- function(se, group) {
  common <- is.numeric(se) && length(se) == 1 && is.null(names(se))
  se <- if (common) rep(se, nlevels(group)) else match_targets(se, group, "target_se")
  check_numbers(se, "target_se", "at least 0", function(x) is.finite(x) & x >= 0)
}
