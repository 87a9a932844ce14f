# A fit whose estimates have been moved, by ensemble() or benchmark_areas(). However long the chain,
# three things describe it:
#   the evidence   the root model's posterior, conditioned on any outside targets
#   the shift      by which benchmarks move that posterior; an ensemble moves it not at all
#   the estimates  whose MSE is their expected squared error under the evidence
# `areas` holds `estimate`. A benchmark adds the whole `posterior_shift` so far and, with `outside`
# targets, their own `move` of each mean and `ratio` of each standard deviation. The posterior is
# put together in adjusted-posterior.R.
new_adjusted_fit <- function(class, call, parent, areas, ...) {
  new_fit(
    c(class, "areawise_adjusted"), call, parent$frame,
    parent = parent, parameters = parent$parameters["model_variance"],
    settings = parent$settings, areas = areas, ...
  )
}

#' @export
area_estimates.areawise_adjusted <- function(fit, level, limits = "posterior") {
  estimates <- at_estimates(posterior_estimates(fit, level, limits), fit$areas$estimate, level)
  if (!is.null(estimates$median)) {
    median <- apply_move(estimates$median, benchmark_move(fit))
    estimates$median <- within_scale(median, fit$frame$response)
  }
  if (limits == "posterior") in_whole_units(estimates, fit$frame) else estimates
}

# Fitted areas keep their adjustments, and other areas have none.
#' @export
for_new_areas.areawise_adjusted <- function(fit, newdata, area) {
  # The targets are sums over the fitted rows.
  if (!is.null(fit$areas$move)) fit$before_newdata <- fit
  fit$areas$estimate <- fit$areas$estimate - point_estimates(fit$parent)
  fit$parent <- suppressMessages(
    for_new_areas(fit$parent, newdata, area), "areawise_message_not_benchmarked"
  )
  fit$frame <- fit$parent$frame
  fit$areas <- Map(function(values, name) {
    values <- values[fit$frame$position]
    replace(values, is.na(values), if (name == "ratio") 1 else 0)
  }, fit$areas, names(fit$areas))
  unadjusted <- point_estimates(fit$parent)
  fit$areas$estimate <- fit$areas$estimate + unadjusted
  warn_if_pushed_outside(fit$areas$estimate, unadjusted, fit$frame, "The adjustment")
  fit
}

#' @export
coef.areawise_adjusted <- function(object, ...) coef(object$parent, ...)

#' @export
vcov.areawise_adjusted <- function(object, ...) vcov(object$parent, ...)

#' @export
root_fit.areawise_adjusted <- function(fit) root_fit(fit$parent)

#' @export
default_draws.areawise_adjusted <- function(fit) default_draws(fit$parent)

# The plots of the model itself, such as its chains, are those of the model beneath.
#' @export
fit_plots.areawise_adjusted <- function(fit) {
  plots <- NextMethod()
  beneath <- fit_plots(root_fit(fit))
  c(plots, lapply(beneath[setdiff(names(beneath), names(plots))], function(plot) {
    function(fit, ...) plot(root_fit(fit), ...)
  }))
}
