# What a Bayes fit with effects answers, from its nodes.

lattice_model <- function(fit) with_sites(field_model(fit$frame), fit$rule$sites)

#' @export
for_new_areas.areawise_correlated_hb <- function(fit, newdata, area) {
  fit$frame <- new_effects_frame(fit$frame, newdata, area)
  model <- lattice_model(fit)
  nodes <- field_nodes(model, fit$rule$parameters, fit$settings$threads)
  # New estimates of a measured covariate say more of its mean.
  fit$rule[c("beta", "covariance")] <- list(model$origin + nodes$beta, nodes$covariance)
  add_lattice_areas(fit, model, nodes)
}

lattice_solver <- function(fit) {
  rule <- fit$rule
  rule$beta <- rule$beta - field_origin(fit$frame$fitted %||% fit$frame)
  field_solver(fit$frame, lattice_model(fit), rule, stored_marginals(fit), fit$settings$threads)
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
    variance = fit$rule$variance[draws$node], beta = t(formula_draws(fit, draws)),
    node = draws$node,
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
  if (is.null(fit$frame$measured)) {
    return(coefficient_quantiles.areawise_exact(fit, probs))
  }
  # A measured covariate has one slope at each node.
  rule <- coefficient_rule(fit)
  map <- coefficient_map(fit$frame)
  limits <- matrix(NA_real_, nrow(map), length(probs))
  for (j in which(!is.na(rowSums(map)))) {
    within <- pmax(drop(c(tcrossprod(map[j, ])) %*% rule$covariance), 0)
    limits[j, ] <- lattice_quantiles(drop(map[j, ] %*% rule$beta), rule, probs, within)
  }
  limits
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
  values + rep(constants + site_log_constants(frame, model$likelihoods), each = nrow(values))
}

#' @export
drawn_effects.areawise_correlated_hb <- function(fit, draws, picked) {
  rule <- fit$rule
  effect_draws(fit, field_model(fit$frame), rule$parameters, draws$node[picked], rule$beta)
}
