# The choices of estimate_areas(). docs/coverage.md has the simulations behind them.

# A share this near to none or to all is rare.
rare_share <- 0.1
# With fewer sampled areas, one more coefficient costs a mean or a common share more than it gains.
areas_for_size_term <- 75
# With fewer periods, their variance is hardly bounded.
periods_for_effect <- 5

# The `arguments` of fay_herriot_hb(), and the `reasons` for them.
route_model <- function(script, input, neighbours, further) {
  check_no_exposure(input)
  input <- as_share_of_population(input)
  likelihood <- route_likelihood(input)
  precision <- route_precision(script, input, likelihood)
  size <- size_term(script, input, likelihood)
  periods <- period_terms(input)
  formula <- input$formula
  formula[[2]] <- input$figure
  formula[[3]] <- sum_of(c(formula[[3]], size, periods$term))
  counted <- likelihood != "normal"
  arguments <- c(list(formula, script$table), precision$argument, list(
    area = input$area, link = switch(likelihood, binomial = "logit", Poisson = "log"),
    known = if (likelihood == "Poisson") "n_eff", per = route_per(input),
    prior = if (counted && has_units(input)) quote(prior_half_t(1, df = 4)),
    zero_variance = if (isTRUE(input$exact > 0) && !is.null(input$variance)) "exact",
    effects = route_effects(script, input, periods$effect, neighbours, further), time = input$time,
    error_correlation = input$error_correlation, population = input$population,
    totals = if (input$type == "count" && has_units(input)) TRUE
  ))
  list(
    arguments = Filter(Negate(is.null), arguments),
    reasons = route_reasons(input, likelihood, precision$reason, !is.null(size))
  )
}

route_effects <- function(script, input, of_periods, neighbours, further) {
  if (!is.null(neighbours)) {
    made <- inherits(neighbours, "areawise_effect")
    neighbours <- outside_value(script, "neighbours", neighbours)
    if (!made) neighbours <- call("effect_spatial", neighbours)
  }
  kinds <- vapply(check_effects(further), `[[`, character(1), "kind")
  # Two periods cannot tell a correlation over time from the areas' own effects.
  two <- sampled_periods(input) == 2 && !"time" %in% kinds
  single <- inherits(further, "areawise_effect")
  further <- outside_value(script, "effects", further)
  effects <- c(
    if (!is.null(input$group)) call("effect_group", input$group), of_periods, neighbours,
    if (two) quote(effect_time("independent")), if (single) further
  )
  ours <- if (length(effects) > 0) as.call(c(quote(list), effects))
  if (single || is.null(further)) ours else as.call(c(quote(c), ours, further))
}

sampled_periods <- function(input) length(unique(input$values$time[!is.na(input$values$figure)]))

check_no_exposure <- function(input) {
  if (input$type == "count" && has_units(input) && "offset" %in% all.names(input$formula[[3]])) {
    stop_areawise(
      "formula",
      "A count is modelled as a share of `population`, which an offset would count twice.",
      "Leave the offset out of the formula."
    )
  }
}

route_per <- function(input) if (input$type == "count") 1 else input[["per"]]

as_share_of_population <- function(input) {
  if (input$type != "count" || is.null(input$population) || isTRUE(input$of_means)) {
    return(input)
  }
  people <- input$population
  if (!all(is_positive(input$values$population))) {
    people <- call("replace", people, bquote(.(people) == 0), NA)
  }
  input$figure <- call("/", input$figure, people)
  input$values$figure <- input$values$figure / positive_variances(input$values$population)
  if (!is.null(input$variance)) input$variance <- call("/", input$variance, call("^", people, 2))
  input
}

route_likelihood <- function(input) {
  bounded <- has_units(input) && (input$yes_or_no %||% all(input$values$figure <= 1, na.rm = TRUE))
  switch(input$type,
    mean = "normal", rate = "Poisson", count = if (bounded) "binomial" else "Poisson", "binomial"
  )
}

varies <- function(sizes) {
  sizes <- sizes[is_positive(sizes)]
  length(sizes) > 1 && max(sizes) > 1.01 * min(sizes)
}

# Whether a column is, or is the log of, a multiple of these sizes, or all but.
are_alike <- function(column, sizes, correlation = 0.99) {
  if (!is.numeric(column) || length(column) != length(sizes)) {
    return(FALSE)
  }
  any(vapply(list(column, suppressWarnings(log(column))), function(values) {
    rows <- which(is.finite(values) & is_positive(sizes))
    isTRUE(abs(suppressWarnings(stats::cor(values[rows], log(sizes[rows])))) > correlation)
  }, logical(1)))
}

# An empty area gets no estimate, but must not stop the others.
log_population <- function(input) {
  people <- input$population
  if (!all(is_positive(input$values$population))) people <- call("pmax", people, 1, na.rm = TRUE)
  call("log", people)
}

is_rare <- function(input) {
  share <- mean(input$values$figure, na.rm = TRUE) / (input[["per"]] %||% 1)
  isTRUE(min(share, 1 - share) < rare_share)
}

size_term <- function(script, input, likelihood) {
  values <- input$values
  if (!varies(values$population)) {
    return(NULL)
  }
  data <- script_table(script)
  covariates <- data[intersect(all.vars(input$formula[[3]]), names(data))]
  if (any(vapply(covariates, are_alike, logical(1), values$population))) {
    return(NULL)
  }
  sampled <- !is.na(values$figure)
  rare <- likelihood == "Poisson" || likelihood == "binomial" && is_rare(input)
  areas <- length(unique((values$area %||% input$ids)[sampled]))
  spare <- areas - length(covariates) >= 12
  if (spare && (rare || areas >= areas_for_size_term)) log_population(input)
}

# What gives each period a level of its own: a `term` of the formula, or an `effect`.
period_terms <- function(input) {
  time <- input$time
  periods <- input$values$time
  sampled <- sampled_periods(input)
  if (sampled < 2) {
    return(NULL)
  }
  covariates <- input$formula[[3]]
  mentioned <- any(all.vars(time) %in% all.vars(covariates))
  few <- sampled < periods_for_effect
  if (!mentioned && (few || sampled == length(unique(periods)))) {
    list(term = call("factor", time))
  } else if (!few && !(mentioned && enters_as_levels(time, periods, covariates))) {
    list(effect = call("effect_group", time))
  }
}

enters_as_levels <- function(time, periods, covariates) {
  is.character(periods) || is.factor(periods) ||
    grepl(paste0("factor(", deparse1(time, backtick = TRUE)), deparse1(covariates), fixed = TRUE)
}

route_reasons <- function(input, likelihood, precision, has_size_term) {
  figures <- c(
    mean = "means", proportion = "proportions", percent = "percentages", count = "counts",
    rate = "rates"
  )
  of_counts <- if (input$type == "count" && has_units(input)) " of each count over its population"
  target <- if (is.null(input$population)) {
    paste(
      "Without `population`, the intervals are for underlying values, and too narrow for a very",
      "small area's own."
    )
  } else {
    paste0(
      "The estimates are for each area's own population, however small",
      if (has_size_term) ", whose log is a covariate because small areas often differ", "."
    )
  }
  c(
    sprintf(
      "The figures are %s, so the model%s is %s, with %s.", figures[[input$type]],
      of_counts %||% "", likelihood, precision
    ),
    target,
    if (isTRUE(input$exact > 0)) {
      sprintf("%s without sampling error.", count_of(input$exact, "figure is", "figures are"))
    }
  )
}
