# The Bayes fit of a frame with effects: a mixture over nodes of the engine's parameters, which lie
# on a lattice or are drawn. `rule` has a column for each node, and `marginals` the areas at each.

check_field_likelihood <- function(frame, settings) {
  tails <- c("effects_df", "errors_df")[is.finite(c(settings$effects_df, settings$errors_df))]
  if (length(tails) > 0) stop_with_effects(list_names(tails), frame, "Leave out one or the other.")
  if (has_estimated_variances(frame)) {
    stop_with_effects(
      "`vardir_df`, which shrunken variances bring along,", frame,
      "Take the variances as known, as in `vardir = fitted(variances)`, or use `fay_herriot()`."
    )
  }
  if (frame$response$unmatched && !is_count_model(frame$response)) {
    stop_with_effects(
      "A `link` with a normal likelihood", frame,
      c(
        "For rates, give `n_eff` with `known = \"n_eff\"`. For amounts, use `transform` instead.",
        "`smooth_variances(proportion = )` makes effective sizes from margins or variances."
      )
    )
  }
}

solve_on_nodes <- function(fit) {
  frame <- fit$frame
  check_field_likelihood(frame, fit$settings)
  model <- field_model(frame)
  found <- integrate_field(frame, model, fit$settings$prior, fit$settings$threads)
  fit$rule <- found$rule
  fit <- warn_about_few_groups(with_rule_parameters(fit))
  warn_about_few_events(model$counts, frame)
  add_lattice_areas(fit, with_sites(model, fit$rule$sites), found$nodes)
}

# The `rule`, and the engine's `nodes` at it.
integrate_field <- function(frame, model, prior, threads) {
  prior <- c(prior, list(
    largest = if (has_bounded_prior(frame)) widest_variance else Inf,
    groups = sum(vapply(frame$effects, is_group_effect, logical(1))),
    paired = sum(bym2_place(frame))
  ))
  control <- work_control("Integrating over the variances", threads)
  found <- numerically(cpp_field_posterior(model, prior, node_limits(frame, model), control))
  if (ncol(found$steps) == 0) check_sample_size(found$sample_size, frame)
  # The lightest nodes, up to a share that no figure shows, are dropped.
  kept <- weighty_nodes(list(weight = found$weight, variance = c(found$nodes$spread)), 1e-5)
  nodes <- at_nodes(found$nodes, kept)
  rule <- c(nodes[c("parameters", "covariance")], list(
    weight = found$weight[kept] / sum(found$weight[kept]), variance = c(nodes$spread),
    beta = model$origin + nodes$beta, central = which.max(nodes$log_density),
    steps = if (ncol(found$steps) > 0) found$steps[, kept, drop = FALSE], loose = found$loose + 1L,
    sites = if (is_count_model(frame$response)) nodes[c("y", "weight")]
  ))
  spreads <- rbind(rule$variance)
  if (has_outcomes(frame)) spreads <- take_rows(rule$parameters, seq_along(outcome_names(frame)))
  parts <- outcome_frames(frame)
  for (k in seq_along(parts)) {
    check_proper_at_zero(parts[[k]], function(value) sum(rule$weight[spreads[k, ] < value]))
  }
  list(rule = rule, nodes = nodes)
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
  fit$parameters <- rule_parameters(rule)
  totals <- rbind(colSums(take_rows(rule$parameters, seq_along(frame$effects))))
  if (has_outcomes(frame)) {
    totals <- take_rows(rule$parameters, seq_along(outcome_names(frame)))
    variances <- stats::setNames(drop(totals %*% rule$weight), outcome_names(frame))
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
    words <- if (area_effect(fit$frame)$name %in% few) {
      c("areas", "Give a prior such as `prior_half_t(scale, 4)`.")
    } else {
      c("groups", "Put the groups in the formula instead, or drop covariates of whole groups.")
    }
    problem <- sprintf("So few %s hardly bound the variance of %s.", words[1], list_names(few))
    warn_areawise("weak_data", problem, words[2])
    if (!has_bounded_prior(fit$frame)) fit$parameters[c("model_variance", "variance_sd")] <- Inf
  }
  fit
}

# Below this, even the overall rate is too skewed for the normal sites.
fewest_events <- 20

warn_about_few_events <- function(counts, frame) {
  if (!any(counts$size > 0)) {
    return(invisible())
  }
  totals <- rowsum(counts$size * cbind(counts$fraction, 1 - counts$fraction), row_outcomes(frame))
  events <- min(totals[, seq_len(1 + counts$binomial)])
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
    counts = if (is_count_model(frame$response)) area_counts(areas, model, frame) else no_counts
  )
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
