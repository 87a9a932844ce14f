#' @rdname nested_error
#' @export
nested_error <- function(formula, data, census, area, ..., indicator = "mean", poverty_line = NULL,
                         transform = NULL, link = "identity", weights = NULL, cluster = NULL,
                         census_weights = NULL, size = NULL, unit = NULL,
                         method = c("bayes", "reml", "ml"), errors = c("residuals", "normal"),
                         shift = NULL, lambda = NULL, census_area = NULL, census_cluster = NULL,
                         cluster_size = NULL, prior = prior_flat_sd(), draws = 1000, seed = NULL,
                         threads = NULL) {
  check_dots_empty(...)
  check_choice(link, "link", "identity")
  settings <- list(
    indicators = check_indicators(indicator), method = check_choice(method, "method"),
    errors = check_choice(errors, "errors"), prior = check_unit_prior(prior),
    draws = check_count(draws, "draws", 100), threads = check_threads(threads),
    seed = core_seed(seed), seed_given = !is.null(seed)
  )
  transform <- check_transform(transform, shift, lambda, settings$indicators)
  census <- as_census(if (!missing(census)) census)
  columns <- rlang::enquos(
    area = area, weights = weights, cluster = cluster, unit = unit, census_weights = census_weights,
    size = size, poverty_line = poverty_line, census_area = census_area,
    census_cluster = census_cluster
  )
  data <- if (!missing(data)) data
  columns <- lapply(
    columns, settled_argument,
    c(names(census$data), if (is.list(data)) c(names(data), names(data[["variables"]])))
  )
  survey <- unit_survey(
    check_formula(formula, "For clusters within areas, give `cluster`."), data, census, columns,
    settings$prior
  )
  reading <- census_reading(columns, cluster_size, survey, census$data, settings$indicators)
  model <- unit_model(survey, transform, settings)
  tally <- tally_census(census, reading, model, settings$threads)
  survey$sizes <- survey_sizes(reading$census_weights, survey, census$data, tally$weights)
  if (has_poverty(settings$indicators) && is.null(reading$poverty_line)) {
    reading$poverty_line <- relative_line(survey)
  }
  found <- census_sums(tally, census, reading, model, settings)
  report_unmatched(found, model)
  if (has_poverty(settings$indicators)) warn_if_line_outside(found$lines, model$y)
  reading$line_key <- attr(found$lines, "key")
  direct <- unit_direct(survey, found, settings$indicators)
  fit <- new_fit(
    "areawise_unit", without_tables(match.call()), NULL,
    model = model, reading = detached_reading(reading, census$data), direct = direct$by_area,
    settings = settings, parameters = list(model_variance = model$variances[["area"]])
  )
  fit <- with_census_estimates(fit, found)
  fit$checks <- unit_checks(fit, survey, found, direct)
  warn_of_problems(fit$checks)
  fit
}

check_unit_prior <- function(prior) {
  if (!inherits(prior, "areawise_prior") || !identical(c(prior$rate, prior$tail), c(0, 0))) {
    stop_argument("prior", "`prior_flat_sd()` or `prior_flat_variance()`", prior)
  }
  prior
}

# do.call() leaves whole tables and columns in a call, and a fit must not keep a census.
without_tables <- function(call) {
  if (is.function(call[[1]])) call[[1]] <- quote(nested_error)
  for (name in intersect(c("data", "census", "census_weights", "size"), names(call))) {
    value <- call[[name]]
    if (!is.language(value) && is_whole_object(value)) call[[name]] <- as.symbol(name)
  }
  if (inherits(call$formula, "formula")) attributes(call$formula) <- NULL
  call
}
