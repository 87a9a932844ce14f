# The posterior of an EBLUP with effects, integrated over their parameters as a Bayes fit is.

# Beyond the parameters of five outcomes, the integration would take minutes.
most_integrated_parameters <- 15

#' @export
integrated_posterior.areawise_correlated_eblup <- function(fit) {
  frame <- fit$frame
  marginals <- remembered(list(frame, fit$parameters, factor_budget()), integrated_marginals(fit))
  if (is.character(marginals)) warn_normal_limits(paste("integrating failed.", marginals))
  if (is.list(marginals)) {
    threads <- fit$settings$threads
    solver <- field_solver(frame, field_model(frame), marginals$rule, marginals, threads)
    mixture_posterior(posterior_traits(fit, integrated = TRUE), solver)
  }
}

# The rows at the nodes of a `rule`; or NULL if there is no call for them; or why they failed.
integrated_marginals <- function(fit) {
  frame <- fit$frame
  fitted <- frame$fitted %||% frame
  prior <- prior_flat_variance()
  spare <- per_outcome(fitted, function(part) {
    length(part$used) - areas_for_moment(prior, design_rank(part), 0)
  })
  model <- field_model(frame)
  possible <- all(spare >= 0) && parameter_count(frame) <= most_integrated_parameters
  if (!possible || is_settled_field(fit, model)) {
    return(NULL)
  }
  tryCatch(
    {
      found <- suppressWarnings(
        integrate_field(fitted, field_model(fitted), prior, fit$settings$threads),
        classes = "areawise_warning_weak_data"
      )
      rule <- found$rule
      nodes <- found$nodes
      if (!is.null(frame$fitted)) nodes <- field_nodes(model, rule$parameters, fit$settings$threads)
      marginals <- field_marginals(node_areas(nodes, model, frame), model, frame)
      known <- fit$linear$mse - estimated_variance_mse(frame, fit$areas$shrinkage)
      stretch <- variance_stretch(fit, known)[available_rows(frame)]
      marginals[c("sd", "stretch")] <- lapply(marginals[c("sd", "stretch")], `*`, stretch)
      rule[c("beta", "covariance")] <- nodes[c("beta", "covariance")]
      c(marginals, list(rule = rule))
    },
    areawise_error = function(error) strsplit(conditionMessage(error), "\n")[[1]][1]
  )
}

is_settled_field <- function(fit, model) {
  frame <- fit$frame
  fitted <- frame$fitted %||% frame
  figures <- component_figures(replace(fit, "frame", list(fitted)), c(0.025, 0.975))
  relative <- relative_errors(figures[, 1], figures[, 2], fitted)
  relative <- replace(pmin(relative, 1, na.rm = TRUE), figures[, 2] %in% 0, 0)
  # Then only a row some ten standard deviations from its prediction would feel it.
  if (all(relative < 0.03)) {
    return(TRUE)
  }
  # A change rests on the variance over time, and a sum of unsampled groups on theirs, however
  # little of each row that is.
  unsampled <- Filter(function(effect) {
    is_group_effect(effect) && !all(effect$level %in% effect$level[frame$used])
  }, frame$effects)
  limits <- component_limits(fitted)
  decisive <- limits$parameter == "variance" & effect_names(frame$effects)[limits$owner] %in%
    c(if (has_time(frame)) "time", effect_names(unsampled))
  if (any(relative[decisive] > well_determined)) {
    return(FALSE)
  }
  relative <- replace(rep(max(relative), parameter_count(frame)), limits$place, relative)
  !any(probed_shifts(fit, model, relative) > negligible_shift, na.rm = TRUE)
}

# Moves each parameter by a standard error: a variance upward, and any other toward zero.
probed_shifts <- function(fit, model, relative) {
  theta <- fit$parameters$theta
  least <- model$least_variance
  step <- sqrt(pmax(diag(fit$parameters$theta_covariance), diag(fit$parameters$bounded_covariance)))
  is_variance <- seq_along(theta) %in% variance_layout(fit$frame)$place
  step <- ifelse(!is_variance & theta > step, -step, step)
  probes <- cbind(theta, within_limits(theta + diag(step, length(step)), least, fit))
  areas <- node_areas(field_nodes(model, probes, fit$settings$threads), model, fit$frame)
  sd <- sqrt(areas$g1 + areas$g2)
  change <- function(values) (values[, -1, drop = FALSE] - values[, 1]) / sd[, 1]
  rowSums(limit_shift(change(areas$mean), change(sd), rep(relative, each = nrow(sd))))
}

# The latest value, so that each step after a fit need not work it out again.
latest <- new.env()

remembered <- function(key, value) {
  if (!identical(latest$key, key)) list2env(list(key = key, value = value), latest)
  latest$value
}
