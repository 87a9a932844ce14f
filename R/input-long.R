# Long data: a row is an area in one *layer*, which is a period or an outcome. The frame's `area`
# then has a label for each row, such as "Ohio:2018", and its `long` has
#   kind            "time" or "outcome"
#   area, values    each row's id and layer, as they were given
#   index           each row's step in time, or the number of its outcome
#   source, axis    what finds the layers in `newdata`, and gives them their index
# With both, a layer is a period of an outcome. `long` is then of the periods, and its `outcome` has
# the same of the outcomes.

layer_columns <- function(arguments, data) {
  columns <- Map(resolve_column, arguments, name = names(arguments), MoreArgs = list(data = data))
  Filter(Negate(is.null), columns)
}

# The periods, the outcomes or both, named by their kind.
long_axes <- function(frame) {
  long <- frame$long
  axes <- c(if (!is.null(long)) list(long), if (!is.null(long$outcome)) list(long$outcome))
  stats::setNames(as.list(axes), c(long$kind, long$outcome$kind))
}

# The same frame, with only the layers of one kind.
along_axis <- function(frame, kind) {
  frame$long <- long_axes(frame)[[kind]]
  frame$long$outcome <- NULL
  frame
}

# A number for each row's layer, in their order.
layer_index <- function(frame) {
  long <- frame$long
  outcome <- long$outcome
  if (is.null(outcome)) long$index else long$index * length(outcome$axis$levels) + outcome$index
}

layer_labels <- function(frame) {
  joined_labels(lapply(long_axes(frame), function(axis) {
    as_text(axis$values[match(axis$index, axis$index)])
  }))
}

layer_noun <- function(frame) paste(layer_nouns[names(long_axes(frame))], collapse = " and ")

layer_nouns <- c(time = "period", outcome = "outcome")

as_long_frame <- function(frame, layers, has_area) {
  if (!has_area) {
    stop_areawise(
      "missing_id",
      sprintf("`%s` needs `area`, to tell which rows are one area's.", names(layers)[1]),
      "Give the column of ids as `area`."
    )
  }
  axes <- Map(function(layer, kind) {
    values <- checked_layers(layer$values, kind)
    if (kind == "time") values <- in_known_order(values, frame$data)
    axis <- if (kind == "time") period_axis(values) else outcome_axis(values)
    list(kind = kind, source = source_in_data(layer, frame$data), axis = axis, values = values)
  }, layers, names(layers))
  with_long_rows(frame, axes, frame$area)
}

# Ids that nearly match, and are never in one layer, are one area from two files.
check_ids_agree <- function(frame) {
  long <- frame$long
  ids <- unique(long$area)
  if (is.numeric(ids)) {
    return(invisible())
  }
  loose <- loose_ids(ids)
  spelling <- match(loose, loose)
  key <- spelling[match(long$area, ids)]
  side_by_side <- key[duplicated(joint_ids(key, layer_index(frame)))]
  later <- which(spelling != seq_along(ids) & !spelling %in% side_by_side)
  if (length(later) > 0) {
    layer <- layer_labels(frame)[match(ids[c(later[1], spelling[later[1]])], long$area)]
    stop_near_ids(ids[later], ids[spelling[later]], paste("the rows of", layer), NULL)
  }
}

checked_layers <- function(values, kind) {
  attr(values, "labels") <- NULL
  check_ids_known(values, kind, paste("its", layer_nouns[[kind]]))
  values
}

with_long_rows <- function(frame, axes, ids) {
  axes <- lapply(axes, function(long) {
    index <- if (long$kind == "time") period_steps else outcome_index
    replace(long, c("area", "index"), list(ids, index(long$values, long$axis)))
  })
  frame <- with_axes(frame, axes)
  labels <- paste(as_text(ids), layer_labels(frame), sep = ":")
  check_ids_unique(labels, frame$data)
  check_ids_agree(frame)
  # Vectors that are named by area find their rows through this attribute.
  replace(frame, "area", list(structure(labels, ids = ids)))
}

with_axes <- function(frame, axes) {
  frame$long <- axes[[1]]
  frame$long$outcome <- if (length(axes) > 1) axes[[2]]
  frame
}

# The same for `newdata`, with each row's `position` in the fit, and the first `area_position` there
# of its area.
new_long_frame <- function(fitted, newdata, area) {
  long <- fitted$long
  ids <- resolve_ids(area_column(fitted, newdata, area), newdata, repeats = TRUE)
  axes <- lapply(long_axes(fitted), function(axis) {
    by_layer <- list(
      data = fitted$data, terms = fitted$terms, area = axis$values, area_source = axis$source,
      has_ids = TRUE
    )
    values <- resolve_column(area_column(by_layer, newdata, NULL), newdata, axis$kind)$values
    if (!ids$given || is.null(values)) stop_without_column(if (ids$given) axis$kind else "area")
    replace(axis, "values", list(checked_layers(values, axis$kind)))
  })
  frame <- with_long_rows(replace(fitted, "data", list(newdata)), axes, ids$values)
  known <- match(long$area, long$area)
  firsts <- unique(known)
  frame$area_position <- firsts[match_ids(ids$values, long$area[firsts], c("`newdata`", "the fit"))]
  frame$position <- match(
    paste(frame$area_position, layer_index(frame)), paste(known, layer_index(fitted))
  )
  if (all(is.na(frame$area_position))) inform_if_all_new(ids$values, fitted)
  frame
}

stop_without_column <- function(name) {
  stop_areawise(
    "newdata", sprintf("`newdata` lacks the fit's `%s`.", name),
    paste(
      "Give it as a column, in the fit's data and in `newdata`. An expression that depends on",
      "other rows, such as `year - min(year)`, would mean something else there."
    )
  )
}

has_time <- function(frame) identical(frame$long$kind, "time")

has_outcomes <- function(frame) identical((frame$long$outcome %||% frame$long)$kind, "outcome")

area_ids <- function(frame) frame$long$area %||% frame$area

# The columns that say what each row of a table is about.
row_keys <- function(frame) {
  c(list(area = area_ids(frame)), lapply(long_axes(frame), `[[`, "values"))
}

# The reverse: each row's label, from such a table.
row_labels <- function(table, first = "area") {
  keys <- as.list(table)[intersect(c(first, names(layer_nouns)), names(table))]
  do.call(paste, c(unname(lapply(keys, as_text)), sep = ":"))
}

# A frame with one row for each area. `row_areas` takes the given frame's rows to those.
one_row_per_area <- function(frame) {
  ids <- area_ids(frame)
  if (is.null(frame$long)) {
    return(c(frame, list(row_areas = seq_along(ids))))
  }
  first <- which(!duplicated(ids))
  data <- frame$data[first, , drop = FALSE]
  # What is left of the row numbers is whether the areas are still in their first order.
  numbers <- attr(frame$data, "row.names")
  rownames(data) <- if (is.integer(numbers)) order(order(c(tapply(numbers, match(ids, ids), min))))
  c(frame[c("terms", "area_source", "has_ids")], list(
    data = data, area = ids[first], row_areas = match(ids, ids[first])
  ))
}
