#' @rdname nested_error
#' @export
nested_error <- function(formula, data, census, area, ..., indicator = "mean", poverty_line = NULL,
                         transform = NULL, link = "identity", effects = NULL, weights = NULL,
                         cluster = NULL, census_weights = NULL, size = NULL, unit = NULL,
                         method = c("bayes", "reml", "ml"), errors = c("residuals", "normal"),
                         shift = NULL, lambda = NULL, census_area = NULL, census_cluster = NULL,
                         cluster_size = NULL, prior = prior_flat_sd(), draws = 1000, seed = NULL,
                         threads = NULL) {
  check_dots_empty(...)
  settings <- list(
    link = check_choice(link, "link", c("identity", "logit")),
    indicators = check_indicators(indicator), method = check_choice(method, "method"),
    errors = check_choice(errors, "errors"), prior = check_unit_prior(prior),
    draws = check_count(draws, "draws", 100), threads = check_threads(threads),
    seed = core_seed(seed), seed_given = !is.null(seed)
  )
  if (settings$link == "logit") {
    settings <- logit_options(settings, list(transform = transform, shift = shift, lambda = lambda))
  } else {
    transform <- check_transform(transform, shift, lambda, settings$indicators)
  }
  effects <- check_unit_effects(effects, settings$link)
  formula <- check_formula(formula, bar_term_remedies[[settings$link]])
  data <- if (!missing(data)) data
  census <- as_census(if (!missing(census)) census)
  known <- c(names(census$data), if (is.list(data)) c(names(data), names(data[["variables"]])))
  columns <- rlang::enquos(
    area = area, weights = weights, cluster = cluster, unit = unit, census_weights = census_weights,
    size = size, poverty_line = poverty_line, census_area = census_area,
    census_cluster = census_cluster
  )
  columns <- lapply(lapply(columns, without_pronoun), settled_argument, known)
  effects <- crossed_factors(effects, known)
  survey <- unit_survey(formula, data, census, columns, grouping_sources(effects), settings)
  reading <- census_reading(columns, cluster_size, survey, census$data, settings$indicators)
  model <- switch(settings$link,
    identity = unit_model(survey, transform, settings),
    logit = logit_model(survey, effects, settings)
  )
  unit_fit(without_tables(match.call()), model, survey, census, reading, settings)
}

bar_term_remedies <- c(
  identity = "For clusters within areas, give `cluster`.",
  logit = "For clusters within areas, give `cluster`; for others, `effects = effect_group(group)`."
)

# Applies a model to its census, and checks the result against the survey.
unit_fit <- function(call, model, survey, census, reading, settings) {
  tally <- tally_census(census, reading, model, settings$threads)
  survey$sizes <- survey_sizes(reading$census_weights, survey, census$data, tally$weights)
  if (has_poverty(settings$indicators) && is.null(reading$poverty_line)) {
    reading$poverty_line <- relative_line(survey)
  }
  found <- census_sums(tally, census, reading, model, settings)
  if (is_of_subgroup(found, survey)) found$areas$holds_sample[] <- FALSE
  report_unmatched(found, model)
  if (has_poverty(settings$indicators)) warn_if_line_outside(found$lines, model$y)
  reading$line_key <- attr(found$lines, "key")
  direct <- unit_direct(survey, found, settings$indicators)
  fit <- new_fit(
    c(if (is_logit(model)) "areawise_logit", "areawise_unit"), call, NULL,
    model = model, reading = detached_reading(reading, census$data), direct = direct$by_area,
    settings = settings, parameters = list(model_variance = model$variances[["area"]])
  )
  fit$census <- area_signatures(found, model)
  clear_garbage(tally$rows)
  fit <- with_census_estimates(fit, found)
  clear_garbage(tally$rows)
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
