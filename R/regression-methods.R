#' Methods for regression fits
#'
#' These work as they do for [lm()]. Coefficients are on the model's scale; an aliased one is `NA`.
#' [update()] works too.
#'
#' @param object,model,x,formula A regression model fitted by areawise.
#' @param parm A character or integer vector of coefficients; all by default.
#' @param level A number: the coverage of the intervals.
#' @param type A string: `"response"` for the direct estimate less the model estimate, `"marginal"`
#'   for the direct estimate less the regression, on the model's scale.
#' @param nsim A whole number of data sets to simulate, each with new area effects and sampling
#'   errors. With `vardir_df` the true sampling variances are drawn too. A binomial model rounds
#'   `n_eff` to a whole number of trials.
#' @param seed A whole number, or `NULL` to draw from R's stream.
#' @param ... Must be empty.
#' @return Residuals and simulations have one element per input row, `NA` outside the fit.
#'   `rstandard()` divides the marginal residual by its standard deviation, allowing for leverage,
#'   so that it has variance 1. A Bayes fit takes the model variance at its posterior median; under
#'   a t or unmatched model the residual is the normal score of the direct estimate. A binomial or
#'   Poisson count spans a range of scores, and one is drawn from it with the fit's seed (Dunn and
#'   Smyth), so that the residuals are normal even among many zeros. `nobs()` counts the areas in
#'   the fit.
#' @examples
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' coef(fit)
#' confint(fit)
#' head(rstandard(fit))
#' update(fit, . ~ . + parent_education)
#' @name areawise-regression
NULL

#' @rdname areawise-regression
#' @export
coef.areawise_regression <- function(object, ...) {
  map <- coefficient_map(object$frame)
  stats::setNames(as.vector(map %*% object$parameters$beta), rownames(map))
}

#' @rdname areawise-regression
#' @export
vcov.areawise_regression <- function(object, ...) {
  map <- coefficient_map(object$frame)
  map %*% object$parameters$covariance %*% t(map)
}

#' @rdname areawise-regression
#' @export
confint.areawise_regression <- function(object, parm, level = 0.95, ...) {
  check_dots_empty(...)
  tails <- (1 + c(-1, 1) * check_level(level)) / 2
  limits <- coefficient_quantiles(object, tails)
  dimnames(limits) <- list(names(coef(object)), paste(format(100 * tails, trim = TRUE), "%"))
  if (missing(parm)) {
    return(limits)
  }
  known <- if (is.numeric(parm)) seq_len(nrow(limits)) else rownames(limits)
  if (!all(parm %in% known)) stop_argument("parm", "among the coefficients", parm)
  limits[parm, , drop = FALSE]
}

#' @export
printed_coefficients.areawise_regression <- function(fit) coef(fit)

#' @export
broom_columns.areawise_regression <- function(fit, part) {
  if (part != "areas") {
    return(list())
  }
  influence <- influence_table(fit)
  list(
    .std.resid = influence$residual, .hat = influence$leverage, .cooksd = influence$cooks_distance
  )
}

#' @rdname areawise-regression
#' @export
residuals.areawise_regression <- function(object, type = c("response", "marginal"), ...) {
  check_dots_empty(...)
  frame <- object$frame
  residuals <- switch(check_choice(type, "type"),
    response = frame$direct - fitted(object),
    marginal = frame$y - regression_part(object)$mean
  )
  by_area(replace(residuals, is.na(frame$variance), NA), frame)
}

#' @rdname areawise-regression
#' @export
rstandard.areawise_regression <- function(model, ...) {
  check_dots_empty(...)
  standard_residuals(model)$value
}

#' @rdname areawise-regression
#' @export
nobs.areawise_regression <- function(object, ...) length(object$frame$used)

#' @rdname areawise-regression
#' @export
formula.areawise_regression <- function(x, ...) stats::formula(x$frame$terms)

#' @rdname areawise-regression
#' @export
terms.areawise_regression <- function(x, ...) x$frame$terms

#' @rdname areawise-regression
#' @export
model.matrix.areawise_regression <- function(object, ...) object$frame$x

#' @rdname areawise-regression
#' @export
model.frame.areawise_regression <- function(formula, ...) {
  evaluate_variables(formula$frame$terms, formula$frame$data)
}

#' @rdname areawise-regression
#' @export
simulate.areawise_regression <- function(object, nsim = 1, seed = NULL, ...) {
  check_dots_empty(...)
  nsim <- check_count(nsim, "nsim")
  frame <- object$frame
  check_memory(3 * nsim * length(frame$area), "The simulations", "Lower `nsim`.")
  values <- matrix(NA_real_, length(frame$area), nsim)
  values[frame$used, ] <- with_seed(seed, simulate_direct(object, nsim))
  dimnames(values) <- list(as_text(frame$area), paste0("sim_", seq_len(nsim)))
  as.data.frame(values)
}

# Direct estimates for the areas in the fit, one column per data set.
simulate_direct <- function(fit, nsim) UseMethod("simulate_direct")

# True over estimated sampling variances, for each data set in turn.
variance_factors <- function(df, nsim) {
  if (!any(is.finite(df))) {
    return(1)
  }
  df <- rep(pmin(df, 1e8), nsim)
  df / stats::rchisq(length(df), df)
}
