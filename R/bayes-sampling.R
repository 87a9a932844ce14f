solve_by_sampling <- function(fit) {
  frame <- fit$frame
  settings <- fit$settings
  check_draw_memory(
    default_draws(fit), length(frame$area) + 3 * ncol(frame$x) + 10, "Lower `iter` or `chains`."
  )
  control <- work_control("Sampling", settings$threads, settings$seed)
  result <- numerically(cpp_sample_posterior(
    sampler_model(frame, settings), c(settings[c("chains", "warmup", "iter")], rough_fit(frame)),
    prediction_targets(frame), frame$basis, unsampled_draw_settings(frame, settings), control
  ))
  draws <- result$parameters
  check_proper_at_zero(frame, function(value) mean(draws$variance < value))
  fit$draws <- c(draws, list(areas = result$areas))
  fit$parameters <- list(
    model_variance = mean(draws$variance), variance_sd = stats::sd(draws$variance),
    beta = colMeans(draws$beta), covariance = stats::cov(draws$beta)
  )
  by_row <- function(values, other) replace(rep(other, length(frame$area)), frame$used, values)
  fit$areas <- list(
    shrinkage = replace(by_row(result$shrinkage, 0), which(frame$variance == 0), 1),
    effect_scale = by_row(result$effect_scale, NA), error_scale = by_row(result$error_scale, NA)
  )
  summaries <- summarise_area_draws(fit)
  fit$diagnostics <- diagnostics_table(fit, summaries)
  warn_about_weak_data(fit)
  warn_about_chains(fit)
  add_sampled_areas(fit, summaries)
}

# REML on the working values, moved off zero by its standard error.
rough_fit <- function(frame) {
  reml <- eblup_parameters(frame, list(method = "reml"))
  variance <- reml$model_variance + sqrt(reml$estimator_variance)
  if (has_bounded_prior(frame)) variance <- min(variance, widest_variance / 10)
  regression_at(frame, variance)
}

# After the chains, unsampled areas are drawn, and `exact` areas are set to their values.
unsampled_draw_settings <- function(frame, settings) {
  rows <- seq_along(frame$area)
  exact <- ifelse(frame$variance %in% 0, frame$direct, NA_real_)
  exact[frame$unavailable] <- 0
  c(core_scale(frame$response), list(
    offset = offsets(frame), stretch = rep(1, length(rows)),
    stream = replace(as.double(rows), c(frame$used, frame$unavailable), NA),
    effects_df = settings$effects_df, exact = exact
  ))
}

#' @export
for_new_areas.areawise_mcmc <- function(fit, newdata, area) {
  old <- fit$frame
  frame <- new_area_frame(old, newdata, area)
  check_draw_memory(default_draws(fit), 2 * length(frame$area), "Predict fewer areas at a time.")
  position <- replace(frame$position, frame$position %in% old$unavailable, NA)
  position[frame$unavailable] <- NA
  fresh <- frame
  fresh$variance[] <- NA
  settings <- unsampled_draw_settings(fresh, fit$settings)
  settings$stream <- as.double(length(old$area) + seq_along(position))
  control <- work_control("Drawing areas", fit$settings$threads, fit$settings$seed)
  draws <- numerically(
    cpp_area_draws(prediction_targets(fresh), frame$basis, fit$draws, settings, control)
  )
  draws[, frame$unavailable] <- 0
  known <- which(!is.na(position))
  draws[, known] <- moved_draws(fit, frame, known, position[known])
  fit$frame <- frame
  fit$draws$areas <- draws
  fit$areas <- list(shrinkage = ifelse(is.na(position), 0, fit$areas$shrinkage[position]))
  add_sampled_areas(fit, summarise_area_draws(fit))
}

# Fitted areas keep their effects and follow any change in their covariates.
moved_draws <- function(fit, frame, rows, position) {
  old <- fit$frame
  draws <- fit$draws$areas[, position, drop = FALSE]
  change <- cbind(
    (frame$new_x[rows, , drop = FALSE] - old$x[position, , drop = FALSE]) %*% old$basis$rotation,
    offsets(frame)[rows] - offsets(old)[position]
  )
  moved <- rowSums(change != 0) > 0
  scale <- scale_of(old$response)
  shift <- tcrossprod(cbind(fit$draws$beta, 1), change[moved, , drop = FALSE])
  draws[, moved] <- scale$inverse(scale$forward(draws[, moved]) + shift)
  draws
}

#' @export
variance_quantiles.areawise_mcmc <- function(fit, probs) {
  stats::quantile(fit$draws$variance, probs, names = FALSE)
}

#' @export
coefficient_quantiles.areawise_mcmc <- function(fit, probs) {
  draws <- tcrossprod(coefficient_map(fit$frame), fit$draws$beta)
  limits <- apply(draws, 1, stats::quantile, probs, na.rm = TRUE, names = FALSE)
  matrix(as.double(limits), ncol = length(probs), byrow = TRUE)
}

#' @export
parameter_draws.areawise_mcmc <- function(fit, ...) fit$draws[c("variance", "beta")]

add_sampled_areas <- function(fit, summaries) {
  fit$areas[c("estimate", "mse")] <- summaries[c("mean", "variance")]
  settle_heavy_tails(fit, if (fit$frame$response$scale == "log") heavy_tailed_areas(summaries, fit))
}

#' @export
area_posterior.areawise_mcmc <- function(fit, kind = "posterior") {
  if (kind != "plug_in") {
    traits <- posterior_traits(fit, stored_seed = fit$settings$seed)
    draws <- once(set_columns(fit$draws$areas, available_rows(fit$frame)))
    drawn_posterior(traits, draws(), stored_moments(fit), parameter_draws(fit))
  }
}
