# The engine's parameters, `theta`: each effect's variances and then its covariances across the
# outcomes, and after all those the effects' correlations.

outcome_counts <- function(frame) vapply(frame$effects, outcome_count, numeric(1))

# For each effect, where its variances and covariances stand.
covariance_places <- function(frame) {
  counts <- choose(outcome_counts(frame) + 1, 2)
  unname(split(seq_len(sum(counts)), rep(seq_along(counts), counts)))
}

# The same for its correlation, or NA.
correlation_places <- function(frame) {
  correlated <- !vapply(lapply(frame$effects, correlation_of), is.null, logical(1))
  replace(length(unlist(covariance_places(frame))) + cumsum(correlated), !correlated, NA)
}

parameter_count <- function(frame) {
  max(length(unlist(covariance_places(frame))), 1) + length(correlations_of(frame))
}

# For each variance: its `effect`, `outcome` and `place`, whether it is `in_matrix`, and whether it
# is the areas' `own`, as those of groups, of size and of measured covariates are not.
variance_layout <- function(frame) {
  counts <- outcome_counts(frame)
  effect <- rep(seq_along(counts), counts)
  outcome <- sequence(counts)
  first <- vapply(covariance_places(frame), min, numeric(1))
  apart <- vapply(frame$effects, function(x) is_group_effect(x) || is_size_effect(x), logical(1))
  list(
    effect = effect, outcome = outcome, place = first[effect] + outcome - 1,
    in_matrix = counts[effect] > 1, own = !apart[effect] & outcome <= response_count(frame)
  )
}

response_count <- function(frame) max(length(outcome_names(frame)), 1)

# From a row for each variance, a row for each outcome.
sum_by_outcome <- function(values, frame) {
  sums <- unname(rowsum(cbind(values), variance_layout(frame)$outcome))
  take_rows(sums, seq_len(response_count(frame)))
}

# The rows and columns of the covariances, in the order in which they follow the variances.
outcome_pairs <- function(count) which(lower.tri(diag(count)), arr.ind = TRUE)

pack_covariance <- function(covariance) c(diag(covariance), covariance[lower.tri(covariance)])

unpack_covariance <- function(packed) {
  count <- floor(sqrt(2 * length(packed)))
  lower <- replace(diag(0, count), outcome_pairs(count), packed[-seq_len(count)])
  lower + t(lower) + diag(packed[seq_len(count)], count)
}
