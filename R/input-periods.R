# The axis of time. Periods lie on a grid, whose step is `stride` of their natural `unit`: 1 for
# whole numbers, a level for an ordered factor, and a year, quarter, month, week or day for dates.

# In days.
calendar_units <- c(year = 365.25, quarter = 365.25 / 4, month = 365.25 / 12, week = 7, day = 1)

period_axis <- function(values) {
  if (is.ordered(values)) {
    warn_if_levels_unsorted(levels(values))
    return(list(type = "ordered", levels = levels(values), stride = 1))
  }
  type <- period_type(values)
  numbers <- period_numbers(values)
  if (type == "number") check_period_codes(sort(unique(numbers)), values)
  axis <- period_grid(values)
  check_stray_periods(values, numbers, axis)
  axis
}

period_grid <- function(values) {
  type <- period_type(values)
  numbers <- sort(unique(period_numbers(values)))
  offsets <- numbers - numbers[1]
  units <- if (type == "date") calendar_units else c(1, 1 / 2, 1 / 4, 1 / 12, min(diff(numbers), 1))
  regular <- vapply(units, function(unit) {
    steps <- on_grid(offsets / unit, type)
    !anyNA(steps) && anyDuplicated(steps) == 0
  }, logical(1))
  if (!any(regular)) {
    stop_areawise(
      "time",
      sprintf(
        "The periods in `time` lie on no regular grid: %s.", list_values(sort(unique(values)))
      ),
      "Round them to one. To take them as evenly spaced, give `time = ordered(time)`."
    )
  }
  unit <- units[which(regular)[1]]
  stride <- max(common_divisor(round(offsets / unit)), 1)
  list(type = type, origin = numbers[1], unit = unit, stride = stride)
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
  steps <- on_grid((numbers - grid$origin) / grid$unit, grid$type) / grid$stride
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

period_type <- function(values) {
  if (inherits(values, c("Date", "POSIXct"))) {
    return("date")
  }
  if (is.character(values) || is.factor(values) || is.logical(values)) {
    stop_unordered_periods(values)
  }
  "number"
}

stop_unordered_periods <- function(values) {
  text <- unique(as.character(values))
  remedy <- if (!anyNA(suppressWarnings(as.numeric(text)))) {
    "Convert them with `as.numeric(as.character(time))`."
  } else if (all(grepl("^[0-9]{4}-[0-9]{2}-[0-9]{2}$", text))) {
    "Convert them with `as.Date(time)`."
  } else {
    "Give their order with `ordered(time, levels)`, and a level for any period that was skipped."
  }
  stop_areawise(
    c("time", "text_numbers"),
    sprintf("`time` must be numbers, dates or an ordered factor, not text: %s.", list_values(text)),
    remedy
  )
}

# Dates are in days.
period_numbers <- function(values) {
  as.double(unclass(values)) / if (inherits(values, "POSIXct")) 86400 else 1
}

# Whole numbers, or NA. Months differ in length, and a twelfth may have been rounded.
on_grid <- function(steps, type) {
  replace(round(steps), !abs(steps - round(steps)) < if (type == "date") 0.12 else 0.05, NA)
}

common_divisor <- function(numbers) {
  divisor <- function(a, b) if (b == 0) a else divisor(b, a %% b)
  Reduce(divisor, unique(abs(numbers)), 0)
}

# December to January would count as a long gap in 201812, 20184 or 2018.4.
check_period_codes <- function(numbers, values) {
  check_finite(values, "time", record_ids(length(values)))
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

# ordered() on text sorts "10" before "9", "Q1 2020" before "Q2 2019", and February before January.
warn_if_levels_unsorted <- function(levels) {
  number <- function(pattern) suppressWarnings(as.numeric(sub(pattern, "\\1", levels)))
  year <- number("^.*?((19|20)[0-9]{2}).*$")
  month <- match(tolower(sub("^[^A-Za-z]*([A-Za-z]{3}).*$", "\\1", levels)), tolower(month.abb))
  orders <- list(number("^[^0-9]*([0-9]+)$"), year, 12 * year + month, if (anyNA(year)) month)
  if (!is.unsorted(levels) && any(vapply(orders, is.unsorted, logical(1)), na.rm = TRUE)) {
    warn_areawise(
      "time",
      sprintf("The levels of `time` are in the order of the alphabet: %s.", list_values(levels)),
      "Give `levels` to `ordered()`, in the order of time."
    )
  }
}

# From 1 at the start of the axis. Periods of `newdata` may lie beyond either end.
period_steps <- function(values, axis) {
  steps <- if (axis$type == "ordered") {
    known <- seq_along(axis$levels)
    extended <- is.ordered(values) && identical(levels(values)[known], axis$levels)
    match(as_text(values), if (extended) levels(values) else axis$levels)
  } else if (period_type(values) == axis$type) {
    on_grid((period_numbers(values) - axis$origin) / axis$unit, axis$type) / axis$stride + 1
  } else {
    rep(NA, length(values))
  }
  unplaced <- !is_whole(steps) | abs(steps) > 1e9
  if (any(unplaced)) {
    stop_areawise(
      "time",
      sprintf(
        "`time` has %s, which is not on the fit's grid of periods.",
        list_values(unique(values[unplaced]))
      ),
      "Give periods of the same type, or add these rows to the fit's data without direct estimates."
    )
  }
  as.integer(steps)
}

describe_periods <- function(frame) {
  axis <- frame$long$axis
  periods <- levels(row_layers(frame))
  unit <- names(axis$unit)
  step <- if (!is.null(unit)) {
    count_of(axis$stride, unit)
  } else if (!is.null(axis$unit) && axis$stride * axis$unit != 1) {
    format_number(axis$stride * axis$unit)
  }
  paste0(
    sprintf(
      "%s, from %s to %s", format_count(length(periods)), periods[1], periods[length(periods)]
    ),
    if (!is.null(step)) paste(", in steps of", step)
  )
}
