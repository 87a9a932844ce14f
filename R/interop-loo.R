#' Leave-one-area-out cross-validation
#'
#' `log_lik()` is the log density of each direct estimate given the coefficients and the model
#' variance. The area's own effect is integrated out, because with it the importance weights of
#' `loo()` are unstable.
#'
#' Densities are on the scale of the direct estimates, so models with different transforms and links
#' can be compared. The exception is a proportion of 0 or 1 on the arcsine scale, whose density
#' stays on that scale.
#'
#' @param object,x A fit from [fay_herriot_hb()]. Other objects go to `rstantools::log_lik()`.
#' @param ... For `loo()`, further arguments of [loo::loo()].
#' @return `log_lik()` returns a matrix with one row per draw and one column per fitted area.
#'   `loo()` returns a `psis_loo` object, for [loo::loo_compare()].
#' @examples
#' fit <- fay_herriot_hb(api ~ meals, ca_schools, se = api_se, area = county, seed = 1)
#' dim(log_lik(fit))
#' if (requireNamespace("loo", quietly = TRUE)) loo::loo(fit)
#' @export
log_lik <- function(object, ...) UseMethod("log_lik")

#' @export
log_lik.default <- function(object, ...) {
  if (inherits(object, "areawise_fit") || !isNamespaceLoaded("rstantools")) {
    stop_argument("object", "a fit from `fay_herriot_hb()`", object)
  }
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
  model <- sampler_model(frame, object$settings)
  draws <- parameter_draws(object)
  values <- if (inherits(object, "areawise_exact")) {
    mean <- tcrossprod(cbind(draws$beta, 1), cbind(model$x, model$offset - model$y))
    stats::dnorm(mean, 0, sqrt(outer(draws$variance, model$variance, "+")), log = TRUE)
  } else {
    integrated_log_lik(model, draws, object$settings$threads)
  }
  slope <- scales[[model$transform]]$slope(frame$direct[frame$used])
  values <- values + rep(ifelse(is.finite(slope), log(slope), 0), each = nrow(values))
  colnames(values) <- as_text(frame$area[frame$used])
  values
}

# With t errors as well, estimated variances are integrated out on a grid.
integrated_log_lik <- function(model, draws, threads) {
  if (is.infinite(model$errors_df) || all(is.infinite(model$variance_df))) {
    return(effect_integrals(model, draws, threads))
  }
  z <- seq(-4.5, 4.5, by = 0.75)
  log_weight <- log(stats::dnorm(z) / sum(stats::dnorm(z)))
  df <- pmin(model$variance_df, 1e8)
  total <- NULL
  for (k in seq_along(z)) {
    scaled <- model
    scaled$variance <- model$variance * df / stats::qchisq(stats::pnorm(z[k]), df)
    term <- effect_integrals(scaled, draws, threads) + log_weight[k]
    total <- if (is.null(total)) term else pmax(total, term) + log1p(exp(-abs(total - term)))
  }
  total
}

effect_integrals <- function(model, draws, threads) {
  constant <- function(scale, df) stats::dt(0, df, log = TRUE) - log(scale)
  laws <- noise_laws(model, draws$variance)
  error_df <- if (is.finite(model$errors_df)) model$errors_df else model$variance_df
  control <- work_control("Integrating the area effects", threads)
  numerically(cpp_integrate_effects(model, draws, control)) +
    outer(constant(laws$effect$scale, laws$effect$df), constant(laws$error$scale, error_df), "+")
}

#' @rdname log_lik
#' @exportS3Method loo::loo
loo.areawise_fit <- function(x, ...) {
  values <- log_lik(x)
  efficiency <- if (inherits(x, "areawise_exact")) {
    rep(1, ncol(values))
  } else {
    chain <- rep(seq_len(x$settings$chains), each = x$settings$iter)
    loo::relative_eff(exp(sweep(values, 2, apply(values, 2, max))), chain_id = chain)
  }
  result <- loo::loo(values, r_eff = efficiency, ...)
  # loo_compare() pairs areas by position, and warns if this differs between models.
  attr(result, "yhash") <- rlang::hash(x$frame$direct[x$frame$used])
  result
}
