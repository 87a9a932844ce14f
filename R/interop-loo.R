#' Leave-one-area-out cross-validation
#'
#' `log_lik()` is the log density of each direct estimate given the coefficients and the model
#' variance. The area's own effect is integrated out, because with it the importance weights of
#' `loo()` are unstable.
#'
#' Densities are on the scale of the direct estimates, so models with different transforms and links
#' can be compared. For that, the probability of a binomial or Poisson count is divided by the step
#' between possible rates, `per / n_eff`. The comparison of different kinds of model is rough where
#' many estimates are 0 or 1: on the arcsine scale their density stays on that scale, and in a
#' normal model their variance is made up.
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
  values <- values + rep(log_jacobians(frame), each = nrow(values))
  colnames(values) <- as_text(frame$area[frame$used])
  values
}

# What takes the log density of each fitted area to the scale of the direct estimates.
log_jacobians <- function(frame) {
  response <- frame$response
  direct <- frame$direct[frame$used]
  slope <- if (response$unmatched) Inf else scale_of(response)$slope(direct)
  rep_len(log(ifelse(is.finite(slope), slope, 1 / scale_unit(response))), length(direct))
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
  effect <- noise_laws(model, draws$variance)$effect
  control <- work_control("Integrating the area effects", threads)
  numerically(cpp_integrate_effects(model, draws, control)) +
    outer(t_log_constant(effect$scale, effect$df), error_log_constants(model), "+")
}

t_log_constant <- function(scale, df) stats::dt(0, df, log = TRUE) - log(scale)

# A count's probability is spread over the step of 1 / n between rates, to make it a density.
error_log_constants <- function(model) {
  law <- Find(function(law) law$name == model$sampling, count_laws)
  if (!is.null(law)) {
    size <- 1 / model$variance
    return(law$log_constant(size * model$y, size) + log(size))
  }
  df <- if (is.finite(model$errors_df)) model$errors_df else model$variance_df
  t_log_constant(sqrt(model$variance) * unit_t_scale(model$errors_df), df)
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
