# The standard errors of rates, from effective sizes or from a smoother.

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
  precision$published_se <- precision$se * smoothed$raw_ratio
  if (zero_variance == "exact") precision$se[smoothed$raw_zero] <- 0
  precision
}
