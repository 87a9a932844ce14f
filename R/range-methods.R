#' @export
area_estimates.areawise_range <- function(fit, level, limits) {
  areas <- fit$areas
  parameters <- fit$parameters
  mse <- (1 - areas$gamma) * parameters$model_variance +
    (1 - areas$gamma)^2 * parameters$mean_variance + (areas$estimate - areas$eb)^2
  c(areas[c("estimate", "shrinkage")], list(mse = mse), normal_interval(areas$estimate, mse, level))
}

#' @export
for_new_areas.areawise_range <- function(fit, newdata, area) {
  fit$frame <- matched_frame(fit$frame, newdata, area)
  position <- fit$frame$position
  fit$areas <- Map(
    function(values, other) replace(values[position], is.na(position), other),
    fit$areas, unsampled_proportion(fit)
  )
  fit
}

# The correction is a choice of estimates: the posterior is that of empirical Bayes.
#' @export
posterior_estimates.areawise_range <- function(fit, level, limits) {
  fit$areas$estimate <- fit$areas$eb
  area_estimates(fit, level)
}

# A posterior's model scale is the fraction.
#' @export
area_posterior.areawise_range <- function(fit, kind = "posterior") {
  frame <- fit$frame
  per <- rate_unit(frame$response)
  parameters <- fit$parameters
  variance <- parameters$model_variance / per^2
  linear <- list(
    mean = fit$areas$eb / per, mse = posterior_estimates(fit, NULL)$mse / per^2,
    g1 = (1 - fit$areas$gamma) * variance
  )
  ones <- rep(1, length(frame$area))
  sampling_variance <- frame$direct_se^2 / per^2
  areas <- list(
    x = cbind(ones), y = replace(frame$direct / per, is.na(sampling_variance), 0),
    variance = sampling_variance, offset = 0 * ones, stretch = ones
  )
  # Both estimators of the variance between areas are sums of squares weighted by n.
  n <- frame$n[frame$used]
  totals <- variance + parameters$within_variance / n / per^2
  estimated_posterior(fit, kind, linear, in_posterior(areas, frame), list(
    model_variance = variance, estimator_variance = 2 * sum((n * totals)^2) / sum(n)^2,
    beta = parameters$mean / per, covariance = cbind(parameters$mean_variance / per^2)
  ), sampling_variance)
}

#' @export
coef.areawise_range <- function(object, ...) c(mean = object$parameters$mean)

#' @export
vcov.areawise_range <- function(object, ...) {
  matrix(object$parameters$mean_variance, dimnames = list("mean", "mean"))
}

range_labels <- c(
  lahiri = "Lahiri's constrained empirical Bayes", spjotvoll_thomsen = "Spjotvoll and Thomsen's",
  eb = "empirical Bayes, uncorrected"
)

#' @export
describe_fit.areawise_range <- function(fit) {
  spread <- range_spread(fit)
  c("Range correction for proportions", fields(
    Estimator = range_labels[[fit$settings$method]], Areas = describe_areas(fit$frame),
    Scale = describe_scale(fit$frame$response),
    `Model variance` = sprintf(
      "%s (intra-area correlation %s)",
      format_number(model_variance(fit)), format_number(fit$parameters$icc, 3)
    ),
    Range = paste(format_number(spread$range, 3), spread$estimates, collapse = ", "),
    Caution = if (!fit$parameters$reliable) unreliable_range
  ))
}

range_spread <- function(fit) {
  sets <- list(direct = fit$frame$direct, EB = fit$areas$eb, corrected = fit$areas$estimate)
  if (fit$settings$method == "eb") sets$corrected <- NULL
  spread_table(lapply(sets, `[`, fit$frame$used))
}

#' @export
summary_parts.areawise_range <- function(fit) {
  list(spread = range_spread(fit), icc = fit$parameters$icc)
}
