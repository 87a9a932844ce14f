# What can be wrong with a census as input.

# One row for each area can only be its means, which serve only a linear mean of linear terms.
check_area_means <- function(rows, ids, has_sizes, model, indicators) {
  if (rows > length(if (has_sizes) ids$area else ids$area_ids)) {
    return(invisible())
  }
  if (!has_sizes) {
    stop_areawise(
      "census", "The census has one row for each area.",
      "If these are the areas' means, give their numbers of units as `size`."
    )
  }
  varying <- varying_terms(model, of_clusters = has_clusters(ids) && rows > length(ids$area_ids))
  if (length(varying) > 0 && !all(is_linear(indicators, model$transform))) {
    stop_areawise(
      "census", "Means of the covariates give only the mean of an outcome without a transform.",
      "Give a census of units, or of cells whose units have the same covariates."
    )
  }
  check_terms_average(varying, model$regression$terms)
}

check_terms_average <- function(varying, terms) {
  variables <- as.list(attr(terms, "variables"))[-1]
  numeric <- variables[attr(terms, "dataClasses") == "numeric"]
  plain <- vapply(Filter(is.symbol, numeric), deparse1, "", backtick = TRUE)
  offsets <- Filter(function(offset) is.call(offset[[2]]), variables[attr(terms, "offset")])
  varying <- c(varying, vapply(offsets, deparse1, ""))
  if (!all(varying %in% plain)) {
    stop_areawise(
      "census",
      sprintf(
        "The mean of %s does not follow from the means of its columns.",
        list_names(setdiff(varying, plain))
      ),
      paste(
        "Make it a numeric column of the survey, or one of 0 and 1 for each level, and give that",
        "column's mean."
      )
    )
  }
}

# The number of units sets how far an area's own figure can stray by chance.
check_sizes_count <- function(units, tally) {
  units <- units[units > 0]
  adds_to <- function(total) all(abs(units / total - 1) < 0.03) || round(sum(units), 1) == total
  fractional <- !all(is_whole(tally$cells$w))
  # A few areas may well have about 100 units each, and simulated ones exactly that.
  percentages <- length(units) >= 5 && adds_to(100) && (fractional || is_uneven(units))
  if (tally$rows > length(units) && (percentages || fractional && adds_to(1))) {
    stop_areawise(
      "size", "`size` holds shares or percentages, but must count units.",
      "Multiply it by the population."
    )
  }
}

# The labels of the terms that vary within the survey's areas, or its clusters.
varying_terms <- function(model, of_clusters = FALSE) {
  regression <- model$regression
  columns <- regression$varies[, if (of_clusters) "cluster" else "area"]
  attr(regression$terms, "term.labels")[unique(attr(regression$x, "assign")[columns])]
}

# In widths of the survey's range of the regression, from its mean.
extrapolation_limits <- c(warning = 2, error = 20)

extrapolation_width <- function(model) max(diff(range(model$errors$eta)), 2 * model$sigma)

check_extrapolation <- function(tally, model) {
  reach <- tally$furthest$distance / extrapolation_width(model)
  if (reach <= extrapolation_limits[["warning"]]) {
    return(invisible())
  }
  row <- tally$furthest$row
  ranges <- model$regression$ranges
  values <- tally$furthest$values
  beyond <- mapply(function(value, ends) abs(value - mean(ends)) / diff(ends), values, ranges)
  worst <- which.max(unlist(beyond))
  cause <- sprintf(
    ": %s is %s there, and from %s to %s in the survey", list_names(names(worst)),
    format_number(values[worst]),
    format_number(unlist(ranges[worst])[1]), format_number(unlist(ranges[worst])[2])
  )
  limit <- extrapolation_limits[["warning"]] * extrapolation_width(model)
  far <- abs(cell_moments(tally$cells, model)$eta) > 0.9 * limit
  areas <- unique(record_areas(tally$ids)[tally$cells$group[far]])
  place <- if (is.null(row)) "one row" else paste("row", format_count(row))
  report <- if (reach > extrapolation_limits[["error"]]) stop_areas else warn_areas
  report(
    "wild_value",
    paste0(
      "The census has covariates far beyond the survey's in %s. ",
      literal(sprintf("The furthest is %s%s.", place, paste(cause, collapse = "")))
    ),
    tally$ids$area_ids[areas],
    paste(
      "Look for a missing-value code or other units. If the value is true, cap it with `pmin()` or",
      "`pmax()` in the formula."
    )
  )
}

warn_if_census_incomplete <- function(lost, complete, lacking, ids) {
  if (any(lost > 0)) {
    share <- lost / (lost + complete)
    warn_areas(
      "missing_covariate",
      sprintf(
        "%s is missing or infinite in %s of the census, in %%s.",
        literal(list_names(names(which(lacking[-length(lacking)] > 0)))),
        count_of(lacking[[length(lacking)]], "row")
      ),
      ids$area_ids[order(-share)[seq_len(sum(lost > 0))]],
      c(
        sprintf(
          "The estimates are of the other rows. The first of these areas loses %s%%.",
          format_number(100 * max(share), 2)
        ),
        "Fill in the covariate, or drop it from the formula."
      )
    )
  }
  empty <- complete + lost == 0
  if (any(empty)) {
    warn_areas(
      "empty_areas", "The census has no one in %s: no estimate there.", ids$area_ids[empty]
    )
  }
}

# The census must keep any linear relation that made the survey's columns collinear.
check_estimable <- function(means, basis, ids) {
  rows <- which(is.finite(rowSums(means)))
  broken <- suppressWarnings(inestimable_rows(means, basis, rows, ids), "areawise_warning")
  if (length(broken) > 0) {
    stop_areas(
      "inestimable", "The census has combinations of covariates that the survey lacks, in %s.",
      ids[broken],
      "Remove the collinear terms from the formula, or merge their levels."
    )
  }
}

# What one of the survey and the census has, and the other lacks.
report_unmatched <- function(found, model) {
  surveyed <- model$nesting$area_ids
  absent <- surveyed[!seq_along(surveyed) %in% found$sampled]
  if (length(absent) == length(surveyed)) {
    stop_areawise(
      "unmatched_areas", "No area of the survey is in the census.",
      sprintf(
        "The survey has ids like %s, and the census like %s.", list_values(surveyed[1]),
        list_values(found$ids[1])
      )
    )
  }
  if (length(absent) > 0) report_absent_areas(absent, found$ids[is.na(found$sampled)])
  crowded <- found$table$sample_size > found$units & found$units > 0
  if (any(crowded)) {
    warn_areas(
      "small_census", "The survey has more records than the census has units in %s.",
      found$ids[crowded],
      paste(
        "The estimates are for the census's units alone.",
        if (found$has_sizes) {
          "`size` must count single units, not thousands."
        } else {
          "If its rows stand for several, give `size`."
        }
      )
    )
  }
  # A census of some of the areas may well lack a level of theirs.
  unseen <- names(found$unseen)
  if (length(absent) > 0) unseen <- intersect(unseen, gsub("`", "", varying_terms(model)))
  for (name in unseen) {
    warn_areawise(
      "unseen_level",
      sprintf(
        "The survey has the level %s of %s, which the census lacks.",
        list_values(found$unseen[[name]]), list_names(name)
      ),
      "If the census counts those units under another level, merge the two in the survey."
    )
  }
}

report_absent_areas <- function(absent, unsampled) {
  problem <- "The census lacks the sampled %s: in the model, but without an estimate."
  if (length(unsampled) == 0) {
    return(inform_areawise("unmatched_areas", sprintf(problem, name_areas(absent))))
  }
  warn_areas(
    "unmatched_areas", problem, absent,
    sprintf("The survey lacks %s. If any are the same, give them one id.", name_areas(unsampled))
  )
}
