# What the engine's search is told of the variances.

# The independent model of each outcome gives its scale. Exact areas get the variance `least_error`:
# any less would lose more digits to rounding than it gained. For the same reason, the covariance of
# several outcomes stays further from singular than a variance does from zero.
field_search <- function(frame) {
  parts <- c(outcome_frames(frame), covariate_frames(frame))
  typical <- vapply(parts, function(part) rough_fit(part)$model_variance, numeric(1))
  total <- typical + vapply(parts, typical_noise, numeric(1))
  responses <- seq_len(response_count(frame))
  total[responses] <- pmin(total[responses], vapply(responses, finest_variance, numeric(1), frame))
  layout <- variance_layout(frame)
  outcome <- layout$outcome
  typical <- (typical / tabulate(outcome))[outcome]
  last <- layout$effect == length(frame$effects) & layout$effect > 1
  typical[last] <- pmin(typical, total[outcome])[last]
  least <- ifelse(layout$in_matrix, 1e-7, 1e-8) * total[outcome]
  fixed <- pmax(fixed_variances(frame), (1 + layout$in_matrix) * least)
  rows <- length(frame$used)
  areas <- length(unique(area_effect(frame)$level[frame$used]))
  list(
    typical_variance = pmax(typical, 2 * least), least_variance = least, least_error = 1e-7 * total,
    fixed = replace(rep(NA_real_, parameter_count(frame)), layout$place, fixed),
    adjustment = list(power = 0 * least, levels = 0 * least + 1, noise = 0 * least),
    # With many areas, the parameters matter less to each, and each step costs more.
    tolerance = min(max(1e-9 * (rows / 1000)^4, 1e-13), 1e-4),
    thorough = areas <= 500 && rows <= 2500
  )
}

typical_noise <- function(frame) stats::median(frame$variance[frame$used])

# Roughly the variance that is left within groups, and within areas over time. The variance between
# those may be larger by any factor, so it must not set the floors.
finest_variance <- function(outcome, frame) {
  shared <- Filter(function(effect) is_shared_effect(effect, frame), frame$effects)
  if (length(shared) == 0) {
    return(Inf)
  }
  used <- frame$used[row_outcomes(frame)[frame$used] == outcome]
  values <- cbind(frame$y, basis_rows(frame))[used, , drop = FALSE]
  for (effect in shared) {
    level <- match(effect$level[used], unique(effect$level[used]))
    values <- values - (rowsum(values, level) / tabulate(level))[level, , drop = FALSE]
  }
  left <- mean(qr.resid(qr(values[, -1, drop = FALSE]), values[, 1])^2)
  max(left + stats::median(frame$variance[used]), 1e-12 * stats::var(frame$y[used]))
}

# For each variance of the layout, or NA.
fixed_variances <- function(frame) {
  unlist(lapply(frame$effects, function(effect) {
    effect$fixed %||% rep(NA_real_, outcome_count(effect))
  }))
}

# The frame with the variances that `model_variance` names held at its values. One without a name
# is the areas' own.
with_fixed_variances <- function(frame, values) {
  limits <- component_limits(frame)
  layout <- variance_layout(frame)
  offered <- which(limits$parameter == "variance")
  labels <- limits$effect[offered]
  if (is.null(names(values)) && length(values) == 1 && !has_outcomes(frame)) {
    names(values) <- area_effect(frame)$name
  }
  rows <- offered[match(rlang::names2(values), labels)]
  if (anyNA(rows) || anyDuplicated(rows) > 0) {
    stop_argument("model_variance", paste("named once each from", list_values(labels, 12)), values)
  }
  for (k in seq_along(rows)) {
    variance <- match(limits$place[rows[k]], layout$place)
    place <- layout$effect[variance]
    check_can_be_fixed(place, frame)
    effect <- frame$effects[[place]]
    outcome <- layout$outcome[variance]
    fixed <- fixed_variances(frame)[layout$effect == place]
    frame$effects[[place]]$fixed <-
      replace(fixed, outcome, values[[k]] / (effect$reference[outcome] %||% 1))
  }
  frame
}

check_can_be_fixed <- function(place, frame) {
  reason <- if (place %in% covariate_effects(frame)) {
    "With `measured()` it is what the covariates leave, and is estimated along with their slopes."
  } else if (!has_outcomes(frame) && (place + 1) %in% bym2_place(frame)) {
    "BYM2's is the sum of two, which are estimated apart. `model = \"leroux\"` has one."
  }
  if (!is.null(reason)) {
    stop_areawise("combination", "`model_variance` cannot fix this variance.", reason)
  }
}

# The model with the factors that an adjusted `method` puts on its likelihood. The variance that
# follows the population's size may well be zero, and is left alone.
with_adjustment <- function(model, frame, method) {
  if (!startsWith(method, "am")) {
    return(model)
  }
  frame <- frame$fitted %||% frame
  layout <- variance_layout(frame)
  of_size <- vapply(frame$effects, is_size_effect, logical(1))[layout$effect]
  adjusted <- !of_size & is.na(fixed_variances(frame)) & layout$outcome <= response_count(frame)
  levels <- vapply(frame$effects, function(effect) {
    if (is_shared_effect(effect, frame)) level_df(effect, frame) else length(frame$used)
  }, numeric(1))[layout$effect]
  if (any(levels[adjusted] < 1 + 2 * response_count(frame))) {
    stop_areawise(
      "too_few_areas", "With so few groups, the adjusted likelihood has no maximum.",
      "Use `method = \"reml\"`, or put the groups in the formula."
    )
  }
  mild <- endsWith(method, "_yl")
  noise <- per_outcome(frame, typical_noise)[pmin(layout$outcome, response_count(frame))]
  replace(model, "adjustment", list(list(
    power = as.double(adjusted & !mild), levels = levels, noise = adjusted * mild * noise
  )))
}

is_restricted <- function(method) !method %in% c("ml", "ampl", "ampl_yl")
