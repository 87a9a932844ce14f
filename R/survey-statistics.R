# A statistic is the weighted sum of `y` in each area or, given `x`, the ratio of two such sums.
# It has each record's `influence`, and `spread`: the variance that a sample of one would have.

record_sums <- function(values, records) c(rowsum(as.double(values), as.integer(records$area)))

ratio_statistic <- function(records, y, x) {
  area <- records$area
  weight <- records$weight
  base <- record_sums(weight * x, records)
  estimate <- replace(record_sums(weight * y, records) / base, base == 0, NA)
  influence <- (y - estimate[area] * x) / base[area]
  influence[is.na(influence)] <- 0
  spread <- record_sums(weight, records) * record_sums(weight * influence^2, records)
  list(y = y, x = x, estimate = estimate, influence = influence, spread = spread)
}

mean_statistic <- function(records, y) ratio_statistic(records, y, rep(1, length(y)))

total_statistic <- function(records, y) {
  list(
    y = y, estimate = record_sums(records$weight * y, records), influence = y,
    spread = mean_statistic(records, y)$spread * record_sums(records$weight, records)^2
  )
}

# A list of each area's `variance`, `df`, and whether it is `one_cluster` or a `census`.
design_errors <- function(design, records, statistic) {
  errors <- if (inherits(design, "svyrep.design")) replicate_errors else linearised_errors
  errors <- errors(design, records, statistic)
  errors$df <- pmax(errors$df, 1)
  c(errors, statistic[c("estimate", "spread")])
}

# Each gives the design_errors(), with the `estimate` and its `spread`.
direct_types <- list(
  mean = function(design, records) {
    design_errors(design, records, mean_statistic(records, records$y))
  },
  total = function(design, records) {
    areas <- design_errors(design, records, total_statistic(records, records$y))
    # Calibration moves the weights of a census, and so its total.
    areas$census <- areas$census & !above_rounding(areas$variance, areas$estimate^2)
    areas
  },
  ratio = function(design, records) {
    areas <- design_errors(design, records, ratio_statistic(records, records$y, records$x))
    # For a share of counts, the binomial model needs a size in the units that are counted.
    if (all(records$y >= 0 & records$y <= records$x)) {
      areas$unit_spread <- areas$estimate * (1 - areas$estimate)
    }
    areas
  },
  quantile = function(design, records) woodruff_quantiles(design, records)
)

# Woodruff's method: the 95% limits of the share below the quantile, read off the distribution.
woodruff_quantiles <- function(design, records) {
  quantiles <- area_quantiles(records)
  estimate <- quantiles(rep(records$probability, nlevels(records$area)))
  below <- as.double(records$y <= estimate[records$area])
  areas <- design_errors(design, records, mean_statistic(records, below))
  critical <- stats::qt(0.975, areas$df)
  margin <- critical * sqrt(areas$variance)
  width <- quantiles(areas$estimate + margin) - quantiles(areas$estimate - margin)
  variance <- (width / (2 * critical))^2
  areas$spread <- areas$spread * variance / areas$variance
  areas[c("estimate", "variance")] <- list(estimate, variance)
  areas
}

# A function of one probability for each area: the least value whose distribution reaches it.
area_quantiles <- function(records) {
  sorted <- order(records$area, records$y)
  area <- as.integer(records$area)[sorted]
  values <- records$y[sorted]
  shares <- lapply(split(records$weight[sorted], area), function(x) cumsum(x) / sum(x))
  shares <- unlist(shares, use.names = FALSE)
  function(probability) {
    reached <- which(shares >= probability[area] - 1e-14 & probability[area] >= 0)
    values[reached[match(seq_along(probability), area[reached])]]
  }
}
