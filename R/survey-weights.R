# What a design's weights say about its records and its population.

design_weights <- function(design) {
  as.double(unlist(stats::weights(design, "sampling"), use.names = FALSE))
}

# Whether each record has a weight of zero in the full sample, but not in every replicate.
counts_in_replicates_only <- function(design, weight) {
  counts <- logical(length(weight))
  zero <- which(weight == 0)
  if (inherits(design, "svyrep.design") && design$combined.weights && length(zero) > 0) {
    counts[zero] <- rowSums(replicate_rows(design, zero) != 0) > 0
  }
  counts
}

replicate_rows <- function(design, rows) {
  table <- design$repweights
  if (inherits(table, "repweights_compressed")) {
    rows <- table$index[rows]
    table <- table$weights
  }
  as.matrix(table[rows, , drop = FALSE])
}

# Normalised weights average 1 over the whole survey, but only roughly 1 over the part in hand.
# Weights that count the population are seldom below 1, and near it only in a near census.
weights_count_population <- function(design, weight) {
  average <- mean(weight)
  average >= 5 || mean(weight < 1 - 1e-8) <= 0.05 && average >= least_population_weight(design)
}

least_population_weight <- function(design) {
  # Replicates do not keep their sampling fractions, so they get some benefit of the doubt.
  if (inherits(design, "svyrep.design")) {
    return(1.25)
  }
  sizes <- if (is_two_phase(design)) design$phase1$sample$fpc else design$fpc
  mostly_sampled <- !is.null(sizes$popsize) && mean(sizes$popsize[, 1] / sizes$sampsize[, 1]) < 2
  if (mostly_sampled || inherits(design, "pps")) 1.001 else 2
}
