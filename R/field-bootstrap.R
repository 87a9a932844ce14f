# The bootstrap of a model with effects. Its MSE is Butar and Lahiri's: g1 + g2, less their bias,
# plus the mean square of what refitting does to the estimate.

# `refits` are each replicate's parameters. They hold only while no variable has been added.
run_field_bootstrap <- function(fit, refits = NULL, model = field_model(fit$frame)) {
  frame <- fit$frame
  settings <- fit$settings
  check_memory(2 * settings$replicates * nrow(model$x), "The bootstrap", "Lower `replicates`.")
  sizes <- function(frame) lapply(frame$effects, effect_size)
  if (is.null(refits) || !identical(sizes(frame), sizes(frame$fitted %||% frame))) {
    refits <- matrix(0, 0, settings$replicates)
  }
  control <- work_control("Bootstrap", settings$threads, settings$bootstrap_seed)
  model <- with_adjustment(model, frame, settings$method)
  restricted <- is_restricted(settings$method)
  run <- numerically(cpp_field_bootstrap(model, fit$parameters$theta, restricted, refits, control))
  c(run, list(model = model))
}

field_replicates <- function(fit) {
  run <- run_field_bootstrap(fit)
  failed <- sum(is.na(run$refits[1, ]))
  report_failures(failed, fit$settings$replicates)
  list(
    refits = run$refits, count = fit$settings$replicates, failed = failed,
    usual = bootstrap_figures(run, usual_level, fit$settings$threads)
  )
}

bootstrap_figures <- function(run, level, threads) {
  shown <- run$model$shown
  scores <- run$scores[!is.na(run$refits[1, ]), shown, drop = FALSE]
  # The k-th of n scores has k / (n + 1) below it on average.
  level <- min(level * (nrow(scores) + 1) / (nrow(scores) - 1), 1)
  cbind(run$mean_variance[shown], run$mean_change[shown], central_limits(scores, level, threads))
}

# As bootstrap_areas(). `areas` has `shrinkage`, `exactness`, and g1 + g2 as `mse`.
field_bootstrap <- function(fit, level, areas) {
  frame <- fit$frame
  figures <- if (level == usual_level && is.null(frame$fitted)) {
    fit$resamples$usual
  } else {
    bootstrap_figures(run_field_bootstrap(fit, fit$resamples$refits), level, fit$settings$threads)
  }
  figures <- for_all_areas(figures, frame)
  figures[, 1:2] <- areas$exactness * figures[, 1:2]
  scale <- sqrt(areas$mse + estimated_variance_mse(frame, areas$shrinkage))
  list(
    mse = areas$mse + figures[, 2], correction = figures[, 1] - areas$mse,
    margins = scale * figures[, 3:4, drop = FALSE]
  )
}

#' @export
bootstrap_areas.areawise_correlated_eblup <- function(fit, level) {
  fit$settings$mse <- "naive"
  areas <- suppressWarnings(linear_areas(fit), classes = "areawise_warning_weak_data")
  field_bootstrap(fit, level, areas)
}
