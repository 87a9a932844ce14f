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

# A record may stand for a `size` of several people, as a household does.
mean_statistic <- function(records, y) {
  size <- records$size %||% rep(1, length(y))
  ratio_statistic(records, size * y, size)
}

people_weights <- function(records) records$weight * (records$size %||% 1)

total_statistic <- function(records, y) {
  list(
    y = y, estimate = record_sums(records$weight * y, records), influence = y,
    spread = mean_statistic(records, y)$spread * record_sums(records$weight, records)^2
  )
}

# A list of each area's `variance`, `df`, and whether it is `one_cluster` or a `census`.
design_errors <- function(design, records, statistic) {
  errors <- if (inherits(design, "svyrep.design")) replicate_errors else linearised_errors
  if (is.null(design)) errors <- with_replacement_errors
  errors <- errors(design, records, statistic)
  errors$df <- pmax(errors$df, 1)
  c(errors, statistic[c("estimate", "spread")])
}

# Without a design, each area's clusters are taken to be drawn with replacement.
with_replacement_errors <- function(design, records, statistic) {
  totals <- c(rowsum(records$weight * statistic$influence, records$cluster))
  clusters <- tabulate(records$cluster_area)
  list(
    variance = c(rowsum(totals^2, records$cluster_area)) * clusters / pmax(clusters - 1, 1),
    df = clusters - 1, one_cluster = clusters == 1, census = logical(length(clusters))
  )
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
  quantile = function(design, records) woodruff_quantiles(design, records),
  median = function(design, records) woodruff_quantiles(design, records),
  poverty_rate = function(design, records) poverty_errors(design, records, 0),
  poverty_gap = function(design, records) poverty_errors(design, records, 1),
  poverty_severity = function(design, records) poverty_errors(design, records, 2),
  gini = function(design, records) smooth_errors(design, records, gini_statistic),
  quintile_share = function(design, records) smooth_errors(design, records, quintile_statistic)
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
  sorted <- records$sorted %||% sorted_records(records)
  function(probability) {
    wanted <- probability[sorted$area]
    reached <- which(sorted$reached >= wanted - 1e-14 & wanted >= 0)
    sorted$y[reached[match(seq_along(probability), sorted$area[reached])]]
  }
}

# The records in `order` of area and value, with each one's `share` of its area's weight, and the
# share that is `reached` with it.
sorted_records <- function(records) {
  order <- order(records$area, records$y)
  area <- as.integer(records$area)[order]
  weight <- people_weights(records)[order]
  running <- running_sums(weight, records$area[order])
  total <- running[cumsum(tabulate(area))][area]
  list(
    order = order, area = area, y = records$y[order], share = weight / total,
    reached = running / total
  )
}

running_sums <- function(values, area) {
  unlist(
    lapply(split(values, area), cumsum), use.names = FALSE
  )
}
