#' A covariate that is itself an estimate
#'
#' Most covariates from a survey, such as the ACS, have sampling errors of their own. Taken as
#' exact, they flatten the regression, and get too much weight where they are noisy. Wrap such a
#' covariate in `measured()`, in the formula of [fay_herriot()] or [fay_herriot_hb()].
#'
#' The model is the *structural* one: the true covariate is normal about a regression on the exact
#' covariates, and is estimated along with the areas, as one more [outcome][areawise-time]. So a
#' noisy value is shrunk before it is used, and what is left unknown of it enters the MSE. [coef()]
#' gives the slope in the true covariate, and [variance_components()] what that leaves. A Bayes
#' fit's `prior` is for the variance before the covariate has explained any. It combines with links,
#' counts, effects and `population`: see [what combines][areawise-combinations].
#'
#' The covariate has any effects of groups, neighbours and periods too. The direct estimates follow
#' each at a slope of its own, and [coef()] pools those by the number of each effect's levels.
#'
#' Ybarra and Lohr's *functional* model is not offered. It uses each noisy value unshrunken, and so
#' must add all its error to the model variance. In simulations its MSE was a fifth higher than
#' this model's, and no lower than that of ignoring the errors; its model variance was often zero,
#' and its intervals were too narrow.
#'
#' # Smoothing
#'
#' The estimated variance of a rate follows its estimate, so that low values would pass for exact.
#' By default, the part of the log variances that follows the values is therefore taken out, if
#' there is clearly one. If the variances are known, and the noise truly grows with the covariate,
#' that flattens the slope: give `smooth = FALSE`. A result of [smooth_variances()] is used as it
#' is.
#'
#' # From the same survey
#'
#' A covariate from the same sample as the direct estimates shares their error, which the model
#' would take for a true relation: intervals then cover far too seldom. Give `error_correlation`.
#' Replicate weights estimate it; failing those, use the correlation of the two variables among the
#' units within areas. Better still, take the covariate from another survey or from other years.
#' The errors of different measured covariates are related only through those of the direct
#' estimates.
#'
#' # Limits
#'
#' A measured covariate is a term of its own, outside any interaction or function, and the formula
#' needs its intercept. For a log, write `measured(log(x), se = x_se / x)`. With `time`, an
#' estimate that is carried over an area's periods counts once, and informs each; otherwise each row
#' has its own error. `newdata` needs the precision as a column, and a fitted area must keep its
#' value. [logLik()] is that of the direct estimates given the covariates' estimates.
#'
#' @param x A numeric column: the covariate's estimates.
#' @param se,moe,vardir A numeric column, or a result of [smooth_variances()]: their standard
#'   errors, margins of error or variances. Give one. Zero marks an exact value.
#' @param ... Must be empty.
#' @param moe_level A number: the confidence level of `moe`.
#' @param smooth A flag: take out the part of the variances that follows the values?
#' @param error_correlation A number or a numeric column: the correlation of the covariate's
#'   sampling error with that of the direct estimate.
#' @return `x`. The other arguments are read by the fit.
#' @references Ybarra and Lohr, *Small Area Estimation when Auxiliary Information is Measured with
#'   Error*.
#' @examples
#' # Simulated: the covariate is seen through noise.
#' set.seed(1)
#' areas <- data.frame(true_x = rnorm(200), x_se = c(0.2, 1))
#' areas$x <- rnorm(200, areas$true_x, areas$x_se)
#' areas$y <- rnorm(200, 2 * areas$true_x + rnorm(200, sd = 0.7))
#' coef(fay_herriot(y ~ x, areas, se = 1))
#' coef(fay_herriot(y ~ measured(x, se = x_se), areas, se = 1))
#' @export
measured <- function(x, se = NULL, moe = NULL, vardir = NULL, ..., moe_level = 0.9, smooth = TRUE,
                     error_correlation = NULL) {
  check_dots_empty(...)
  x
}

is_measured_call <- function(x) rlang::is_call(x, "measured", ns = c("", "areawise"))

# The calls anywhere in an expression.
measured_calls <- function(x) {
  if (is_measured_call(x)) list(x) else if (is.call(x)) unlist(lapply(as.list(x), measured_calls))
}

# NULL if the formula has no measured covariate. Otherwise one that finds the function, also if the
# package is not attached. A user's own function of that name stays theirs.
measured_formula <- function(formula) {
  if (!"measured" %in% all.names(formula) || is.null(measured_calls(formula))) {
    return(NULL)
  }
  scope <- environment(formula) %||% globalenv()
  found <- get0("measured", scope, "function")
  if (is.null(found)) environment(formula) <- list2env(list(measured = measured), parent = scope)
  qualified <- any(vapply(measured_calls(formula), rlang::is_call, logical(1), ns = "areawise"))
  if (is.null(found) || identical(found, measured) || qualified) formula
}

# The terms that are measured covariates: the `call` of each, with named arguments, and its `term`.
measured_terms <- function(terms) {
  variables <- as.list(attr(terms, "variables"))[-1]
  factors <- attr(terms, "factors")
  lapply(which(lengths(lapply(variables, measured_calls)) > 0), function(k) {
    term <- if (length(factors) > 0) which(factors[k, ] > 0)
    if (!is_measured_call(variables[[k]]) || length(term) != 1 || attr(terms, "order")[term] > 1) {
      stop_areawise(
        "formula", "`measured()` must be a covariate of its own in `formula`.",
        c(
          "The error of a product or a function is not that of the covariate.",
          "Put it inside, with its own standard error, as in `measured(log(x), se = x_se / x)`."
        )
      )
    }
    list(call = match.call(measured, variables[[k]]), term = term, variable = k)
  })
}

measured_label <- function(term) sprintf("measured(%s)", deparse1(term$call$x))

measured_argument <- function(term, name, terms) {
  if (!is.null(term$call[[name]])) rlang::new_quosure(term$call[[name]], environment(terms))
}

# A measured covariate's sampling `variance` in each row of the frame, and whether it is `smoothed`.
measured_precision <- function(term, terms, frame, values) {
  forms <- c("se", "moe", "vardir")
  columns <- lapply(stats::setNames(nm = forms), measured_argument, term = term, terms = terms)
  if (sum(lengths(columns) > 0) != 1) {
    stop_areawise(
      "precision", sprintf("`%s` needs its precision, once.", measured_label(term)),
      "Give one of `se`, `moe` or `vardir` inside it."
    )
  }
  level <- rlang::eval_tidy(measured_argument(term, "moe_level", terms))
  precision <- resolve_precision(
    columns, frame$data, values, frame$area, level, "exact", term$call$x
  )
  smoothed <- precision$smoothed
  se <- precision$se
  if (!is.null(smoothed$proportion)) {
    # The covariate need not be in the unit that the smoother was given.
    both <- !is.na(values + smoothed$proportion)
    se <- se * abs(sum(values[both]) / sum(smoothed$proportion[both])) / smoothed$per
  }
  list(variance = se^2, smoothed = !is.null(smoothed))
}

# The variables, with NA for a measured covariate wherever its precision is missing, and the
# attribute `measured`: the terms, each with its `precision`.
with_measured_precision <- function(variables, frame) {
  terms <- attr(variables, "terms")
  found <- lapply(measured_terms(terms), function(term) {
    name <- measured_label(term)
    if (NCOL(variables[[term$variable]]) != 1) stop_argument(name, "one column", NULL)
    values <- as_numbers(variables[[term$variable]], name, frame$area)
    precision <- measured_precision(term, terms, frame, values)
    variables[[term$variable]] <<- replace(values, is.na(precision$variance), NA)
    c(term, precision)
  })
  structure(variables, measured = stats::setNames(found, vapply(found, measured_label, "")))
}

check_has_measured_precision <- function(fitted, newdata) {
  for (term in measured_terms(fitted$terms)) {
    source <- term$call[["se"]] %||% term$call[["moe"]] %||% term$call[["vardir"]]
    if (!applies_to_newdata(source, fitted, newdata)) {
      stop_areawise(
        "newdata", sprintf("`newdata` lacks the precision of `%s`.", measured_label(term)),
        "Give it as a column, in the fit's data and in `newdata`."
      )
    }
  }
}
