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
#' `loo()` smooths the importance weights itself, on the fit's threads, and gives the figures of the
#' loo package. A warning names any areas whose Pareto k is above 0.7, unless their weights are
#' nearly equal: with `effects` the draws share a few values of the variances, and k can be high by
#' chance. Where the area effect has no closed integral, it is interpolated between the draws to
#' within 1e-5.
#'
#' @param object,x A fit from [fay_herriot_hb()]. Other objects go to `rstantools::log_lik()`.
#' @param ... For `loo()`, further arguments of [loo::loo()]. With any but `cores`, that function
#'   does the work, more slowly.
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
  check_draw_memory(default_draws(object), 3 * length(frame$used), "Lower `iter` or `chains`.")
  values <- model_log_lik(object, log_jacobians(frame))
  dimnames(values) <- list(NULL, as_text(frame$area[frame$used]))
  values
}

#' @rdname log_lik
#' @exportS3Method loo::loo
loo.areawise_fit <- function(x, ..., r_eff = NULL) {
  values <- log_lik(x)
  chains <- length(unique(draw_chains(x)))
  efficiency <- if (is.null(r_eff)) {
    if (chains == 0) 1 else NA_real_
  } else {
    check_numbers(r_eff, "r_eff", "positive numbers", is_positive)
  }
  if (!length(efficiency) %in% c(1, ncol(values))) {
    stop_argument("r_eff", "one number, or one for each of the `nobs()` fitted areas", r_eff)
  }
  options <- list(...)
  control <- work_control("Leaving each area out", options[["cores"]] %||% x$settings$threads)
  areas <- numerically(
    cpp_cross_validate(values, rep_len(efficiency, ncol(values)), max(chains, 1), control)
  )
  result <- if (all(rlang::names2(options) == "cores")) {
    warn_of_unstable_weights(areas, nrow(values), x$frame)
    as_loo(areas, dim(values))
  } else {
    loo::loo(values, r_eff = areas$r_eff, ...)
  }
  # loo_compare() pairs areas by position, and warns if this differs between models.
  attr(result, "yhash") <- rlang::hash(x$frame$direct[x$frame$used])
  result
}

# Beyond this, no practical number of draws makes importance sampling reliable.
highest_pareto_k <- 0.7
# Weights that keep this share of the draws' worth are too even for their tail to matter.
even_weights <- 0.9

warn_of_unstable_weights <- function(areas, draws, frame) {
  uneven <- areas$n_eff < even_weights * draws * areas$r_eff
  unstable <- frame$used[areas$pareto_k > highest_pareto_k & uneven]
  if (length(unstable) > 0) {
    warn_areas(
      "pareto_k",
      sprintf("The Pareto k is above %s in %%s, whose scores are rough.", highest_pareto_k),
      frame$area[unstable], "They may sway the fit: see `diagnose()`, or refit without each."
    )
  }
}

# The object that loo::loo() documents.
as_loo <- function(areas, dims) {
  pointwise <- cbind(
    elpd_loo = areas$elpd, mcse_elpd_loo = areas$mcse, p_loo = areas$lpd - areas$elpd,
    looic = -2 * areas$elpd, influence_pareto_k = areas$pareto_k
  )
  scores <- pointwise[, c("elpd_loo", "p_loo", "looic"), drop = FALSE]
  estimates <- cbind(Estimate = colSums(scores), SE = sqrt(dims[2]) * apply(scores, 2, stats::sd))
  figures <- stats::setNames(c(estimates), c(colnames(scores), paste0("se_", colnames(scores))))
  parts <- list(
    estimates = estimates, pointwise = pointwise,
    diagnostics = areas[c("pareto_k", "n_eff", "r_eff")], psis_object = NULL
  )
  structure(c(parts, figures), dims = dims, class = c("psis_loo", "importance_sampling_loo", "loo"))
}
