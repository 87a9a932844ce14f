variance_quantiles <- function(fit, probs) UseMethod("variance_quantiles")

# A list of `variance` and `beta`, in the basis, with one row per draw.
parameter_draws <- function(fit, ...) UseMethod("parameter_draws")

#' @rdname areawise-regression
#' @export
vcov.areawise_hb <- function(object, ...) {
  covariance <- NextMethod()
  if (object$settings$variance_moments == 0) covariance[!is.na(covariance)] <- Inf
  covariance
}

#' @export
describe_fit.areawise_hb <- function(fit) {
  settings <- fit$settings
  c("Hierarchical Bayes area model", fields(
    Formula = deparse1(formula(fit)), describe_rows(fit$frame),
    Scale = describe_scale(fit$frame$response),
    if (is.null(fit$frame$effects)) {
      c(`Area effects` = describe_noise(settings$effects_df))
    } else {
      describe_effects(fit)
    },
    Errors = paste0(
      count_law(fit$frame$response)$label %||% describe_noise(settings$errors_df),
      if (has_estimated_variances(fit$frame)) ", with estimated variances",
      if (!is.null(fit$frame$errors)) ", correlated within areas"
    ),
    Prior = settings$prior$label,
    `Model variance` = if (!has_outcomes(fit$frame)) describe_variance(fit)
  ))
}

describe_variance <- function(fit) {
  limits <- format_number(variance_quantiles(fit, c(0.025, 0.975)))
  sprintf("%s (95%% interval %s to %s)", format_number(model_variance(fit)), limits[1], limits[2])
}

#' @export
describe_fit.areawise_exact <- function(fit) {
  c(NextMethod(), fields(Posterior = "exact, by quadrature"))
}

#' @export
describe_fit.areawise_mcmc <- function(fit) {
  settings <- fit$settings
  c(NextMethod(), fields(
    Posterior = sprintf(
      "%s of %s draws", count_of(settings$chains, "chain"), format_count(settings$iter)
    ),
    Convergence = describe_convergence(fit$diagnostics)
  ))
}

describe_noise <- function(df) if (is.finite(df)) sprintf("t on %g df", df) else "normal"

has_estimated_variances <- function(frame) any(is.finite(frame$variance_df[frame$used]))

#' @export
summary_parts.areawise_hb <- function(fit) {
  parts <- list(coefficients = cbind(Mean = coef(fit), SD = sqrt(diag(vcov(fit))), confint(fit)))
  if (!has_outcomes(fit$frame)) {
    limits <- variance_quantiles(fit, c(0.025, 0.5, 0.975))
    parts$variance <- new_table(
      Mean = model_variance(fit),
      SD = if (fit$settings$variance_moments < 2) Inf else fit$parameters$variance_sd,
      `2.5 %` = limits[1], Median = limits[2], `97.5 %` = limits[3]
    )
  }
  parts
}

#' @export
summary_parts.areawise_mcmc <- function(fit) {
  chains <- list(diagnostics = fit$diagnostics, convergence = worst_diagnostics(fit$diagnostics))
  c(NextMethod(), chains, scale_factor_parts(fit))
}

#' @export
broom_columns.areawise_mcmc <- function(fit, part) {
  if (part != "model") {
    return(NextMethod())
  }
  list(
    max.rhat = max(fit$diagnostics$rhat, na.rm = TRUE),
    min.ess = min(smallest_ess(fit$diagnostics), na.rm = TRUE)
  )
}

#' @export
default_draws.areawise_hb <- function(fit) fit$settings$chains * fit$settings$iter

#' @export
draw_chains.areawise_mcmc <- function(fit) {
  rep(seq_len(fit$settings$chains), each = fit$settings$iter)
}

scale_factor_parts <- function(fit) {
  factors <- fit$areas[c(
    if (is.finite(fit$settings$effects_df)) "effect_scale",
    if (is.finite(fit$settings$errors_df) || has_estimated_variances(fit$frame)) "error_scale"
  )]
  if (length(factors) == 0) {
    return(list())
  }
  table <- do.call(new_table, c(list(area = fit$frame$area), factors))
  largest <- order(do.call(pmax, unname(factors)), decreasing = TRUE, na.last = NA)
  list(scale_factors = table, outliers = table[utils::head(largest, 5), ])
}

#' @export
area_estimates.areawise_hb <- function(fit, level, limits = "posterior") {
  areas <- c(fit$areas[c("estimate", "shrinkage")], list(mse = bayes_mse(fit)))
  if (is.null(level)) {
    return(areas)
  }
  posterior <- area_posterior(fit)
  if (limits == "posterior") {
    return(c(areas, posterior_limits(posterior, level, fit$frame, median = TRUE)))
  }
  normal <- matched_marginals(posterior$traits, posterior$moments())
  median <- for_all_areas(c(posterior$quantiles(0.5)), fit$frame)
  c(areas, posterior_limits(normal, level, fit$frame), list(median = median))
}

# For Bayes fits, which work their moments out when they are fitted.
stored_moments <- function(fit) {
  rows <- available_rows(fit$frame)
  list(mean = fit$areas$estimate[rows], variance = bayes_mse(fit)[rows])
}
