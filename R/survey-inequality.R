# Direct estimates of poverty and inequality. The definitions are those of src/unit/indicators.h.

# Foster, Greer and Thorbecke's measures. The `line` of each record is taken as known.
poverty_errors <- function(design, records, power) {
  gap <- pmax(1 - records$y / records$line, 0)
  design_errors(design, records, mean_statistic(records, (records$y < records$line) * gap^power))
}

# The variance of a smooth statistic is that of the mean of its influence function. `statistic`
# takes sorted_records(), and gives each area's `estimate` and each record's `influence`.
smooth_errors <- function(design, records, statistic) {
  sorted <- records$sorted %||% sorted_records(records)
  sorted$amount <- running_sums(sorted$share * sorted$y, sorted$area)
  sorted$mean <- sorted$amount[cumsum(tabulate(sorted$area))]
  found <- statistic(sorted)
  defined <- is.finite(found$estimate)
  values <- ifelse(defined[sorted$area], found$estimate[sorted$area] + found$influence, 0)
  areas <- design_errors(design, records, mean_statistic(records, values[order(sorted$order)]))
  replace(areas, "estimate", list(replace(found$estimate, !defined, NA)))
}

gini_statistic <- function(sorted) {
  y <- sorted$y
  area <- sorted$area
  mean <- replace(sorted$mean, sorted$mean <= 0, NA)
  gini <- c(rowsum(sorted$share * y * (2 * sorted$reached - sorted$share - 1), area)) / mean
  below <- 2 * (sorted$reached * y - sorted$amount)
  list(
    estimate = pmax(gini, 0),
    influence = (below + mean[area] - y - gini[area] * (mean[area] + y)) / mean[area]
  )
}

# The top fifth's total over the bottom fifth's. A record on a boundary is split.
quintile_statistic <- function(sorted) {
  area <- sorted$area
  fifth <- function(share) {
    reached <- which(sorted$reached >= share - 1e-14)
    edge <- reached[!duplicated(area[reached])]
    list(
      amount = sorted$amount[edge] - (sorted$reached[edge] - share) * sorted$y[edge],
      beyond = sorted$y - sorted$y[edge][area]
    )
  }
  bottom <- fifth(0.2)
  top <- fifth(0.8)
  base <- replace(bottom$amount, bottom$amount <= 0, NA)
  ratio <- (sorted$mean - top$amount) / base
  influence <- (pmax(top$beyond, 0) - ratio[area] * pmin(bottom$beyond, 0)) / base[area]
  list(estimate = ratio, influence = influence - c(rowsum(sorted$share * influence, area))[area])
}
