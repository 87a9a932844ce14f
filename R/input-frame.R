# The checked area frame that every regression model starts from. It has one element per input row:
#   area, direct, direct_se, sampled   as in the area table
#   x, offset                          the design
#   y, variance                        on the model's scale, less the offset; NA outside the fit
# and `used`, the rows in the fit, and `unavailable`, the rows that cannot be estimated.
# A binomial or Poisson model adds `size`, the effective sample sizes. `response_for` takes a result
# of resolve_precision() and returns a response_model(). For long data, see input-long.R.
area_frame <- function(formula, data, columns, moe_level, zero_variance, response_for) {
  formula <- check_formula(formula)
  measuring <- measured_formula(formula)
  formula <- measuring %||% formula
  given <- if (!missing(data)) data
  data <- as_plain_data(given)
  frame <- identified_frame(data, columns$area, columns[c("time", "outcome")])
  frame$label <- variable_label(formula[[2]], given)
  area <- frame$area
  frame$data <- with_named_vectors(data, formula, area)
  variables <- checked_variables(formula, frame$data, area)
  if (!is.null(measuring)) variables <- with_measured_precision(variables, frame)
  frame <- with_population(frame, columns$population, data)
  direct <- direct_estimate_column(variables, area)
  precision <- resolve_precision(
    columns, data, direct, area, moe_level, zero_variance, formula[[2]]
  )
  precision$censored <- function() censored_estimates(formula, data, direct)
  response <- response_for(precision)
  proportions <- !is.null(precision$n_eff) && !is_poisson(response)
  range <- if (proportions) c(0, response$per) else scale_of(response)$range
  if (is.finite(range[2])) direct <- without_rounding(direct, response$per)
  precision <- with_smoothed_errors(precision, direct, response, zero_variance)
  precision <- with_rate_errors(precision, direct, response, names(variables)[1], area)
  precision <- with_finite_precision(precision, direct, response, frame, zero_variance)
  respond <- function(direct, precision, area) {
    precision <- without_rounded_zeros(precision, direct, response)
    scaled <- scaled_response(direct, precision, response, area, zero_variance)
    check_rate_units(direct, scaled$direct_se, response$per, precision$form, area)
    scaled
  }
  frame <- c(
    frame,
    list(
      direct = direct, response = response, range = range,
      precision_source = precision_source(precision)
    ),
    response_by_outcome(frame, direct, precision, formula[[2]], respond)
  )
  if (!is.null(precision$size_ratio)) {
    frame$direct_se <- frame$direct_se * sqrt(precision$size_ratio)
  }
  frame$doubtful_precision <- precision$smoothed$extrapolated
  frame$published_se <- precision$published_se
  if (!is.null(precision$df)) {
    frame$variance_df <- check_variance_df(precision$df, "vardir_df", frame$variance > 0, area)
  }
  if (has_time(frame)) lapply(seq_len(response_count(frame)), warn_if_units_change, frame)
  frame <- add_design(frame, variables)
  warn_if_censored(frame)
  frame <- with_error_correlation(frame, columns$error_correlation)
  if (is.null(measuring)) frame else with_measured(frame, attr(variables, "measured"))
}

direct_estimate_column <- function(variables, ids) {
  name <- names(variables)[1]
  values <- .subset2(variables, 1)
  if (NCOL(values) != 1) stop_areawise("formula", "`formula` must have a single response.")
  direct <- as_numbers(values, name, ids)
  check_finite(direct, name, ids)
  if (anyNA(direct)) direct[is.na(direct)] <- NA
  direct
}

add_design <- function(frame, variables) {
  frame$terms <- attr(variables, "terms")
  variables <- blank_infinite(variables, excused_rows(frame))
  covariates <- unclass(variables)[-1]
  incomplete <- incomplete_rows(covariates, frame$area, excused_rows(frame))
  incomplete <- c(incomplete, empty_rows(frame))
  if (length(incomplete) > 0) frame$variance[incomplete] <- NA
  frame$used <- if (anyNA(frame$variance)) which(!is.na(frame$variance)) else seq_along(frame$y)
  check_enough_areas(frame, 1, "a model")
  plain <- isTRUE(attr(variables, "plain"))
  frame$levels <- if (plain) list() else fitted_levels(covariates, frame$used)
  variables <- apply_levels(variables, frame$levels, frame$area, incomplete)
  frame$x <- outcome_design(design_matrix(frame$terms, variables), frame)
  frame$offset <- if (!is.null(attr(frame$terms, "offset"))) model_offset(variables)
  if (!is.null(frame$offset)) frame$y <- frame$y - frame$offset
  frame$basis <- design_basis(frame)
  outside <- if (length(frame$used) < length(frame$y)) which(is.na(frame$variance))
  frame$unavailable <- unavailable_rows(frame, outside)
  frame
}

model_offset <- function(variables) as.double(in_formula(stats::model.offset(variables)))

check_enough_areas <- function(frame, needed, purpose, remedy = NULL) {
  if (length(frame$used) < needed) {
    stop_areawise(
      "too_few_areas",
      sprintf(
        "At least %s needed for %s; %s %s.",
        count_of(needed, "sampled area is", "sampled areas are"), purpose,
        if (is.null(frame$outcome)) "the data have" else paste(list_values(frame$outcome), "has"),
        format_count(length(frame$used))
      ),
      remedy %||%
        "Add areas or remove covariates. An id or a text column makes one coefficient per value."
    )
  }
}

fitted_sample <- function(frame) {
  used <- frame$used
  if (length(used) == length(frame$y)) {
    return(frame[c("x", "y", "variance")])
  }
  list(x = frame$x[used, , drop = FALSE], y = frame$y[used], variance = frame$variance[used])
}

# The areas to predict, for the C++ core. `new_x` is `x` unless `newdata` changed the covariates.
prediction_targets <- function(frame) {
  list(x = frame$x, y = frame$y, variance = frame$variance, new_x = frame$new_x %||% frame$x)
}

add_offset <- function(values, frame) if (is.null(frame$offset)) values else values + frame$offset

offsets <- function(frame) frame$offset %||% numeric(length(frame$area))

available_rows <- function(frame) {
  rows <- seq_along(frame$area)
  if (length(frame$unavailable) > 0) rows[-frame$unavailable] else rows
}

# Puts NA in the rows of the areas that the posterior leaves out.
for_all_areas <- function(values, frame) {
  if (length(frame$unavailable) == 0) {
    return(values)
  }
  take_rows(values, match(seq_along(frame$area), available_rows(frame)))
}
