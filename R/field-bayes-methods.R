# What a Bayes fit with effects answers, from its nodes.

lattice_model <- function(fit) with_sites(field_model(fit$frame), fit$rule$sites)

#' @export
for_new_areas.areawise_correlated_hb <- function(fit, newdata, area) {
  fit$frame <- new_effects_frame(fit$frame, newdata, area)
  model <- lattice_model(fit)
  add_lattice_areas(fit, model, field_nodes(model, fit$rule$parameters, fit$settings$threads))
}

lattice_solver <- function(fit) {
  rule <- fit$rule
  rule$beta <- rule$beta - field_origin(fit$frame$fitted %||% fit$frame)
  field_solver(fit$frame, lattice_model(fit), rule, fit$marginals, fit$settings$threads)
}

#' @export
area_posterior.areawise_correlated_hb <- function(fit, kind = "posterior") {
  if (kind != "plug_in") {
    mixture_posterior(posterior_traits(fit), lattice_solver(fit), stored_moments(fit))
  }
}

#' @export
parameter_draws.areawise_correlated_hb <- function(fit, n = default_draws(fit),
                                                   seed = fit$settings$seed) {
  draws <- node_draws(fit$rule, n, seed)
  list(
    variance = fit$rule$variance[draws$node], beta = t(draws$beta), node = draws$node,
    components = t(component_values(fit$frame, fit$rule$parameters)[, draws$node, drop = FALSE])
  )
}

#' @export
variance_quantiles.areawise_correlated_hb <- function(fit, probs) {
  rule <- refined_rule(fit$rule)
  exp(lattice_quantiles(log(rule$variance), rule, probs))
}

parts_per_level <- 40

# The levels of a loose variance lie far apart, so each is split into parts of equal probability,
# along a spline of the log density.
refined_rule <- function(rule) {
  if (length(rule$loose) == 0) {
    return(rule)
  }
  node <- rep(seq_along(rule$weight), each = parts_per_level)
  refined <- list(
    weight = rule$weight[node] / parts_per_level, variance = rule$variance[node],
    parameters = rule$parameters[, node], steps = rule$steps[, node, drop = FALSE]
  )
  for (j in rule$loose) {
    logs <- signif(log(rule$parameters[j, ]) - log(min(rule$parameters[j, ])), 10)
    levels <- sort(unique(logs))
    if (length(levels) < 3) next
    level <- match(logs, levels)
    mass <- c(rowsum(rule$weight, level))
    gaps <- diff(levels)
    spacing <- (c(gaps[1], gaps) + c(gaps, gaps[length(gaps)])) / 2
    curve <- stats::spline(levels, log(mass / spacing), n = 2000, method = "natural")
    below <- (cumsum(exp(curve$y)) - exp(curve$y) / 2) / sum(exp(curve$y))
    probs <- cumsum(mass)[level[node]] - mass[level[node]] * (1:parts_per_level - 0.5) / parts_per_level
    values <- min(rule$parameters[j, ]) * exp(stats::approx(below, curve$x, probs, rule = 2, ties = "ordered")$y)
    # Where this variance is nearly all of the total, their ratio is the total's slope in it.
    slope <- min(rule$variance / rule$parameters[j, ], 1)
    refined$variance <- pmax(refined$variance + slope * (values - refined$parameters[j, ]), refined$variance / 100)
    refined$parameters[j, ] <- values
  }
  refined
}

# Each node stands for its cell, so it is spread over part of a step, and drawn in to keep the
# variance. Random nodes take Silverman's bandwidth.
lattice_quantiles <- function(values, rule, probs) {
  root <- sqrt(rule$weight)
  mean <- sum(rule$weight * values)
  variance <- sum(rule$weight * (values - mean)^2)
  blur <- if (is.null(rule$steps)) {
    sum(rule$weight^2)^0.4 * variance
  } else {
    slopes <- qr.coef(qr(root * cbind(1, t(rule$steps))), root * values)[-1]
    min(max(0.4^2 * sum(slopes^2, na.rm = TRUE), 1e-4 * variance), variance / 2)
  }
  centres <- rbind(mean + sqrt(1 - blur / variance) * (values - mean))
  mixture <- list(
    mean = centres, sd = 0 * centres + sqrt(blur), counts = no_counts, weight = rule$weight
  )
  c(numerically(cpp_marginal_quantiles(mixture, probs, work_control("Quantiles", 1))))
}

#' @export
coefficient_quantiles.areawise_correlated_hb <- function(fit, probs) {
  coefficient_quantiles.areawise_exact(fit, probs)
}

#' @export
model_log_lik.areawise_correlated_hb <- function(fit, constants) {
  frame <- fit$frame
  model <- lattice_model(fit)
  model$shown <- frame$used
  draws <- node_draws(fit$rule, default_draws(fit), fit$settings$seed)
  draws$beta <- draws$beta - model$origin
  control <- work_control("Leaving each area out", fit$settings$threads)
  values <- numerically(cpp_field_log_lik(model, fit$rule$parameters, draws, control))
  if (is_count_model(frame$response)) {
    # A row with a normal site has a density on the link's scale.
    fraction <- model$counts$fraction[frame$used]
    constants <- constants + ifelse(
      model$counts$size[frame$used] > 0, error_log_constants(sampler_model(frame, fit$settings)),
      log(scales[[frame$response$scale]]$slope(fraction))
    )
  }
  values + rep(constants, each = nrow(values))
}

#' @export
drawn_effects.areawise_correlated_hb <- function(fit, draws, picked) {
  effect_draws(fit, lattice_model(fit), fit$rule$parameters, draws$node[picked])
}
