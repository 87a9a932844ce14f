#' The figures of finite populations
#'
#' Without `population`, a fit estimates each area's underlying mean or rate, with one model
#' variance for areas of every size. Users mostly want the figure of the people, households or
#' schools who are there, and among few units that varies by chance. Give their number as
#' `population` to [fay_herriot()] or [fay_herriot_hb()]. The estimates, their intervals and every
#' later step are then of those figures.
#'
#' # Means
#'
#' An area of \eqn{N} units has the model variance \eqn{A + B / N}, on the model's scale. \eqn{B} is
#' estimated, and [variance_components()] shows it as `"population"`. It is one more of the
#' [effects][areawise-effects], and in a Bayes fit has a uniform share of their variance. If you
#' know the variance among an area's units, give it as `unit_variance`. Among areas of one size
#' \eqn{B} cannot be told from \eqn{A}, and is left out.
#'
#' Under a transform or link, \eqn{B / N} holds only while it is small. A tiny area is therefore
#' taken to have a size at which it stays below about 1, mostly far below. Unless it is a count's,
#' an estimate for an area far smaller than that, or than any in the sample, is not `"reliable"`.
#'
#' # Shares and rates
#'
#' In the binomial model, `n_eff` is taken to measure the error about the area's own share, as
#' design-based variances do. It becomes the size of a simple sample drawn without replacement,
#' \eqn{n = N n_{eff} / (N + n_{eff} - 1)}, which the area table shows as `n_eff` and which never
#' exceeds \eqn{N}. With \eqn{f = n / N} and the underlying rate \eqn{\theta}, the estimate is
#' \eqn{f y + (1 - f) E\theta}, and the other \eqn{N - n} units are binomial at \eqn{\theta}. So a
#' share can be exactly zero, and limits and draws are whole numbers of units. For those, \eqn{n}
#' and \eqn{n y} are rounded, which can move a tiny area by up to one unit. The Poisson model is
#' alike, with \eqn{N} the whole exposure and \eqn{n = N n_{eff} / (N + n_{eff})}.
#'
#' Real rates often vary more among small areas than that explains, so the link has a variance
#' \eqn{B / N} too. Its prior is half-Cauchy on \eqn{\sqrt B}, with the scale
#' \eqn{\sqrt{0.05 / (p (1 - p))}} at the overall rate: slight unless the data call for more. It is
#' left out with `effects_df`, with fewer than 20 events in all, and with `unit_variance = 0`.
#'
#' **A rare share** runs high where small areas have lower rates than large ones. Put `log(N)` in
#' the formula and, with few events, give `prior = prior_half_t(1, df = 4)`.
#'
#' # Areas taken whole
#'
#' These have no error. They are the rows with `n_eff = Inf`, those whose column `flag` says
#' `"census"`, as from [direct_estimates()], and with `zero_variance = "exact"` those with a
#' variance of zero. An `n_eff` equal to `population` is not enough, since a partial sample can have
#' that too. Among sizes that are all whole numbers, it draws a warning. Smoothed effective sizes
#' are cut at the population.
#'
#' A row whose population is zero or missing gets no estimate. In `newdata`, new rows need theirs.
#'
#' # When it is needed
#'
#' A fit without `population` warns, with the class `areawise_warning_needs_population`, if its data
#' come from [direct_estimates()] and chance adds over a fifth to the model variance in over a tenth
#' of the areas. From 200 rows on it also warns if the noisiest estimates lie too far from the
#' model. Other data cannot show the need, so give `population` whenever some areas have fewer than
#' a few thousand units.
#'
#' # Limits
#'
#' With `time`, the chance part is new in every period. Where the same units stay for many periods,
#' the intervals of changes are too wide.
#'
#' @examples
#' awards <- fay_herriot_hb(
#'   awards ~ elementary, ca_schools,
#'   n_eff = n_eff, area = county, link = "logit", population = schools, seed = 1
#' )
#' head(predict(awards, keep = schools))
#'
#' scores <- fay_herriot_hb(
#'   api ~ meals, ca_schools, se = api_se, area = county, population = schools, seed = 1
#' )
#' variance_components(scores)
#' @name areawise-population
NULL
