# Indicators that are the user's own functions, which see simulated units.

takes_weights <- function(statistic) "weights" %in% names(formals(args(statistic)))

# The user's function of one area's values.
custom_value <- function(indicator, y, weights) {
  statistic <- indicator$statistic
  value <- if (takes_weights(statistic)) statistic(y, weights = weights) else statistic(y)
  if (length(value) != 1 || !(is.numeric(value) || is.logical(value))) {
    stop_areawise("indicator", sprintf(
      "The indicator %s must give one number, not %s.", list_names(indicator$name), describe(value)
    ))
  }
  as.double(value)
}

custom_figures <- function(model, found, indicators, request, control) {
  areas <- sum(found$estimable)
  draws <- matrix(NA_real_, length(model$draws$sigma), areas * length(indicators))
  largest <- which.max(found$units[found$estimable])
  use <- function(area, values, weights) {
    control$progress(area / areas)
    for (k in seq_along(indicators)) {
      check_takes_weights(indicators[[k]], weights)
      own <- vapply(
        seq_len(ncol(values)), function(s) custom_value(indicators[[k]], values[, s], weights), 0
      )
      if (area == largest && max(found$units) > nrow(values)) {
        warn_if_size_matters(indicators[[k]], values, weights, own)
      }
      draws[, (k - 1) * areas + area] <<- own
    }
  }
  request[c("kinds", "parameters")] <- list(integer(), numeric())
  numerically(cpp_unit_simulate(model, found, request, use))
  c(list(draws = draws), draw_moments(draws))
}

check_takes_weights <- function(indicator, weights) {
  if (is_uneven(weights) && !takes_weights(indicator$statistic)) {
    stop_areawise(
      "indicator",
      sprintf(
        "The units have unequal weights, which the indicator %s cannot take.",
        list_names(indicator$name)
      ),
      "Write it as `function(y, weights)`, as in `weighted.mean(y > 50000, weights)`."
    )
  }
}

# A total or a maximum is not the same among a few hundred stand-ins as in the whole area. Such a
# function also changes when five stand-ins are taken as one.
warn_if_size_matters <- function(indicator, values, weights, own) {
  tried <- seq_len(min(50, ncol(values)))
  kept <- seq(3, nrow(values), by = 5)
  fewer <- vapply(tried, function(s) {
    order <- order(values[, s])
    share <- cumsum(weights[order]) / sum(weights)
    picked <- order[findInterval((seq_along(kept) - 0.5) / length(kept), share) + 1]
    custom_value(indicator, values[picked, s], rep(sum(weights) / length(kept), length(kept)))
  }, 0)
  gap <- abs(mean(fewer - own[tried]))
  if (isTRUE(gap > 2 * stats::sd(own) && gap > 0.1 * abs(mean(own)))) {
    warn_areawise(
      "indicator",
      sprintf(
        paste(
          "The indicator %s depends on the number of units, but sees at most %d of an area's: it",
          "is wrong in larger areas."
        ),
        list_names(indicator$name), nrow(values)
      ),
      paste(
        "For a total, write `function(y, weights) sum(weights * y)`. In place of an extreme, use a",
        "quantile."
      )
    )
  }
}

# A function that cannot take the survey's weights, or so few records, has no direct estimate.
custom_direct <- function(rows, indicator, records) {
  weight <- people_weights(records)[rows]
  if (is_uneven(weight) && !takes_weights(indicator$statistic)) {
    return(NA_real_)
  }
  tryCatch(
    suppressWarnings(custom_value(indicator, records$y[rows], weight)),
    error = function(error) NA_real_
  )
}
