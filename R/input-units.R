# The unit and range of rates, and the signs that something is in another.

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

# A proportion's standard error is at most 0.5. A margin of 100 points makes it 0.61.
widest_proportion_se <- 0.65

check_rate_units <- function(direct, se, per, name, ids) {
  if (!are_rates(direct, per)) {
    return(invisible())
  }
  remedy <- c(
    sprintf("Give the estimates and `%s` in the same units.", name),
    if (per == 1) "For percentages, leave both as published and give `per = 100`."
  )
  # An effective size has no unit, and may be below one.
  impossible <- if (name != "n_eff") impossible_errors(direct / per, se / per, per)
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

# A published margin is often that of a count, over the area's population. Among a handful of
# people it passes 100 points.
tiny_areas <- list(
  count_se = 30, # the largest standard error of so small a count
  usual_se = 0.2, # the largest median standard error of a table in which they are the exception
  times_usual = 10, largest_se = 3 # how they stand out from that median, whatever their rates
)

# The rows whose standard errors, as fractions, are too wide for a rate and not those of tiny areas.
impossible_errors <- function(rate, se, per) {
  wide <- which(se > widest_proportion_se)
  if (length(wide) == 0) {
    return(wide)
  }
  usual <- stats::median(se[se > 0], na.rm = TRUE)
  # In the right unit, the estimates scatter by about their usual standard error, or more.
  if (usual > min(tiny_areas$usual_se, 1.5 * stats::sd(rate, na.rm = TRUE), na.rm = TRUE)) {
    return(wide)
  }
  tiny <- is_share_of_few(rate[wide], tiny_areas$count_se / se[wide])
  # Percentage points among fractions look just like this. Beside percentages, no unit in use does.
  outlying <- se[wide] > tiny_areas$times_usual * usual & se[wide] <= tiny_areas$largest_se
  wide[!(tiny | per > 1 & outlying)]
}

# Whether each rate is, to a tenth of a point, a whole number of people out of `most` or fewer.
is_share_of_few <- function(rate, most) {
  found <- is.na(rate) & most >= 1
  for (people in seq_len(max(most))) {
    found <- found | people <= most & abs(rate - round(rate * people) / people) <= 5.1e-4
  }
  found %in% TRUE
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

# From one period to the next, the typical estimate does not change by this factor unless its unit
# does.
unit_jump <- 30

warn_if_units_change <- function(outcome, frame) {
  sized <- which(frame$sampled & frame$direct != 0 & row_outcomes(frame) == outcome)
  sizes <- split(abs(frame$direct[sized]), row_layers(frame)[sized])
  typical <- vapply(sizes[lengths(sizes) >= 5], stats::median, numeric(1))
  jump <- which(abs(diff(log(typical))) > log(unit_jump))
  if (length(jump) > 0) {
    pair <- typical[jump[1] + 0:1]
    warn_areawise(
      "units",
      sprintf(
        "The median estimate is %s in %s, but %s in %s.", format_number(pair[[1]]), names(pair)[1],
        format_number(pair[[2]]), names(pair)[2]
      ),
      "Give every period's estimates and precision in the same unit."
    )
  }
}
