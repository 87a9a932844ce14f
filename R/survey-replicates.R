# The design_errors() of a design with replicate weights.
replicate_errors <- function(design, records, statistic) {
  certain <- if (isTRUE(getOption("survey.drop.replicates"))) design$selfrep[records$rows]
  certain <- certain %||% logical(length(records$rows))
  # As in the survey package, a total's variance has nothing from strata that were taken whole.
  held <- certain & is.null(statistic$x)
  scales <- design$scale * rep_len(as.double(design$rscales), ncol(design$repweights))
  areas <- replicate_sums(design, records, statistic$y * !held, statistic$x, scales)
  areas$numerators <- areas$numerators + zero_weight_sums(design, records, statistic$y * !held)
  areas$denominators <- areas$denominators + zero_weight_sums(design, records, statistic$x)
  replicates <- if (is.null(statistic$x)) {
    sweep(areas$numerators, 2, record_sums(records$weight * statistic$y * held, records), "+")
  } else {
    areas$numerators / areas$denominators
  }
  all_certain <- record_sums(!certain, records) == 0
  list(
    variance = replicate_variances(replicates, statistic$estimate, scales, isTRUE(design$mse)),
    df = pmin(areas$clusters - 1, areas$directions, as.vector(design$degf %||% Inf)),
    one_cluster = areas$clusters == 1 | all_certain,
    census = is_replicated_census(areas$movement, all_certain, records)
  )
}

replicate_sums <- function(design, records, numerator, denominator, scales) {
  table <- design$repweights
  row <- records$rows
  if (inherits(table, "repweights_compressed")) {
    row <- table$index[row]
    table <- table$weights
  }
  table <- as.matrix(table)
  if (!is.double(table)) storage.mode(table) <- "double"
  check_memory(6 * ncol(table) * nlevels(records$area), "The replicates", "Use fewer areas.")
  columns <- list(
    row = row - 1, multiplier = if (design$combined.weights) 1 else records$weight,
    weight = records$weight, numerator = numerator, denominator = denominator %||% 0
  )
  # Clusters are found from each replicate's ratio to the record's weight, which must not be zero.
  weighted <- which(records$weight != 0)
  by_area <- weighted[order(records$area[weighted])]
  columns <- lapply(columns, function(x) rep_len(as.double(x), length(row))[by_area])
  ends <- as.double(cumsum(tabulate(records$area[weighted])))
  control <- work_control("Direct estimates")
  numerically(
    cpp_replicate_areas(c(columns, list(table = table, scales = scales, ends = ends)), control)
  )
}

# What the records with a weight of zero add to each replicate (row) of each area (column).
zero_weight_sums <- function(design, records, values) {
  zero <- which(records$weight == 0)
  if (length(zero) == 0 || is.null(values)) {
    return(0)
  }
  area <- as.integer(records$area[zero])
  weights <- replicate_rows(design, records$rows[zero])
  sums <- matrix(0, ncol(weights), nlevels(records$area))
  sums[, sort(unique(area))] <- t(rowsum(weights * values[zero], area))
  sums
}

# One column per area. A replicate that leaves out all of an area has no say in its variance.
replicate_variances <- function(replicates, estimate, scales, about_estimate) {
  centre <- estimate
  if (!about_estimate) centre <- colMeans(replicates[scales > 0, , drop = FALSE], na.rm = TRUE)
  colSums(scales * sweep(replicates, 2, centre)^2, na.rm = TRUE)
}

# Replicates forget any later stage of sampling, so only the weights tell a census from a cluster
# that was taken for certain. Calibration moves them a little from 1.
is_replicated_census <- function(movement, all_certain, records) {
  exactly_one <- record_sums(abs(records$weight - 1) > 1e-6, records) == 0
  near_one <- record_sums(records$weight, records) < 1.5 * tabulate(records$area)
  ifelse(movement < 1e-12, exactly_one, all_certain & near_one)
}
