# The `by` and weight columns of the steps that follow a fit.

# `by` as a factor, or NULL if it is not given. The rows in `needed` must have a group. The
# attribute `values` has the levels in the type that they came in.
area_groups <- function(quosure, frame, needed = seq_along(frame$area), class = "column") {
  values <- resolve_column(quosure, frame$data, "by", frame$area)$values
  if (is.null(values)) {
    return(NULL)
  }
  lacking <- needed[is.na(values[needed])]
  if (length(lacking) > 0) {
    stop_areas(class, "`by` is missing in %s.", frame$area[lacking], "Give every area a group.")
  }
  distinct <- sort(unique(values))
  structure(factor(as_text(values), as_text(distinct)), values = distinct)
}

group_values <- function(group, levels) attr(group, "values")[match(levels, levels(group))]

# The `sets` of a posterior's rows that `by` makes, and each set's `group`, which is NULL without
# it.
posterior_sets <- function(quosure, frame) {
  rows <- available_rows(frame)
  group <- area_groups(quosure, frame, rows)
  if (is.null(group)) {
    return(list(sets = list(seq_along(rows))))
  }
  sets <- split(seq_along(rows), group[rows], drop = TRUE)
  list(sets = unname(sets), group = group_values(group, names(sets)), by = group)
}

# Each set's input rows, those without an estimate included.
input_rows <- function(grouping, frame) {
  rows <- seq_along(frame$area)
  if (is.null(grouping$by)) list(rows) else split(rows, grouping$by)[as_text(grouping$group)]
}

# One list of columns from one for each set.
stack_sets <- function(tables) {
  lapply(stats::setNames(nm = names(tables[[1]])), function(name) {
    unlist(lapply(tables, `[[`, name), use.names = FALSE)
  })
}

# The same for tables of one length, as a data frame headed by `group` if there is any.
bind_sets <- function(tables, grouping) {
  group <- rep(grouping$group, each = length(tables[[1]][[1]]))
  do.call(new_table, c(if (!is.null(group)) list(group = group), stack_sets(tables)))
}

area_weights <- function(quosure, frame, name) {
  weight <- resolve_numbers(quosure, frame$data, name, frame$area)
  if (!is.null(weight)) check_not_negative(weight, name, frame$area)
  weight
}

check_weights_known <- function(weight, name, frame, needed = seq_along(weight), class = "column") {
  lacking <- needed[is.na(weight[needed])]
  if (length(lacking) > 0) {
    stop_areas(
      class, sprintf("`%s` is missing in %%s.", name), frame$area[lacking],
      "Fill it in, or give 0 to leave an area out."
    )
  }
}

sum_weights <- function(quosure, frame, type) {
  weight <- area_weights(quosure, frame, "weights")
  if (is.null(weight) && type == "mean") {
    stop_areawise("argument", "A mean needs `weights`.", "For equal weights, give `weights = 1`.")
  }
  weight %||% rep(1, length(frame$area))
}

# The weighted means or totals of the groups, for weighted_sums() of values with one per input row.
area_sums <- function(weight, group, type) {
  rows <- which(weight > 0)
  sums <- list(rows = rows, weight = weight[rows], group = droplevels(group[rows]))
  if (type == "mean") {
    sums$weight <- sums$weight / weighted_sums(rep(1, length(weight)), sums)[sums$group]
  }
  sums
}

# The same, of values with one per row of the posterior.
posterior_sums <- function(sums, frame) {
  sums$rows <- match(sums$rows, available_rows(frame))
  sums
}
