# A fit whose estimates have been moved, by ensemble() or benchmark_areas(). However long the chain,
# three things describe it:
#   the evidence   the root model's posterior, conditioned on any outside targets
#   the shift      by which benchmarks move that posterior; an ensemble moves it not at all
#   the estimates  whose MSE is their expected squared error under the evidence
# `areas` holds `estimate`. A benchmark adds the whole `posterior_shift` so far and, with `outside`
# targets, their own `move` of each mean and `ratio` of each standard deviation.
new_adjusted_fit <- function(class, call, parent, areas, ...) {
  new_fit(
    c(class, "areawise_adjusted"), call, parent$frame,
    parent = parent, parameters = parent$parameters["model_variance"],
    settings = parent$settings, areas = areas, ...
  )
}

# Each half of the interval adds the squared distance, as the MSE does.
#' @export
area_estimates.areawise_adjusted <- function(fit, level) {
  estimates <- posterior_estimates(fit, level)
  before <- estimates$estimate
  after <- fit$areas$estimate
  estimates$estimate <- after
  estimates$mse <- estimates$mse + (after - before)^2
  if (!is.null(level)) {
    added <- (stats::qnorm((1 + level) / 2) * (after - before))^2
    estimates$lower <- after - sqrt((before - estimates$lower)^2 + added)
    estimates$upper <- after + sqrt((estimates$upper - before)^2 + added)
  }
  if (!is.null(estimates$median)) {
    estimates$median <- within_scale(estimates$median + posterior_shift(fit), fit$frame$response)
  }
  estimates
}

#' @export
posterior_estimates.areawise_adjusted <- function(fit, level) {
  estimates <- posterior_estimates(fit$parent, level)
  areas <- fit$areas
  if (is.null(areas$move)) {
    return(estimates)
  }
  origin <- estimates$estimate
  for (name in intersect(c("estimate", "lower", "upper", "median"), names(estimates))) {
    estimates[[name]] <- origin + areas$move + areas$ratio * (estimates[[name]] - origin)
  }
  estimates$mse <- areas$ratio^2 * estimates$mse
  estimates
}

# The posterior that posterior_estimates() describes.
evidence_posterior <- function(fit) UseMethod("evidence_posterior")

#' @export
evidence_posterior.areawise_fit <- function(fit) area_posterior(fit)

#' @export
evidence_posterior.areawise_adjusted <- function(fit) {
  parent <- evidence_posterior(fit$parent)
  if (is.null(fit$areas$move)) {
    return(parent)
  }
  rows <- available_rows(fit$frame)
  before <- lapply(posterior_estimates(fit$parent, NULL)[c("estimate", "mse")], `[`, rows)
  move <- fit$areas$move[rows]
  ratio <- fit$areas$ratio[rows]
  if (is.null(fit[["outside"]])) {
    moved_posterior(parent, move, ratio, before$estimate)
  } else {
    informed_posterior(parent, before, fit[["outside"]], move, ratio)
  }
}

posterior_shift <- function(fit) UseMethod("posterior_shift")

#' @export
posterior_shift.areawise_fit <- function(fit) numeric(length(fit$frame$area))

# Where the posterior's draws average.
posterior_centre <- function(fit) posterior_estimates(fit, NULL)$estimate + posterior_shift(fit)

shifted_by <- function(posterior, shift, frame) {
  shift <- shift[available_rows(frame)]
  if (is.null(posterior) || all(shift == 0)) posterior else shift_posterior(posterior, shift)
}

#' @export
area_posterior.areawise_adjusted <- function(fit) {
  shifted_by(evidence_posterior(fit), posterior_shift(fit), fit$frame)
}

#' @export
plug_in_posterior.areawise_adjusted <- function(fit) {
  root <- root_fit(fit)
  shifted_by(plug_in_posterior(root), posterior_centre(fit) - posterior_centre(root), fit$frame)
}

# Fitted areas keep their adjustments, and other areas have none.
#' @export
for_new_areas.areawise_adjusted <- function(fit, newdata, area) {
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
  # The targets are sums over the fitted rows.
  fit$outside <- NULL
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
