# The posteriors of an EBLUP with independent areas: see area_posterior().

#' @export
area_posterior.areawise_eblup <- function(fit, kind = "posterior") {
  integrated <- if (kind == "posterior") integrated_posterior(fit)
  frame <- fit$frame
  linear <- list(mean = fit$linear$estimate, mse = fit$linear$mse, g1 = plug_in_variance(fit))
  integrated %||% estimated_posterior(
    fit, kind, linear, regression_areas(frame), fit$parameters, fitted_part(fit)$variance
  )
}

# The areas that were fitted, also after `newdata` has replaced the frame.
fitted_part <- function(fit) fit$sample %||% fitted_sample(fit$frame)

# Each area has the `mean` and the `mse` or `g1` of `linear`, which has every input row. The areas
# share the errors of the coefficients and of the model variance.
estimated_posterior <- function(fit, kind, linear, areas, parameters, sampling_variance) {
  linear <- in_posterior(linear, fit$frame)
  known <- kind == "plug_in"
  if (known) parameters[c("covariance", "estimator_variance")] <- list(0 * parameters$covariance, 0)
  variance <- if (known) linear$g1 else linear$mse
  normal_posterior(
    posterior_traits(fit, independent = known),
    estimated_solver(areas, linear$mean, variance, parameters, sampling_variance),
    linear$mean, variance, linear$g1
  )
}

# The areas' own errors are stretched until each has this variance in all, whichever way that was
# estimated. The coefficients are measured from their estimate.
estimated_solver <- function(areas, mean, variance, parameters, sampling_variance) {
  law <- variance_law(parameters, sampling_variance)
  score <- if (law$sd > 0) -4:4 else 0
  rank <- ncol(areas$x)
  rule <- list(
    variance = variance_at(law, score), weight = stats::dnorm(score) / sum(stats::dnorm(score)),
    beta = matrix(0, rank, length(score)),
    covariance = matrix(parameters$covariance, rank^2, length(score))
  )
  areas$y <- areas$y - drop(areas$x %*% parameters$beta)
  areas$offset[] <- 0
  plain <- regression_solver(areas, rule, NULL)
  parts <- over_nodes(plain, length(mean), seq_along(score), function(nodes, rows) {
    own <- list(mean = nodes$mean, variance = nodes$sd^2 - nodes$g2)
    cbind(mixed_moments(own, nodes$weight), nodes$g2 %*% nodes$weight)
  })
  # What an area shares cannot exceed its MSE, which a resampling method may make smaller.
  shrunk <- sqrt(pmin(variance / parts[, 3], 1, na.rm = TRUE))
  for (name in intersect(c("x", "change"), names(areas))) areas[[name]] <- shrunk * areas[[name]]
  areas$stretch <- ifelse(parts[, 2] > 0, sqrt(pmax(variance - parts[, 3], 0) / parts[, 2]), 0)
  areas$y <- areas$stretch * areas$y
  areas$offset <- mean - areas$stretch * parts[, 1]
  regression_solver(areas, rule, function(n, seed) {
    check_draw_memory(n, 3 * (rank + 1), "Ask for fewer draws.")
    scores <- standard_draws(n, rank + 1, seed, layer = 1)
    beta <- tcrossprod(scores[, -1, drop = FALSE], covariance_root(parameters$covariance))
    list(variance = variance_at(law, scores[, 1]), beta = beta)
  })
}

# A plus a typical D is taken to be log-normal about its estimate, and A is cut off at zero.
variance_law <- function(parameters, sampling_variance) {
  estimate <- parameters$model_variance
  totals <- estimate + sampling_variance[which(sampling_variance > 0)]
  relative <- if (length(totals) > 0) min(totals) / totals
  typical <- if (length(totals) > 0) min(totals) * sum(relative) / sum(relative^2)
  total <- max(typical, estimate, sqrt(parameters$estimator_variance))
  sd <- if (total > 0) sqrt(parameters$estimator_variance) / total else 0
  cut <- if (sd > 0) stats::pnorm(log1p(-estimate / total) / sd) else 0
  list(estimate = estimate, total = total, sd = sd, cut = cut)
}

# The model variance at normal scores.
variance_at <- function(law, score) {
  score <- -stats::qnorm((1 - law$cut) * stats::pnorm(-score))
  pmax(law$estimate + law$total * expm1(law$sd * score), 0)
}

# The posterior under the default prior of fay_herriot_hb(), or NULL if the normal one serves.
integrated_posterior <- function(fit) {
  fixed <- !is.null(fit$settings$fixed_variance)
  if (fit$settings$mse != "analytic" || fixed || isTRUE(fit$is_normal)) {
    return(NULL)
  }
  UseMethod("integrated_posterior")
}

#' @export
integrated_posterior.areawise_eblup <- function(fit) {
  frame <- fit$frame
  if (is_settled(fit)) {
    return(NULL)
  }
  sample <- fitted_part(fit)
  prior <- prior_flat_variance()
  spare <- length(sample$y) - areas_for_moment(prior, design_rank(frame), 0)
  rule <- if (spare >= 0) numerically(cpp_quadrature(sample, frame$basis, prior, spare >= 2))
  if (is.null(rule) || sum(rule$weight[rule$variance < floor_reach(frame)]) > most_below_floor) {
    return(NULL)
  }
  stretch <- variance_stretch(fit, plug_in_variance(fit))
  solver <- quadrature_solver(frame, rule, sample, prior, fit$settings$threads, stretch)
  mixture_posterior(posterior_traits(fit, integrated = TRUE), solver)
}

warn_normal_limits <- function(reason) {
  warn_areawise(
    "normal_limits", paste("The limits are normal ones, which may be too narrow:", reason),
    "Give `limits = \"normal\"` to accept them, or use `mse = \"bootstrap\"`."
  )
}

# The same object, for steps that are to read its normal posterior.
without_integration <- function(fit) {
  beneath <- intersect(c("parent", "before_newdata"), names(fit))
  replace(fit, c(beneath, "is_normal"), c(lapply(fit[beneath], without_integration), TRUE))
}

# The integration takes the sampling variances as known. Errors of this `variance` are widened by
# what their estimation adds to the MSE.
variance_stretch <- function(fit, variance) {
  added <- estimated_variance_mse(fit$frame, fit$areas$shrinkage)
  sqrt(1 + ifelse(added > 0, added / variance, 0))
}

# In standard deviations, 1% of a 95% interval.
negligible_shift <- 0.04

# Roughly how far, in standard deviations, integrating over a parameter moves a limit. One standard
# error of it is this `relative` error, and changes a row's `mean` and its `sd` by these shares of
# that standard deviation.
limit_shift <- function(mean, sd, relative) (abs(mean) + 2 * abs(sd)) * relative + mean^2

is_settled <- function(fit) {
  relative <- sqrt(fit$parameters$estimator_variance) / fit$parameters$model_variance
  # Then only an area some twenty standard deviations from the regression would feel it.
  if (isTRUE(relative < 0.015)) {
    return(TRUE)
  }
  frame <- fit$frame
  shrinkage <- fit$areas$shrinkage
  pulls <- (fit$linear$estimate - add_offset(frame$y, frame))^2 * shrinkage / frame$variance
  shift <- function(pulls, shrinkage) {
    limit_shift(relative * sqrt(pulls), relative * (1 - shrinkage) / 2, relative)
  }
  # This bound spares most fits the further passes over the areas.
  if (isTRUE(shift(max(pulls, 0, na.rm = TRUE), 0) <= negligible_shift)) {
    return(TRUE)
  }
  shifts <- shift(replace(pulls, !is.finite(pulls), 0), shrinkage)
  isTRUE(relative < 1) && !any(shifts > negligible_shift, na.rm = TRUE)
}
