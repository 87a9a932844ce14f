# The argument `population`. A frame has each row's, NA where it is missing or zero, and the
# expression that gave it. For a count, the frame's `size` is then that of a simple sample.

with_population <- function(frame, quosure, data) {
  column <- resolve_column(quosure, data, "population", frame$area, recycle = TRUE)
  if (is.null(column)) {
    return(frame)
  }
  frame$population <- checked_population(column, data, frame$area)
  if (anyNA(frame$population)) frame$uninhabited <- which(column$values == 0)
  replace(frame, "source_of_population", list(column$source))
}

checked_population <- function(column, data, ids) {
  values <- column_numbers(column, data, "population", ids)
  check_not_negative(values, "population", ids)
  lacking <- which(is.na(values) | values == 0)
  if (length(lacking) > 0) {
    report <- if (length(lacking) == length(ids)) stop_areas else warn_areas
    report(
      "missing_population", "`population` is missing or zero in %s: no estimate there.",
      ids[lacking], "An area without units has no mean. Fill in the others' numbers."
    )
  }
  replace(values, lacking, NA)
}

empty_rows <- function(frame) which(is.na(frame$population))

# Whether the data have the columns that direct_estimates() gives.
is_survey_table <- function(data) {
  numbers <- c("variance", "n", "n_eff", "weight")
  all(c(numbers, "flag") %in% names(data)) &&
    all(vapply(.subset(data, numbers), is.numeric, logical(1))) && "ok" %in% data$flag
}

# Adds the rows that are a `census`. A count's sizes become those of simple samples, with each
# `size_ratio` to the size that it was given.
with_finite_precision <- function(precision, direct, response, frame, zero_variance) {
  population <- frame$population
  if (is.null(population)) {
    return(precision)
  }
  given <- precision$n_eff %||% precision$smoothed$n_eff
  census <- census_rows(precision, direct, response, frame, zero_variance)
  check_sizes_suit_population(given, census, response, frame)
  precision <- with_capped_sizes(precision, population)
  precision$census <- census
  if (!is_count_model(response)) {
    precision$se[census] <- 0
    if (!is.null(precision$n_eff)) precision$n_eff[census] <- Inf
    if (!is.null(precision$smoothed$n_eff)) precision$smoothed$n_eff[census] <- Inf
    return(precision)
  }
  size <- precision$n_eff %||% precision$smoothed$n_eff
  simple <- simple_sizes(size, population, response)
  if (!is.null(precision$smoothed) && is_survey_table(frame$data)) {
    simple <- pmin(simple, replace(frame$data$n, frame$data$n == 0, Inf))
  }
  simple[census] <- population[census]
  simple[is.na(population)] <- size[is.na(population)]
  precision$se[census] <- NA
  precision$size_ratio <- replace(simple / size, which(census | simple == population), 0)
  if (is.null(precision$n_eff)) precision$smoothed$n_eff <- simple else precision$n_eff <- simple
  precision
}

# `n_eff` measures the error about the finite share, which a simple sample of n* has when drawn
# without replacement.
simple_sizes <- function(size, population, response) {
  population / (1 + (population - !is_poisson(response)) / size)
}

census_rows <- function(precision, direct, response, frame, zero_variance) {
  # A count of none or of all has an estimated variance of zero in any sample.
  at_end <- is_count_model(response) & unit_variance(direct, response) %in% 0
  census <- zero_variance == "exact" & precision$se %in% 0 & !at_end
  if (!is.null(precision$n_eff)) census <- census | precision$n_eff >= boundless_size
  flags <- frame$data[["flag"]]
  if (is.character(flags) || is.factor(flags)) census <- census | flags == "census"
  census %in% TRUE & !is.na(direct + frame$population)
}

# A smoother's curve knows nothing of an area's limit.
with_capped_sizes <- function(precision, population) {
  size <- precision$smoothed$n_eff
  if (!is.null(size)) {
    excess <- pmax(size / population, 1, na.rm = TRUE)
    precision$se <- precision$se * sqrt(excess)
    precision$smoothed$n_eff <- size / excess
    if (precision$form == "n_eff") precision$n_eff <- size / excess
  }
  precision
}

check_counts_units <- function(faulty, problem) {
  if (length(faulty) > 0) {
    stop_areas(
      "population", problem, faulty,
      "Give the number of units themselves, not of thousands or of clusters, nor a share."
    )
  }
}

check_has_whole_units <- function(population, response, ids) {
  if (is_count_model(response) && !is_poisson(response)) {
    check_counts_units(ids[which(population < 1)], "`population` is below 1 in %s.")
  }
}

check_sizes_suit_population <- function(size, census, response, frame) {
  population <- frame$population
  check_has_whole_units(population, response, frame$area)
  if (is_survey_table(frame$data)) {
    short <- frame$area[which(frame$data$n > population * (1 + 1e-8))]
    return(check_counts_units(short, "`population` is below the sample's `n` in %s."))
  }
  size <- as.double(size)
  known <- which(!census & !is.na(size + population))
  ratio <- size[known] / population[known]
  whole <- known[ratio == 1 & (all(is_whole(size[known])) | mean(ratio == 1) > 0.5)]
  if (length(whole) > 0) {
    warn_areas(
      "population", "`n_eff` equals `population` in %s, which is not taken as a census.",
      frame$area[whole],
      c(
        "For an area that was taken whole, give `n_eff = Inf`.",
        "If all were, and you want the underlying rates, leave `population` out."
      )
    )
  } else if (isTRUE(mean(ratio > 1) > 0.5)) {
    warn_areawise(
      "population", "`n_eff` exceeds `population` in most areas, as if most units were sampled.",
      c(
        "Give the number of units themselves, not of thousands or of clusters.",
        "If the figures are all but controlled, as the ACS's ages are, leave `population` out."
      )
    )
  }
}

# Fitted rows keep their population, as they keep their direct estimates.
new_population <- function(new, fitted) {
  source <- fitted$source_of_population
  kept <- fitted$population[new$position]
  if (!applies_to_newdata(source, fitted, new$data)) {
    if (anyNA(new$position)) {
      stop_areawise(
        "newdata", "`newdata` has new rows, but not their `population`.",
        "Give it as a column, in the fit's data and in `newdata`."
      )
    }
    return(kept)
  }
  quosure <- rlang::new_quosure(source, environment(fitted$terms))
  column <- resolve_column(quosure, new$data, "population", new$area, recycle = TRUE)
  values <- checked_population(column, new$data, new$area)
  check_has_whole_units(values, fitted$response, new$area)
  changed <- which(abs(values / kept - 1) > 1e-8 & new$sampled)
  if (length(changed) > 0) {
    warn_areas(
      "ignored_argument", "`newdata` has another `population` for the sampled %s.",
      new$area[changed], "The fit's is kept. Fit again to change it."
    )
  }
  replace(values, changed, kept[changed])
}
