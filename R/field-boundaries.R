# What an EBLUP with effects says of estimates at the ends of their ranges.

# Beyond this, AR(1) can hardly be told from a random walk on top of the areas' own effects.
persistent_rho <- 0.95

report_boundaries <- function(fit) {
  problem <- zero_variance_problem(fit)
  if (!is.null(problem)) {
    warn_areawise(
      "zero_model_variance", problem, "Use `fay_herriot_hb()`, which averages over the variances."
    )
  } else if (is_walk_in_disguise(fit)) {
    inform_areawise(
      "boundary",
      sprintf(
        paste(
          "The fit is at a boundary: with a correlation of %s over time, no variance is left for",
          "the areas' own effects. The estimates and MSEs hold, but the components mean little."
        ),
        format_number(utils::tail(fit$parameters$theta, 1), 3)
      ),
      "`effects = effect_time(\"random_walk\")` says much the same with one parameter less."
    )
  }
}

# NULL unless a variance of zero makes the MSEs too small.
zero_variance_problem <- function(fit) {
  frame <- fit$frame
  vanished <- fit$parameters$vanished
  if (has_outcomes(frame)) {
    outcome_variance_problem(fit)
  } else if (all(vanished[!vapply(frame$effects, is_group_effect, logical(1))])) {
    paste(
      "The variance of the areas' own effects is estimated as zero, so the MSEs assume that the",
      "regression and any groups explain the areas exactly."
    )
  } else if (has_time(frame) && has_idle_steps(fit$parameters, frame)) {
    paste(
      "The variance of a step in time is estimated as zero, or nearly, so the MSEs assume that",
      "the model explains changes exactly."
    )
  }
}

outcome_variance_problem <- function(fit) {
  vanished <- fit$parameters$vanished
  if (any(vanished)) {
    sprintf(
      "The model variance of %s is estimated as zero, so its MSEs assume an exact regression.",
      list_values(outcome_names(fit$frame)[vanished])
    )
  } else if (is_singular_fit(fit)) {
    paste(
      "The outcomes' covariance is estimated as singular, so the MSEs assume that an area's effect",
      "on one outcome follows exactly from the others."
    )
  }
}

# Near a correlation of 1 or -1, steps of almost no variance still add up to an effect.
has_idle_steps <- function(parameters, frame) {
  step <- length(frame$effects)
  theta <- parameters$theta
  persistent <- frame$effects[[step]]$model == "ar1" && abs(theta[length(theta)]) > persistent_rho
  parameters$vanished[step] || persistent && theta[step]^2 < parameters$theta_covariance[step, step]
}

is_walk_in_disguise <- function(fit) {
  effects <- fit$frame$effects
  own <- which(!vapply(effects, is_group_effect, logical(1)))
  effects[[length(effects)]]$model == "ar1" &&
    utils::tail(fit$parameters$theta, 1) > persistent_rho &&
    all(fit$parameters$vanished[utils::head(own, -1)])
}

# The outcomes' covariance without the sliver that keeps it regular.
outcome_covariance <- function(parameters) {
  least <- parameters$least_variance
  unpack_covariance(parameters$theta, length(least)) - diag(least)
}

# Whether some outcome's effect is a sum of the others'.
is_singular_fit <- function(fit) {
  least <- fit$parameters$least_variance
  if (is.null(least)) {
    return(FALSE)
  }
  scaled <- outcome_covariance(fit$parameters) / sqrt(outer(least, least))
  min(eigen(scaled, symmetric = TRUE, only.values = TRUE)$values) < 1
}

#' @export
variance_caution.areawise_correlated_eblup <- function(fit) {
  table <- variance_components(fit)
  limits <- component_limits(fit$frame)
  at_limit <- which(table$estimate == limits$lowest | table$estimate == limits$highest)
  weak <- which(table$parameter == "variance" & table$estimate < 2 * table$se)
  labels <- paste(table$effect, table$parameter)
  weak <- setdiff(weak, at_limit)
  limit <- if (length(at_limit) > 0) {
    at_top <- table$parameter[which(table$estimate == limits$highest)]
    free_level <- any(at_top %in% c("lambda", "rho"))
    paste0(
      "at a limit: ", toString(labels[at_limit]), if (free_level) "; the intercept is loose",
      if (is_walk_in_disguise(fit)) "; close to a random walk"
    )
  } else if (is_singular_fit(fit)) {
    "at a limit: the outcomes' covariance is singular; see fay_herriot_hb()"
  }
  weakness <- if (length(weak) > 0 && !is_singular_fit(fit)) {
    paste0("weakly determined: ", toString(labels[weak]), "; see fay_herriot_hb()")
  }
  notes <- c(limit, weakness)
  list(note = if (length(notes) > 0) paste(notes, collapse = "; "), weak = length(weak) > 0)
}
