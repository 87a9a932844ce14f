#' The area table
#'
#' `predict()` and `as.data.frame()` return one row per input row, in input order. `fitted()`
#' returns the estimates alone, named by area, and `residuals()` the direct estimates less those.
#'
#' @param object,x A model fitted by areawise.
#' @param newdata A data frame of covariates, or `NULL` for the fitted areas. An id that was fitted
#'   keeps its area effect; any other area gets the synthetic (regression) estimate. Direct
#'   estimates in `newdata` are not read.
#' @param level A number: the coverage of the intervals.
#' @param area The column of ids in `newdata`, if it is not the one that the fit used.
#' @param reliability `TRUE` to add the column `reliability`, or two numbers to set its limits too:
#'   the CVs above which an estimate needs `"caution"` and is `"unreliable"`. By default they are
#'   the option `areawise.cv_limits`, or `c(0.15, 0.3)`.
#' @param row.names,optional,stringsAsFactors As in [as.data.frame()] for a data frame.
#' @param ... For `as.data.frame()`, arguments of `predict()`. Otherwise empty.
#' @return A data frame, on the scale of the direct estimates:
#'
#' | Column | Meaning |
#' |---|---|
#' | `area` | The id; without one, the row name or number |
#' | `direct`, `direct_se` | The direct estimate and the standard error that the fit used |
#' | `estimate`, `mse`, `se` | The model estimate, its mean squared error and the root of that |
#' | `cv` | `se / abs(estimate)`; `NA` if the estimate is zero |
#' | `lower`, `upper` | The interval; it always reaches the estimate |
#' | `shrinkage` | The weight on the direct estimate |
#' | `sampled` | Whether the area has a usable direct estimate |
#' | `median` | The posterior median, for Bayes fits |
#' | `reliability` | On request: `"reliable"`, `"caution"` or `"unreliable"` |
#' @examples
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' head(predict(fit, level = 0.9, reliability = c(0.03, 0.05)))
#' predict(fit, newdata = data.frame(county = c("Alameda", "Elsewhere"), meals = 40))
#' @export
predict.areawise_fit <- function(object, newdata = NULL, level = 0.95, ..., area = NULL,
                                 reliability = FALSE) {
  check_dots_empty(...)
  check_format(object)
  level <- check_level(level)
  if (!is.null(newdata)) {
    object <- for_new_areas(object, newdata, enquo(area))
  } else if (!missing(area) && is_given(enquo(area))) {
    warn_ignored("area", "without `newdata`")
  }
  table <- area_table(object$frame, area_estimates(object, level))
  if (!isFALSE(reliability)) table$reliability <- reliability_flags(table$cv, table$se, reliability)
  table
}

# A list of estimate, mse, lower, upper and shrinkage, on the user's scale.
area_estimates <- function(fit, level) UseMethod("area_estimates")

# The same fit, about the areas in `newdata`.
for_new_areas <- function(fit, newdata, area) UseMethod("for_new_areas")

area_table <- function(frame, estimates) {
  skewed <- any(is.finite(frame$range)) || !isTRUE(estimates$symmetric)
  if (skewed) estimates <- tidy_interval(estimates, frame$range)
  if (length(frame$unavailable) > 0) {
    estimates <- lapply(estimates, replace, frame$unavailable, NA)
  }
  se <- sqrt(estimates$mse)
  cv <- se / abs(estimates$estimate)
  if (!is.finite(sum(cv))) cv[!is.finite(cv)] <- NA
  table <- new_table(
    area = frame$area, direct = frame$direct, direct_se = frame$direct_se,
    estimate = estimates$estimate, mse = estimates$mse, se = se, cv = cv,
    lower = estimates$lower, upper = estimates$upper, shrinkage = estimates$shrinkage,
    sampled = frame$sampled
  )
  if (!is.null(estimates$median)) table$median <- estimates$median
  table
}

# data.frame() without its checks, which would take longer than a fit.
new_table <- function(...) {
  columns <- list(...)
  structure(columns, class = "data.frame", row.names = .set_row_names(length(columns[[1]])))
}

# A data frame that also has methods of ours, such as plot().
classed_table <- function(table, class, ...) {
  structure(table, class = c(class, "areawise_result", "data.frame"), ...)
}

normal_interval <- function(centre, mse, level) {
  margin <- stats::qnorm((1 + level) / 2) * sqrt(mse)
  list(lower = centre - margin, upper = centre + margin, symmetric = TRUE)
}

# Cuts the interval at the parameter's range, and stretches it to reach a skewed posterior's mean.
tidy_interval <- function(estimates, range) {
  estimates$lower <- pmin(pmax(pmin(estimates$lower, range[2]), range[1]), estimates$estimate)
  estimates$upper <- pmax(pmin(pmax(estimates$upper, range[1]), range[2]), estimates$estimate)
  estimates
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

describe_range <- function(range) sprintf("[%g, %g]", range[1], range[2])

warn_if_outside_range <- function(estimate, frame) {
  if (is.finite(frame$range[1])) {
    estimate[frame$unavailable] <- NA
    outside <- which(estimate < frame$range[1] | estimate > frame$range[2])
    if (length(outside) > 0) {
      warn_areas(
        "outside_range",
        sprintf("The estimate lies outside %s in %%s.", describe_range(frame$range)),
        frame$area[outside], "A `transform` or a `link` keeps a model's estimates inside."
      )
    }
  }
}

by_area <- function(values, frame) stats::setNames(values, as_text(frame$area))
