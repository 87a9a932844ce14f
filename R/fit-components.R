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
#'   `"spatial"`, `"time"` or the group's column), `parameter` (`"variance"`, `"lambda"`, `"rho"` or
#'   `"phi"`: see [effects][areawise-effects] and [long data][areawise-time]), `estimate`, `se`,
#'   `lower` and `upper`. With `outcome`, each outcome has its `"variance"`, and each pair, such as
#'   `"income:rent"`, its `"correlation"`.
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

# Each parameter's names and range, and its `place` among the engine's. A variance has the degrees
# of freedom that it would have in a balanced design, and may be of an effect `shared` by several
# rows.
component_limits <- function(frame) {
  if (has_outcomes(frame)) {
    return(outcome_limits(frame))
  }
  left <- length(frame$used) - if (is.null(frame$basis)) 1 else design_rank(frame)
  effects <- frame$effects %||% list(list(name = "area", model = "independent"))
  correlated <- !vapply(lapply(effects, correlation_of), is.null, logical(1))
  rows <- Map(function(effect, place, correlation_place) {
    shared <- is_shared_effect(effect, frame)
    df <- if (shared) level_df(effect, frame) else left
    other <- correlation_of(effect)
    if (effect$model == "bym2") {
      other <- list(name = "phi", range = 0:1)
      correlation_place <- place
      place <- place - 1
    }
    kept <- seq_len(1 + length(other$name))
    list(
      effect = rep(effect$name, length(kept)), parameter = c("variance", other$name),
      place = c(place, correlation_place)[kept], df = c(df, NA)[kept],
      shared = c(shared, FALSE)[kept], lowest = c(0, other$range[1]),
      highest = c(Inf, other$range[2])
    )
  }, effects, seq_along(effects), length(effects) + cumsum(correlated))
  stack_sets(rows[setdiff(seq_along(rows), bym2_place(frame) - 1)])
}

# The sampled levels of an effect, less the coefficients that only they inform: the intercept, and
# covariates that are the same throughout each level.
level_df <- function(effect, frame) {
  frame <- frame$fitted %||% frame
  level <- match(effect$level[frame$used], unique(effect$level[frame$used]))
  x <- take_rows(basis_rows(frame), frame$used)
  if (ncol(x) == 0) {
    return(max(level))
  }
  x <- qr.Q(qr(x))
  between <- svd(rowsum(x, level) / sqrt(tabulate(level)), 0, 0)$d
  max(max(level) - sum(between^2 > 0.999), 1)
}

outcome_limits <- function(frame) {
  names <- outcome_names(frame)
  pairs <- outcome_pairs(length(names))
  each <- function(variance, correlation) {
    c(rep_len(variance, length(names)), rep_len(correlation, nrow(pairs)))
  }
  list(
    effect = each(names, paste(names[pairs[, 2]], names[pairs[, 1]], sep = ":")),
    parameter = each("variance", "correlation"), place = seq_len(parameter_count(frame)),
    df = each(per_outcome(frame, function(part) length(part$used) - design_rank(part)), NA),
    shared = each(FALSE, FALSE), lowest = each(0, -1), highest = each(Inf, 1)
  )
}

# The engine has BYM2's two parts as two variances, the spatial one here. Empty for other models.
bym2_place <- function(frame) which(vapply(frame$effects, `[[`, character(1), "model") == "bym2")

# From the engine's parameters, in columns.
component_values <- function(frame, theta) {
  for (place in bym2_place(frame)) {
    theta[place - 1, ] <- theta[place - 1, ] + theta[place, ]
    theta[place, ] <- theta[place, ] / theta[place - 1, ]
  }
  if (has_outcomes(frame)) {
    variances <- seq_along(outcome_names(frame))
    pairs <- outcome_pairs(length(variances))
    sd <- sqrt(pmax(take_rows(theta, variances), 0))
    theta[-variances, ] <- theta[-variances, ] / (sd[pairs[, 1], ] * sd[pairs[, 2], ])
  }
  limits <- component_limits(frame)
  theta <- take_rows(theta, limits$place)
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
  frame <- fit$frame
  theta <- parameters$theta
  if (has_outcomes(frame)) theta <- pack_covariance(outcome_covariance(parameters))
  theta[which(parameters$vanished)] <- 0
  estimate <- c(component_values(frame, cbind(theta)))
  # The delta method, with slopes in units of each parameter's standard error.
  sd <- sqrt(diag(parameters$theta_covariance))
  steps <- diag(1e-6 * sd, length(sd))
  slopes <- (component_values(frame, theta + steps) - component_values(frame, theta - steps)) / 2e-6
  correlation <- parameters$theta_covariance / pmax(outer(sd, sd), 1e-300)
  se <- sqrt(pmax(rowSums((slopes %*% correlation) * slopes), 0))
  limits <- component_limits(frame)
  idle <- !is.finite(estimate) | !has_outcomes(frame) & limits$parameter != "variance" &
    c(FALSE, utils::head(estimate, -1) %in% 0)
  estimate[idle] <- se[idle] <- NA
  perfect <- which(limits$parameter == "correlation" & abs(estimate) > 1 - 1e-7)
  estimate[perfect] <- sign(estimate[perfect])
  sampling_figures(estimate, se, frame, tails)
}

# A variance plus the noise that hides it is about a multiple of a chi-squared variable.
sampling_figures <- function(estimate, se, frame, tails) {
  limits <- component_limits(frame)
  ends <- estimate + outer(se, stats::qnorm(tails))
  variances <- which(limits$parameter == "variance")
  df <- limits$df[variances]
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
    limits <- component_limits(fit$frame)
    moments <- ifelse(limits$parameter == "variance", fit$settings$variance_moments, 2)
    moments[limits$shared] <- pmin(moments[limits$shared], group_moments(fit))
    figures[which(moments < 1), 1] <- Inf
    figures[which(moments < 2), 2] <- Inf
  }
  cbind(figures, component_quantiles(fit, tails))
}

# Smoothed on the log or logit scale.
component_quantiles <- function(fit, probs) {
  rule <- refined_rule(fit$rule)
  values <- component_values(fit$frame, rule$parameters)
  limits <- component_limits(fit$frame)
  quantiles <- lapply(seq_len(nrow(values)), function(j) {
    lowest <- limits$lowest[j]
    width <- limits$highest[j] - lowest
    if (is.infinite(width)) {
      return(exp(lattice_quantiles(log(values[j, ]), rule, probs)))
    }
    shares <- pmin(pmax((values[j, ] - lowest) / width, 1e-15), 1 - 1e-15)
    lowest + width * stats::plogis(lattice_quantiles(stats::qlogis(shares), rule, probs))
  })
  do.call(rbind, stats::setNames(quantiles, rownames(values)))
}
