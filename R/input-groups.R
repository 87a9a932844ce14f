# The `by` and weight columns of the steps that follow a fit.

# `by` as a factor, or NULL if it is not given. The rows in `needed` must have a group. The
# attribute `values` has the levels in the type that they came in, and `source` their expression.
area_groups <- function(quosure, frame, needed = seq_along(frame$area), class = "column") {
  column <- resolve_column(quosure, frame$data, "by", frame$area)
  values <- column$values
  if (is.null(values)) {
    return(NULL)
  }
  lacking <- needed[is.na(values[needed])]
  if (length(lacking) > 0) {
    stop_areas(class, "`by` is missing in %s.", frame$area[lacking], "Give every area a group.")
  }
  distinct <- sort(unique(values))
  structure(factor(as_text(values), as_text(distinct)), values = distinct, source = column$source)
}

# The cells that a `group`, or NULL, makes with the layers of long data: a factor, or NULL if there
# are neither. Its attribute `keys` has each level's `group`, `time` and `outcome`.
within_layers <- function(group, frame) {
  kinds <- names(long_axes(frame))
  layers <- lapply(stats::setNames(nm = kinds), row_layers, frame = frame)
  parts <- c(if (!is.null(group)) list(group = group), layers)
  if (length(parts) < 2) {
    return(if (length(parts) == 1) structure(parts[[1]], keys = lapply(parts, attr, "values")))
  }
  code <- Reduce(function(code, part) code * nlevels(part) + as.integer(part), parts, 0)
  first <- match(sort(unique(code)), code)
  keys <- lapply(parts, function(part) attr(part, "values")[part[first]])
  labels <- joined_labels(lapply(parts, function(part) levels(part)[part[first]]))
  structure(match(code, code[first]), levels = labels, class = "factor", keys = keys)
}

cell_keys <- function(cell, labels) lapply(attr(cell, "keys"), `[`, match(labels, levels(cell)))

# The cells of the layers in which some row is `wanted`. Other rows have none.
in_layers <- function(cell, frame, wanted) {
  layer <- layer_index(frame)
  kept <- layer %in% layer[wanted]
  if (all(kept) || !any(kept)) {
    return(cell)
  }
  labels <- levels(droplevels(cell[kept]))
  structure(factor(cell, labels), keys = cell_keys(cell, labels))
}

# The `sets` of a posterior's rows that `by` and the layers make. Unless there is only the one set
# of all, each has a label in `group`, and `keys`.
posterior_sets <- function(quosure, frame) {
  rows <- available_rows(frame)
  cell <- within_layers(area_groups(quosure, frame, rows), frame)
  if (is.null(cell)) {
    return(list(sets = list(seq_along(rows))))
  }
  sets <- split(seq_along(rows), cell[rows], drop = TRUE)
  list(sets = unname(sets), group = names(sets), keys = cell_keys(cell, names(sets)), by = cell)
}

# Each set's input rows, those without an estimate included.
input_rows <- function(grouping, frame) {
  rows <- seq_along(frame$area)
  if (is.null(grouping$by)) list(rows) else split(rows, grouping$by)[grouping$group]
}

# One list of columns from one for each set.
stack_sets <- function(tables) {
  lapply(stats::setNames(nm = names(tables[[1]])), function(name) {
    unlist(lapply(tables, `[[`, name), use.names = FALSE)
  })
}

# The same for tables of one length, as a data frame headed by any keys.
bind_sets <- function(tables, grouping) {
  keys <- lapply(grouping$keys, rep, each = length(tables[[1]][[1]]))
  do.call(new_table, c(keys, stack_sets(tables)))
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
  # A total among nobody is zero, though it has no estimate.
  weight %||% replace(rep(1, length(frame$area)), frame$of_means$uninhabited, 0)
}

# A region's median or Gini coefficient is no weighted sum of its areas'.
check_rows_add <- function(weight, frame) {
  refused <- weight > 0 & !(frame$adds %||% TRUE)
  if (!any(refused, na.rm = TRUE)) {
    return(invisible())
  }
  outcomes <- frame$long$values
  stop_areawise(
    "not_additive",
    sprintf(
      "%s does not add up over areas: a region's is no weighted sum of theirs.",
      if (is.null(outcomes)) "This indicator" else list_values(unique(outcomes[which(refused)]))
    ),
    c(
      "For its value in regions, fit `nested_error()` with the regions as `area`.",
      if (any(frame$adds)) {
        sprintf(
          "To sum the others, give `weights = population * (outcome %%in%% %s)`.",
          deparse1(unique(outcomes[frame$adds]))
        )
      }
    )
  )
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
  if (!is.null(sums$less)) sums$less <- posterior_sums(sums$less, frame)
  sums
}
