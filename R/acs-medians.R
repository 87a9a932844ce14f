# Where a median lies in an open-ended interval, data.census.gov writes "250,000+". The API and the
# summary files write a number just beyond the bound, and a code in the margin.

median_stand_ins <- list(
  income = c(2499, 250001), rent = c(99, 2001, 3501), value = c(9999, 1000001, 2000001), year = 0
)

# As the largest value of a column, whatever its table.
unmistakable_stand_ins <- c(250001, 1000001, 2000001)

median_tables <- c(
  B19013 = "income", B19049 = "income", B19113 = "income", B19202 = "income", B25119 = "income",
  B25058 = "rent", B25064 = "rent", B25077 = "value", B25035 = "year", B25037 = "year",
  B25039 = "year"
)

median_kind <- function(name) unname(median_tables[substr(name, 1, 6)])

# Without a margin, only the commonest tables' stand-ins are known.
is_stand_in <- function(values, name, margin) {
  listed <- c(unlist(median_stand_ins[median_kind(name)]), unmistakable_stand_ins)
  ends <- c(min(values[values >= 0], Inf, na.rm = TRUE), max(values, 0, na.rm = TRUE))
  known <- values %in% intersect(listed, ends) & is.na(margin)
  !is.na(values) & (known | margin %in% censored_margin_code)
}

censored_margin_code <- -333333333

# The `bound` of each stand-in, and the `side` of it on which the median lies.
stand_in_bounds <- function(stand_ins, others, name) {
  middle <- stats::median(others, na.rm = TRUE)
  side <- ifelse(stand_ins > middle, "above", "below")
  if (median_kind(name) %in% "year") {
    built <- !startsWith(name, "B25039")
    side[stand_ins %in% 1:99] <- "above"
    side[stand_ins %in% c(0, 1939)] <- "below"
    # Recent years are written in two digits, which do not give the bound.
    bound <- ifelse(stand_ins > 1900, stand_ins, ifelse(stand_ins == 0 & built, 1939, NA))
  } else {
    step <- (stand_ins %% 100 == 99) - (stand_ins %% 100 == 1 & stand_ins > 100)
    side[step != 0] <- ifelse(step[step != 0] < 0, "above", "below")
    bound <- stand_ins + step
  }
  list(bound = bound, side = replace(side, is.na(side), "unknown"))
}

# Takes a result of parse_acs_values(), and adds each stand-in to its `codes`.
replace_stand_ins <- function(parsed, text) {
  numbers <- parsed$numbers
  for (name in colnames(numbers)[!is_acs_margin(colnames(numbers))]) {
    margin <- NA
    if (margin_name(name) %in% colnames(numbers)) {
      coded <- text[, margin_name(name)] %in% c("***", as_text(censored_margin_code))
      margin <- replace(numbers[, margin_name(name)], coded, censored_margin_code)
    }
    plain <- is.na(parsed$censored[, name])
    found <- is_stand_in(numbers[, name], name, margin) & plain
    if (!any(found)) next
    bounds <- stand_in_bounds(numbers[found, name], numbers[plain & !found, name], name)
    parsed$numbers[found, name] <- bounds$bound
    parsed$censored[found, name] <- bounds$side
    parsed$codes <- c(parsed$codes, stats::setNames(
      sprintf("censored %s (%s)", bounds$side, ifelse(is.na(bounds$bound), "NA", "the bound")),
      text[found, name]
    ))
  }
  parsed
}
