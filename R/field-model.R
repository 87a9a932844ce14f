# A frame with effects as the engine reads it. Its rows are the fitted ones and then any of
# `newdata`, each followed by those of any measured covariates; `shown` are the rows with an
# estimate in this frame. The engine's coefficients and values are measured from a rough regression,
# `origin` and `base`, so that no offset costs accuracy.
field_model <- function(frame) {
  frame <- without_measured_columns(frame)
  fitted <- frame$fitted %||% frame
  origin <- field_origin(fitted)
  search <- field_search(fitted)
  rows <- frame_rows(fitted, basis_rows(fitted), fitted$used, frame$effects)
  shown <- available_rows(frame)
  if (!is.null(frame$fitted)) {
    shown <- shown + nrow(rows$x)
    x <- in_basis(frame$new_x, frame$basis)
    rows <- stack_rows(list(rows, frame_rows(frame, x, integer(), frame$effects)))
  }
  regression <- drop(rows$x %*% origin)
  least_error <- search$least_error[rows$outcome]
  sampled <- !is.na(rows$variance)
  site <- function(values) cbind(replace(values, !sampled, 0))
  errors <- fitted$measured$errors %||% fitted$errors
  c(search, field_loads(frame$effects, rows), list(
    effects = lapply(frame$effects, effect_precision), x = rows$x,
    beta_precision = field_prior(fitted)$beta_precision, origin = origin,
    base = rows$offset + regression, y = site(rows$y - regression),
    weight = site(1 / pmax(rows$variance, least_error)),
    error_root = errors$root %||% no_entries, error_inverse = errors$inverse %||% no_entries,
    likelihoods = field_likelihoods(fitted, rows$variance > 100 * least_error), shown = shown,
    budget = factor_budget()
  ))
}

# A frame's rows, of which the `used` ones are data. For each of the `effects`, a row has a `level`
# and a `load` on it.
frame_rows <- function(frame, x, used, effects) {
  count <- nrow(x)
  by_effect <- function(values) matrix(unlist(values), count)
  if_used <- function(values) replace(rep(NA_real_, count), used, values[used])
  index <- frame$long$index
  levels <- Map(effect_levels, effects, lapply(frame$effects, `[[`, "level"), list(index))
  loads <- by_effect(lapply(effects, function(effect) {
    if (is_size_effect(effect)) size_loads(effect, frame) else rep(1, count)
  }))
  last <- length(effects)
  loads[index == effects[[last]]$anchor, last] <- 0
  with_covariate_rows(frame, list(
    x = replace(x, is.na(x), 0), offset = offsets(frame), y = if_used(frame$y),
    variance = if_used(frame$variance), outcome = row_outcomes(frame), levels = by_effect(levels),
    loads = loads, last = rep(last, count)
  ))
}

stack_rows <- function(parts) {
  lapply(stats::setNames(nm = names(parts[[1]])), function(name) {
    pieces <- lapply(parts, `[[`, name)
    do.call(if (is.matrix(pieces[[1]])) rbind else c, pieces)
  })
}

field_origin <- function(frame) {
  frame <- without_measured_columns(frame)
  if (has_bounded_prior(frame)) {
    return(field_prior(frame)$beta_mean)
  }
  c(frame$basis$start, unlist(lapply(covariate_frames(frame), function(part) part$basis$start)))
}

field_prior <- function(frame) {
  priors <- lapply(c(outcome_frames(frame), covariate_frames(frame)), function(part) {
    coefficient_prior(part, basis_rows(part)[part$used, , drop = FALSE])
  })
  list(
    beta_mean = unlist(lapply(priors, `[[`, "beta_mean")),
    beta_precision = block_diagonal(lapply(priors, `[[`, "beta_precision"))
  )
}

# `variables` has the one that each row takes of each effect, and `loads` how much. `z` has both as
# a sparse matrix.
field_loads <- function(effects, rows) {
  counts <- vapply(effects, outcome_count, numeric(1))
  first <- cumsum(c(0, counts * vapply(effects, effect_size, numeric(1))))
  effect <- c(col(rows$levels))
  variables <- first[effect] + (rows$levels - 1) * counts[effect] + rows$outcome
  list(
    variables = variables * (rows$loads != 0), loads = rows$loads,
    z = load_entries(variables, rows$loads),
    own_variable = variables[cbind(seq_along(rows$last), rows$last)]
  )
}

load_entries <- function(variables, loads, first_row = 0) {
  taken <- which(loads != 0)
  list(
    row = first_row + (taken - 1) %% nrow(variables) + 1, column = variables[taken],
    value = loads[taken]
  )
}

# The model with further rows, which are the rows `to` less the rows `from`.
with_differences <- function(model, from, to) {
  differing <- take_rows(model$variables, from) != take_rows(model$variables, to)
  loads <- function(rows, sign) {
    signed <- sign * differing * take_rows(model$loads, rows)
    load_entries(take_rows(model$variables, rows), signed, nrow(model$x))
  }
  model$z <- stack_sets(list(model$z, loads(to, 1), loads(from, -1)))
  model$x <- rbind(model$x, take_rows(model$x, to) - take_rows(model$x, from))
  model$own_variable <- c(model$own_variable, model$own_variable[to])
  model[c("y", "weight")] <- lapply(model[c("y", "weight")], rbind, cbind(0 * to))
  model
}

# The model with other sites for its fitted rows, one column for each node.
with_sites <- function(model, sites) {
  for (name in names(sites)) {
    later <- model[[name]][-seq_len(nrow(sites[[name]])), 1]
    model[[name]] <- rbind(sites[[name]], matrix(later, length(later), ncol(sites[[name]])))
  }
  model
}

at_nodes <- function(matrices, nodes) lapply(matrices, function(x) x[, nodes, drop = FALSE])

field_nodes <- function(model, parameters, threads, with_density = FALSE) {
  control <- work_control("Solving for the effects", threads)
  numerically(cpp_field_nodes(model, parameters, with_density, control))
}
