# The Bayes fit of a frame with effects: a mixture over nodes of the engine's parameters, which lie
# on a lattice or are drawn. `rule` has a column for each node, and `marginals` the areas at each.

solve_on_nodes <- function(fit) {
  frame <- fit$frame <- with_field_errors(fit$frame, fit$settings)
  model <- field_model(frame)
  found <- integrate_field(frame, model, fit$settings$prior, fit$settings$threads)
  fit$rule <- found$rule
  fit <- warn_about_few_groups(with_rule_parameters(fit))
  warn_about_few_events(frame)
  add_lattice_areas(fit, with_sites(model, fit$rule$sites), found$nodes)
}

# The `rule`, and the engine's `nodes` at it.
integrate_field <- function(frame, model, prior, threads) {
  prior <- parameter_prior(frame, prior)
  control <- work_control("Integrating over the variances", threads)
  found <- numerically(cpp_field_posterior(model, prior, node_limits(frame, model), control))
  if (ncol(found$steps) == 0) check_sample_size(found$sample_size, frame)
  # The lightest nodes, up to a share that no figure shows, are dropped.
  spreads <- outcome_spreads(found$nodes, frame)
  kept <- weighty_nodes(list(weight = found$weight, variance = colSums(spreads)), 1e-5)
  nodes <- at_nodes(found$nodes, kept)
  spreads <- spreads[, kept, drop = FALSE]
  rule <- c(nodes[c("parameters", "covariance")], list(
    weight = found$weight[kept] / sum(found$weight[kept]), variance = colSums(spreads),
    spreads = spreads, beta = model$origin + nodes$beta, central = which.max(nodes$log_density),
    steps = if (ncol(found$steps) > 0) found$steps[, kept, drop = FALSE], loose = found$loose + 1L,
    sites = if (has_sites(frame)) nodes[c("y", "weight")]
  ))
  parts <- outcome_frames(frame)
  for (k in seq_along(parts)) {
    check_proper_at_zero(parts[[k]], function(value) sum(rule$weight[spreads[k, ] < value]))
  }
  list(rule = rule, nodes = nodes)
}

# As src/field/coordinates.h has it. Each outcome's variances add up to one that has the `prior`.
# A measured covariate's has a flat one of its own, and the size effect may have one.
parameter_prior <- function(frame, prior) {
  layout <- variance_layout(frame)
  sums <- layout$outcome
  priors <- rep(list(prior_flat_variance()), max(sums))
  priors[seq_len(response_count(frame))] <- list(prior)
  for (k in seq_along(frame$effects)) {
    own <- frame$effects[[k]]$priors
    if (!is.null(own)) sums[layout$effect == k] <- length(priors) + seq_along(own)
    priors <- c(priors, own)
  }
  list(
    priors = priors, sums = sums * is.na(fixed_variances(frame)),
    largest = if (has_bounded_prior(frame)) widest_variance else Inf,
    groups = sum(vapply(frame$effects, is_group_effect, logical(1))),
    paired = sum(bym2_place(frame))
  )
}

node_limits <- function(frame, model) {
  # The core and R each hold every node's areas, in several forms.
  node_size <- 20 * nrow(model$x) + 2 * ncol(model$x)^2
  check_memory(60 * node_size, "The posterior", "Use `fay_herriot()`.")
  affordable <- floor(min(memory_limit() / 8 / node_size, 1e5))
  # With many rows, the parameters matter less to each.
  for_rows <- function(most) floor(min(max(1e6 / length(frame$used), 100), most, affordable))
  list(
    affordable = affordable, sampled = for_rows(1500), crossed = for_rows(5000),
    few_areas = length(unique(area_effect(frame)$level[frame$used])) <= 40
  )
}

# Effective draws: below the first the posterior is unknown, and below the second it is rough.
fewest_nodes <- c(20, 60)

check_sample_size <- function(size, frame) {
  if (!isTRUE(size >= fewest_nodes[2])) {
    report <- if (isTRUE(size >= fewest_nodes[1])) warn_areawise else stop_areawise
    report(
      "weak_data",
      sprintf(
        "The posterior of %s is too irregular to integrate well: its draws are worth only %.0f.",
        count_of(parameter_count(frame), "parameter"), size
      ),
      "Fit fewer outcomes or effects together, or use `fay_herriot()`."
    )
  }
}

with_rule_parameters <- function(fit) {
  rule <- fit$rule
  frame <- fit$frame
  fit$parameters <- rule_parameters(coefficient_rule(fit))
  totals <- sum_by_outcome(take_rows(rule$parameters, variance_layout(frame)$place), frame)
  if (has_outcomes(frame)) {
    variances <- stats::setNames(drop(rule$spreads %*% rule$weight), outcome_names(frame))
    fit$parameters[c("model_variance", "variance_sd")] <- list(variances, NULL)
  }
  warn_about_bounded_prior(fit, max((totals > widest_variance / 2) %*% rule$weight))
  fit
}

# How many moments the variance has, for each effect that several rows share.
group_moments <- function(fit) {
  limits <- component_limits(fit$frame)
  shared <- which(limits$shared)
  # The prior of its share of the total is worth two groups.
  needed <- vapply(1:2, areas_for_moment, numeric(1), prior = fit$settings$prior, rank = 1) - 2
  stats::setNames(findInterval(limits$df[shared] + 1, needed), limits$effect[shared])
}

warn_about_few_groups <- function(fit) {
  few <- names(which(group_moments(fit) == 0))
  if (length(few) > 0) {
    words <- if (area_effect(fit$frame)$name %in% sub(":.*", "", few)) {
      c("areas", "Give a prior such as `prior_half_t(scale, 4)`.")
    } else {
      c("groups", "Put the groups in the formula instead, or drop covariates of whole groups.")
    }
    problem <- sprintf("So few %s hardly bound the variance of %s.", words[1], list_names(few))
    warn_areawise("weak_data", problem, words[2])
    if (!has_bounded_prior(fit$frame)) {
      fit$parameters$model_variance[] <- fit$parameters$variance_sd <- Inf
    }
  }
  fit
}

# Below this, even the overall rate is too skewed for the normal sites.
fewest_events <- 20

# For each outcome of a count model, the events and the rest of the sample.
count_totals <- function(frame) {
  used <- frame$used
  rate <- frame$direct[used] / frame$response$per
  rowsum(pmin(frame$size[used], 1e15) * cbind(rate, 1 - rate), row_outcomes(frame)[used])
}

# Or non-events, in the outcome that has fewest. Inf for a model without counts.
event_count <- function(frame) {
  if (!is_count_model(frame$response)) {
    return(Inf)
  }
  min(count_totals(frame)[, seq_len(2 - is_poisson(frame$response))])
}

warn_about_few_events <- function(frame) {
  events <- event_count(frame)
  if (events < fewest_events) {
    warn_areawise(
      "weak_data",
      sprintf("With %.3g events in all, the posterior of the effects is only rough.", events),
      sprintf("Fit without %s, which is exact.", correlated_by(frame))
    )
  }
}

add_lattice_areas <- function(fit, model, nodes) {
  frame <- fit$frame
  weight <- fit$rule$weight
  areas <- node_areas(nodes, model, frame)
  warn_if_unbounded(drop(areas$g1 %*% weight), frame)
  fit$marginals <- field_marginals(areas, model, frame)
  moments <- mixture_moments(lattice_solver(fit), posterior_traits(fit))
  add_mixture_areas(fit, replace(moments, "shrinkage", list(drop(areas$shrinkage %*% weight))))
}

field_marginals <- function(areas, model, frame) {
  list(
    mean = areas$mean, sd = sqrt(areas$g1 + areas$g2), stretch = sqrt(areas$exactness),
    likelihoods = area_likelihoods(areas, model, frame)
  )
}
