# Periods that are probably not what the user means.

# However many rows it has, a year typed as 20190 leaves one gap that dwarfs all the others.
check_far_periods <- function(values, numbers, axis) {
  periods <- sort(unique(numbers))
  gaps <- diff(periods) / (axis$unit * axis$stride)
  widest <- which.max(gaps)
  if (length(gaps) < 2 || gaps[widest] < max(50, 10 * sum(gaps[-widest]))) {
    return(invisible())
  }
  sides <- split(periods, seq_along(periods) > widest)
  far <- sides[[if (length(sides[[1]]) < length(sides[[2]])) 1 else 2]]
  is_year <- function(x) axis$type == "number" & x %in% 1800:2200
  absurd <- gaps[widest] > 1000 || all(is_year(setdiff(periods, far))) && !any(is_year(far))
  if (absurd || length(far) == 1) {
    report <- if (absurd) stop_areawise else warn_areawise
    report(
      "time",
      sprintf(
        "`time` has %s, far from the rest: the gap is %s.",
        list_values(values[match(far, numbers)]),
        count_of(round(gaps[widest]), "step")
      ),
      c(
        "Is it mistyped? If a forecast that far out is meant, give those rows as `newdata`.",
        "To take the periods as evenly spaced, give `time = ordered(time)`."
      )
    )
  }
}

# A period with few rows is probably mistyped if it is far from the others, or off their grid.
check_stray_periods <- function(values, numbers, axis) {
  period <- match(numbers, numbers)
  rows <- tabulate(period)
  usual <- rows[period] > max(rows) / 10
  if (all(usual) || length(unique(numbers[usual])) < 2) {
    return(invisible())
  }
  grid <- period_grid(values[usual])
  step <- grid$unit * grid$stride
  ends <- range(numbers[usual])
  far <- pmax(ends[1] - numbers, numbers - ends[2]) > max(5 * diff(ends), 20 * step)
  if (any(far)) {
    stop_areawise(
      "time",
      sprintf("A few rows have a `time` far from the rest: %s.", list_values(unique(values[far]))),
      "Correct it. If a forecast that far out is meant, give those rows as `newdata`."
    )
  }
  steps <- on_grid(numbers, grid) / grid$stride
  if (axis$unit * axis$stride < step) {
    warn_areawise(
      "time",
      sprintf(
        "A few rows have a `time` between the others: %s.",
        list_values(unique(values[!is_whole(steps)]))
      ),
      "That shortens every step and lag. If it is not meant, correct it."
    )
  }
}

# One date in each year on a grid of months, say, or one in each month on a grid of days.
has_finer_steps_than_dates <- function(dates, axis) {
  calendar <- as.POSIXlt(.Date(dates))
  own_year <- anyDuplicated(calendar$year) == 0
  own_month <- anyDuplicated(12 * calendar$year + calendar$mon) == 0
  coarser <- c(
    year = FALSE, quarter = own_year, month = own_year, week = own_month, day = own_month
  )
  coarser[[names(axis$unit)]] && length(dates) > 2 && min(diff(on_grid(dates, axis))) > axis$stride
}

report_uneven_dates <- function(values, numbers, axis) {
  dates <- sort(unique(numbers))
  unit <- names(axis$unit)
  shown <- function(dates) list_values(values[match(dates, numbers)])
  moved <- dates[is.na(on_grid(dates, axis, usual_slack[["date"]]))]
  # A few days are not worth a word.
  if (length(moved) > 0 && unit %in% c("year", "quarter")) {
    inform_areawise(
      "time",
      sprintf("`time` is taken in whole %ss, though %s is off their grid.", unit, shown(moved))
    )
  }
  if (has_finer_steps_than_dates(dates, axis)) {
    warn_areawise(
      "time",
      sprintf(
        "The dates in `time` are unevenly spaced, so a step is only %s: %s.",
        count_of(axis$stride, unit), shown(dates)
      ),
      paste(
        "Correlations and lags are then by that step. For one step from date to date, give",
        "`time = ordered(time)`; or round the dates to their months or years."
      )
    )
  }
}

# December to January would count as a long gap in 201812, 20184 or 2018.4.
check_period_codes <- function(values) {
  check_finite(values, "time", record_ids(length(values)))
  numbers <- sort(unique(values))
  check_two_digit_years(numbers)
  check_codes(values, "time", record_ids(length(values)))
  # `scale` makes the numbers whole, and then parts them into years and the rest.
  is_code <- function(scale, parts) {
    whole <- round(numbers * scale[1])
    years <- whole %/% scale[2]
    parts_given <- whole %% scale[2]
    all(abs(whole - numbers * scale[1]) < 1e-6, years %in% 1800:2200, parts_given %in% parts) &&
      length(unique(years)) > 1 && length(unique(parts_given)) > 1
  }
  days <- c(outer(100 * 1:12, 1:31, "+"))
  coded <- c(
    is_code(c(1, 10), 1:4), is_code(c(1, 100), 1:53), is_code(c(1, 1e4), days),
    is_code(c(10, 10), 1:4), is_code(c(100, 100), 1:12)
  )
  if (any(coded)) {
    stop_areawise(
      "time",
      sprintf(
        "`time` looks like years with their quarters, months or days: %s.", list_values(numbers)
      ),
      "Give dates, or `time = ordered(time)` if no period is skipped."
    )
  }
}

# Two-digit years as four, with the turn of the century wherever it leaves them closest together.
with_century <- function(years) {
  known <- sort(unique(years))
  gaps <- diff(known)
  turns <- any(gaps > 50) && known[length(known)] - known[1] >= 85
  years + if (turns) ifelse(years > known[which.max(gaps)], 1900, 2000) else 2000
}

check_two_digit_years <- function(numbers) {
  if (length(numbers) < 3 || !all(numbers %in% 0:99)) {
    return(invisible())
  }
  years <- with_century(numbers)
  turn <- 100 + numbers[1] - numbers[length(numbers)]
  if (is.unsorted(years) && sum(diff(sort(years)) >= turn) > 1) {
    stop_areawise(
      "time", sprintf("`time` looks like years of two digits: %s.", list_values(numbers)),
      sprintf("Give all four: `time + ifelse(time < %d, 2000, 1900)`.", numbers[which.min(years)])
    )
  }
}

# ordered() on text sorts "10" before "9", "Q1 2020" before "Q2 2019", February before January, and
# "00-04" before "95-99".
warn_if_levels_unsorted <- function(levels) {
  number <- function(pattern) {
    suppressWarnings(as.numeric(sub(pattern, "\\1", levels, perl = TRUE)))
  }
  year <- number("^.*?((19|20)[0-9]{2}).*$")
  month <- match(tolower(sub("^[^A-Za-z]*([A-Za-z]{3}).*$", "\\1", levels)), tolower(month.abb))
  orders <- list(number("^[^0-9]*([0-9]+)$"))
  if (anyNA(year)) year <- with_century(number("^.*?(?<![0-9])([0-9]{2})(?![0-9]).*$"))
  orders <- c(orders, list(year, 12 * year + month, if (anyNA(year)) month))
  if (!is.unsorted(levels) && any(vapply(orders, is.unsorted, logical(1)), na.rm = TRUE)) {
    warn_areawise(
      "time",
      sprintf("The levels of `time` are in the order of the alphabet: %s.", list_values(levels)),
      "Give `levels` to `ordered()`, in the order of time."
    )
  }
}
