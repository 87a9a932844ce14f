#' Borrowing from other periods and other outcomes
#'
#' With `time`, `outcome` or both, [fay_herriot()] and [fay_herriot_hb()] take long data: a row is
#' one area in one period, for one outcome. Rows may come in any order, and any may be absent. A row
#' without a direct estimate, such as next year's, gets a prediction and its MSE; sums and targets
#' need such a row for every area. The options are those of other fits with
#' [effects][areawise-effects].
#'
#' # Periods
#'
#' Each area has an effect of its own that stays the same, which [effect_spatial()] can replace, and
#' one that changes over time. [effect_group()] adds to both.
#'
#' | `model` | The effect over time | Periods needed |
#' |---|---|---|
#' | `"ar1"` | Rao and Yu's: `rho` times the last, plus a step with this `variance` | 3 |
#' | `"random_walk"` | Zero in the first sampled period; then it adds a step in each | 2 |
#' | `"independent"` | New in every period | 2 |
#'
#' `rho` lies between -0.999 and 0.999. Real panels often have it above 0.95, with no variance left
#' for the areas' own effects. A message says so; a random walk then fits about as well.
#'
#' **The areas move independently of each other.** What moves them all, such as a recession, belongs
#' in the formula, as `factor(year)`. That has no value for a year without a sample, so for
#' forecasts give a trend and `effect_group(year)`, which takes each year's shock to be new.
#'
#' A period is a number, a date, one of zoo's quarters or months, or a level of an ordered factor.
#' Text will do if an ordered column has the same labels, as after [direct_estimates()], or if it is
#' evenly spaced spans such as `"2010-2014"`. A skipped year or an unused level is a gap, across
#' which the correlation fades. One step is the widest that has every period on its grid; `print()`
#' names it unless it is 1.
#'
#' Dates may be a little off their year, quarter, month or week, and a few of them up to 0.3 of it,
#' as a census day is among mid-year dates. A warning says if uneven dates leave a step far shorter
#' than any gap. Codes such as 201812, two-digit years that cross a century, and a gap of over 1,000
#' steps that dwarfs the others are refused.
#'
#' # Outcomes
#'
#' Each outcome has its own coefficients, named as in `poverty:(Intercept)`, and may have any unit.
#' To leave a covariate out for one outcome, make it 0 there. An area's effects have an unstructured
#' covariance matrix, whose estimate may be singular; a warning then says so. `transform`, `link`
#' and `per` apply to every outcome. Each further effect, of groups, neighbours or time, has a
#' covariance matrix of its own; its `lambda` or `rho` is the same for all the outcomes. The work
#' grows as the sixth power of the number of outcomes, and the [default limit][areawise-input]
#' allows up to 17 without further effects.
#'
#' In [fay_herriot_hb()] each outcome's variance has the `prior`, and each correlation matrix is
#' uniform. Only the flat priors suit outcomes in different units.
#'
#' # Correlated sampling errors
#'
#' Estimates that share a sample have correlated errors. Left out, that correlation passes for
#' signal, and the MSEs are too small.
#'
#' | `error_correlation` | With `time` | With `outcome` |
#' |---|---|---|
#' | A number | At lag 1, and 0 beyond | Between any two |
#' | A vector | At lags 1, 2 and so on, and 0 beyond | One number for each area, named by id |
#' | A matrix, with names | Between periods | Between outcomes |
#' | A column, the same in an area's rows | Each area's number | The same |
#' | A list or array, named by area | Each area's number, vector or matrix | The same |
#'
#' With both, give `list(time = , outcome = )` or either part. Between two outcomes in two periods,
#' the correlations multiply.
#'
#' Overlapping five-year estimates have `c(0.8, 0.6, 0.4, 0.2)`: the share of time that two periods
#' have in common. That is the default if the labels show an overlap, as `"2010-2014"` or
#' `"Jan-Mar 2020"` do, and a message says so. Labels that share only an end year, as school years
#' do, are taken not to overlap. Numbers and dates cannot show an overlap.
#'
#' Lags are counted among the periods with direct estimates. A first value of 1 is taken as lag
#' 0. If a step is 2 or more of its unit (numbers, years, quarters and so on), name the lags in it:
#' `c("2" = 0.6, "4" = 0.2)`. A matrix without names is in the order of time, or of the outcomes if
#' they are a factor or come sorted. Each area's correlations must be positive definite. The
#' likelihood must be normal on the model's scale.
#'
#' # After the fit
#'
#' The area table gains the columns `time` and `outcome`. Where a row needs one name, as in
#' [fitted()] and [area_draws()], it is like `Ohio:2018`. A vector that is named by area serves all
#' its rows.
#'
#' [area_changes()] compares two periods, and `plot()` shows trends. [area_ranks()],
#' [area_spread()], [area_distribution()], [ensemble()], [benchmark_areas()], [combine_areas()] and
#' the aggregate check work within each period or outcome. [log_lik()] leaves out one row at a time.
#'
#' @param model A string: how each area's effect changes over time.
#' @return An object of class `areawise_effect`, for `effects`.
#' @references Rao and Yu, *Small-Area Estimation by Combining Time-Series and Cross-Sectional
#'   Data*.
#' @examples
#' # A simulated panel of 40 areas, with a year to come.
#' set.seed(1)
#' panel <- expand.grid(year = 2015:2021, id = 1:40)
#' drift <- ave(rnorm(280, sd = 0.5), panel$id, FUN = cumsum)
#' panel$rate <- 15 + rnorm(40, sd = 3)[panel$id] + drift + rnorm(280)
#' panel$rate[panel$year == 2021] <- NA
#'
#' fit <- fay_herriot(
#'   rate ~ year, panel,
#'   se = 1, area = id, time = year, effects = effect_time("random_walk")
#' )
#' head(predict(fit), 7)
#' head(area_changes(fit, 2015, 2020))
#'
#' # Two outcomes of the simulated survey of schools, taken here to have independent errors.
#' both <- with(ca_schools, data.frame(
#'   county, meals,
#'   measure = rep(c("score", "awards"), each = 57), y = c(api, awards),
#'   se = c(api_se, 0.5 / sqrt(n_eff))
#' ))
#' variance_components(fay_herriot(y ~ meals, both, se = se, area = county, outcome = measure))
#' @name areawise-time
NULL
