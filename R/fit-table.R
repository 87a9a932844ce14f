#' The area table
#'
#' `predict()` and `as.data.frame()` return one row per input row, in input order. `fitted()`
#' returns the estimates alone, named by area, and `residuals()` the direct estimates less those.
#'
#' @param object,x A model fitted by areawise.
#' @param newdata A data frame of covariates, or `NULL` for the fitted areas. An id that was fitted
#'   keeps its area effect; any other area gets the synthetic (regression) estimate. Direct
#'   estimates in `newdata` are not read. With `time`, it may have other periods. After
#'   [nested_error()], it is another [census][areawise-census].
#' @param level A number: the coverage of the intervals.
#' @param area The column of ids in `newdata`, if it is not the one that the fit used.
#' @param reliability `TRUE` to add the column `reliability`, or two numbers to set its limits too:
#'   the CVs above which an estimate needs `"caution"` and is `"unreliable"`. By default they are
#'   the option `areawise.cv_limits`, or `c(0.15, 0.3)`. An estimate also needs caution if it rests
#'   mostly on the regression, or on smoothed variances, at a covariate far outside the sampled
#'   areas' range: further than that is wide, once 1% are left off each end.
#' @param keep Columns of the data, or of `newdata`, to carry into the table: names, bare or as
#'   strings, as in `c(state, label = name)` or `state:name`, or `TRUE` for all. One that is named
#'   like a column of the table gets the suffix `_data`.
#' @param ranks A flag: add the results of [area_ranks()], among the rows of this table, in each
#'   period or outcome?
#' @param threshold A numeric vector, to add the results of [exceedance()].
#' @param seed A whole number, for the intervals of `ranks`.
#' @param limits A string. `"posterior"` takes `lower` and `upper` from the posterior, which for
#'   [fay_herriot()] is integrated over the variances. `"normal"` gives the estimate plus and minus
#'   a multiple of its standard error, on the model's scale; a bootstrap keeps its own limits. An
#'   EBLUP's `ranks` and `threshold` follow this choice.
#' @param row.names,optional,stringsAsFactors As in [as.data.frame()] for a data frame.
#' @param ... For `as.data.frame()`, arguments of `predict()`. Otherwise empty.
#' @return A data frame, on the scale of the direct estimates:
#'
#' | Column | Meaning |
#' |---|---|
#' | `area` | The id; without one, the row name or number |
#' | `time`, `outcome` | In [long data][areawise-time], the row's period and outcome |
#' | `direct`, `direct_se` | The direct estimate and the standard error that the fit used |
#' | `estimate`, `mse`, `se` | The model estimate, its mean squared error and the root of that |
#' | `cv` | `se / abs(estimate)`; `NA` if the estimate is zero |
#' | `lower`, `upper` | The interval; it always reaches the estimate |
#' | `shrinkage` | The weight on the direct estimate |
#' | `sampled` | Whether the area has a usable direct estimate |
#' | `median` | The posterior median, for Bayes fits |
#' | `n_eff` | For counts with a [population][areawise-population], the size of the simple sample |
#' | `reliability` | On request: `"reliable"`, `"caution"` or `"unreliable"` |
#' | `rank`, `expected_rank`, `rank_lower`, `rank_upper` | With `ranks` |
#' | `exceedance_<threshold>` | With `threshold`: the probability of lying above each |
#' | `exceedance` | The same, if `threshold` is named by outcome or period |
#'
#' The arcsine, binomial and Poisson models work from `n_eff`. Their `direct_se` is what that size
#' implies at the direct estimate or, where that is 0 or 1, at the pooled rate.
#' @examples
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' head(predict(fit, level = 0.9, reliability = c(0.03, 0.05)))
#' predict(fit, newdata = data.frame(county = c("Alameda", "Elsewhere"), meals = 40))
#' head(predict(fit, keep = schools, ranks = TRUE, threshold = 700, seed = 1))
#' @export
predict.areawise_fit <- function(object, newdata = NULL, level = 0.95, ..., area = NULL,
                                 reliability = FALSE, keep = NULL, ranks = FALSE,
                                 threshold = NULL, seed = NULL, limits = c("posterior", "normal")) {
  check_dots_empty(...)
  check_format(object)
  level <- check_level(level)
  if (!is.null(newdata)) {
    object <- for_new_areas(object, newdata, enquo(area))
  } else if (!missing(area) && is_given(enquo(area))) {
    warn_ignored("area", "without `newdata`")
  }
  limits <- check_choice(limits, "limits")
  table <- area_table(object$frame, area_estimates(object, level, limits))
  if (!isFALSE(reliability)) {
    table$reliability <- model_reliability(table, object$frame, reliability)
  }
  kept <- if (!missing(keep)) kept_names(enquo(keep), object$frame$data)
  if (limits == "normal") object <- without_integration(object)
  extra <- posterior_columns(object, check_flag(ranks, "ranks"), threshold, level, seed)
  if (length(extra) > 0) table[names(extra)] <- extra
  with_kept_columns(table, kept, object$frame$data)
}

# For what needs no limits, which can take longer than the fit.
table_without_limits <- function(fit) {
  estimates <- area_estimates(check_format(fit), NULL)
  area_table(fit$frame, c(estimates, list(lower = estimates$estimate, upper = estimates$estimate)))
}

# The same, for comparisons with the direct estimates.
comparison_table <- function(fit) {
  replace(table_without_limits(fit), "direct_se", list(published_errors(fit$frame)))
}

area_table <- function(frame, estimates) {
  range <- row_range(frame)
  skewed <- any(is.finite(unlist(range))) || !isTRUE(estimates$symmetric)
  if (skewed) estimates <- tidy_interval(estimates, range)
  if (length(frame$unavailable) > 0) {
    estimates <- lapply(estimates, replace, frame$unavailable, NA)
  }
  se <- sqrt(estimates$mse)
  cv <- se / abs(estimates$estimate)
  if (!is.finite(sum(cv))) cv[!is.finite(cv)] <- NA
  table <- do.call(new_table, c(row_keys(frame), list(
    direct = frame$direct, direct_se = frame$direct_se,
    estimate = estimates$estimate, mse = estimates$mse, se = se, cv = cv,
    lower = estimates$lower, upper = estimates$upper, shrinkage = estimates$shrinkage,
    sampled = frame$sampled
  )))
  for (name in c("median", "n_eff", "df")) {
    if (!is.null(estimates[[name]])) table[[name]] <- estimates[[name]]
  }
  table
}

#' @rdname predict.areawise_fit
#' @export
as.data.frame.areawise_fit <- function(x, row.names = NULL, optional = FALSE, ..., # nolint
                                       stringsAsFactors = FALSE) { # nolint
  as.data.frame(predict(x, ...), row.names = row.names, optional = optional)
}

#' @rdname predict.areawise_fit
#' @export
fitted.areawise_fit <- function(object, ...) {
  check_dots_empty(...)
  by_area(point_estimates(check_format(object)), object$frame)
}

#' @rdname predict.areawise_fit
#' @export
residuals.areawise_fit <- function(object, ...) {
  replace(object$frame$direct - fitted(object, ...), !object$frame$sampled, NA)
}

point_estimates <- function(fit) replace(fit$areas$estimate, fit$frame$unavailable, NA)

by_area <- function(values, frame) stats::setNames(values, as_text(frame$area))
