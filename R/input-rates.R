check_per <- function(per) {
  check_number(
    per, "per", "a number of at least 1, such as 100 for percentages",
    function(x) is.finite(x) & x >= 1
  )
}

check_proportions <- function(values, name, ids, reason, per, remedy = NULL) {
  outside <- which(values < 0 | values > per)
  if (length(outside) > 0) {
    stop_areas(
      "not_proportion",
      sprintf(
        "`%s` must lie in %s %s, but does not in %%s.",
        literal(name), format_range(c(0, per)), reason
      ),
      ids[outside], c(remedy, unit_hint(values, per))
    )
  }
}

# Survey software gives a proportion of one as 1 + 2e-16, or a little less.
without_rounding <- function(values, per) replace(values, which(abs(values / per - 1) < 1e-13), per)

format_range <- function(range) sprintf("[%s, %s]", format_count(range[1]), format_count(range[2]))

unit_hint <- function(values, per) {
  largest <- max(values, 0, na.rm = TRUE)
  if (largest <= per || min(values, na.rm = TRUE) < 0) {
    NULL
  } else if (largest <= 100) {
    "The values look like percentages: give `per = 100`."
  } else {
    "If they are rates per 1,000 or per 100,000, give that number as `per`."
  }
}

# A Poisson rate may exceed 1, so percentages would pass for a hundred times the events.
warn_if_unit_unstated <- function(direct) {
  if (isTRUE(stats::median(direct, na.rm = TRUE) > 2)) {
    warn_areawise(
      "units", "Most rates are above 2, and are taken as events per unit of `n_eff`.",
      "For percentages give `per = 100`, and so on. If that was meant, give `per = 1`."
    )
  }
}

# The range that the direct estimates suggest: all proportions, percentages or non-negative.
direct_range <- function(frame) {
  if (min(frame$direct, Inf, na.rm = TRUE) < 0) {
    return(c(-Inf, Inf))
  }
  per <- rate_unit(frame$response)
  ceilings <- c(if (per == 1) c(1, 100) else per, Inf)
  c(0, ceilings[ceilings >= max(frame$direct, 0, na.rm = TRUE)][1])
}

# The model's range or, if it knows none, the fitted data's. `newdata` keeps it in `fitted_range`.
apparent_range <- function(frame) {
  frame$fitted_range %||% if (is.finite(frame$range[1])) frame$range else direct_range(frame)
}

# Whether the values could all be proportions in this unit.
are_rates <- function(values, per) !reaches_outside(values, c(0, per))

# A proportion's standard error is at most 0.5. The Census Bureau's widest margin, 100 points,
# makes it 0.61.
widest_proportion_se <- 0.65

check_rate_units <- function(direct, se, per, name, ids) {
  if (!are_rates(direct, per)) {
    return(invisible())
  }
  remedy <- paste(
    sprintf("Give the estimates and `%s` in the same units.", name),
    "For percentages, leave both as published and give `per = 100`."
  )
  # An effective size has no unit, and may be below one.
  impossible <- if (name != "n_eff") which(se > widest_proportion_se * per)
  if (length(impossible) > 0) {
    problem <- sprintf(
      "No rate in %s can have the standard error that `%s` gives in %%s.",
      format_range(c(0, per)), literal(name)
    )
    warn_areas("units", problem, ids[impossible], remedy)
  } else if (scatters_too_little(direct, se)) {
    warn_areawise(
      "units", sprintf("The estimates differ far less than `%s` says that they must.", name), remedy
    )
  }
}

# Even areas that were all alike would scatter by their sampling errors. A fifth of that scatter,
# beyond any chance, is a mistake in the units.
scatters_too_little <- function(direct, se) {
  rows <- which(se > 0 & !is.na(direct))
  weight <- 1 / se[rows]^2
  direct <- direct[rows]
  scatter <- sum(weight * (direct - sum(weight * direct) / sum(weight))^2)
  df <- length(rows) - 1
  isTRUE(scatter < df / 25 && stats::pchisq(scatter, df) < 1e-6) && any(direct != direct[1])
}

# The variance of one observation at a rate, in the user's unit.
unit_variance <- function(rate, model) {
  per <- rate_unit(model)
  if (is_poisson(model)) rate * per else rate * (per - rate)
}

# Checks that the estimates suit `n_eff`, and gives the standard errors if nothing else does.
with_rate_errors <- function(precision, direct, model, name, ids) {
  if (is.null(precision$n_eff)) {
    return(precision)
  }
  if (is_poisson(model)) {
    check_not_negative(direct, name, ids)
  } else {
    events <- if (model$unmatched && model$scale == "log") {
      "If they are events over an exposure or an expected count, give `known = \"n_eff\"`."
    }
    check_proportions(direct, name, ids, "when `n_eff` is given", model$per, events)
  }
  precision$se <- precision$se %||% sqrt(unit_variance(direct, model) / precision$n_eff)
  precision
}

# A smoother's standard errors, in the fit's unit, with its raw zeros back if they are exact.
with_smoothed_errors <- function(precision, direct, model, zero_variance) {
  smoothed <- precision$smoothed
  if (is.null(smoothed)) {
    return(precision)
  }
  precision$se <- smoothed$se
  if (!is.null(smoothed$proportion) && smoothed$per != model$per) {
    both <- !is.na(direct + smoothed$proportion)
    unit <- sum(direct[both]) / sum(smoothed$proportion[both])
    if (!isTRUE(abs(log(unit / smoothed$per)) < abs(log(unit / model$per)))) {
      precision$se <- smoothed$se * model$per / smoothed$per
    } else if (precision$form == "n_eff" || model$scale != "none") {
      stop_areawise(
        "units", "The estimates are in the unit of the smoother's `per`, which is not the fit's.",
        sprintf("Give `per = %s` to the fit too.", format(smoothed$per, scientific = FALSE))
      )
    }
  }
  if (zero_variance == "exact") precision$se[smoothed$raw_zero] <- 0
  precision
}
