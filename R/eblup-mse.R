jackknife_replicates <- function(fit) {
  frame <- fit$frame
  needed <- variance_methods[[fit$settings$method]]$needs(design_rank(frame)) + 1
  check_enough_areas(frame, needed, "the jackknife with this formula and `method`")
  control <- work_control("Jackknife", fit$settings$threads)
  replicates <- numerically(
    cpp_leave_each_out(fitted_sample(frame), frame$basis, fit$settings, fit$parameters, control)
  )
  if (length(replicates$failed) > 0) {
    warn_areas(
      "failed_replicates", "The jackknife cannot refit the model without %s.",
      frame$area[frame$used[replicates$failed]],
      "Their analytic contribution is used. Is one alone in a level of a factor?"
    )
  }
  list(changes = replicates$changes, count = length(frame$used), failed = length(replicates$failed))
}

jackknife_mse <- function(fit, areas) {
  control <- work_control("Jackknife", fit$settings$threads)
  parts <- numerically(cpp_jackknife_mse(
    prediction_targets(fit$frame), fit$frame$basis, fit$parameters, fit$resamples$changes, control
  ))
  with_corrected_mse(areas, parts[, 1], parts[, 2])
}

# Every kind of MSE leaves out a bias correction that would take all of it.
with_corrected_mse <- function(areas, mse, correction) {
  areas$uncorrected <- which(correction > 0 & correction >= mse)
  areas$mse <- mse - replace(correction, areas$uncorrected, 0)
  areas
}

bootstrap_replicates <- function(fit) {
  frame <- fit$frame
  settings <- fit$settings
  count <- settings$replicates
  check_memory(
    count * (3 * (design_rank(frame) + 1)^2 + 30), "The bootstrap", "Lower `replicates`."
  )
  control <- work_control("Bootstrap", settings$threads, settings$bootstrap_seed)
  fits <- numerically(cpp_bootstrap_refits(
    fitted_sample(frame), as.double(frame$used), frame$basis, settings,
    fit$parameters$model_variance, control
  ))
  report_failures(count - ncol(fits), count)
  list(fits = fits, count = count, failed = count - ncol(fits))
}

report_failures <- function(failed, count) {
  if (failed > 0) {
    report <- if (failed > count / 2) stop_areawise else warn_areawise
    report(
      "failed_replicates",
      sprintf("%s of %s failed.", format_count(failed), count_of(count, "bootstrap replicate")),
      "Look for extreme variances or covariates, or use `mse = \"analytic\"`."
    )
  }
}

# The level whose bootstrap limits are worked out with the fit.
usual_level <- 0.95

# The `mse`, its bias `correction`, and the `margins` of the intervals.
bootstrap_areas <- function(fit, level) UseMethod("bootstrap_areas")

#' @export
bootstrap_areas.areawise_eblup <- function(fit, level) {
  frame <- fit$frame
  control <- work_control("Bootstrap", fit$settings$threads, fit$settings$bootstrap_seed)
  # An area in `newdata` that was fitted must meet its own simulated data again.
  streams <- frame$position %||% seq_along(frame$area)
  streams <- as.double(replace(streams, is.na(streams), 0))
  parts <- numerically(cpp_bootstrap_areas(
    prediction_targets(frame), streams, frame$basis, fit$parameters, fit$resamples$fits, level,
    control
  ))
  shrinkage <- 1 - synthetic_weights(fit$parameters$model_variance, frame$variance)
  scale <- sqrt(parts[, 3]^2 + estimated_variance_mse(frame, shrinkage))
  list(mse = parts[, 1], correction = parts[, 2], margins = scale * parts[, 4:5, drop = FALSE])
}

bootstrap_mse <- function(fit, areas) with_bootstrap_mse(areas, bootstrap_areas(fit, usual_level))

with_bootstrap_mse <- function(areas, parts) {
  areas$margins <- parts$margins
  with_corrected_mse(areas, parts$mse, parts$correction)
}

# `resample` runs once per fit. `revise` replaces the formula's MSE, for any set of areas.
by_formula <- list(resample = function(fit) NULL, revise = function(fit, areas) areas)
mse_methods <- list(
  analytic = by_formula, naive = by_formula,
  jackknife = list(resample = jackknife_replicates, revise = jackknife_mse),
  bootstrap = list(resample = bootstrap_replicates, revise = bootstrap_mse)
)

describe_mse <- function(fit) {
  resamples <- fit$resamples
  if (is.null(resamples)) {
    return(fit$settings$mse)
  }
  sprintf(
    "%s (%s, %s failed)", fit$settings$mse, count_of(resamples$count, "replicate"),
    format_count(resamples$failed)
  )
}
