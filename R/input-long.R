# Long data: a row is an area in one *layer*, which is a period or an outcome. The frame's `area`
# then has a label for each row, such as "Ohio:2018", and its `long` has
#   kind            "time" or "outcome"
#   area, values    each row's id and layer, as they were given
#   index           each row's step in time, or the number of its outcome
#   source, axis    what finds the layers in `newdata`, and gives them their index

layer_column <- function(arguments, data) {
  columns <- Map(resolve_column, arguments, name = names(arguments), MoreArgs = list(data = data))
  columns <- Filter(Negate(is.null), columns)
  if (length(columns) > 1) {
    stop_areawise(
      "combination", "`time` cannot be combined with `outcome`.",
      "Fit each outcome over time, or the outcomes of each period together."
    )
  }
  if (length(columns) == 1) c(columns[[1]], list(kind = names(columns)))
}

layer_nouns <- c(time = "period", outcome = "outcome")

as_long_frame <- function(frame, layer, has_area) {
  if (!has_area) {
    stop_areawise(
      "missing_id", sprintf("`%s` needs `area`, to tell which rows are one area's.", layer$kind),
      "Give the column of ids as `area`."
    )
  }
  values <- checked_layers(layer$values, layer$kind)
  if (layer$kind == "time") values <- in_known_order(values, frame$data)
  axis <- if (layer$kind == "time") period_axis(values) else outcome_axis(values)
  long <- list(kind = layer$kind, source = source_in_data(layer, frame$data), axis = axis)
  with_long_rows(frame, long, frame$area, values)
}

# Ids that nearly match, and are never in one layer, are one area from two files.
check_ids_agree <- function(long) {
  ids <- unique(long$area)
  if (is.numeric(ids)) {
    return(invisible())
  }
  loose <- loose_ids(ids)
  spelling <- match(loose, loose)
  key <- spelling[match(long$area, ids)]
  side_by_side <- key[duplicated(joint_ids(key, long$index))]
  later <- which(spelling != seq_along(ids) & !spelling %in% side_by_side)
  if (length(later) > 0) {
    layer <- as_text(long$values[match(ids[c(later[1], spelling[later[1]])], long$area)])
    stop_near_ids(ids[later], ids[spelling[later]], paste("the rows of", layer), NULL)
  }
}

checked_layers <- function(values, kind) {
  attr(values, "labels") <- NULL
  check_ids_known(values, kind, paste("its", layer_nouns[[kind]]))
  values
}

with_long_rows <- function(frame, long, ids, values) {
  index <- if (long$kind == "time") period_steps else outcome_index
  long[c("area", "values", "index")] <- list(ids, values, index(values, long$axis))
  first <- match(long$index, long$index)
  labels <- paste(as_text(ids), as_text(values[first]), sep = ":")
  check_ids_unique(labels, frame$data)
  check_ids_agree(long)
  # Vectors that are named by area find their rows through this attribute.
  frame$area <- structure(labels, ids = ids)
  frame$long <- long
  frame
}

# The same for `newdata`, with each row's `position` in the fit, and the first `area_position` there
# of its area.
new_long_frame <- function(fitted, newdata, area) {
  long <- fitted$long
  ids <- resolve_ids(area_column(fitted, newdata, area), newdata, repeats = TRUE)
  by_layer <- list(
    data = fitted$data, terms = fitted$terms, area = long$values, area_source = long$source,
    has_ids = TRUE
  )
  values <- resolve_column(area_column(by_layer, newdata, NULL), newdata, long$kind)$values
  if (!ids$given || is.null(values)) {
    stop_areawise(
      "newdata", sprintf("`newdata` lacks the fit's `%s`.", if (ids$given) long$kind else "area"),
      paste(
        "Give it as a column, in the fit's data and in `newdata`. An expression that depends on",
        "other rows, such as `year - min(year)`, would mean something else there."
      )
    )
  }
  frame <- fitted
  frame$data <- newdata
  frame <- with_long_rows(frame, long, ids$values, checked_layers(values, long$kind))
  known <- match(long$area, long$area)
  firsts <- unique(known)
  frame$area_position <- firsts[match_ids(ids$values, long$area[firsts], c("`newdata`", "the fit"))]
  frame$position <- match(paste(frame$area_position, frame$long$index), paste(known, long$index))
  if (all(is.na(frame$area_position))) inform_if_all_new(ids$values, fitted)
  frame
}

has_time <- function(frame) identical(frame$long$kind, "time")

has_outcomes <- function(frame) identical(frame$long$kind, "outcome")

area_ids <- function(frame) frame$long$area %||% frame$area

# The columns that say what each row of a table is about.
row_keys <- function(frame) {
  long <- frame$long
  if (is.null(long)) {
    return(list(area = frame$area))
  }
  stats::setNames(list(long$area, long$values), c("area", long$kind))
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
