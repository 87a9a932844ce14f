# Rows whose covariates lie so far from the sampled areas' that the regression is a guess there.

# This share of the sampled areas, and at least one, is left off each end of a covariate's range.
trimmed_share <- 0.01

# For the first column of each term, unless it is an interaction of other terms: the `columns`, and
# the `lower` and `upper` values that lie as far outside its range as that is wide. With outcomes, a
# column counts only in the rows of its own.
covariate_limits <- function(frame) {
  term <- attr(frame$x, "assign")
  outcome <- rep(seq_len(response_count(frame)), each = length(term) / response_count(frame))
  main <- attr(frame$terms, "order") == 1
  factors <- cbind(attr(frame$terms, "factors"))[, seq_along(main), drop = FALSE]
  alone <- rowSums(factors[, main, drop = FALSE]) == 0
  simple <- c(FALSE, main | colSums(factors[alone, , drop = FALSE]) > 0)[term + 1]
  columns <- which(simple & !duplicated(joint_ids(outcome, term)))
  ends <- vapply(columns, function(j) {
    values <- frame$x[frame$used[row_outcomes(frame)[frame$used] == outcome[j]], j]
    place <- 1 + ceiling(trimmed_share * length(values))
    places <- c(place, length(values) + 1 - place)
    ends <- if (length(values) >= 8) sort(values, partial = places)[places] else range(values)
    if (ends[1] < ends[2]) ends + c(-1, 1) * diff(ends) else c(-Inf, Inf)
  }, numeric(2))
  list(columns = columns, outcome = outcome[columns], lower = ends[1, ], upper = ends[2, ])
}

is_extrapolated <- function(frame) {
  far <- logical(length(frame$area))
  limits <- frame$covariate_limits %||% if (!is.null(frame[["x"]])) covariate_limits(frame)
  for (k in seq_along(limits$columns)) {
    values <- (frame$new_x %||% frame$x)[, limits$columns[k]]
    outside <- values < limits$lower[k] | values > limits$upper[k]
    far <- far | outside %in% TRUE & row_outcomes(frame) == limits$outcome[k]
  }
  far
}

# Whether each estimate rests on such a regression, of the estimates or of their variances.
rests_on_extrapolation <- function(frame, table) {
  far <- (is_extrapolated(frame) | is_far_smaller(frame)) & table$shrinkage < 0.5
  table$se > 0 & (far | (frame$doubtful_precision %||% FALSE) %in% TRUE)
}

# Than the sizes from which B / N is known. A count has its binomial variance at any size.
is_far_smaller <- function(frame) {
  effect <- Find(is_size_effect, frame$effects)
  if (is.null(effect) || is_count_model(frame$response)) {
    return(FALSE)
  }
  fitted <- frame[["fitted"]] %||% frame
  sampled <- if (is.null(effect$fixed)) min(fitted$population[fitted$used]) else 0
  frame$population < pmax(sampled, effect$smallest[row_outcomes(frame)] %||% 0) / 4
}
