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
  layout <- variance_layout(frame)
  present <- layout$own & (!fit$parameters$vanished | !is.na(fixed_variances(frame)))
  vanished <- c(sum_by_outcome(as.double(present), frame)) == 0 | is_explained(fit)
  if (has_outcomes(frame) && any(vanished)) {
    sprintf(
      "The model variance of %s is estimated as zero, so its MSEs assume an exact regression.",
      list_values(outcome_names(frame)[vanished])
    )
  } else if (any(vanished)) {
    paste(
      "The variance of the areas' own effects is estimated as zero, so the MSEs assume that the",
      "regression and any groups explain",
      if (is.null(frame$population)) "the areas exactly." else "large areas exactly."
    )
  } else if (is_singular_fit(fit)) {
    paste(
      "The outcomes' covariance is estimated as singular, so the MSEs assume that an area's effect",
      "on one outcome follows exactly from the others."
    )
  } else if (lacks_size_variance(fit)) {
    paste(
      "The variance B that follows the population is estimated as zero, so the MSEs of small areas",
      "leave out what is chance among few units. If you know it, give `unit_variance`."
    )
  } else if (has_time(frame) && has_idle_steps(fit$parameters, frame)) {
    paste(
      "The variance of a step in time is estimated as zero, or nearly, so the MSEs assume that",
      "the model explains changes exactly."
    )
  }
}

# Whether the areas' own effects follow exactly from those of measured covariates, each at slopes of
# its own.
is_explained <- function(fit) {
  frame <- fit$frame
  layout <- variance_layout(frame)
  !is.null(frame$measured) && all(vapply(unique(layout$effect[layout$own]), function(k) {
    least <- fit$parameters$least_variance[layout$effect == k]
    is_singular(fit$parameters$theta[covariance_places(frame)[[k]]], least)
  }, logical(1)))
}

is_singular <- function(packed, least) {
  scaled <- unpack_covariance(packed) / sqrt(outer(least, least))
  min(eigen(scaled, symmetric = TRUE, only.values = TRUE)$values) < 2
}

# A B of zero matters if one within its standard error would, in the smallest area.
lacks_size_variance <- function(fit) {
  frame <- fit$frame
  layout <- variance_layout(frame)
  place <- Position(is_size_effect, frame$effects)
  own <- which(layout$effect == place & fit$parameters$vanished)
  if (length(own) == 0) {
    return(FALSE)
  }
  se <- sqrt(diag(fit$parameters$theta_covariance))[layout$place[own]]
  largest <- tapply(size_loads(frame$effects[[place]], frame)^2, row_outcomes(frame), max)
  any(se * (largest / model_variance(fit))[layout$outcome[own]] > chance_matters[["variance"]])
}

# Near a correlation of 1 or -1, steps of almost no variance still add up to an effect.
has_idle_steps <- function(parameters, frame) {
  layout <- variance_layout(frame)
  last <- length(frame$effects)
  steps <- layout$effect == last & layout$own & is.na(fixed_variances(frame))
  theta <- parameters$theta
  persistent <- frame$effects[[last]]$model == "ar1" && abs(theta[length(theta)]) > persistent_rho
  loose <- (theta^2 < diag(parameters$theta_covariance))[layout$place]
  any((parameters$vanished | persistent & loose)[steps])
}

is_walk_in_disguise <- function(fit) {
  effects <- fit$frame$effects
  layout <- variance_layout(fit$frame)
  effects[[length(effects)]]$model == "ar1" &&
    utils::tail(fit$parameters$theta, 1) > persistent_rho &&
    all(fit$parameters$vanished[layout$own & layout$effect < length(effects)])
}

# The estimates without the slivers that keep the engine regular.
settled_theta <- function(fit) {
  frame <- fit$frame
  parameters <- fit$parameters
  theta <- parameters$theta
  layout <- variance_layout(frame)
  least <- if (has_outcomes(frame)) parameters$least_variance else 0
  settled <- replace(theta[layout$place] - least, parameters$vanished, 0)
  if (!is.null(frame$measured)) {
    left <- with_residual_variances(cbind(theta), frame)[layout$place]
    settled <- theta[layout$place] - left * (parameters$vanished & layout$outcome == 1)
  }
  replace(theta, layout$place, settled)
}

# Whether an area's own effect on some outcome is a sum of those on the others.
is_singular_fit <- function(fit) {
  frame <- fit$frame
  if (!has_outcomes(frame)) {
    return(FALSE)
  }
  layout <- variance_layout(frame)
  own <- unique(layout$effect[layout$own])
  least <- c(sum_by_outcome(layout$own * fit$parameters$least_variance, frame))
  packed <- Reduce(`+`, lapply(covariance_places(frame)[own], function(k) fit$parameters$theta[k]))
  is_singular(packed, least) &&
    all(is.na(fixed_variances(frame)[layout$own & fit$parameters$vanished]))
}

#' @export
variance_caution.areawise_correlated_eblup <- function(fit) {
  table <- variance_components(fit)
  limits <- component_limits(fit$frame)
  at_limit <- which(table$estimate == limits$lowest | table$estimate == limits$highest)
  of_size <- vapply(fit$frame$effects, is_size_effect, logical(1))[limits$owner]
  weak <- which(table$parameter == "variance" & table$estimate < 2 * table$se & !of_size)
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
