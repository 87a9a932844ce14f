benchmark_groups <- function(quosure, frame) {
  area_groups(quosure, frame, class = "benchmark") %||%
    structure(factor(rep("all", length(frame$area))), overall = TRUE)
}

# Zero for the areas that take no part.
benchmark_weights <- function(quosure, frame, table, type, own_target) {
  weight <- resolve_numbers(quosure, frame$data, "weights", frame$area)
  if (is.null(weight) && type == "mean") {
    stop_areawise("argument", "A mean needs `weights`.", "For equal weights, give `weights = 1`.")
  }
  weight <- weight %||% rep(1, nrow(table))
  check_not_negative(weight, "weights", frame$area)
  if (own_target) weight <- surveyed_weights(weight, table)
  if (anyNA(weight)) {
    stop_areas("benchmark", "`weights` is missing in %s.", frame$area[is.na(weight)])
  }
  lacking <- weight > 0 & is.na(table$estimate)
  if (any(lacking)) {
    stop_areas(
      "benchmark", "The target covers %s without an estimate.", frame$area[lacking],
      "Fill in the covariates, or give these areas a weight of zero and adjust the target."
    )
  }
  weight
}

surveyed_weights <- function(weight, table) {
  outside <- !table$sampled | is.na(table$estimate)
  weighted <- which(outside & weight > 0)
  if (length(weighted) > 0) {
    inform_areawise(
      "not_benchmarked",
      sprintf(
        "Outside the survey's aggregate, so unchanged: %s.", name_areas(table$area[weighted])
      ),
      "Give a `target` to include them."
    )
  }
  replace(weight, outside, 0)
}

check_groups_weighted <- function(group, rows, own_target) {
  empty <- setdiff(levels(group), group[rows])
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
match_targets <- function(target, group) {
  if (isTRUE(attr(group, "overall"))) {
    return(check_number(target, "target", "one number, unless `by` is given"))
  }
  if (is.data.frame(target) && ncol(target) == 2) {
    target <- stats::setNames(target[[2]], as_text(target[[1]]))
  }
  names <- names(target)
  if (is.null(names) || anyDuplicated(names) > 0) {
    stop_argument("target", "named by group, each once", target)
  }
  names <- plain_names(names)
  target <- check_numbers(target, "target", "finite numbers")
  lacking <- setdiff(levels(group), names)
  extra <- setdiff(names, levels(group))
  if (length(c(lacking, extra)) > 0) {
    report <- if (length(lacking) > 0) stop_areawise else warn_areawise
    report("unmatched_groups", paste(collapse = " ", c(
      if (length(lacking) > 0) sprintf("`target` has no value for %s.", list_values(lacking)),
      if (length(extra) > 0) sprintf("No area is in the group %s of `target`.", list_values(extra))
    )), "Targets are matched to `by` by name.")
  }
  target[match(levels(group), names)]
}
