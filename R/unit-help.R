#' Unit-level models: poverty maps from a survey and a census
#'
#' Where a census or register has every household's covariates, a model of the survey's households
#' gives each area's mean, poverty rate, quantiles or inequality. The model is Battese, Harter and
#' Fuller's: the outcome, after a transform, is a regression plus an effect of the area, an effect
#' of the cluster if there are any, and the unit's own error. The estimates are of the census's own
#' finite populations. The fit works with every later step, from [predict()][predict.areawise_fit]
#' to [area_report()]. For a yes-or-no outcome, give `link = "logit"`: see
#' [shares][areawise-shares].
#'
#' # Indicators
#'
#' | `indicator` | Is | Adds over areas |
#' |---|---|---|
#' | `"mean"` | The mean | Yes |
#' | `"poverty_rate"` | The share of units below the line | Yes |
#' | `"poverty_gap"` | The mean of `pmax(1 - y / line, 0)` | Yes |
#' | `"poverty_severity"` | The mean of the square of that | Yes |
#' | `"median"`, `"quantile_10"`, ... | The least value that reaches that share | No |
#' | `"gini"` | The Gini coefficient, from 0 to 1 | No |
#' | `"quintile_share"` | The top fifth's total over the bottom fifth's | No |
#' | A named function | Its value on an area's outcomes | No |
#'
#' Several indicators give a long table, with their names in `outcome`. [combine_areas()] and
#' [benchmark_areas()] refuse those that do not add: fit the regions as `area` instead.
#'
#' A function is `function(y)`, or `function(y, weights)` if the units' weights can differ. It is
#' called for every draw in every area, which takes seconds where the others take milliseconds. In
#' an area of over 500 units it sees 500 stand-ins, whose `weights` add up to the area's. So a total
#' must use `weights`, and a maximum or a share below about 1% cannot be trusted.
#'
#' # The survey
#'
#' A survey design supplies its weights, its clusters and the direct estimates. Its clusters are
#' those of the first stage that lies within areas. Replicate weights do not name theirs: give
#' `cluster`. To set a design's own aside, give `weights = 1` or `cluster = FALSE`.
#'
#' Weights enter the coefficients and the areas' effects, as in You and Rao, and the errors'
#' distribution. The variances are estimated without them. Give the households' own weights: the
#' direct estimates multiply them by `census_weights`, if the survey has that column too and it is
#' not the weights themselves.
#'
#' A record with a missing value is left out, with a warning. An area whose direct estimate has no
#' variance of its own, as with one record or a rate of zero, gets a `direct_se` pooled from the
#' others.
#'
#' # The census
#'
#' The census may be a data frame, a table in a database, or a function that returns it in chunks;
#' and its rows may be units or cells. See [the census][areawise-census].
#'
#' The table has a row for each area of the census, in sorted order; a census in memory with one row
#' for each keeps its own. Later steps can use its `population` (the sum of the weights), its
#' `sample_size`, and any column of the census that is constant within areas, such as a region (one
#' of either name gets the suffix `_data`). `predict(newdata = )` takes another census, with the
#' same columns.
#'
#' With `unit`, the sampled units count with their observed values. Without it every unit is
#' predicted, which differs little unless much of an area is sampled. But for a share, or a mean
#' without a transform, the sample is taken to be part of a census that has no `census_weights`. It
#' is not where the census has missing covariates, or where the columns show a subgroup. They may
#' not show it, so for a subgroup, fit to the whole census and give the subgroup as `newdata`. An
#' area there holds its sample only if it is as it was, and `direct` stays that of the whole sample.
#' If the weights show that the sample favours high outcomes, the other units are lowered to match.
#'
#' If the census has the `cluster` column, a sampled cluster keeps its own effect. Ids may start
#' again in each area. If the census numbers its clusters in its own way, name them in
#' `census_cluster`; if it has none, give `cluster_size`.
#'
#' # The errors
#'
#' Poverty and inequality depend on the whole distribution of the errors, and real ones are seldom
#' normal. By default they follow the survey's residuals, smoothed: their mean and shape at each
#' level of the regression (from 400 records), and their spread and slope in each area, drawn toward
#' those of all the areas. The intervals allow for how well the survey fixes these. `errors =
#' "normal"` is the textbook model. A mean without a transform is the same under both.
#'
#' # Uncertainty
#'
#' Every method takes its intervals from the posterior, whose draws are independent and need no
#' tuning. `"bayes"` reports its means and variances. `"reml"` and `"ml"` report the empirical best
#' prediction, and its expected squared error under the posterior; for a mean without a transform or
#' clusters, they report the analytic MSE. The transform and the poverty line are taken as known.
#'
#' A bootstrap MSE, as other packages report, averages over all the effects that an area might have
#' had. The posterior is about the area as its sample shows it: see `vignette("from-sae-emdi")`.
#'
#' An area of 100 units or more is read from tables of each indicator. A smaller one is simulated
#' unit by unit, which is slower; so is one of up to 20,000 whose outcome is very skewed, or that
#' has under ten units beyond a quantile. Against whole simulated censuses, estimates are within 1%
#' and standard errors within 5%, in areas of any size. The exception is a quantile with only 10 to
#' 20 units beyond it, which may be 2.5% off. The default `draws` leave noise of about 2% in a
#' standard error, and a twentieth of one in a limit.
#'
#' Some posteriors have no mean. A quintile share's draws are capped at ten times their median, and
#' it has no estimate where that would cut its interval. Others are capped at their 99th percentile,
#' with a warning, if a few draws would decide the estimate. Unless an outcome is negative, no
#' quantile is, and no Gini coefficient is above 1.
#'
#' # Checks
#'
#' The fit warns of these by itself, and [diagnose()] adds the residuals of areas and units.
#'
#' * *Aggregate*: a mean or poverty measure is off the direct ones, with the areas weighted by their
#'   samples. Change `errors` or `transform`, or benchmark.
#' * *Distribution within areas*: quantiles or inequality are off the survey's. Add the covariates'
#'   area means.
#' * *Outlying records*: a residual is over ten standard deviations, or a loss sets the shift.
#'   Correct or cap it.
#' * *Heaped outcomes*: over 5% of the records are at zero or a top code, or 2% at the poverty line.
#'   The model has no such heaps.
#' * *Clusters*: a column of `data` has values that lie within areas, and its records are alike.
#'   Give it as `cluster`.
#' * *Informative sampling*: the outcome depends on a column that is named like a weight. Give it as
#'   `weights`.
#' * *Covariates in survey and census*: a covariate's mean differs, area by area. Drop or recentre
#'   it.
#' * *Small against large areas*: the areas' effects follow their sizes. Add the log of the size.
#' * *Covariates within areas*: the formula has covariates of the area alone. Use
#'   [estimate_areas()].
#' * *Model variance*: it is estimated as zero. Use `method = "bayes"`.
#'
#' No check sees areas without a sample, or clusters and weights that are not in `data`.
#'
#' @param formula A formula for the outcome of a unit, such as a household's income. A covariate of
#'   the whole area need only be in the census.
#' @param data A data frame with one row per sampled unit, or a survey design.
#' @param census A data frame with one row per unit of the population, and the formula's covariates;
#'   or a database table or a function that gives one: see [the census][areawise-census].
#' @param area The column of area ids, in both tables.
#' @param ... Must be empty.
#' @param indicator A character vector of indicators, or a list that may also hold named functions.
#'   Names become those of the outcomes.
#' @param poverty_line A number; a column of the census that is constant within areas; or a numeric
#'   vector named by area, or by the values of such a column. By default, 60% of the survey's
#'   median.
#' @param transform A string: `"none"`, `"log"`, `"log_shift"` or `"box_cox"`. By default `"none"`
#'   if only the mean is asked for, and otherwise `"log_shift"`.
#' @param link A string: `"identity"`, or `"logit"` for a yes-or-no outcome.
#' @param effects With `link = "logit"`, an [effect_group()] or a list of them, for factors that
#'   cross the areas.
#' @param weights A numeric column of `data`: the survey's weights.
#' @param cluster A column of `data` with the ids of the sampled clusters, such as villages.
#' @param census_weights A numeric column of the census, such as household sizes, to count people.
#' @param size A numeric column of the census: the number of units that each row stands for.
#' @param unit A column of ids, in both tables, that links the sampled units to the census.
#' @param method A string: `"bayes"`, `"reml"` or `"ml"`.
#' @param errors A string: `"residuals"` or `"normal"`.
#' @param shift,lambda Numbers: what is added to the outcome before its transform, and Box and Cox's
#'   power, from 0 to 2. `"log_shift"` estimates the first, and `"box_cox"` the second; if any
#'   outcome is zero or negative, its shift leaves the least at a hundredth of their standard
#'   deviation.
#' @param census_area The census's column of area ids, if it has another name.
#' @param census_cluster A column of the census's own clusters, which are not linked to the
#'   survey's.
#' @param cluster_size A number: the units in a usual cluster, for a census that does not name them.
#' @param prior [prior_flat_sd()] or [prior_flat_variance()], for the variances of areas and
#'   clusters over that of units, or in logits.
#' @param draws A whole number of posterior draws, at least 100.
#' @param seed A whole number, or `NULL` to draw from R's stream.
#' @param threads A whole number. Results do not depend on it.
#' @return An object of class `areawise_unit`, which also has `coef()`, `vcov()`, `confint()`,
#'   [variance_components()] and, after an unweighted REML or ML fit, `logLik()`.
#' @references
#' Battese, Harter and Fuller, An Error-Components Model for Prediction of County Crop Areas Using
#' Survey and Satellite Data.
#'
#' Molina and Rao, Small Area Estimation of Poverty Indicators.
#'
#' You and Rao, A Pseudo-Empirical Best Linear Unbiased Prediction Approach to Small Area Estimation
#' Using Survey Weights.
#' @seealso `vignette("poverty-map")`
#' @examplesIf requireNamespace("survey", quietly = TRUE)
#' # A sample of California's schools, and the list of them all.
#' data(api, package = "survey")
#' fit <- nested_error(
#'   api00 ~ meals + stype, apistrat, apipop, area = cname, weights = pw, cluster = dnum,
#'   indicator = c("mean", "poverty_rate"), poverty_line = 600, seed = 1
#' )
#' fit
#' head(predict(fit, keep = population))
#' combine_areas(fit, weights = population)
#' @name nested_error
NULL
