# How estimate_areas() gives the precision to the fitter.

# How noisy a published variance is taken to be, when its sample size is unknown. A mean's follows
# its estimate, and so counts for less where the population can stand in.
published_df <- c(usual = 8, of_mean = 4)

# The fitter's `argument` of precision, as a named list, and the `reason` for it.
route_precision <- function(script, input, likelihood) {
  n <- input[["n"]]
  if (!is.null(input[["n_eff"]])) {
    source <- if (isTRUE(input$from_design)) "the design gives" else "were given"
    return(list(
      argument = list(n_eff = input$n_eff),
      reason = paste("the effective sample sizes that", source)
    ))
  }
  if (is.null(input$variance)) {
    sizes <- if (is.null(input$population)) n else bquote(.(n) / (1 - .(n) / .(input$population)))
    return(list(argument = list(n_eff = sizes), reason = "samples taken as simple random ones"))
  }
  name <- fresh_name(script, if (likelihood == "normal") "variances" else "sizes")
  run_step(script, name, smoothing_call(input, likelihood, script$table))
  if (likelihood == "normal") {
    reason <- "sampling variances drawn toward those of similar areas, since each alone is noisy"
    return(list(argument = list(vardir = name), reason = reason))
  }
  reason <- "smoothed effective sample sizes, since raw margins would favour low estimates"
  list(argument = list(n_eff = name), reason = reason)
}

smoothing_call <- function(input, likelihood, table) {
  by_design_effect <- likelihood == "binomial" && !is.null(input[["n"]])
  terms <- curve_terms(input, likelihood, by_design_effect)
  of_mean <- likelihood == "normal" && length(terms) > 0
  method <- if (by_design_effect) {
    list(n = input[["n"]])
  } else {
    list(df = input$df %||% published_df[[if (of_mean) "of_mean" else "usual"]], replace = "shrink")
  }
  figure <- switch(likelihood,
    binomial = list(proportion = input$figure), Poisson = list(rate = input$figure)
  )
  as.call(Filter(Negate(is.null), c(
    list(
      quote(smooth_variances), call("~", input$variance, sum_of(terms) %||% 1), table,
      area = input$area, time = input$time
    ),
    figure, per = input[["per"]], method, quantity = input$quantity,
    moe_level = if (input$quantity == "squared_moe") input$moe_level
  )))
}

# Only the areas with a usable variance can tell two measures of size apart.
curve_terms <- function(input, likelihood, by_design_effect) {
  n <- input[["n"]]
  sizes <- input$values[["n"]][input$values$usable]
  people <- input$values$population[input$values$usable]
  by_sample <- if (varies(sizes)) {
    call("log", n)
  } else if (!by_design_effect && varies(input$values[["n"]])) {
    if (likelihood == "normal") bquote(offset(-log(.(n)))) else bquote(offset(log(.(n))))
  }
  c(
    by_sample,
    if (!by_design_effect && varies(people) && !are_alike(sizes, people, 0.95)) {
      log_population(input)
    },
    # A count is then the only measure of its area's size.
    if (!has_units(input) && is.null(n)) call("log1p", call("pmax", input$figure, 0, na.rm = TRUE))
  )
}
