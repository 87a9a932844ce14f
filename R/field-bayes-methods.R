# What a Bayes fit with effects answers, from its nodes.

lattice_model <- function(fit) with_sites(field_model(fit$frame), fit$rule$sites)

#' @export
for_new_areas.areawise_correlated_hb <- function(fit, newdata, area) {
  fit$frame <- new_effects_frame(fit$frame, newdata, area)
  model <- lattice_model(fit)
  add_lattice_areas(fit, model, field_nodes(model, fit$rule$parameters, fit$settings$threads))
}

#' @export
area_posterior.areawise_correlated_hb <- function(fit) {
  rule <- fit$rule
  marginals <- c(fit$marginals, rule["weight"])
  built <- NULL
  build <- function() {
    model <- lattice_model(fit)
    c(marginals, rule[c("parameters", "covariance")], list(
      central = central_node(rule),
      model = model, beta = rule$beta - model$origin, with_beta = TRUE
    ))
  }
  new_posterior(
    c("areawise_lattice", "areawise_field"), fit,
    marginals = marginals, moments = stored_moments(fit),
    mixture = function() built <<- built %||% build()
  )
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
  exp(lattice_quantiles(log(fit$rule$variance), fit$rule, probs))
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
    min(0.4^2 * sum(slopes^2, na.rm = TRUE), variance / 2)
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
