# The periods or outcomes of long data, as the steps after a fit see them.

# Each row's period or outcome, as area_groups() gives groups. By default it is the period where
# there are both, and NULL where there is neither.
row_layers <- function(frame, kind = frame$long$kind) {
  if (!is.null(kind)) {
    long <- long_axes(frame)[[kind]]
    steps <- sort(unique(long$index))
    values <- long$values[match(steps, long$index)]
    structure(match(long$index, steps), levels = as_text(values), class = "factor", values = values)
  }
}

# The layers that the user names, as positions among the levels of row_layers().
chosen_layers <- function(values, frame, name, kind = name) {
  layers <- row_layers(frame, kind)
  if (!is.atomic(values) || length(values) == 0) stop_argument(name, "given", values)
  position <- match_ids(as_text(values), levels(layers), c(list_names(name), "the fit"))
  if (anyNA(position)) {
    noun <- layer_nouns[[kind]]
    stop_areawise(
      "argument",
      sprintf(
        "`%s` is %s, but the fit has no such %s.", name, list_values(values[is.na(position)]), noun
      ),
      c(
        sprintf("It has %s.", list_values(attr(layers, "values"), 12)),
        if (kind == "time") {
          "For another period, add its rows to the data, without direct estimates."
        }
      )
    )
  }
  position
}

# The kind of layer that points are named by, outcomes first; or NULL.
naming_axis <- function(points, frame) {
  names <- if (!missing(points)) loose_ids(rlang::names2(points))
  is_named <- function(kind) any(names %in% loose_ids(levels(row_layers(frame, kind))))
  Find(is_named, rev(names(long_axes(frame))))
}

# Points that are named by period or outcome, in the order of row_layers(). NULL for any others.
named_by_layer <- function(points, frame, name) {
  labels <- levels(row_layers(frame, naming_axis(points, frame)))
  if (is.null(labels)) {
    return(NULL)
  }
  position <- match_ids(labels, names(points), c("the fit", list_names(name)))
  if (anyNA(position) || length(points) != length(labels)) {
    stop_argument(
      name, paste("without names, or named once each by", list_values(labels)), names(points)
    )
  }
  check_numbers(points[position], name, "finite numbers")
}

# For sums, which would otherwise be of other areas in each layer. Only the rows and layers that
# have any `weight` count.
warn_if_rows_absent <- function(frame, weight) {
  long <- frame$long
  ids <- unique(long$area[weight > 0])
  layer <- layer_index(frame)
  present <- layer %in% layer[weight > 0]
  rows <- tabulate(match(long$area[present], ids), length(ids))
  lacking <- ids[rows < length(unique(layer[present]))]
  if (length(lacking) > 0) {
    warn_areas(
      "absent_rows",
      sprintf(
        "The data lack a row of %%s for some %s, whose sum leaves it out.", layer_noun(frame)
      ),
      lacking, "Add the rows, with covariates and weights. They need no direct estimate."
    )
  }
}

# The layers that some `rows` are in, for a message.
layer_values <- function(frame, rows) {
  values <- if (length(long_axes(frame)) > 1) layer_labels(frame) else frame$long$values
  sort(unique(values[rows]))
}
