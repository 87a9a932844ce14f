#' Smooth the sampling variances
#'
#' Sampling variances from small samples are noisy, and an area whose variance happens to be small
#' gets too much weight. A generalised variance function replaces them by a regression, and fills in
#' those that are zero or missing. Give the result to a fit as `vardir`; it is matched by area id.
#'
#' `"log_linear"` regresses the log of the positive variances on the right-hand side. The way back
#' from the log is corrected with Duan's smearing factor, so that the smoothed variances are right
#' on average if they are about equally noisy. When some samples are below ten or so, give `df`: the
#' bias and variance of the log of a chi-squared variable are then allowed for.
#'
#' `"design_effect"` is for proportions: the variance is `deff * p (1 - p) / n`. Here `p` comes from
#' a logistic regression of `proportion` on the right-hand side (`~ 1` pools it), and the one design
#' effect makes `n` times the variance right on average.
#'
#' A true zero, from a census, would be filled in as well: put it back before you fit.
#'
#' @inheritParams fay_herriot
#' @param formula A formula, `variance ~ covariates`, such as `se^2 ~ log(n)`. Writing
#'   `log(variance)` on the left means the same.
#' @param data A data frame with one row per area.
#' @param method A string. By default `"design_effect"` if `proportion` is given.
#' @param df A numeric column: the degrees of freedom of each variance, for `"log_linear"`.
#' @param proportion,n Numeric columns, for `"design_effect"`: the direct estimates and the sample
#'   sizes.
#' @param replace A string: whether `"all"` variances are replaced, or only the `"gaps"`.
#' @param object A result of `smooth_variances()`.
#' @return An object of class `areawise_gvf`. `fitted()` gives the variances. In its area table
#'   `direct` is the raw variance, `estimate` the smoothed one, and the MSE and interval describe
#'   the uncertainty of the smooth curve. `coef()` gives the regression.
#' @examples
#' variances <- smooth_variances(api_se^2 ~ log(n_eff), ca_schools, area = county, df = n - 1)
#' variances
#' fay_herriot(api ~ meals, ca_schools, vardir = variances, area = county)
#'
#' smooth_variances(awards_se^2 ~ 1, ca_schools, proportion = awards, n = n_eff)
#' @export
smooth_variances <- function(formula, data, ..., area = NULL,
                             method = c("log_linear", "design_effect"), df = NULL,
                             proportion = NULL, n = NULL, replace = c("all", "gaps")) {
  check_dots_empty(...)
  formula <- check_variance_formula(formula)
  frame <- identified_frame(as_plain_data(data), enquo(area))
  sizes <- resolve_column(enquo(n), frame$data, "n", frame$area, recycle = TRUE)
  columns <- list(df = enquo(df), proportion = enquo(proportion))
  columns <- Map(resolve_numbers, columns, name = names(columns), MoreArgs = list(
    data = frame$data, ids = frame$area
  ))
  columns$n <- column_numbers(sizes, frame$data, "n", frame$area)
  if (missing(method) && !is.null(columns$proportion)) method <- "design_effect"
  settings <- list(
    method = check_choice(method, "method"), replace = check_choice(replace, "replace")
  )
  form <- variance_functions[[settings$method]]
  for (name in setdiff(names(Filter(length, columns)), form$columns)) {
    warn_ignored(name, sprintf("with `method = \"%s\"`", settings$method))
  }
  frame <- variance_frame(frame, formula, form$prepare, columns)
  settings$n_source <- sizes$source
  fit <- new_fit(
    "areawise_gvf", match.call(), frame,
    settings = settings, parameters = form$estimate(frame)
  )
  add_smoothed_areas(fit)
}

check_variance_formula <- function(formula) {
  formula <- check_formula(formula)
  if (rlang::is_call(formula[[2]], "log", n = 1)) formula[[2]] <- formula[[2]][[2]]
  if (rlang::is_call(formula[[2]], c("log", "log10", "log2"))) {
    stop_areawise(
      "formula", "The left-hand side of `formula` must be the variance itself.",
      "The log is taken for you: write `variance ~ log(n)`."
    )
  }
  formula
}

# `prepare` adds `y` and `variance`, the response and the reciprocal of its weight.
variance_frame <- function(frame, formula, prepare, columns) {
  variables <- checked_variables(formula, frame$data, frame$area)
  frame$direct <- direct_estimate_column(variables, frame$area)
  check_not_negative(frame$direct, names(variables)[1], frame$area)
  frame <- prepare(frame, columns)
  frame$direct_se <- NA * frame$direct
  frame$sampled <- !is.na(frame$variance)
  frame[c("response", "range")] <- list(response_model(), c(0, Inf))
  frame$models_variances <- TRUE
  add_design(frame, variables)
}

add_smoothed_areas <- function(fit) {
  frame <- fit$frame
  frame$x <- frame$new_x %||% frame$x
  regression <- regression_part(list(frame = frame, parameters = fit$parameters))
  curve <- variance_functions[[fit$settings$method]]$curve(
    add_offset(regression$mean, frame), regression$variance, fit
  )
  kept <- fit$settings$replace == "gaps" & frame$sampled & frame$direct > 0
  fit$areas <- list(
    estimate = ifelse(kept, frame$direct, curve$estimate), shrinkage = as.double(kept),
    log_variance = curve$log_variance
  )
  fit
}
