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
