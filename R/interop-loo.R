#' Leave-one-area-out cross-validation
#'
#' `log_lik()` is the log density of each direct estimate given the coefficients and the model
#' variance. The area's own effect is integrated out, because with it the importance weights of
#' `loo()` are unstable. With `effects`, the density is given the other areas' direct estimates too.
#'
#' Densities are on the scale of the direct estimates, so models with different transforms and links
#' can be compared. For that, the probability of a binomial or Poisson count is divided by the step
#' between possible rates, `per / n_eff`. The comparison of different kinds of model is rough where
#' many estimates are 0 or 1: on the arcsine scale each stands for the half step next to it, and in
#' a normal model its variance is made up.
#'
#' @param object,x A fit from [fay_herriot_hb()]. Other objects go to `rstantools::log_lik()`.
#' @param ... For `loo()`, further arguments of [loo::loo()].
#' @param r_eff A numeric vector: the relative efficiency of each fitted area's draws. By default it
#'   is worked out from the chains.
#' @return `log_lik()` returns a matrix with one row per draw and one column per fitted area.
#'   `loo()` returns a `psis_loo` object, for [loo::loo_compare()].
#' @examples
#' fit <- fay_herriot_hb(api ~ meals, ca_schools, se = api_se, area = county, seed = 1)
#' dim(log_lik(fit))
#' if (requireNamespace("loo", quietly = TRUE)) loo::loo(fit)
#' @export
log_lik <- function(object, ...) UseMethod("log_lik")

#' @export
log_lik.areawise_fit <- function(object, ...) {
  stop_argument("object", "a fit from `fay_herriot_hb()`", object)
}

#' @export
log_lik.default <- function(object, ...) {
  if (!isNamespaceLoaded("rstantools")) log_lik.areawise_fit(object)
  # From here, dispatch would find this method again.
  do.call(rstantools::log_lik, list(object, ...), envir = baseenv())
}

#' @rdname log_lik
#' @export
#' @rawNamespace S3method(rstantools::log_lik, areawise_hb)
log_lik.areawise_hb <- function(object, ...) {
  check_dots_empty(...)
  frame <- check_format(object)$frame
  check_draw_memory(default_draws(object), 5 * length(frame$used), "Lower `iter` or `chains`.")
  values <- model_log_lik(object)
  values <- values + rep(log_jacobians(frame), each = nrow(values))
  colnames(values) <- as_text(frame$area[frame$used])
  values
}

#' @rdname log_lik
#' @exportS3Method loo::loo
loo.areawise_fit <- function(x, ..., r_eff = NULL) {
  values <- log_lik(x)
  chain <- draw_chains(x)
  r_eff <- r_eff %||% if (is.null(chain)) {
    rep(1, ncol(values))
  } else {
    loo::relative_eff(exp(sweep(values, 2, apply(values, 2, max))), chain_id = chain)
  }
  if (!length(r_eff) %in% c(1, ncol(values))) {
    stop_argument("r_eff", "one number, or one for each of the `nobs()` fitted areas", r_eff)
  }
  result <- loo::loo(values, r_eff = rep_len(r_eff, ncol(values)), ...)
  # loo_compare() pairs areas by position, and warns if this differs between models.
  attr(result, "yhash") <- rlang::hash(x$frame$direct[x$frame$used])
  result
}
