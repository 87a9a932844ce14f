# What `error_correlation` says of each kind of layer: its distinct `forms`, and the number of each
# area's form, or NA. A form is a vector or a matrix, which form_matrix() lays over the layers.

resolve_error_correlation <- function(quosure, frame) {
  if (!is_given(quosure)) {
    return(NULL)
  }
  name <- "error_correlation"
  quosure <- follow_argument(quosure, frame$data, name)
  source <- rlang::quo_squash(quosure)
  value <- evaluate_column(quosure, source, frame$data, name)
  if (is.null(value)) {
    if (is.call(source)) stop_column(name, source, "it is NULL")
    return(NULL)
  }
  check_takes_error_correlation(frame)
  kinds <- names(long_axes(frame))
  if (length(kinds) == 1) value <- stats::setNames(list(value), kinds)
  if (!is.list(value) || !all(rlang::names2(value) %in% kinds) || anyDuplicated(names(value)) > 0) {
    stop_areawise(
      "error_correlation", "`error_correlation` must say whether it is of `time` or `outcome`.",
      "Give either or both, as in `list(time = c(0.6, 0.3), outcome = 0.4)`."
    )
  }
  Map(function(value, kind) {
    by_row <- if (length(kinds) == 1) quosure else rlang::new_quosure(value)
    error_forms(value, by_row, along_axis(frame, kind))
  }, value, names(value))
}

# `quosure` gives the value, if it is a column.
error_forms <- function(value, quosure, frame) {
  ids <- unique(area_ids(frame))
  if (length(dim(value)) == 3) value <- array_slices(value)
  if (is.data.frame(value)) value <- as.matrix(value)
  if (is_by_row(value, frame)) {
    values <- resolve_numbers(quosure, frame$data, "error_correlation", frame$area)
    return(correlations_by_row(values, frame))
  }
  if (!is_by_area(value, frame, ids)) {
    return(list(forms = list(value), form = rep(1L, length(ids))))
  }
  correlations_by_area(value, ids)
}

check_takes_error_correlation <- function(frame) {
  if (is.null(frame$long)) {
    stop_areawise(
      "combination", "`error_correlation` needs `time` or `outcome`.",
      c(
        "It is the correlation between the rows of one area. Different areas' are independent.",
        "For a covariate from the same survey, give it inside `measured()`."
      )
    )
  }
  if (is_count_model(frame$response)) {
    stop_areawise(
      "combination", "`error_correlation` cannot be combined with the binomial or Poisson model.",
      paste("A count's likelihood has no place for a correlation.", normal_rates_remedy)
    )
  }
}

# The areas are the dimension that the other two do not match, or else the last.
array_slices <- function(value) {
  asplit(value, if (dim(value)[1] != dim(value)[2]) 1 else 3)
}

is_by_row <- function(value, frame) {
  rlang::is_string(value) ||
    is.atomic(value) && is.null(dim(value)) && length(value) == length(frame$area)
}

# Over time a vector is by lag, unless it is longer than that could be or has other names.
is_by_area <- function(value, frame, ids) {
  if (is.list(value) || length(dim(value)) == 2) {
    return(is.list(value))
  }
  if (has_outcomes(frame)) {
    return(length(value) > 1)
  }
  lags <- diff(range(frame$long$index)) * frame$long$axis$stride
  anyNA(lag_names(value)) || length(value) >= length(ids) && length(value) > max(lags + 1, 5)
}

lag_names <- function(form) suppressWarnings(as.numeric(sub("^lag ?", "", names(form))))

correlations_by_row <- function(values, frame) {
  ids <- area_ids(frame)
  known <- which(!is.na(values))
  own <- values[known][match(ids, ids[known])]
  differing <- unique(ids[which(values != own)])
  if (length(differing) > 0) {
    stop_areas(
      "error_correlation", "`error_correlation` differs between the rows of %s.", differing,
      "A column has one value for each area. For more, give a list of matrices, named by area."
    )
  }
  own <- own[!duplicated(ids)]
  distinct <- unique(own[!is.na(own)])
  list(forms = as.list(distinct), form = match(own, distinct))
}

correlations_by_area <- function(value, ids) {
  labels <- names(value)
  if (is.null(labels) || anyDuplicated(labels) > 0) {
    stop_areawise(
      "error_correlation", "`error_correlation` has several values, which must be named by area.",
      "Name each area once, or give one number or one matrix for all."
    )
  }
  sides <- c("`area`", "the names of `error_correlation`")
  position <- match_ids(ids, plain_names(labels), sides, "unmatched_areas")
  list(forms = as.list(value), form = position)
}

# The correlations among the layers, with NA where the form does not say.
form_matrix <- function(form, frame, layers) {
  if (is.data.frame(form)) form <- as.matrix(form)
  if (!is.numeric(form) && !all(is.na(form)) || length(form) == 0) {
    stop_argument("error_correlation", "numbers, a matrix, or a list of them by area", form)
  }
  if (length(dim(form)) == 2) {
    return(in_layer_order(form, frame, layers))
  }
  if (has_time(frame)) {
    return(lag_matrix(form, frame, layers))
  }
  if (length(form) > 1) {
    stop_argument("error_correlation", "one number or a matrix in an area", form)
  }
  replace(diag(nlevels(layers)), diag(nlevels(layers)) == 0, form)
}

# Lags are counted on the grid of the periods that have direct estimates, so that a row to be
# forecast does not change what they mean. The layers' `units` from its origin may be NA.
lag_grid <- function(frame, layers) {
  values <- attr(layers, "values")
  if (is.ordered(values)) {
    return(list(stride = 1, units = as.integer(values)))
  }
  grid <- period_grid(values[unique(layers[frame$sampled])])
  c(grid, list(units = on_grid(period_numbers(values), grid)))
}

lag_matrix <- function(form, frame, layers) {
  grid <- lag_grid(frame, layers)
  lags <- lag_names(form)
  if (anyNA(lags) || anyDuplicated(lags) > 0) {
    stop_argument("error_correlation", "named by lag, if it has names", names(form))
  }
  if (length(lags) == 0) {
    if (grid$stride > 1) stop_ambiguous_lags(grid$stride, names(grid[["unit"]]))
    # As acf() gives them.
    lags <- seq_along(form) - (length(form) > 1 && form[1] %in% 1)
  }
  apart <- abs(outer(grid$units, grid$units, "-"))
  sampled <- unique(layers[frame$sampled])
  if (any(!is_whole(lags) | lags < 0)) {
    stop_argument("error_correlation", "named by whole lags", names(form))
  }
  if (!any(apart[sampled, sampled] %in% setdiff(lags, 0))) {
    warn_ignored("error_correlation", "at lags that no two periods with direct estimates have")
  }
  matrix(c(form, 1, 0)[match(apart, c(lags, 0), length(form) + 2)], nlevels(layers))
}

stop_ambiguous_lags <- function(stride, unit) {
  apart <- if (is.null(unit)) stride else count_of(stride, unit)
  stop_areawise(
    "error_correlation",
    sprintf(
      "The periods are %s apart, so it is not clear what a lag of `error_correlation` is.", apart
    ),
    sprintf("Name the lags, as in `c(\"%s\" = 0.6, \"%s\" = 0.2)`.", stride, 2 * stride)
  )
}

in_layer_order <- function(form, frame, layers) {
  labels <- rownames(form) %||% colnames(form)
  if (nrow(form) != ncol(form) || is.null(labels) && nrow(form) != nlevels(layers)) {
    stop_areawise(
      "error_correlation",
      sprintf(
        "A matrix in `error_correlation` is %d by %d, and the data have %s.", nrow(form),
        ncol(form),
        count_of(nlevels(layers), layer_nouns[[frame$long$kind]])
      ),
      sprintf("Give a square one, with names among %s.", list_values(levels(layers)))
    )
  }
  if (is.null(labels)) {
    check_order_is_clear(form, frame)
    return(form)
  }
  if (setequal(colnames(form), labels)) form <- form[, match(labels, colnames(form)), drop = FALSE]
  sides <- c(list_names(frame$long$kind), "the names in `error_correlation`")
  position <- match_ids(levels(layers), labels, sides)
  unname(form[position, position])
}

# Periods have an order. Outcomes have one if they are a factor, or come sorted.
check_order_is_clear <- function(form, frame) {
  alike <- length(unique(form[row(form) != col(form)])) == 1
  if (has_outcomes(frame) && !alike && !frame$long$axis$in_order) {
    stop_areawise(
      "error_correlation", "A matrix in `error_correlation` does not say which outcome is which.",
      sprintf("Give it `dimnames()`, with %s.", list_values(outcome_names(frame)))
    )
  }
}

normal_rates_remedy <-
  "For a normal one, leave out the `link`, and give `smooth_variances(proportion = )` as `vardir`."
