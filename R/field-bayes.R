# The Bayes fit of a frame with effects: a mixture over a lattice of the engine's parameters.
# `rule` has a column for each node, and `marginals` the areas at each.

check_field_likelihood <- function(frame, settings) {
  tails <- c("effects_df", "errors_df")[is.finite(c(settings$effects_df, settings$errors_df))]
  if (length(tails) > 0) stop_with_effects(list_names(tails), "Leave out one or the other.")
  if (has_estimated_variances(frame)) {
    stop_with_effects(
      "`vardir_df`, which shrunken variances bring along,",
      "Take the variances as known, as in `vardir = fitted(variances)`, or use `fay_herriot()`."
    )
  }
  if (frame$response$unmatched && !is_count_model(frame$response)) {
    stop_with_effects(
      "A `link` with a normal likelihood",
      "For rates, give `n_eff` with `known = \"n_eff\"`. For amounts, use `transform` instead."
    )
  }
}

solve_on_lattice <- function(fit) {
  frame <- fit$frame
  settings <- fit$settings
  model <- field_model(frame)
  largest <- if (has_bounded_prior(frame)) widest_variance else Inf
  # The core and R each hold every node's areas, in several forms.
  node_size <- 20 * nrow(model$x) + 2 * ncol(model$x)^2
  check_memory(60 * node_size, "The posterior", "Use `fay_herriot()`.")
  most_nodes <- min(memory_limit() / 8 / node_size, 1e5)
  control <- work_control("Integrating over the variances", settings$threads)
  nodes <- numerically(cpp_field_lattice(model, settings$prior, largest, most_nodes, control))
  weight <- exp(c(nodes$log_density) - max(nodes$log_density))
  # The lightest nodes, up to a share that no figure shows, are dropped.
  kept <- sort(order(weight)[cumsum(sort(weight)) > 1e-5 * sum(weight)])
  nodes <- c(at_nodes(nodes[names(nodes) != "cell"], kept), nodes["cell"])
  fit$rule <- c(nodes[c("parameters", "covariance")], list(
    weight = weight[kept] / sum(weight[kept]), variance = c(nodes$spread),
    beta = model$origin + nodes$beta, steps = solve(nodes$cell, nodes$points),
    sites = if (is_count_model(frame$response)) nodes[c("y", "weight")]
  ))
  fit$parameters <- rule_parameters(fit$rule)
  check_proper_at_zero(frame, function(value) sum(fit$rule$weight[fit$rule$variance < value]))
  fit <- warn_about_few_groups(fit)
  warn_about_few_events(model$counts)
  totals <- colSums(nodes$parameters[seq_along(frame$effects), , drop = FALSE])
  warn_about_bounded_prior(fit, sum(fit$rule$weight[totals > widest_variance / 2]))
  add_lattice_areas(fit, with_sites(model, fit$rule$sites), nodes)
}

# How many moments the variance of each group effect has.
group_moments <- function(fit) {
  limits <- component_limits(fit$frame)
  groups <- utils::head(limits$df, -1) + 1
  # The prior of its share of the total is worth two groups.
  needed <- vapply(1:2, areas_for_moment, numeric(1), prior = fit$settings$prior, rank = 1) - 2
  stats::setNames(findInterval(groups, needed), limits$effect[seq_along(groups)])
}

warn_about_few_groups <- function(fit) {
  few <- names(which(group_moments(fit) == 0))
  if (length(few) > 0) {
    warn_areawise(
      "weak_data", sprintf("So few groups hardly bound the variance of %s.", list_names(few)),
      "Put the groups in the formula instead."
    )
    if (!has_bounded_prior(fit$frame)) fit$parameters[c("model_variance", "variance_sd")] <- Inf
  }
  fit
}

# Below this, even the overall rate is too skewed for the normal sites.
fewest_events <- 20

warn_about_few_events <- function(counts) {
  events <- sum(counts$size * counts$fraction)
  if (counts$binomial) events <- min(events, sum(counts$size) - events)
  if (any(counts$size > 0) && events < fewest_events) {
    warn_areawise(
      "weak_data",
      sprintf("With %.3g events in all, the posterior of the effects is only rough.", events),
      "Fit without `effects`, which is exact."
    )
  }
}

add_lattice_areas <- function(fit, model, nodes) {
  frame <- fit$frame
  weight <- fit$rule$weight
  areas <- node_areas(nodes, model, frame)
  warn_if_unbounded(drop(areas$g1 %*% weight), frame)
  fit$marginals <- list(
    mean = areas$mean, sd = sqrt(areas$g1 + areas$g2), stretch = sqrt(areas$exactness),
    counts = if (is_count_model(frame$response)) area_counts(areas, model, frame) else no_counts
  )
  scale <- c(core_scale(frame$response), threads = fit$settings$threads)
  parts <- node_moments(c(fit$marginals, list(weight = weight)), scale)
  moments <- mixed_moments(parts, weight)
  heavy <- FALSE
  if (scale$scale == "log") {
    # On a log scale, the moments grow like exp(A) while the posterior falls only as a power of A.
    order <- order(fit$rule$variance)
    bulk <- order[cumsum(weight[order]) - weight[order] < 1 - 1e-3]
    trimmed <- mixed_moments(at_nodes(parts, bulk), weight[bulk])
    heavy <- !(moments[, 2] <= 1.1 * trimmed[, 2]) %in% TRUE
    moments[heavy, ] <- trimmed[heavy, ]
  }
  moments <- for_all_areas(cbind(moments, areas$shrinkage %*% weight), frame)
  fit$areas <- list(estimate = moments[, 1], mse = moments[, 2], shrinkage = moments[, 3])
  settle_heavy_tails(fit, available_rows(frame)[heavy])
}

# Each area's count, and the `mean` and `variance` that the other areas give it at each node.
area_counts <- function(areas, model, frame) {
  own <- replace(own_rows(frame), areas$moved, NA)
  at_own <- function(values) replace(take_rows(values, own), is.na(own), 0)
  variance <- areas$g1 + areas$g2
  others <- pmax(1 - at_own(model$weight) * variance, 1e-12)
  site <- at_own(model$y + model$base)
  c(
    model$counts["binomial"], lapply(model$counts[c("size", "fraction")], at_own),
    list(mean = site + (areas$mean - site) / others, variance = variance / others)
  )
}

mixed_moments <- function(parts, weight) {
  weight <- weight / sum(weight)
  # Measured from one node, an exact area stays exact.
  origin <- parts$mean[, which.max(weight)]
  mean <- origin + drop((parts$mean - origin) %*% weight)
  cbind(mean, (parts$variance + (parts$mean - mean)^2) %*% weight, deparse.level = 0)
}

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
# variance.
lattice_quantiles <- function(values, rule, probs) {
  root <- sqrt(rule$weight)
  mean <- sum(rule$weight * values)
  variance <- sum(rule$weight * (values - mean)^2)
  slopes <- qr.coef(qr(root * cbind(1, t(rule$steps))), root * values)[-1]
  blur <- min(0.4^2 * sum(slopes^2, na.rm = TRUE), variance / 2)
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
model_log_lik.areawise_correlated_hb <- function(fit) {
  frame <- fit$frame
  model <- lattice_model(fit)
  model$shown <- frame$used
  draws <- node_draws(fit$rule, default_draws(fit), fit$settings$seed)
  draws$beta <- draws$beta - model$origin
  control <- work_control("Leaving each area out", fit$settings$threads)
  values <- numerically(cpp_field_log_lik(model, fit$rule$parameters, draws, control))
  if (!is_count_model(frame$response)) {
    return(values)
  }
  # A row with a normal site has a density on the link's scale.
  fraction <- model$counts$fraction[frame$used]
  constants <- ifelse(
    model$counts$size[frame$used] > 0, error_log_constants(sampler_model(frame, fit$settings)),
    log(scales[[frame$response$scale]]$slope(fraction))
  )
  values + rep(constants, each = nrow(values))
}

#' @export
drawn_effects.areawise_correlated_hb <- function(fit, draws, picked) {
  effect_draws(fit, lattice_model(fit), fit$rule$parameters, draws$node[picked])
}
