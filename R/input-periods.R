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
  if (type == "number") check_period_codes(numbers)
  axis <- period_grid(values)
  check_far_periods(values, numbers, axis)
  check_stray_periods(values, numbers, axis)
  if (type == "date") report_uneven_dates(values, numbers, axis)
  axis
}

period_grid <- function(values) {
  type <- period_type(values)
  numbers <- sort(unique(period_numbers(values)))
  units <- if (type == "date") calendar_units else c(1, 1 / 2, 1 / 4, 1 / 12, min(diff(numbers), 1))
  grids <- lapply(seq_along(units), function(k) {
    grid_through(numbers, list(type = type, origin = numbers[1], unit = units[k]))
  })
  grid <- Find(Negate(is.null), grids)
  if (type == "date" && !is_filled(grid, numbers)) grid <- calendar_grid(numbers) %||% grid
  if (is.null(grid)) {
    stop_areawise(
      "time",
      sprintf(
        "The periods in `time` lie on no regular grid: %s.", list_values(sort(unique(values)))
      ),
      "Round them to one. To take them as evenly spaced, give `time = ordered(time)`."
    )
  }
  grid
}

# The grid with its stride, or NULL unless each of the sorted `numbers` has a step to itself.
grid_through <- function(numbers, grid) {
  units <- on_grid(numbers, grid)
  if (!anyNA(units) && anyDuplicated(units) == 0) c(grid, stride = max(common_divisor(units), 1))
}

# Whether most periods are one step from the next.
is_filled <- function(grid, numbers) {
  !is.null(grid) && (length(numbers) < 3 || mean(diff(on_grid(numbers, grid)) == grid$stride) > 0.5)
}

# The last working day of each month, or a census day among mid-year dates: most dates are near one
# place in their month or year, and the others are within `slack` of it.
calendar_grid <- function(numbers) {
  for (k in seq_along(calendar_units[-1])) {
    unit <- calendar_units[k]
    offsets <- (numbers - numbers[1]) / unit
    offsets <- offsets - round(offsets)
    centre <- stats::median(offsets)
    grid <- grid_through(
      numbers,
      list(type = "date", origin = numbers[1] + centre * unit[[1]], unit = unit, slack = 0.3)
    )
    if (mean(abs(offsets - centre) < usual_slack[["date"]]) > 0.6 && !is.null(grid)) {
      return(grid)
    }
  }
}

period_type <- function(values) {
  # The periods of tsibble are days underneath.
  if (inherits(values, c("Date", "POSIXct", "yearquarter", "yearmonth", "yearweek"))) {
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

# How far from the grid a period may be, in units. Months differ in length, and a twelfth may have
# been rounded.
usual_slack <- c(date = 0.12, number = 0.05)

# Whole numbers of units from the origin, or NA.
on_grid <- function(numbers, grid, slack = grid$slack %||% usual_slack[[grid$type]]) {
  units <- (numbers - grid$origin) / grid$unit[[1]]
  replace(round(units), !abs(units - round(units)) < slack, NA)
}

common_divisor <- function(numbers) {
  divisor <- function(a, b) if (b == 0) a else divisor(b, a %% b)
  Reduce(divisor, unique(abs(numbers)), 0)
}

# From 1 at the start of the axis. Periods of `newdata` may lie beyond either end.
period_steps <- function(values, axis) {
  steps <- if (axis$type == "ordered") {
    known <- seq_along(axis$levels)
    offered <- if (is.ordered(values)) levels(values) else further_spans(values, axis$levels)
    match(as_text(values), if (identical(offered[known], axis$levels)) offered else axis$levels)
  } else if (period_type(values) == axis$type) {
    on_grid(period_numbers(values), axis) / axis$stride + 1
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
