# The periods or outcomes of long data, as the steps after a fit see them.

# Each row's layer, as area_groups() gives groups, or NULL.
row_layers <- function(frame) {
  long <- frame$long
  if (!is.null(long)) {
    steps <- sort(unique(long$index))
    values <- long$values[match(steps, long$index)]
    structure(match(long$index, steps), levels = as_text(values), class = "factor", values = values)
  }
}

# The layers that the user names, as positions among the levels of row_layers().
chosen_layers <- function(values, frame, name) {
  layers <- row_layers(frame)
  if (!is.atomic(values) || length(values) == 0) stop_argument(name, "given", values)
  position <- match_ids(as_text(values), levels(layers), c(list_names(name), "the fit"))
  if (anyNA(position)) {
    noun <- layer_nouns[[frame$long$kind]]
    stop_areawise(
      "argument",
      sprintf(
        "`%s` is %s, but the fit has no such %s.", name, list_values(values[is.na(position)]), noun
      ),
      c(
        sprintf("It has %s.", list_values(attr(layers, "values"), 12)),
        if (has_time(frame)) {
          "For another period, add its rows to the data, without direct estimates."
        }
      )
    )
  }
  position
}

# Points that are named by period or outcome, in the order of row_layers(). NULL for any others.
named_by_layer <- function(points, frame, name) {
  labels <- if (!missing(points)) levels(row_layers(frame))
  if (is.null(labels) || !any(loose_ids(rlang::names2(points)) %in% loose_ids(labels))) {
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
  present <- long$index %in% long$index[weight > 0]
  rows <- tabulate(match(long$area[present], ids), length(ids))
  lacking <- ids[rows < length(unique(long$index[present]))]
  if (length(lacking) > 0) {
    warn_areas(
      "absent_rows",
      sprintf(
        "The data lack a row of %%s for some %s, whose sum leaves it out.", layer_nouns[[long$kind]]
      ),
      lacking, "Add the rows, with covariates and weights. They need no direct estimate."
    )
  }
}
