# How a census is to be read: a quosure for each of `area`, `cluster`, `unit`, `census_weights`,
# `size` and `poverty_line` that applies, and whether the clusters are `linked` to the survey's.

census_reading <- function(columns, cluster_size, survey, census, indicators) {
  given <- Filter(
    function(quosure) is_given(quosure) && !isFALSE(rlang::quo_get_expr(quosure)), columns
  )
  reading <- list(
    area = given$census_area %||% in_census(survey$sources$area, "area", census),
    unit = if (!is.null(survey$all$unit)) in_census(survey$sources$unit, "unit", census),
    census_weights = given$census_weights, size = given$size, poverty_line = given$poverty_line
  )
  if (!is.null(reading$unit) && !is.null(reading$size)) {
    stop_areawise(
      "combination", "`unit` needs a census of single units, but `size` makes its rows cells.",
      "For the number of people in a household, give `census_weights`."
    )
  }
  if (!has_poverty(indicators) && !is.null(reading$poverty_line)) {
    warn_ignored("poverty_line", "without a poverty indicator, such as \"poverty_rate\"")
    reading$poverty_line <- NULL
  }
  c(reading, cluster_reading(given$census_cluster, cluster_size, survey, census))
}

# As resolve_column(), without the values, which a census need not have at hand.
census_column <- function(quosure, census, name) {
  quosure <- follow_argument(quosure, census, name)
  source <- rlang::quo_squash(quosure)
  value <- if (!any(all.vars(source) %in% names(census))) rlang::eval_tidy(quosure, census)
  list(source = if (rlang::is_string(value)) as.symbol(value) else source)
}

has_columns_of <- function(source, data, other) {
  !is.null(source) && all(intersect(all.vars(source), names(other)) %in% names(data))
}

in_census <- function(source, name, census) {
  variables <- all.vars(source)
  if (!any(variables %in% names(census))) {
    stop_areawise(
      "census",
      if (is.null(source)) {
        sprintf("`%s` is not a column of `data`, so it cannot be found in the census.", name)
      } else {
        sprintf("The census lacks the column %s, for `%s`.", list_names(variables[1]), name)
      },
      paste0(
        "Give it the same name in both tables",
        if (name == "area") ", or name the census's column in `census_area`", "."
      )
    )
  }
  source
}

cluster_reading <- function(own, size, survey, census) {
  if (!is.null(size)) size <- check_number(size, "cluster_size", "at least 1", function(x) x >= 1)
  nesting <- survey$nesting
  if (!has_clusters(nesting)) {
    if (!is.null(own)) warn_ignored("census_cluster", "without clusters in the survey")
    if (!is.null(size)) warn_ignored("cluster_size", "without clusters in the survey")
    return(NULL)
  }
  if (!is.null(own)) {
    if (!is.null(size)) warn_ignored("cluster_size", "beside `census_cluster`")
    return(list(cluster = own, linked = FALSE))
  }
  if (is.null(size) && has_columns_of(survey$sources$cluster, census, survey$data)) {
    return(list(cluster = survey$sources$cluster, linked = TRUE))
  }
  if (is.null(size)) {
    size <- max(tabulate(nesting$cluster))
    warn_areawise(
      "cluster_size",
      sprintf(
        paste(
          "The census does not name its clusters, so each is taken to have %s, as the largest in",
          "the sample does."
        ),
        count_of(size, "unit")
      ),
      c(
        "If they are larger, the intervals of small areas are too narrow.",
        "Give the census's own clusters as `census_cluster`, or their usual size as `cluster_size`."
      )
    )
  }
  list(cluster_size = size, linked = FALSE)
}

# The survey's own values of `census_weights`, such as household sizes: 1 without any, and NULL if
# it lacks them. `range` is theirs in the census.
survey_sizes <- function(quosure, survey, census, range) {
  if (!is_uneven(range)) {
    return(rep(1, nrow(survey$data)))
  }
  column <- census_column(quosure, census, "census_weights")
  source <- reusable_source(column, quosure, census, "census_weights")
  if (!has_columns_of(source, survey$data, census)) {
    inform_areawise(
      "census_weights",
      "The survey lacks `census_weights`, so its direct estimates go without them.",
      "They cannot check the model, or serve as its benchmark. Add that column to `data`."
    )
    return(NULL)
  }
  records <- record_ids(nrow(survey$data))
  sizes <- resolve_numbers(source, survey$data, "census_weights", records)
  check_not_negative(sizes, "census_weights", records)
  lacking <- intersect(which(is.na(sizes)), survey$answered)
  if (length(lacking) > 0) {
    warn_areas(
      "incomplete_records",
      "`census_weights` is missing in %s of `data`: the direct estimates use its mean there.",
      records[lacking]
    )
  }
  known <- setdiff(survey$answered, lacking)
  # A census that is itself a sample may name its weights as the survey does.
  if (length(known) == 0 || !any(sizes[known] > 0)) {
    NULL
  } else if (isTRUE(is_uneven(sizes[known] / survey$all$weight[known]))) {
    replace(sizes, is.na(sizes), mean(sizes[known]))
  } else {
    rep(1, length(sizes))
  }
}

relative_line <- function(survey) {
  rows <- survey$answered
  records <- list(
    area = factor(rep(1, length(rows))), y = survey$all$y[rows], weight = survey$all$weight[rows],
    size = survey$sizes[rows]
  )
  line <- 0.6 * area_quantiles(records)(0.5)
  inform_areawise(
    "poverty_line",
    sprintf("The poverty line is %s, 60%% of the survey's median.", format_number(line, 7)),
    "It is taken as known. To choose another, give `poverty_line`."
  )
  rlang::new_quosure(line, emptyenv())
}

# What a fit keeps, to read another census. A vector from outside belonged to this one.
detached_reading <- function(reading, census) {
  quoted <- vapply(reading, rlang::is_quosure, TRUE)
  reading[quoted] <- Map(detached_argument, reading[quoted], names(reading)[quoted], list(census))
  reading
}

detached_argument <- function(quosure, name, census) {
  quosure <- follow_argument(quosure, census, name)
  source <- rlang::quo_squash(quosure)
  if (any(all.vars(source) %in% names(census)) && !has_extraction(source)) {
    scope <- detached_scope(source, rlang::quo_get_env(quosure), names(census))
    return(rlang::new_quosure(source, scope))
  }
  value <- tryCatch(rlang::eval_tidy(quosure, census), error = function(error) c(NA, NA))
  by_name <- name == "poverty_line" && !is.null(names(value))
  if (length(value) <= 1 || by_name) rlang::new_quosure(value, emptyenv()) else NA
}

check_reusable <- function(reading) {
  lost <- names(Filter(function(quosure) identical(quosure, NA), reading))
  if (length(lost) > 0) {
    stop_areawise(
      "newdata",
      sprintf(
        "The fit's `%s` was not a column of its census, so it does not apply to `newdata`.", lost[1]
      ),
      "Put it in a column of both, and fit again."
    )
  }
}
