#' Fit a Fay-Herriot model
#'
#' Combines each area's direct survey estimate with a regression on area-level covariates, and
#' returns the empirical best linear unbiased predictor (EBLUP) with its mean squared error (MSE).
#' [predict()][predict.areawise_fit] gives the table of results.
#'
#' The model is \eqn{y_i = x_i'\beta + u_i + e_i}, with area effects \eqn{u_i \sim N(0, A)} and
#' sampling errors \eqn{e_i \sim N(0, D_i)}. Time is linear in the number of areas. For correlated
#' area effects, see [effects][areawise-effects] and [long data][areawise-time]; for areas of few
#' units, [populations][areawise-population]; for noisy covariates, [measured()]; and
#' [what combines][areawise-combinations].
#'
#' # Estimators of the model variance
#'
#' | `method` | Estimator |
#' |---|---|
#' | `"reml"`, `"ml"` | Residual and profile maximum likelihood |
#' | `"fh"` | Fay and Herriot's weighted moments |
#' | `"pr"` | Prasad and Rao's moments, the QM of Chand and Alexander |
#' | `"amrl"`, `"ampl"` | Li and Lahiri's adjusted likelihoods, never zero |
#' | `"amrl_yl"`, `"ampl_yl"` | Yoshimori and Lahiri's milder adjustment, never zero |
#'
#' A likelihood can have two maxima; the global one is returned. Exact areas can make it infinite at
#' zero; that spike is passed over if there is any other maximum. Chand and Alexander give `"fh"`
#' the asymptotic variance of `"pr"`; the MSE here uses the later result of Datta, Rao and Smith.
#'
#' # Mean squared error
#'
#' `"analytic"` is the second-order estimator \eqn{g_1 + g_2 + 2 g_3} less a term for the bias of
#' the variance estimator (Bell's "enhanced" MSE). Where that term would leave nothing positive, it
#' is left out with a warning. `"naive"` is \eqn{g_1 + g_2}: it treats \eqn{A} as known.
#'
#' `"jackknife"` is Jiang, Lahiri and Wan's. It takes each area out of the cross-products, and
#' equals plain refitting to 1e-8. An area with a coefficient to itself cannot be left out: it
#' counts as a failed replicate, and its analytic contribution is used.
#'
#' `"bootstrap"` is parametric and bias-corrected.
#'
#' With `vardir_df` = \eqn{d}, every MSE adds Rivest and Vandal's \eqn{4 A^2 D^2 / (d (A + D)^3)}.
#'
#' # Intervals
#'
#' Normal limits about an EBLUP are too narrow where a variance is poorly known. With the analytic
#' MSE, limits, probabilities and draws therefore come from the posterior integrated over the
#' variances, as in [fay_herriot_hb()] with its default prior. They need not be symmetric about the
#' estimate, and the draws' variance is not the MSE. The integration is done when it is first
#' needed, and is skipped where it would move no limit by more than about 1% of the interval.
#'
#' The limits are normal with `predict(limits = "normal")`, a naive or jackknife MSE, a fixed
#' `model_variance`, more than 15 variances and correlations (as six outcomes have), or too few
#' areas for a proper posterior (see [priors]). The bootstrap uses its own quantiles of the
#' studentised prediction error.
#'
#' # Transforms
#'
#' Give estimates and precision on the original scale; results come back on it. Variances reach the
#' model's scale by the delta method, except that the arcsine, \eqn{2 \arcsin\sqrt{p}}, has the
#' variance `1 / n_eff` where that is given, and then takes proportions of 0 and 1.
#'
#' The `"mean"` back-transform averages over the area's plug-in posterior, \eqn{N(EBLUP, g_1)}; on
#' the arcsine scale, mass beyond the ends counts as 0 or 1. The `"naive"` one, which Chand and
#' Alexander use, transforms the EBLUP itself. The MSE averages the squared error over
#' \eqn{N(EBLUP, MSE)}, and intervals transform their limits.
#'
#' # Rates
#'
#' The estimated variance of a rate is small where the estimate is, so low estimates get too much
#' weight and every normal model comes out low. For rates, prefer [fay_herriot_hb()] with `n_eff`
#' and `link = "logit"`. Every fit compares the mean of its estimates with that of the direct ones,
#' and warns of a gap: see [diagnose()].
#'
#' @param formula A formula, `direct estimate ~ covariates`, as in [lm()].
#' @param data A data frame with one row per area, or per area and `time` or `outcome`. Rows without
#'   a direct estimate are unsampled, and get the model's prediction.
#' @param vardir,se,moe,cv Numeric columns: the precision of the direct estimates, as a variance,
#'   standard error, margin of error or coefficient of variation (a fraction). Give one. A column is
#'   a bare name, an expression, a string or a vector: see [areawise-input].
#' @param n_eff A numeric column: the effective sample size of a proportion, for a variance of
#'   `p (1 - p) / n_eff`, or a result of [smooth_variances()] for proportions. Beside another form,
#'   it replaces zero and missing variances; the arcsine and binomial models use it instead.
#' @param per A number: the unit of a rate, such as 100 for percentages or 1e5 for rates per
#'   100,000. Estimates, their precision and all results are in that unit. A transform or link acts
#'   on the rate over `per`, so its coefficients and model variance do not depend on the unit.
#' @param area A column of the areas' ids.
#' @param effects [effect_group()], [effect_spatial()], [effect_time()] or a list of them, for areas
#'   that borrow from their group, their neighbours or their past. By default the areas' effects are
#'   independent, and with `time` AR(1) within each.
#' @param time,outcome Columns of periods and of outcomes, for [long data][areawise-time].
#' @param population A numeric column: the number of units in each area, to estimate the figures of
#'   the [finite populations][areawise-population].
#' @param unit_variance A number at which to fix \eqn{B} in the model variance \eqn{A + B / N} that
#'   `population` gives, or `NULL` to estimate it.
#' @param error_correlation Numbers, a matrix, a column or a list by area: the correlation of an
#'   area's sampling errors, [over time or across outcomes][areawise-time]. By default there is
#'   none.
#' @param ... Must be empty.
#' @param method A string: the estimator of the model variance.
#' @param mse A string: the estimator of the mean squared error.
#' @param replicates A whole number of bootstrap replicates.
#' @param transform A string: the scale on which the direct estimates are normal.
#' @param backtransform A string: how estimates return from that scale.
#' @param seed A whole number, or `NULL` to draw from R's stream.
#' @param threads A whole number. It never changes the results. By default, the option
#'   `areawise.threads`, or 2.
#' @param vardir_df A numeric column: the degrees of freedom of the sampling variances, if they are
#'   estimates. Shrunken variances from [smooth_variances()] bring their own.
#' @param model_variance A number at which to fix the model variance, or `NULL` to estimate it. With
#'   effects it is the areas' own; or give numbers named as in [variance_components()]. The rest are
#'   estimated.
#' @param moe_level A number: the confidence level of `moe`. The Census Bureau uses 0.9.
#' @param zero_variance A string: whether a sampling variance of zero is an `"error"`, marks an
#'   `"exact"` census value, or makes the area `"unsampled"`.
#' @return An object of class `areawise_eblup`: see [predict.areawise_fit()],
#'   [areawise-regression] and [logLik.areawise_eblup()].
#' @references
#' Chand and Alexander, *Indirect Estimation of Rates and Proportions for Small Areas with
#' Continuous Measurement*.
#'
#' Bell, *Some Practical Statistical Problems in Small Area Estimation*.
#' @examples
#' fit <- fay_herriot(api ~ meals + parent_education, ca_schools, se = api_se, area = county)
#' summary(fit)
#' head(predict(fit))
#'
#' rates <- fay_herriot(
#'   awards ~ elementary, ca_schools,
#'   n_eff = n_eff, area = county, transform = "arcsine", mse = "bootstrap", seed = 1
#' )
#' head(predict(rates))
#' @export
fay_herriot <- function(formula, data, vardir = NULL, se = NULL, moe = NULL, cv = NULL,
                        n_eff = NULL, area = NULL, ...,
                        method = c("reml", "ml", "fh", "pr", "amrl", "ampl", "amrl_yl", "ampl_yl"),
                        mse = c("analytic", "naive", "jackknife", "bootstrap"), replicates = 1000,
                        transform = c("none", "log", "logit", "arcsine"),
                        backtransform = c("mean", "naive"),
                        vardir_df = NULL, model_variance = NULL, moe_level = 0.9,
                        zero_variance = c("error", "exact", "unsampled"),
                        seed = NULL, threads = NULL, per = 1, effects = NULL, time = NULL,
                        outcome = NULL, error_correlation = NULL, population = NULL,
                        unit_variance = NULL) {
  check_dots_empty(...)
  call <- match.call()
  settings <- eblup_settings(
    check_choice(method, "method"), check_choice(mse, "mse"), replicates,
    check_choice(backtransform, "backtransform"), seed, threads
  )
  transform <- check_choice(transform, "transform")
  effects <- check_effects(effects)
  given <- c(
    method = !missing(method), replicates = !missing(replicates),
    backtransform = !missing(backtransform), seed = !is.null(seed)
  )
  columns <- list(
    vardir = enquo(vardir), se = enquo(se), moe = enquo(moe), cv = enquo(cv), n_eff = enquo(n_eff),
    area = enquo(area), vardir_df = enquo(vardir_df), time = enquo(time),
    outcome = enquo(outcome), error_correlation = enquo(error_correlation),
    population = enquo(population)
  )
  zero_variance <- check_choice(zero_variance, "zero_variance")
  frame <- area_frame(
    formula, data, columns, if (!missing(moe_level)) moe_level, zero_variance,
    function(precision) response_model(transform, per = check_per(per))
  )
  frame <- with_effects(frame, effects, size_effect(frame, unit_variance))
  fit <- new_fit(c("areawise_eblup", "areawise_regression"), call, frame, settings = settings)
  if (!is.null(model_variance)) fit <- with_model_variance(fit, model_variance)
  warn_unused_options(given, fit$settings, transform)
  solve <- if (is.null(fit$frame$effects)) fit_independent else fit_correlated
  with_one_warning_of_bias(warn_if_aggregate_off(solve(fit), warn_if_sizes_matter))
}

fit_independent <- function(fit) {
  fit$parameters <- eblup_parameters(fit$frame, fit$settings)
  warn_if_zero_model_variance(fit)
  fit$resamples <- mse_methods[[fit$settings$mse]]$resample(fit)
  add_eblup_areas(fit)
}

eblup_settings <- function(method, mse, replicates, backtransform, seed, threads) {
  settings <- list(method = method, mse = mse, backtransform = backtransform)
  if (!is.null(threads)) settings$threads <- check_threads(threads)
  if (mse == "bootstrap") {
    settings$replicates <- check_count(replicates, "replicates", least = 20)
    settings$bootstrap_seed <- core_seed(seed)
  }
  settings
}

# The `method` still estimates any parameter that is left.
with_model_variance <- function(fit, values) {
  check <- if (is.null(fit$frame$effects)) check_number else check_numbers
  checked <- check(
    values, "model_variance", "a number of at least 0", function(x) is.finite(x) & x >= 0
  )
  fit$settings$fixed_variance <- checked
  if (!is.null(fit$frame$effects)) {
    fit$frame <- with_fixed_variances(fit$frame, stats::setNames(checked, names(values)))
  }
  if (is.null(fit$frame$effects) || estimated_count(fit$frame) == 0) fit$settings$method <- "fixed"
  fit
}

# Of the variances and correlations, without those of measured covariates.
estimated_count <- function(frame) {
  as.double(length(component_limits(frame)$place) - sum(!is.na(fixed_variances(frame))))
}

warn_unused_options <- function(given, settings, transform) {
  resampled <- settings$mse == "bootstrap"
  unused <- given & c(settings$method == "fixed", !resampled, transform == "none", !resampled)
  reasons <- c(
    "when `model_variance` is fixed", "without the bootstrap", "without a `transform`",
    "without the bootstrap"
  )
  for (i in which(unused)) warn_ignored(names(given)[i], reasons[i])
}

# `needs` is the least number of sampled areas at which the estimator exists.
variance_methods <- list(
  reml = list(label = "REML", needs = function(rank) rank + 1),
  ml = list(label = "maximum likelihood", needs = function(rank) rank + 1),
  fh = list(label = "Fay-Herriot moments", needs = function(rank) rank + 1),
  pr = list(label = "Prasad-Rao moments", needs = function(rank) rank + 1),
  amrl = list(label = "adjusted REML (Li-Lahiri)", needs = function(rank) rank + 3),
  ampl = list(label = "adjusted ML (Li-Lahiri)", needs = function(rank) max(rank + 1, 3)),
  amrl_yl = list(label = "adjusted REML (Yoshimori-Lahiri)", needs = function(rank) {
    max(rank + 1, 3)
  }),
  ampl_yl = list(label = "adjusted ML (Yoshimori-Lahiri)", needs = function(rank) max(rank + 1, 2)),
  fixed = list(label = "fixed", needs = function(rank) rank + 1)
)

eblup_parameters <- function(frame, settings) {
  check_enough_areas(
    frame, variance_methods[[settings$method]]$needs(design_rank(frame)),
    sprintf("`method = \"%s\"` with this formula", settings$method)
  )
  numerically(cpp_eblup_fit(fitted_sample(frame), frame$basis, settings))
}

rests_on_floor <- function(fit) {
  any(fit$parameters$model_variance < per_outcome(fit$frame, floor_reach))
}

warn_if_zero_model_variance <- function(fit) {
  vanished <- fit$parameters$model_variance == 0 || rests_on_floor(fit)
  if (vanished && fit$settings$method != "fixed") {
    warn_areawise(
      "zero_model_variance",
      paste(
        "The model variance is estimated as zero, so every estimate is the regression alone:",
        "the direct estimates get no weight, and the MSEs assume that the regression is exact."
      ),
      "Use `fay_herriot_hb()`, or an estimator that cannot be zero, such as `method = \"amrl\"`."
    )
  }
}
