# A fit whose estimates have been moved, by ensemble() or benchmark_areas(). The posterior of the
# true values is still that of `parent`.
new_adjusted_fit <- function(class, call, parent, estimate, ...) {
  new_fit(
    c(class, "areawise_adjusted"), call, parent$frame,
    parent = parent, parameters = parent$parameters["model_variance"],
    settings = parent$settings, areas = list(estimate = estimate), ...
  )
}

# The MSE adds the squared shift, and so does each half of the interval.
#' @export
area_estimates.areawise_adjusted <- function(fit, level) {
  estimates <- area_estimates(fit$parent, level)
  before <- estimates$estimate
  after <- fit$areas$estimate
  added <- (stats::qnorm((1 + level) / 2) * (after - before))^2
  estimates$estimate <- after
  estimates$mse <- estimates$mse + (after - before)^2
  estimates$lower <- after - sqrt((before - estimates$lower)^2 + added)
  estimates$upper <- after + sqrt((estimates$upper - before)^2 + added)
  estimates
}

# Fitted areas keep their shift, and other areas have none.
#' @export
for_new_areas.areawise_adjusted <- function(fit, newdata, area) {
  before <- point_estimates(fit$parent)
  fit$parent <- for_new_areas(fit$parent, newdata, area)
  fit$frame <- fit$parent$frame
  position <- fit$frame$position
  estimate <- point_estimates(fit$parent)
  moved <- fit$areas$estimate[position] + (estimate - before[position])
  fit$areas$estimate <- ifelse(is.na(moved), estimate, moved)
  warn_if_outside_range(fit$areas$estimate, fit$frame)
  fit
}

#' @export
area_posterior.areawise_adjusted <- function(fit) area_posterior(fit$parent)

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
