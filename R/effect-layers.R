# The effects of long data, which have a variable for each area in each period or for each outcome.

check_effects_suit_layers <- function(kinds, frame) {
  if ("time" %in% kinds && !has_time(frame)) {
    stop_areawise(
      "combination", "`effect_time()` needs `time`.",
      "Give a row for each area in each period, and the column of periods as `time`."
    )
  }
  if (has_outcomes(frame) && length(kinds) > 0) {
    stop_areawise(
      "combination", "`effects` cannot be combined with `outcome`.",
      "Put groups in the formula. For a spatial effect, fit each outcome on its own."
    )
  }
}

# A random walk is zero at its `anchor`, the first period with a sample.
time_effect <- function(specs, frame) {
  model <- if (length(specs) > 0) specs[[1]]$model else "ar1"
  effect <- independent_effect("time", area_ids(frame))
  step <- frame$long$index
  effect[c("model", "span")] <- list(model, range(step))
  lags <- sampled_lags(effect$level[frame$used], step[frame$used])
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
    numbers_per_variable * effect_size(effect),
    sprintf(
      "A grid of %s by %s", count_of(length(effect$ids), "area"),
      count_of(layer_count(effect), "step")
    ),
    "Is a period mistyped? Otherwise round `time` to coarser periods."
  )
  effect
}

outcome_effect <- function(frame) {
  names <- outcome_names(frame)
  effect <- independent_effect("area", area_ids(frame))
  effect[c("model", "span")] <- list("outcomes", c(1, length(names)))
  check_outcome_limits(length(names), effect_size(effect))
  sampled <- matrix(0, length(effect$ids), length(names))
  sampled[cbind(effect$level, frame$long$index)[frame$used, ]] <- 1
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
  effect
}

# The MSE keeps a sum for each variable and each pair of parameters. Each step of the search inverts
# their curvature many times, to keep the covariance positive definite.
check_outcome_limits <- function(outcomes, variables) {
  parameters <- choose(outcomes + 1, 2)
  what <- sprintf("A model of %s", count_of(outcomes, "outcome"))
  remedy <- "Fit fewer outcomes together. If they are periods, give them as `time`."
  check_memory((parameters^2 + numbers_per_variable) * variables, what, remedy)
  check_work(5000 * parameters^3 + 20 * parameters^2 * variables, what, remedy)
}

# The rows and columns of the covariances, in the engine's order, in which they follow the
# variances.
outcome_pairs <- function(count) which(lower.tri(diag(count)), arr.ind = TRUE)

pack_covariance <- function(covariance) c(diag(covariance), covariance[lower.tri(covariance)])

unpack_covariance <- function(theta, count) {
  lower <- replace(diag(0, count), outcome_pairs(count), theta[-seq_len(count)])
  lower + t(lower) + diag(theta[seq_len(count)])
}
