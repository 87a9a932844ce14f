# The checked records of a unit-level model.
#   data, design     the whole table, and the survey design if there was one
#   all              `y`, `area`, `weight`, `cluster`, `unit` and `groups` of every row
#   answered         the rows with an outcome, an area and a weight: those of the direct estimates
#   rows             those that have their covariates too: the model's
#   regression       the `terms`, `levels`, `variables`, `x`, `offset` and `basis` of those rows
#   basis_x          the design in that basis
#   nesting          their areas and clusters: see nesting_of()
#   sources          the expressions that found the ids, to find them in the census too
unit_survey <- function(formula, data, census, columns, groupings, settings) {
  design <- survey_design_of(data, formula, c(columns, groupings))
  given <- if (is.null(design)) data else design$variables
  data <- if (is.null(design)) as_plain_data(data) else design_data(design)
  records <- record_ids(nrow(data))
  if (!is.null(measured_formula(formula))) {
    stop_areawise("formula", "`measured()` is for area-level models.", "Give the covariate itself.")
  }
  ids <- Map(
    survey_ids, columns[c("area", "cluster", "unit")], c("area", "cluster", "unit"), list(data)
  )
  if (is.null(ids$area)) stop_argument("area", "the column of area ids", NULL)
  used <- c(all.vars(formula[[3]]), unlist(lapply(groupings, all.vars)))
  data <- with_area_covariates(data, used, ids$area, census, columns$census_area)
  outside <- outside_design(design)
  for (name in if (any(outside)) intersect(all.vars(formula), names(data))) {
    data[[name]][outside] <- NA
  }
  variables <- checked_variables(formula, data, records)
  outcome <- if (settings$link == "logit") binary_outcome else unit_outcome
  all <- c(lapply(ids, `[[`, "values"), list(
    y = outcome(variables, records), weight = survey_weights(columns$weights, data, design),
    groups = lapply(groupings, grouping_values, data)
  ))
  kept <- complete_records(all, variables, outside)
  survey <- c(kept, list(
    data = data, design = design, all = all, own_weights = is_given(columns$weights),
    label = variable_label(formula[[2]], given),
    sources = c(lapply(ids, `[[`, "source"), effects = groupings),
    regression = unit_regression(variables, data, kept$rows)
  ))
  survey$basis_x <- basis_rows(survey$regression)
  survey <- with_nesting(survey, chooses_clusters = !is.null(design) && !is_given(columns$cluster))
  check_enough_groups(survey, settings$prior)
  survey
}

survey_design_of <- function(data, formula, columns) {
  if (is.data.frame(data) && !inherits(data, "tbl_svy")) {
    return(NULL)
  }
  if (!inherits(data, c(known_designs, "tbl_lazy_svy", "svyimputationList"))) {
    stop_argument("data", "a data frame with one row per sampled unit, or a survey design", data)
  }
  check_installed("survey", "for a survey design")
  check_design(data)
  sources <- lapply(Filter(is_given, columns), rlang::quo_squash)
  plain_design(data, c(all.vars(formula), unlist(lapply(sources, function(source) {
    c(all.vars(source), if (rlang::is_string(source)) source)
  }))))
}

# `cluster = FALSE` sets a design's clusters aside.
survey_ids <- function(quosure, name, data) {
  if (!is_given(quosure) || isFALSE(rlang::quo_get_expr(quosure))) {
    return(NULL)
  }
  column <- resolve_column(quosure, data, name)
  if (is.null(column)) {
    return(NULL)
  }
  values <- column$values
  if (is.character(values) || is.factor(values)) values[values %in% ""] <- NA
  list(values = values, source = reusable_source(column, quosure, data, name))
}

# A quosure that means the same in another table with these columns, or NULL.
reusable_source <- function(column, quosure, data, name) {
  source <- column$source
  if (any(all.vars(source) %in% names(data)) && !has_extraction(source)) {
    scope <- rlang::quo_get_env(follow_argument(quosure, data, name))
    rlang::new_quosure(source, if (is.symbol(source)) baseenv() else scope)
  }
}

# In `survey$region`, the name of a column is not that of the table in hand.
has_extraction <- function(source) any(c("$", "[[") %in% all.names(source))

unit_outcome <- function(variables, records) {
  if (is.logical(variables[[1]])) variables[[1]] <- as.double(variables[[1]])
  direct_estimate_column(variables, records)
}

# A subset of a design may keep the other records, with a weight of zero.
outside_design <- function(design) if (is.null(design)) FALSE else design_weights(design) == 0

survey_weights <- function(quosure, data, design) {
  records <- record_ids(nrow(data))
  weight <- resolve_numbers(quosure, data, "weights", records)
  if (is.null(weight) && !is.null(design) && any(design_weights(design) < 0)) {
    stop_areas(
      "negative", "The design's weights are negative in %s, which a model cannot use.",
      records[design_weights(design) < 0],
      "Calibrate it with `calfun = \"raking\"`, or with `bounds`."
    )
  }
  weight <- weight %||% if (is.null(design)) rep(1, nrow(data)) else design_weights(design)
  check_not_negative(weight, "weights", records)
  weight
}

complete_records <- function(all, variables, outside) {
  covariates <- c(unclass(variables)[-1], all$groups)
  covariates <- covariates[!duplicated(names(covariates))]
  records <- record_ids(length(all$y))
  for (name in names(Filter(is.double, covariates))) {
    check_finite(unclass(covariates[[name]]), name, records)
  }
  needed <- list(all$y, area = all$area, weights = replace(all$weight, all$weight %in% 0, NA))
  names(needed)[1] <- names(variables)[1]
  needed$cluster <- all$cluster
  lacking <- lapply(Filter(anyNA, c(needed, covariates)), function(values) {
    !stats::complete.cases(values) & !outside
  })
  lacking <- Filter(any, lacking)
  answered <- stats::complete.cases(needed) & !outside
  lost <- Reduce(`|`, lacking, FALSE)
  if (!any(answered & !lost)) stop_areawise("no_areas", "No record of `data` is complete.")
  if (any(lost)) {
    counts <- paste(
      encodeString(names(lacking), quote = "`"), "in", format_count(vapply(lacking, sum, 0))
    )
    warn_areas(
      "incomplete_records",
      sprintf(
        "The model leaves out %%s of `data`. Missing%s: %s.",
        if (is.null(lacking$weights)) "" else ", or a weight of zero", literal(toString(counts))
      ),
      records[which(lost)],
      "If they differ from the rest, the estimates are biased: fill them in, or drop the covariate."
    )
  }
  list(answered = which(answered), rows = which(answered & !lost))
}
