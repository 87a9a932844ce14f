#' What happens to your input
#'
#' Every model checks its input in the same way. No row is dropped or reordered, areas are matched
#' by id, and an argument that has no effect gives a warning.
#'
#' # Columns
#'
#' A column argument takes a bare name (`se = SD`), an expression (`vardir = SD^2`), a string that
#' names a column, or a vector, which is matched by name if it is named by area. An argument of
#' your own function can be passed on as it is, or as `{{ column }}`.
#' Tibbles, data.tables, sf objects and labelled columns are read as plain data frames.
#'
#' # Cases
#'
#' | Input | Result | Condition |
#' |---|---|---|
#' | No direct estimate | Unsampled: regression estimate | |
#' | An estimate without its precision | Unsampled | warning `missing_precision` |
#' | A missing covariate | Estimate `NA` | warning `missing_covariate` |
#' | A level seen only in unsampled areas | Estimate `NA` | warning `unseen_level` |
#' | Collinear covariates | Dropped, `NA` in `coef()` | warning `collinear` |
#' | A zero variance | See `zero_variance` | error `zero_variance` |
#' | A negative variance | Refused | error `negative` |
#' | An infinite value | Refused | error `infinite` |
#' | A repeated or missing id | Refused | error `duplicate_id`, `missing_id` |
#' | A code such as -999 or -666666666 | Refused | error `missing_code` |
#' | Such a code, but -99, among negative values | Used as a number | warning `missing_code` |
#' | Numbers stored as text or a factor | Refused | error `text_numbers` |
#' | Percentages where proportions are needed | See `per` | error `not_proportion`, `domain` |
#' | Rates with standard errors in another unit | Fitted as given | warning `units` |
#' | Estimates outside the direct ones' evident range | Kept | warning `outside_range` |
#' | Estimates whose mean is far from the direct ones' | Kept | warning `aggregate` |
#' | Too few areas | Refused | error `too_few_areas` |
#' | A request above the memory limit | Refused | error `memory` |
#'
#' The evident range is 0 to 1, to 100 (or `per`) or to infinity: the narrowest that holds all the
#' direct estimates, if none is negative.
#'
#' A standard error below 1e-13 of its estimate counts as zero. In the likelihood, variances below
#' about 1e-10 of the median variance are raised to that value; an exact area still keeps its direct
#' estimate, with an MSE of zero.
#'
#' # Conditions
#'
#' Errors have the classes `areawise_error` and `areawise_error_<condition>`, and warnings likewise.
#' The field `areas` holds all the ids concerned.
#'
#' # Options
#'
#' `areawise.max_memory` is the most bytes that one request may need: 4e9 by default.
#' `areawise.threads` is the default number of threads. `areawise.cv_limits` sets the limits of the
#' reliability flags.
#'
#' @examples
#' schools <- ca_schools
#' schools$api_se[1] <- 0
#' problem <- tryCatch(
#'   fay_herriot(api ~ meals, schools, se = api_se, area = county),
#'   areawise_error_zero_variance = identity
#' )
#' problem$areas
#' @name areawise-input
NULL
