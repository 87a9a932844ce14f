#' Estimate every area, in one call
#'
#' Say what the figures are and how precise they are, or give a survey design. This makes the direct
#' estimates, smooths their variances, and fits the model that suits that kind of figure. Zeros,
#' controlled margins and unsampled areas need no further argument.
#'
#' `print(fit)` says what was chosen and why. `print(fit, calls = TRUE)` shows the calls of
#' [direct_estimates()], [smooth_variances()] and [fay_herriot_hb()] that it made. They give the
#' same numbers, and are the place to start if you want another model.
#'
#' # The model
#'
#' The choice depends on the kind of input, never on how well a model fits.
#'
#' | `type` | The figures are | Model |
#' |---|---|---|
#' | `"mean"` | Means or medians | Normal |
#' | `"proportion"`, `"percent"` | Shares, from 0 to 1 or to 100 | Binomial |
#' | `"rate"` | Events per `per` units | Poisson |
#' | `"count"` | Numbers of people or events | That of the share or rate, times `population` |
#'
#' * With `population`, the intervals are for the units that are there, however few. Give it if you
#'   can. Without it a count has a Poisson model, and needs a measure of size in the formula.
#' * The log of the population joins the formula if a share is below 10% or above 90% overall, if
#'   the model is Poisson, or if 75 or more areas are sampled. With fewer areas it cost more than it
#'   gained. It is not added if the formula has the population in some form already.
#' * Shares and rates have `prior_half_t(1, df = 4)`, which steadies rare ones.
#' * With `time`, each period gets a level: `factor(time)` or, if the formula has a trend or a
#'   period has no sample, a group effect. That needs five sampled periods. With fewer, a period
#'   without a sample has no estimates, unless the formula has a trend.
#'
#' # The precision
#'
#' Give one of `se`, `moe`, `cv` and `vardir`, with the sample sizes `n` if you have them. A share
#' or rate may have `n_eff` instead, or `n` alone if its samples are simple random ones. For a
#' complete register of events, give the people at risk as `n`, and no `population`.
#'
#' Variances are drawn toward a curve in the logs of `n` and `population`. Without `n` each is taken
#' to have 8 degrees of freedom, or 4 for means with a `population`. Shares and rates get effective
#' sample sizes in the same way, since their variances follow their estimates. A share with `n` gets
#' a design effect instead, but a rare one from a design keeps its own `n_eff`.
#'
#' A margin of -555555555 marks a controlled estimate, which is kept as it is. So does a precision
#' of zero, unless it belongs to a share of none or of all, or `n` shows that the area was only
#' sampled. A missing precision is filled in from the curve, with a warning unless there is an `n`.
#'
#' @inheritParams fay_herriot
#' @param formula A formula, `figure ~ covariates`. With a design, the left-hand side is a variable
#'   of its records, which for a share is 0 or 1.
#' @param data A data frame with one row per area, or per area and period; or a survey design, as in
#'   [direct_estimates()].
#' @param area The column of ids. With a design, it is in both the records and `covariates`.
#' @param type A string: `"mean"`, `"proportion"`, `"percent"`, `"count"` or `"rate"`.
#' @param population A numeric column: each area's number of units, such as the people of whom a
#'   share is poor.
#' @param ... For [fay_herriot_hb()]: further `effects`, and `prior`, `effects_df`, `errors_df`,
#'   `error_correlation`, `unit_variance`, `zero_variance`, `chains`, `iter`, `warmup` and
#'   `threads`.
#' @param se,moe,cv,vardir Numeric columns: standard errors, margins of error, CVs (as fractions) or
#'   variances.
#' @param n,n_eff Numeric columns: the sample sizes, and the effective ones.
#' @param covariates With a design, a data frame of all the areas, sampled or not. It has the
#'   covariates, and any `population`, `group` and `time`.
#' @param group A column of larger areas, such as states, whose areas borrow from each other.
#' @param neighbours A map, or the neighbours in any form that [effect_spatial()] takes.
#' @param time A column of periods, so that areas borrow from their past.
#' @param per A number: the unit of a rate or proportion, such as 100000.
#' @return The fit of [fay_herriot_hb()]. Go on with [diagnose()],
#'   [predict()][predict.areawise_fit], [write_areas()] or [area_report()].
#' @examples
#' fit <- estimate_areas(
#'   awards ~ elementary, ca_schools,
#'   area = county, type = "proportion", population = schools, se = awards_se, n = n, seed = 1
#' )
#' fit
#' print(fit, calls = TRUE)
#' @examplesIf requireNamespace("survey", quietly = TRUE)
#'
#' data(api, package = "survey")
#' design <- survey::svydesign(~1, strata = ~stype, weights = ~pw, fpc = ~fpc, data = apistrat)
#' counties <- with(ca_schools, data.frame(cname = county, schools, poor = meals))
#' estimate_areas(
#'   api00 ~ poor, design,
#'   area = cname, type = "mean", population = schools, covariates = counties, seed = 1
#' )
#' @export
estimate_areas <- function(formula, data, area, type, population = NULL, ...,
                           se = NULL, moe = NULL, cv = NULL, vardir = NULL, n = NULL, n_eff = NULL,
                           covariates = NULL, group = NULL, neighbours = NULL, time = NULL,
                           per = NULL, moe_level = 0.9, seed = NULL) {
  call <- match.call()
  formula <- check_formula(formula)
  type <- check_choice(if (!missing(type)) type, "type", figure_types)
  options <- route_options(rlang::enquos(...))
  columns <- Filter(is_given, c(options["error_correlation"], list(
    area = enquo(area), time = enquo(time), population = enquo(population), group = enquo(group),
    se = enquo(se), moe = enquo(moe), cv = enquo(cv), vardir = enquo(vardir), n = enquo(n),
    n_eff = enquo(n_eff)
  )))
  if (missing(data)) stop_argument("data", "a data frame or a survey design", NULL)
  if (!missing(moe_level) && is.null(columns$moe)) warn_ignored("moe_level", "without `moe`")
  script <- new_script(call, formula, parent.frame())
  on.exit(close_script(script))
  input <- list(formula = formula, type = type, per = route_unit(type, per), moe_level = moe_level)
  input$keeps_zeros <- is.null(options$zero_variance) ||
    identical(rlang::eval_tidy(options$zero_variance), "exact")
  without_repeats({
    input <- if (is.data.frame(data)) {
      if (!is.null(covariates)) warn_ignored("covariates", "unless `data` is a survey design")
      table_input(script, input, data, columns)
    } else {
      design_input(script, input, data, covariates, columns)
    }
    fit_by_route(script, input, neighbours, options, seed, call)
  })
}

fit_by_route <- function(script, input, neighbours, options, seed, call) {
  model <- route_model(script, input, neighbours, rlang::eval_tidy(options[["effects"]]))
  for (name in setdiff(names(options), c("error_correlation", "effects"))) {
    model$arguments[[name]] <- outside_value(script, name, rlang::eval_tidy(options[[name]]))
  }
  model$arguments$seed <- core_seed(seed)
  fit <- run_step(script, "fit", as.call(c(quote(fay_herriot_hb), model$arguments)))
  with_route(fit, call, input$label, list(
    calls = script$calls, reasons = model$reasons, formula = call_of(input$formula)
  ))
}

figure_types <- c("mean", "proportion", "percent", "count", "rate")

passed_options <- c(
  "prior", "effects_df", "errors_df", "error_correlation", "unit_variance", "zero_variance",
  "effects", "chains", "iter", "warmup", "threads"
)

route_options <- function(options) {
  unknown <- setdiff(rlang::names2(options), passed_options)
  if (length(unknown) > 0) {
    stop_areawise(
      "argument",
      sprintf("Unknown argument: %s.", list_names(ifelse(unknown == "", "(unnamed)", unknown))),
      c(
        "Check the spelling; options must be named in full.",
        "For another model, edit the calls that `print(fit, calls = TRUE)` shows."
      )
    )
  }
  as.list(options)
}

# NULL where the user has stated no unit and `type` implies none.
route_unit <- function(type, per) {
  if (is.null(per)) {
    return(if (type == "percent") 100)
  }
  per <- check_per(per)
  if (type == "percent" && per != 100) {
    stop_areawise(
      "argument", "Percentages are per 100.", "For another `per`, give `type = \"proportion\"`."
    )
  }
  if (type %in% c("mean", "count")) {
    warn_ignored("per", sprintf("with `type = \"%s\"`", type))
    return(NULL)
  }
  per
}

with_route <- function(fit, call, label, route) {
  fit$frame$label <- label
  if (!is.null(fit[["parent"]])) fit$parent$frame$label <- label
  replace(fit, c("call", "route"), list(call, route))
}

# That of the fit, or of the model that it was made from; or NULL.
route_of <- function(fit) if (!is.null(fit)) fit[["route"]] %||% route_of(fit[["parent"]])

# The formula that was fitted may have other terms than the one that was given.
#' @export
update.areawise_fit <- function(object, formula., ..., evaluate = TRUE) { # nolint
  if (is.null(object[["route"]])) {
    return(NextMethod())
  }
  formula <- stats::as.formula(object$route$formula, environment(object$frame$terms))
  call <- match.call()
  call[[1]] <- stats::update.default
  call$object <- list(call = object$call, formula = formula)
  eval(call, parent.frame())
}
