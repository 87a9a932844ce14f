#' The variances and correlations of the effects
#'
#' For [fay_herriot()], standard errors come from the information matrix. A variance has
#' chi-squared limits, which are exact for a balanced design, and any other parameter normal ones,
#' cut at its range. The correlation of an effect whose variance is zero is `NA`. For
#' [fay_herriot_hb()], these are the posterior mean, standard deviation and quantiles.
#' [nested_error()] has the variances of its areas, clusters and units, with the posterior's
#' standard deviation and quantiles under every `method`.
#'
#' @param fit A model fitted by areawise. For an ensemble or a benchmarked fit, the model beneath.
#' @param ... Must be empty.
#' @param level A number: the coverage of the intervals.
#' @return A data frame with a row for each parameter, on the model's scale: `effect` (`"area"`,
#'   `"spatial"`, `"time"`, the group's column, or [`"population"`][areawise-population] for
#'   \eqn{B}), `parameter` (`"variance"`, `"lambda"`, `"rho"` or `"phi"`: see
#'   [effects][areawise-effects] and [long data][areawise-time]), `estimate`, `se`, `lower` and
#'   `upper`. With `outcome`, each outcome has its `"variance"`, and each pair, such as
#'   `"income:rent"`, its `"correlation"`. Where there are several effects, each has them all, as in
#'   `"state:income"`, and BYM2 shows its two parts apart.
#' @examples
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' variance_components(fit)
#' variance_components(update(fit, effects = effect_group(round(parent_education * 3))))
#' @export
variance_components <- function(fit, ..., level = 0.95) {
  check_dots_empty(...)
  component_table(root_fit(check_fit(fit)), tails_of(check_level(level)))
}

#' @export
component_table.areawise_fit <- function(fit, tails) {
  figures <- unname(component_figures(fit, tails))
  limits <- component_limits(fit$frame)
  new_table(
    effect = limits$effect, parameter = limits$parameter, estimate = figures[, 1],
    se = figures[, 2], lower = figures[, 3], upper = figures[, 4]
  )
}

# Each parameter's names and range, the effect that is its `owner`, and its `place` among the
# engine's. A variance has the degrees of freedom that it would have in a balanced design, and may
# be of an effect `shared` by several rows.
component_limits <- function(frame) {
  left <- per_outcome(frame, function(part) {
    length(part$used) - if (is.null(part$basis)) 1 else design_rank(part)
  })
  frame$effects <- frame$effects %||% list(list(name = "area", model = "independent"))
  merged <- if (!has_outcomes(frame)) bym2_place(frame)
  places <- covariance_places(frame)
  rows <- Map(function(effect, owner, correlation_place) {
    shared <- is_shared_effect(effect, frame)
    df <- if (shared) level_df(effect, frame) else left
    other <- correlation_of(effect)
    place <- places[[owner]]
    if (owner %in% merged) {
      other <- list(name = "phi", range = 0:1)
      correlation_place <- place
      place <- places[[owner - 1]]
    }
    labels <- covariance_labels(effect, frame)
    each <- function(variance, pair, correlation) {
      values <- c(rep_len(variance, length(left)), rep_len(pair, length(labels) - length(left)))
      c(values, if (!is.null(other)) correlation)
    }
    list(
      effect = c(labels, if (!is.null(other)) effect$name),
      parameter = each("variance", "correlation", other$name), owner = each(owner, owner, owner),
      place = c(place[seq_along(labels)], if (!is.null(other)) correlation_place),
      df = each(df, NA, NA), shared = each(shared, FALSE, FALSE),
      lowest = each(0, -1, other$range[1]), highest = each(Inf, 1, other$range[2])
    )
  }, frame$effects, seq_along(places), correlation_places(frame))
  stack_sets(rows[setdiff(seq_along(rows), merged - 1)])
}

# Of an effect's variances, and then of its correlations across the outcomes.
covariance_labels <- function(effect, frame) {
  names <- outcome_names(frame)
  if (is.null(names)) {
    return(effect$name)
  }
  pairs <- outcome_pairs(length(names))
  labels <- c(names, paste(names[pairs[, 2]], names[pairs[, 1]], sep = ":"))
  if (identical(effect_names(frame$effects), "area")) labels else paste0(effect$name, ":", labels)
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

# The engine has BYM2's two parts as two variances, the spatial one here. Empty for other models.
bym2_place <- function(frame) which(vapply(frame$effects, `[[`, character(1), "model") == "bym2")

# From the engine's parameters, in columns.
component_values <- function(frame, theta) {
  places <- covariance_places(frame)
  theta <- with_residual_variances(theta, frame)
  for (k in setdiff(seq_along(places), covariate_effects(frame))) {
    theta[places[[k]], ] <- covariance_values(take_rows(theta, places[[k]]), frame$effects[[k]])
  }
  for (k in if (!has_outcomes(frame)) bym2_place(frame)) {
    total <- places[[k - 1]][1]
    theta[total, ] <- theta[total, ] + theta[places[[k]], ]
    theta[places[[k]], ] <- theta[places[[k]], ] / theta[total, ]
  }
  limits <- component_limits(frame)
  theta <- take_rows(theta, limits$place)
  rownames(theta) <- paste(limits$effect, limits$parameter, sep = "_")
  theta
}

# One effect's variances as they are reported, and its covariances as correlations.
covariance_values <- function(packed, effect) {
  variances <- seq_len(outcome_count(effect))
  pairs <- outcome_pairs(length(variances))
  sd <- sqrt(pmax(take_rows(packed, variances), 0))
  packed[-variances, ] <- packed[-variances, ] / (sd[pairs[, 1], ] * sd[pairs[, 2], ])
  packed[variances, ] <- packed[variances, ] * (effect$reference %||% 1)
  packed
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
  theta <- settled_theta(fit)
  estimate <- c(component_values(frame, cbind(theta)))
  # The delta method, with slopes in units of each parameter's standard error.
  sd <- sqrt(diag(parameters$theta_covariance))
  steps <- diag(1e-6 * sd, length(sd))
  slopes <- (component_values(frame, theta + steps) - component_values(frame, theta - steps)) / 2e-6
  correlation <- parameters$theta_covariance / pmax(outer(sd, sd), 1e-300)
  se <- sqrt(pmax(rowSums((slopes %*% correlation) * slopes), 0))
  limits <- component_limits(frame)
  variances <- limits$parameter == "variance"
  # What covariates leave is zero only to rounding.
  estimate[variances & estimate < 1e-9 * se] <- 0
  present <- limits$owner[variances & estimate > 0]
  idle <- !is.finite(estimate) | !variances & !limits$owner %in% present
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
    moments[figures[, 2] < 1e-9 * mean] <- 2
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
    if (all(values[j, ] == values[j, 1])) {
      return(rep(values[j, 1], length(probs)))
    }
    if (is.infinite(width)) {
      return(exp(lattice_quantiles(log(values[j, ]), rule, probs)))
    }
    shares <- pmin(pmax((values[j, ] - lowest) / width, 1e-15), 1 - 1e-15)
    lowest + width * stats::plogis(lattice_quantiles(stats::qlogis(shares), rule, probs))
  })
  do.call(rbind, stats::setNames(quantiles, rownames(values)))
}
