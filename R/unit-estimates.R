# From a model and the sums of a census to the estimates of every area.

# Areas of fewer units are simulated unit by unit, and larger ones are read from tables. A user's
# function sees at most `most_simulated` units of an area. A census is read `slice_rows` at a time.
unit_limits <- list(least_tabulated = 100, most_simulated = 500, slice_rows = 2^19)

with_census_estimates <- function(fit, found) {
  settings <- fit$settings
  indicators <- settings$indicators
  check_draw_memory(
    settings$draws, 2 * length(found$ids) * length(indicators),
    "Lower `draws`, or ask for fewer indicators."
  )
  figures <- with_tails_capped(census_figures(fit$model, found, settings), fit, found)
  figures[c("estimate", "mse")] <- figures[c("mean", "variance")]
  if (settings$method != "bayes") {
    figures <- with_best_predictions(figures, fit$model, found, settings)
  }
  rows <- which(rep(found$estimable, length(indicators)))
  known <- is.finite(figures$estimate + figures$mse)
  fit$frame <- unit_frame(fit, found, rows[known])
  warn_if_undefined(fit$frame, rows[!known])
  shrinkage <- area_shrinkage(fit$model, settings$method)[found$sampled]
  fit$areas <- c(
    lapply(
      figures[c("estimate", "mse", "mean", "variance")],
      function(x) for_all_areas(x[known], fit$frame)
    ),
    list(shrinkage = rep(replace(shrinkage, is.na(shrinkage), 0), length(indicators)))
  )
  fit$draws <- if (all(known)) figures$draws else figures$draws[, known, drop = FALSE]
  fit
}

# The posterior's `draws`, `mean` and `variance`, for each indicator in turn in the estimable areas.
census_figures <- function(model, found, settings) {
  if (is_logit(model)) {
    return(share_figures(model, found, settings))
  }
  indicators <- settings$indicators
  route <- ifelse(indicator_field(indicators, "kind") == "custom", "custom", "tabulated")
  route[is_linear(indicators, model$transform)] <- "linear"
  request <- c(unit_limits, list(transform = c(model$transform, origin = model$origin)))
  control <- work_control("Estimating the areas", settings$threads)
  parts <- lapply(stats::setNames(nm = sort(unique(route))), function(name) {
    found <- without_selection(found, model, with_sample = name == "linear")
    figure_routes[[name]](model, found, indicators[route == name], request, control)
  })
  if (length(parts) == 1) {
    return(parts[[1]])
  }
  columns <- order(rep(order(route), each = sum(found$estimable)))
  stacked <- stack_sets(lapply(parts, `[`, c("mean", "variance")))
  c(
    lapply(stacked, `[`, columns), parts$linear[c("eblup", "analytic")],
    list(draws = do.call(cbind, lapply(parts, `[[`, "draws"))[, columns, drop = FALSE])
  )
}

linear_figures <- function(model, found, indicators, request, control) {
  found$observed$y <- found$observed$y - model$origin
  means <- numerically(cpp_unit_means(model, found, control))
  # The moments are exact, and take the simulation error out of the draws. With few areas, a
  # variance may lie in tails that no draw reaches, and must not widen the rest.
  drawn <- draw_moments(means$draws)
  ratio <- ifelse(drawn$variance > 0, sqrt(pmax(means$variance, 0) / drawn$variance), 0)
  ratio <- pmin(pmax(ratio, 0.95), 1.05)
  draws <- t((t(means$draws) - drawn$mean) * ratio + means$mean + model$origin)
  each <- rep(seq_along(ratio), length(indicators))
  list(
    draws = draws[, each, drop = FALSE], mean = means$mean[each] + model$origin,
    variance = pmax(means$variance[each], 0), eblup = means$eblup[each] + model$origin,
    analytic = means$mse[each]
  )
}

draw_moments <- function(draws) {
  list(mean = colMeans(draws), variance = numerically(cpp_column_variances(draws)))
}

tabulated_figures <- function(model, found, indicators, request, control) {
  kinds <- indicator_field(indicators, "kind")
  request$kinds <- match(kinds, indicator_kinds) - 1L
  request$parameters <- indicator_field(indicators, "parameter")
  figures <- numerically(cpp_unit_indicators(model, found, request, control))
  each <- function(values) rep(values, each = sum(found$estimable))
  for (j in which(each(kinds == "quintile_share"))) {
    figures$draws[, j] <- quintile_shares(figures$draws[, j])
  }
  # A shift lets a simulated outcome be negative, though no real one is.
  if (min(model$y) >= 0 && !keeps_positive(model$transform)) {
    ranked <- which(each(kinds %in% c("quantile", "gini")))
    most <- ifelse(each(kinds == "gini"), 1, Inf)
    for (j in ranked) figures$draws[, j] <- pmin(pmax(figures$draws[, j], 0), most[j], na.rm = TRUE)
  }
  drawn <- which(!each(indicator_field(indicators, "adds")))
  if (length(drawn) > 0) {
    moments <- draw_moments(figures$draws)
    figures$mean[drawn] <- moments$mean[drawn]
    figures$variance[drawn] <- moments$variance[drawn]
  }
  figures
}

# From the core's reciprocals. Where the bottom fifth may have nothing the ratio has no mean, so its
# draws are capped at ten times their median. If the cap would cut the interval, there is no
# estimate.
quintile_shares <- function(reciprocals) {
  if (isTRUE(min(reciprocals) > 0.2 * mean(reciprocals))) {
    return(1 / reciprocals)
  }
  reciprocals[is.na(reciprocals)] <- 0
  least <- stats::median(reciprocals) / 10
  if (least > 0 && mean(reciprocals < least) < 0.025) 1 / pmax(reciprocals, least) else NA_real_
}

figure_routes <- list(
  linear = linear_figures, tabulated = tabulated_figures, custom = custom_figures
)

# After a log, the tails of a poorly known variance leave the posterior without a mean, and one draw
# would decide it. That shows as a standard error wider than the whole 95% interval.
with_tails_capped <- function(figures, fit, found) {
  kinds <- rep(indicator_field(fit$settings$indicators, "kind"), each = sum(found$estimable))
  doubtful <- which(figures$variance > figures$mean^2 / 4 & kinds != "poverty")
  if (length(doubtful) == 0 || fit$model$transform$name %in% c("none", "logit")) {
    return(figures)
  }
  ends <- column_quantiles(figures$draws[, doubtful, drop = FALSE], c(0.025, 0.975, 0.99), 1)
  wild <- which(figures$variance[doubtful] > (ends[, 2] - ends[, 1])^2 & ends[, 2] > ends[, 1])
  if (length(wild) > 0) {
    columns <- doubtful[wild]
    capped <- t(pmin(t(figures$draws[, columns, drop = FALSE]), ends[wild, 3]))
    figures$draws[, columns] <- capped
    moments <- draw_moments(capped)
    figures$mean[columns] <- moments$mean
    figures$variance[columns] <- moments$variance
    ids <- found$ids[found$estimable]
    warn_areas(
      "heavy_tail",
      "The posterior is too skewed to have a stable mean in %s, so its top 1%% is capped.",
      unique(ids[(columns - 1) %% length(ids) + 1]),
      "Its limits and median hold. The cause is few sampled areas, or a few extreme outcomes."
    )
  }
  figures
}

# Empirical best predictions take the parameters as known. Their MSE is the posterior's expected
# squared error or, for a linear mean without clusters, the analytic one.
with_best_predictions <- function(figures, model, found, settings) {
  linear <- is_linear(settings$indicators, model$transform)
  rows <- rep(linear, each = sum(found$estimable))
  figures$estimate[rows] <- figures$eblup
  if (!all(linear)) {
    settings$indicators <- settings$indicators[!linear]
    plug_in <- suppressWarnings(
      census_figures(plug_in_model(model), found, settings), "areawise_warning"
    )
    figures$estimate[!rows] <- plug_in$mean
  }
  figures$mse <- figures$variance + (figures$estimate - figures$mean)^2
  if (any(linear) && !model$sample$has_clusters) figures$mse[rows] <- pmax(figures$analytic, 0)
  figures
}

warn_if_undefined <- function(frame, rows) {
  if (length(rows) == 0) {
    return(invisible())
  }
  if (length(frame$unavailable) == length(frame$area)) {
    stop_areawise("indicator", "The indicator has no finite value in any area.", undefined_remedy)
  }
  warn_areas(
    "undefined", "The indicator may have no finite value in %s: no estimate there.",
    frame$area[rows], undefined_remedy
  )
}

undefined_remedy <- paste(
  "A quintile share needs the bottom fifth to have a positive total, and a Gini coefficient the",
  "whole area. If every value is positive, `transform = \"log\"` keeps it so."
)
