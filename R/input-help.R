#' What happens to your input
#'
#' Every model checks its input in the same way. No row is dropped or reordered, areas are matched
#' by id, and an argument that has no effect gives a warning.
#'
#' # Columns
#'
#' A column argument takes a bare name (`se = SD`), an expression (`vardir = SD^2`), a string that
#' names a column, or a vector, which is matched by name if it is named by area, as is one in a
#' formula. An argument of your own function can be passed on as it is, or as `{{ column }}`.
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
#' | A long table without `time` or `outcome` | Refused | error `duplicate_id` |
#' | Periods as text, or on no grid | Refused | error `time` |
#' | Correlations that are not positive definite | Refused | error `error_correlation` |
#' | Ids that nearly match | Refused | error `id_mismatch` |
#' | A vector whose names are not ids | Paired by position | warning `unmatched_areas` |
#' | A missing-value code | Refused | error `missing_code` |
#' | What may be one | Used as a number | warning `missing_code` |
#' | Labelled categories as an outcome, a precision or a weight | Refused | error `categorical` |
#' | Three or more of them as a covariate | Used as a number | warning `categorical` |
#' | A censored median, such as 250001 | Used as a number | warning `censored` |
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
#' # Ids
#'
#' Ids are compared as text, so 1001 is `"1001"`. Two that differ only in leading zeros, a prefix
#' such as `0500000US`, case, spaces, Spanish accents or a trailing `.0` nearly match. That holds
#' for named vectors, `newdata`, targets, smoothers, maps, compared fits, and an area's rows in long
#' data.
#'
#' # Codes
#'
#' | Value | Refused | Warned of |
#' |---|---|---|
#' | The Census Bureau's, such as -666666666 | Always | |
#' | -99, -888, -999 and the like | If no other value is negative | Otherwise, from -888 down |
#' | One with a label such as "N/A", "NIU" or "Refused" | As a number | In a comparison |
#' | "Not present", "inconclusive" or "other", beside results | As a number | In a comparison |
#' | Any other label on a measurement's far 95 or 996, or its negative code | | Unless a top code |
#' | 9999, 9999998, 7777 and the like | Above 3 times the rest | Above 1.5 times the rest |
#' | 9 among whole numbers, 99, 999, and a 98 or 77 beside them | | Above 3 times the rest |
#'
#' An expression that tests for a code, as `ifelse(x == 9999, 0, x)` does, may use it. So may
#' `factor(x)` and `I(x)`, for labels and positive nines. With `zero_variance = "exact"`, a
#' precision of -555555555, which marks a controlled estimate, is read as zero.
#'
#' # Labelled categories
#'
#' A column whose every value has a label, but for a stray code such as 9, holds categories. Write
#' `I(x == 2)` for the share in one of them, `factor(x)` for a covariate, and `as.numeric(x)` or
#' `I(x)` if the codes are meant as numbers. A recoding such as `2 - x` is taken as meant.
#'
#' Nothing need be said for ids, periods, groups, an indicator coded 0 and 1 (or 100), a covariate
#' with two categories, or labels that spell their values, such as "1 room", "2 rooms" and "3+". An
#' outcome with 0 for yes and 1 for no gets a warning. `newdata` is read as the fit's data were.
#'
#' # Zero variances
#'
#' Rounding error counts as zero: a standard error below 1e-13 of its estimate or of the median one;
#' one below 1e-10 of the median standard error, or 1e-5 if it is below 6e-8 of its estimate; a
#' proportion's `n_eff` from 1e12 up; and in [smooth_variances()], a variance below 1e-12 of the
#' median. In the likelihood, variances below about 1e-10 of the median variance are raised to that
#' value; an exact area still keeps its direct estimate, with an MSE of zero.
#'
#' # Conditions
#'
#' Errors have the classes `areawise_error` and `areawise_error_<condition>`, and warnings likewise.
#' The field `areas` holds all the ids concerned.
#'
#' # Options
#'
#' `areawise.max_memory` is the most bytes that one request may need: 4e9 by default. For a
#' fit with effects it is counted for one thread.
#'
#' `areawise.max_work` is the most arithmetic operations in one step of a fit with effects, of which
#' there are some dozens: 2e10 by default, or about ten seconds. That allows a SAR model of 85,000
#' areas, a complete graph of 3,900, or 17 outcomes. Both limits are checked before the work starts.
#'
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
