# The totals of finite populations: a fit of means or shares, times each area's number of units.

check_has_population <- function(frame) {
  if (is.null(frame$population)) {
    stop_areawise(
      "argument", "`totals = TRUE` needs `population`.", "Give each area's number of units."
    )
  }
}

as_totals <- function(parent, call = parent$call) {
  frame <- totals_frame(parent$frame)
  new_fit(
    "areawise_totals", call, frame,
    parent = parent, parameters = parent$parameters["model_variance"], settings = parent$settings,
    areas = list(estimate = frame$units * parent$areas$estimate)
  )
}

# `units` takes a row's mean or share to its total, and `of_means` is the frame of those.
totals_frame <- function(means) {
  frame <- means
  frame$units <- means$population / rate_unit(means$response)
  scaled <- intersect(c("direct", "direct_se", "published_se"), names(means))
  frame[scaled] <- lapply(means[scaled], `*`, frame$units)
  positive <- means$range[1] >= 0
  frame$response <- response_model(if (positive) "log" else "none")
  frame$range <- c(if (positive) 0 else -Inf, Inf)
  frame$fitted_range <- NULL
  frame$of_means <- means
  frame
}

# Without the rounding error that would take a count off its whole number.
times_units <- function(values, units) signif(values * units, 13)

scaled_figures <- function(figures, units) {
  points <- intersect(c("lower", "upper", "median"), names(figures))
  figures[points] <- lapply(figures[points], times_units, units)
  figures
}

#' @export
area_estimates.areawise_totals <- function(fit, level, limits = "posterior") {
  units <- fit$frame$units
  figures <- scaled_figures(area_estimates(fit$parent, level, limits), units)
  replace(figures, c("estimate", "mse"), list(units * figures$estimate, units^2 * figures$mse))
}

#' @export
area_posterior.areawise_totals <- function(fit, kind = "posterior") {
  means <- area_posterior(fit$parent, kind)
  if (!is.null(means)) {
    scaled_posterior(means, fit$frame$units[available_rows(fit$frame)], fit$frame$response)
  }
}

scaled_posterior <- function(parent, units, response) {
  unbounded <- replace(parent, c("scale", "per"), core_scale(response))
  unbounded$traits[c("scale", "per")] <- core_scale(response)
  if (!is.null(parent$grain)) {
    unbounded$traits[c("grain", "possible")] <- list(units * parent$grain, units * parent$possible)
  }
  moved <- moved_posterior(unbounded, list(intercept = 0 * units, ratio = units))
  replace(moved, c("quantiles", "draws"), list(
    function(probs) times_units(parent$quantiles(probs), units),
    function(n, seed) times_units(parent$draws(n, seed), rep(units, each = n))
  ))
}

#' @export
for_new_areas.areawise_totals <- function(fit, newdata, area) {
  as_totals(for_new_areas(fit$parent, newdata, area), fit$call)
}

#' @export
describe_fit.areawise_totals <- function(fit) {
  c("Totals: each area's population times its mean or share", "", describe_fit(fit$parent))
}

#' @export
summary_parts.areawise_totals <- function(fit) summary_parts(fit$parent)

#' @export
printed_coefficients.areawise_totals <- function(fit) coef(fit)

#' @export
coef.areawise_totals <- coef.areawise_adjusted

#' @export
vcov.areawise_totals <- vcov.areawise_adjusted

#' @export
root_fit.areawise_totals <- root_fit.areawise_adjusted

#' @export
default_draws.areawise_totals <- default_draws.areawise_adjusted

#' @export
fit_plots.areawise_totals <- fit_plots.areawise_adjusted

#' @export
confint.areawise_totals <- function(object, ...) stats::confint(object$parent, ...)

#' @export
nobs.areawise_totals <- function(object, ...) nobs(object$parent)

#' @export
as.array.areawise_totals <- function(x, ...) stop_argument("x", "a model of means or shares", x)
