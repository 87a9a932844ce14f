# The effects of long data, which have a variable for each area in each period or for each outcome.

check_effects_suit_layers <- function(kinds, frame) {
  if ("time" %in% kinds && !has_time(frame)) {
    stop_areawise(
      "combination", "`effect_time()` needs `time`.",
      "Give a row for each area in each period, and the column of periods as `time`."
    )
  }
}

# A random walk is zero at its `anchor`, the first period with a sample.
time_effect <- function(specs, frame) {
  model <- if (length(specs) > 0) specs[[1]]$model else "ar1"
  effect <- replace(row_effect("time", frame), "model", model)
  step <- frame$long$index
  series <- joint_ids(effect$level, row_outcomes(frame))
  lags <- sampled_lags(series[frame$used], step[frame$used])
  check_enough_periods(lags, model, effect$level[frame$used])
  if (model == "random_walk") effect$anchor <- min(step[frame$used])
  # Even lags alone say nothing of the correlation's sign.
  if (model == "ar1" && all(lags %% 2 == 0)) effect$positive <- TRUE
  check_layer_memory(effect)
}

# The lags between an area's sampled periods and its first, or the one before.
sampled_lags <- function(level, step) {
  sorted <- order(level, step)
  level <- level[sorted]
  step <- step[sorted]
  setdiff(c(diff(step)[diff(level) == 0], step - step[match(level, level)]), 0)
}

check_enough_periods <- function(lags, model, level) {
  if (length(unique(level)) < 2) {
    stop_areawise(
      "too_few_areas", "At least 2 sampled areas are needed with `time`; the data have 1."
    )
  }
  if (length(lags) == 0) {
    stop_areawise(
      "too_few_periods", "No area has direct estimates in two periods.",
      "Check `area` and `time`, or fit each period without `time`."
    )
  }
  if (model == "ar1" && length(lags) < 2) {
    stop_areawise(
      "too_few_periods", "AR(1) needs areas with direct estimates in at least 3 periods.",
      "With 2, give `effects = effect_time(\"independent\")`."
    )
  }
}

# The engine's patterns, factors and solves hold about this many numbers for each variable.
numbers_per_variable <- 400

check_layer_memory <- function(effect) {
  check_memory(
    numbers_per_variable * effect_size(effect) * outcome_count(effect),
    sprintf(
      "A grid of %s by %s", count_of(length(effect$ids), "area"),
      count_of(period_count(effect), "step")
    ),
    "Is a period mistyped? Otherwise round `time` to coarser periods."
  )
  effect
}

# Every effect has a covariance across the outcomes.
across_outcomes <- function(effects, frame) {
  names <- outcome_names(frame)
  if (is.null(names)) {
    return(effects)
  }
  effects <- lapply(effects, replace, "outcomes", length(names))
  check_outcome_limits(effects, length(names))
  area <- effects[[length(effects)]]$level
  sampled <- matrix(0, max(area), length(names))
  sampled[cbind(area, row_outcomes(frame))[frame$used, ]] <- 1
  apart <- which(crossprod(sampled) < 2, arr.ind = TRUE)
  if (length(apart) > 0) {
    stop_areawise(
      "too_few_areas",
      sprintf(
        "At least 2 areas need direct estimates of both %s and %s, to tell how they are related.",
        list_values(names[apart[1, 2]]), list_values(names[apart[1, 1]])
      ),
      "Check that `area` has the same ids for every outcome, or fit these two apart."
    )
  }
  effects
}

# The MSE keeps a sum for each variable and each pair of parameters. Each step of the search inverts
# their curvature many times, to keep the covariance positive definite.
check_outcome_limits <- function(effects, outcomes) {
  variables <- outcomes * sum(vapply(effects, effect_size, numeric(1)))
  parameters <- length(effects) * choose(outcomes + 1, 2)
  what <- sprintf("A model of %s", count_of(outcomes, "outcome"))
  remedy <- "Fit fewer outcomes together. If they are periods, give them as `time`."
  check_memory((parameters^2 + numbers_per_variable) * variables, what, remedy)
  check_work(5000 * parameters^3 + 20 * parameters^2 * variables, what, remedy)
}
