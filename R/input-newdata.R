# The area frame of `newdata`. Areas that were fitted bring their direct estimates along, and
# `position` says where they stand in the fit.
matched_frame <- function(frame, newdata, area) {
  newdata <- as_plain_data(newdata, "newdata")
  frame$fitted_range <- apparent_range(frame)
  if (is.null(frame$long)) {
    ids <- new_area_ids(frame, newdata, area)
    frame[c("data", "area", "position")] <- list(newdata, ids$values, ids$position)
  } else {
    frame <- new_long_frame(frame, newdata, area)
  }
  fields <- intersect(per_area_fields, names(frame))
  frame[fields] <- lapply(frame[fields], `[`, frame$position)
  frame$sampled[is.na(frame$position)] <- FALSE
  frame
}

# The same for a regression model, with the design.
new_area_frame <- function(frame, newdata, area) {
  new <- matched_frame(frame, newdata, area)
  if (!is.null(frame$population)) new$population <- new_population(new, frame)
  new$uninhabited <- NULL
  new$covariate_limits <- covariate_limits(frame)
  variables <- new_variables(frame, new$data, new$area, excused_rows(new))
  new$variances_of_measured <- lapply(attr(variables, "measured"), `[[`, "variance")
  x <- design_matrix(attr(variables, "terms"), variables, attr(frame$x, "contrasts"))
  new$new_x <- outcome_design(x, new)
  new$offset <- if (!is.null(frame$offset)) model_offset(variables)
  new$used <- which(!is.na(new$variance))
  new$x <- new$new_x
  new$x[new$used, ] <- frame$x[new$position[new$used], ]
  new$unavailable <- unavailable_rows(new, seq_along(new$area), new$new_x)
  new
}

per_area_fields <- c(
  "direct", "direct_se", "sampled", "y", "variance", "variance_df", "size", "proportion", "df",
  "doubtful_precision", "published_se"
)

# The `area` argument for another table: the one given, or else the fit's, if it applies there.
area_column <- function(frame, data, area) {
  if (is_given(area) || !frame$has_ids) {
    return(area)
  }
  scope <- attr(frame$terms, ".Environment") %||% globalenv()
  holds_ids <- function(column) identical(without_labels(column), area_ids(frame))
  same_column <- names(Filter(holds_ids, frame$data))
  for (source in c(frame$area_source, lapply(same_column, as.symbol))) {
    quosure <- rlang::new_quosure(source, scope)
    if (all(all.vars(source) %in% names(data)) && gives_ids_by_row(quosure, frame)) {
      return(quosure)
    }
  }
  area
}

# `paste(state, county)` names the same area in any table; `seq_along(county)` does not.
gives_ids_by_row <- function(quosure, frame) {
  last <- length(frame$area)
  id <- rlang::eval_tidy(quosure, frame$data[last, , drop = FALSE])
  identical(as_text(id), as_text(area_ids(frame)[last]))
}

new_area_ids <- function(frame, newdata, area) {
  ids <- resolve_ids(area_column(frame, newdata, area), newdata)
  if (frame$has_ids && (ids$given || is.character(ids$values))) {
    position <- match_ids(ids$values, frame$area, c("`newdata`", "the fit"))
    if (all(is.na(position))) inform_if_all_new(ids$values, frame)
    return(list(values = ids$values, position = position))
  }
  inform_areawise(
    "new_areas", "Without ids in both the fit and `newdata`, every row is a new, unsampled area.",
    "Give `area` in both to keep the effects of fitted areas."
  )
  list(values = ids$values, position = rep(NA_integer_, nrow(newdata)))
}

inform_if_all_new <- function(ids, frame) {
  if (!is.null(frame$effects) && any(comparable_text(ids) %in% area_effect(frame)$ids)) {
    return(invisible())
  }
  inform_areawise(
    "new_areas", "No id in `newdata` is among the fit's, so every row is a new, unsampled area.",
    sprintf(
      "It has ids like %s, and the fit like %s. If they are the same areas, check `area`.",
      list_values(ids[1]), list_values(area_ids(frame)[1])
    )
  )
}

new_variables <- function(frame, newdata, ids, excused) {
  terms <- stats::delete.response(frame$terms)
  inputs <- intersect(all.vars(terms), names(frame$data))
  absent <- setdiff(inputs, names(newdata))
  if (length(absent) > 0) {
    stop_areawise("newdata", sprintf("`newdata` lacks the column %s.", list_names(absent)))
  }
  for (name in inputs) {
    if (is.numeric(frame$data[[name]]) && !is.numeric(newdata[[name]])) {
      newdata[[name]] <- as_numbers(newdata[[name]], name, ids)
    }
    newdata[[name]] <- with_unsettled_labels(newdata[[name]], frame$data[[name]])
  }
  variables <- blank_infinite(checked_variables(terms, newdata, ids), excused)
  if (!is.null(frame$measured)) {
    check_has_measured_precision(frame, newdata)
    variables <- with_measured_precision(variables, list(data = newdata, area = ids))
  }
  incomplete <- incomplete_rows(variables, ids, excused)
  variables <- apply_levels(variables, frame$levels, ids, incomplete)
  in_formula(stats::.checkMFClasses(
    attr(terms, "dataClasses"), variables[setdiff(names(variables), names(frame$levels))]
  ))
  variables
}

# The fit has settled whether a column holds numbers, and what its own values mean. The labels that
# still matter are those of missing values, and of codes that it has not met.
with_unsettled_labels <- function(values, fitted) {
  if (length(value_labels(values)) == 0) {
    return(values)
  }
  labels <- c(non_result_labels(values), special_labels(values))
  unsettled <- says(labels, missing_label) | !labels %in% fitted
  attr(values, "labels") <- if (any(unsettled)) labels[unsettled & !duplicated(labels)]
  values
}

# Whether an expression that served the fit means the same in `newdata`: it reads only columns that
# are there, and single values or smoothers from outside. A vector from outside has the fit's rows.
applies_to_newdata <- function(source, fitted, newdata) {
  columns <- intersect(c(all.vars(source), if (is.character(source)) source), names(fitted$data))
  one_row <- tryCatch(
    eval(source, fitted$data[1, , drop = FALSE], environment(fitted$terms)),
    error = function(error) NULL
  )
  all(columns %in% names(newdata)) && (length(one_row) == 1 || inherits(one_row, "areawise_gvf"))
}
