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
  found <- posterior_nodes(fit, model)
  weight <- exp(c(found$nodes$log_density) - max(found$nodes$log_density))
  # The lightest nodes, up to a share that no figure shows, are dropped.
  kept <- sort(order(weight)[cumsum(sort(weight)) > 1e-5 * sum(weight)])
  nodes <- at_nodes(found$nodes, kept)
  fit$rule <- c(nodes[c("parameters", "covariance")], list(
    weight = weight[kept] / sum(weight[kept]), variance = c(nodes$spread),
    beta = model$origin + nodes$beta, central = match(found$central, kept),
    steps = if (ncol(found$steps) > 0) found$steps[, kept, drop = FALSE],
    sites = if (is_count_model(frame$response)) nodes[c("y", "weight")]
  ))
  fit <- warn_about_few_groups(with_rule_parameters(fit))
  warn_about_few_events(model$counts, frame)
  add_lattice_areas(fit, with_sites(model, fit$rule$sites), nodes)
}

# A lattice grows too fast beyond this many parameters.
most_lattice_dimensions <- 4

posterior_nodes <- function(fit, model) {
  frame <- fit$frame
  largest <- if (has_bounded_prior(frame)) widest_variance else Inf
  # The core and R each hold every node's areas, in several forms.
  node_size <- 20 * nrow(model$x) + 2 * ncol(model$x)^2
  check_memory(60 * node_size, "The posterior", "Use `fay_herriot()`.")
  affordable <- min(memory_limit() / 8 / node_size, 1e5)
  # With many rows, the parameters matter less to each.
  wanted <- floor(min(max(1e6 / length(frame$used), 100), 1500, affordable))
  on_lattice <- if (parameter_count(frame) <= most_lattice_dimensions) affordable else 0
  control <- work_control("Integrating over the variances", fit$settings$threads)
  found <- numerically(
    cpp_field_posterior(model, fit$settings$prior, largest, on_lattice, wanted, control)
  )
  if (ncol(found$steps) == 0) check_sample_size(found$sample_size, frame)
  found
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

# The one of highest density, which among random nodes need not be the heaviest.
central_node <- function(rule) rule$central %||% which.max(rule$weight)

with_rule_parameters <- function(fit) {
  rule <- fit$rule
  frame <- fit$frame
  fit$parameters <- rule_parameters(rule)
  spreads <- rbind(rule$variance)
  totals <- rbind(colSums(rule$parameters[seq_along(frame$effects), , drop = FALSE]))
  if (has_outcomes(frame)) {
    spreads <- totals <- rule$parameters[seq_along(outcome_names(frame)), , drop = FALSE]
    variances <- stats::setNames(drop(spreads %*% rule$weight), outcome_names(frame))
    fit$parameters[c("model_variance", "variance_sd")] <- list(variances, NULL)
  }
  parts <- outcome_frames(frame)
  for (k in seq_along(parts)) {
    check_proper_at_zero(parts[[k]], function(value) sum(rule$weight[spreads[k, ] < value]))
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
      c("groups", "Put the groups in the formula instead.")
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
    # An overflow at some nodes leaves NaN.
    moments[heavy, ] <- replace(trimmed, is.nan(trimmed), Inf)[heavy, ]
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
