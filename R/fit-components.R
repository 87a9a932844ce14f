#' The variances and correlations of the effects
#'
#' For [fay_herriot()], standard errors come from the information matrix. A variance has
#' chi-squared limits, which are exact for a balanced design, and any other parameter normal ones,
#' cut at its range. The correlation of an effect whose variance is zero is `NA`. For
#' [fay_herriot_hb()], these are the posterior mean, standard deviation and quantiles.
#'
#' @param fit A model fitted by areawise. For an ensemble or a benchmarked fit, the model beneath.
#' @param ... Must be empty.
#' @param level A number: the coverage of the intervals.
#' @return A data frame with a row for each parameter, on the model's scale: `effect` (`"area"`,
#'   `"spatial"` or the group's column), `parameter` (`"variance"`, `"lambda"`, `"rho"` or `"phi"`:
#'   see [effects][areawise-effects]), `estimate`, `se`, `lower` and `upper`.
#' @examples
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' variance_components(fit)
#' variance_components(update(fit, effects = effect_group(round(parent_education * 3))))
#' @export
variance_components <- function(fit, ..., level = 0.95) {
  check_dots_empty(...)
  fit <- root_fit(check_fit(fit))
  tails <- (1 + c(-1, 1) * check_level(level)) / 2
  figures <- unname(component_figures(fit, tails))
  limits <- component_limits(fit$frame)
  new_table(
    effect = limits$effect, parameter = limits$parameter, estimate = figures[, 1],
    se = figures[, 2], lower = figures[, 3], upper = figures[, 4]
  )
}

# Each parameter's names and range, and for a variance the degrees of freedom that it would have in
# a balanced design.
component_limits <- function(frame) {
  left <- length(frame$used) - if (is.null(frame$basis)) 1 else design_rank(frame)
  groups <- Filter(is_group_effect, frame$effects)
  sampled <- vapply(groups, function(effect) length(unique(effect$level[frame$used])), numeric(1))
  last <- if (!is.null(frame$effects)) area_effect(frame)
  own <- last$name %||% "area"
  other <- if (own == "spatial") correlation_of(frame) %||% list(name = "phi", range = 0:1)
  count <- length(groups) + 1
  list(
    effect = c(vapply(groups, `[[`, character(1), "name"), rep(own, 1 + length(other$name))),
    parameter = c(rep("variance", count), other$name), df = c(sampled - 1, left),
    lowest = c(rep(0, count), other$range[1]), highest = c(rep(Inf, count), other$range[2])
  )
}

is_bym2 <- function(frame) !is.null(frame$effects) && area_effect(frame)$model == "bym2"

# From the engine's parameters, in columns. It has BYM2's two parts as two variances.
component_values <- function(frame, theta) {
  if (is_bym2(frame)) {
    last <- nrow(theta)
    theta[last - 1, ] <- theta[last - 1, ] + theta[last, ]
    theta[last, ] <- theta[last, ] / theta[last - 1, ]
  }
  limits <- component_limits(frame)
  rownames(theta) <- paste(limits$effect, limits$parameter, sep = "_")
  theta
}

# A matrix of the estimate, its standard error and two limits.
component_figures <- function(fit, tails) UseMethod("component_figures")

#' @export
component_figures.areawise_fit <- function(fit, tails) cbind(model_variance(fit), NA, NA, NA)

#' @export
component_figures.areawise_eblup <- function(fit, tails) {
  sampling_figures(model_variance(fit), sqrt(fit$parameters$estimator_variance), fit$frame, tails)
}

#' @export
component_figures.areawise_correlated_eblup <- function(fit, tails) {
  parameters <- fit$parameters
  theta <- replace(parameters$theta, which(parameters$vanished), 0)
  estimate <- c(component_values(fit$frame, cbind(theta)))
  last <- length(theta)
  slopes <- diag(last)
  if (is_bym2(fit$frame)) {
    phi <- estimate[last]
    slopes[last - 1:0, last - 1:0] <- rbind(1, c(-phi, 1 - phi) / estimate[last - 1])
  }
  se <- sqrt(pmax(rowSums((slopes %*% parameters$theta_covariance) * slopes), 0))
  if (area_effect(fit$frame)$name == "spatial" && estimate[last - 1] == 0) {
    estimate[last] <- se[last] <- NA
  }
  sampling_figures(estimate, se, fit$frame, tails)
}

# A variance plus the noise that hides it is about a multiple of a chi-squared variable.
sampling_figures <- function(estimate, se, frame, tails) {
  limits <- component_limits(frame)
  ends <- estimate + outer(se, stats::qnorm(tails))
  variances <- seq_along(limits$df)
  df <- limits$df
  total <- se[variances] * sqrt(df / 2)
  # Where only sampled neighbours inform it, the estimate itself is the total.
  df <- ifelse(total < estimate[variances] & total > 0, 2 * (estimate / se)[variances]^2, df)
  total <- se[variances] * sqrt(df / 2)
  for (k in 1:2) {
    ends[variances, k] <- estimate[variances] + total * (df / stats::qchisq(1 - tails[k], df) - 1)
  }
  cbind(estimate, se, pmin(pmax(ends, limits$lowest), limits$highest))
}

#' @export
component_figures.areawise_hb <- function(fit, tails) {
  sd <- if (fit$settings$variance_moments < 2) Inf else fit$parameters$variance_sd
  rbind(c(model_variance(fit), sd, variance_quantiles(fit, tails)))
}

#' @export
component_figures.areawise_correlated_hb <- function(fit, tails) {
  values <- component_values(fit$frame, fit$rule$parameters)
  mean <- drop(values %*% fit$rule$weight)
  figures <- cbind(mean, sqrt((values - mean)^2 %*% fit$rule$weight))
  if (!has_bounded_prior(fit$frame)) {
    moments <- pmin(c(group_moments(fit), 2), fit$settings$variance_moments)
    figures[which(moments < 1), 1] <- Inf
    figures[which(moments < 2), 2] <- Inf
  }
  cbind(figures, component_quantiles(fit, tails))
}

# Smoothed on the log or logit scale.
component_quantiles <- function(fit, probs) {
  values <- component_values(fit$frame, fit$rule$parameters)
  limits <- component_limits(fit$frame)
  quantiles <- lapply(seq_len(nrow(values)), function(j) {
    lowest <- limits$lowest[j]
    width <- limits$highest[j] - lowest
    if (is.infinite(width)) {
      return(exp(lattice_quantiles(log(values[j, ]), fit$rule, probs)))
    }
    shares <- pmin(pmax((values[j, ] - lowest) / width, 1e-15), 1 - 1e-15)
    lowest + width * stats::plogis(lattice_quantiles(stats::qlogis(shares), fit$rule, probs))
  })
  do.call(rbind, stats::setNames(quantiles, rownames(values)))
}
