#' Fit a Fay-Herriot model
#'
#' Combines each area's direct survey estimate with a regression on area-level covariates, and
#' returns the empirical best linear unbiased predictor (EBLUP) with its mean squared error (MSE).
#' [predict()][predict.areawise_fit] gives the table of results.
#'
#' The model is \eqn{y_i = x_i'\beta + u_i + e_i}, with area effects \eqn{u_i \sim N(0, A)} and
#' sampling errors \eqn{e_i \sim N(0, D_i)}. Time is linear in the number of areas.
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
#' A likelihood can have two maxima; the global one is returned. Chand and Alexander give `"fh"`
#' the asymptotic variance of `"pr"`; the MSE here uses the later result of Datta, Rao and Smith.
#'
#' # Mean squared error
#'
#' `"analytic"` is the second-order estimator \eqn{g_1 + g_2 + 2 g_3} less a term for the bias of
#' the variance estimator (Bell's "enhanced" MSE). Where that term would leave nothing positive, it
#' is left out with a warning. `"naive"` is \eqn{g_1 + g_2}: it treats \eqn{A} as known.
#'
#' @param formula A formula, `direct estimate ~ covariates`, as in [lm()].
#' @param data A data frame with one row per area. Rows without a direct estimate are unsampled
#'   areas, and get the regression estimate.
#' @param vardir,se,moe,cv Numeric columns: the precision of the direct estimates, as a variance,
#'   standard error, margin of error or coefficient of variation (a fraction). Give one. A column is
#'   a bare name, an expression, a string or a vector: see [areawise-input].
#' @param n_eff A numeric column: the effective sample size of a proportion, for a variance of
#'   `p (1 - p) / n_eff`. Beside another form, it replaces zero and missing variances.
#' @param area A column of unique ids.
#' @param ... Must be empty.
#' @param method A string: the estimator of the model variance.
#' @param mse A string: the estimator of the mean squared error.
#' @param model_variance A number at which to fix the model variance, or `NULL` to estimate it.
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
#' @export
fay_herriot <- function(formula, data, vardir = NULL, se = NULL, moe = NULL, cv = NULL,
                        n_eff = NULL, area = NULL, ...,
                        method = c("reml", "ml", "fh", "pr", "amrl", "ampl", "amrl_yl", "ampl_yl"),
                        mse = c("analytic", "naive"),
                        model_variance = NULL, moe_level = 0.9,
                        zero_variance = c("error", "exact", "unsampled")) {
  check_dots_empty(...)
  if (!missing(method) && !is.null(model_variance)) {
    warn_ignored("method", "when `model_variance` is fixed")
  }
  settings <- list(method = check_choice(method, "method"), mse = check_choice(mse, "mse"))
  if (!is.null(model_variance)) {
    settings$method <- "fixed"
    settings$fixed_variance <- check_number(
      model_variance, "model_variance", "a number of at least 0", function(x) is.finite(x) & x >= 0
    )
  }
  columns <- list(
    vardir = enquo(vardir), se = enquo(se), moe = enquo(moe), cv = enquo(cv), n_eff = enquo(n_eff),
    area = enquo(area)
  )
  zero_variance <- check_choice(zero_variance, "zero_variance")
  frame <- area_frame(
    formula, data, columns, if (!missing(moe_level)) moe_level, zero_variance,
    function(form) response_model()
  )
  fit <- new_fit(
    c("areawise_eblup", "areawise_regression"), match.call(), frame,
    settings = settings, parameters = eblup_parameters(frame, settings)
  )
  warn_if_zero_model_variance(fit)
  add_eblup_areas(fit)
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
  numerically(cpp_eblup_fit(
    fitted_sample(frame), frame$basis, settings$method, settings$fixed_variance %||% NA_real_
  ))
}

warn_if_zero_model_variance <- function(fit) {
  if (fit$parameters$model_variance == 0 && fit$settings$method != "fixed") {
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

# Estimates, MSEs and shrinkage on the model's scale.
add_eblup_areas <- function(fit) {
  frame <- fit$frame
  parameters <- fit$parameters
  if (fit$settings$mse == "naive") parameters[c("estimator_variance", "estimator_bias")] <- 0
  areas <- numerically(cpp_eblup_predict(prediction_targets(frame), frame$basis, parameters))
  if (length(areas$uncorrected) > 0) {
    warn_areas(
      "mse_bias", "The MSE of %s leaves out its bias correction, which would make it negative.",
      frame$area[areas$uncorrected], "These MSEs err on the high side. REML needs no correction."
    )
  }
  areas$estimate <- add_offset(areas$estimate, frame)
  warn_if_outside_range(areas$estimate, frame)
  fit$areas <- areas[c("estimate", "mse", "shrinkage")]
  fit
}

#' @export
for_new_areas.areawise_eblup <- function(fit, newdata, area) {
  fit$frame <- new_area_frame(fit$frame, newdata, area)
  add_eblup_areas(fit)
}

#' @export
area_estimates.areawise_eblup <- function(fit, level) {
  areas <- fit$areas
  c(areas, normal_interval(areas$estimate, areas$mse, level))
}
