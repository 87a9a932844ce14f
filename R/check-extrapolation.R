# Rows whose covariates lie so far from the sampled areas' that the regression is a guess there.

# This share of the sampled areas, and at least one, is left off each end of a covariate's range.
trimmed_share <- 0.01

# The formula's numeric variables, as a list of columns. The inputs of a polynomial or spline stand
# for its columns, whose ranges mean little.
covariate_values <- function(frame) {
  terms <- stats::delete.response(frame$terms)
  # A saved formula may no longer find what it took from outside the data.
  variables <- tryCatch(
    suppressWarnings(stats::model.frame(terms, frame$data, na.action = NULL)),
    error = function(error) NULL
  )
  sources <- as.list(attr(terms, "variables"))[-1]
  columns <- lapply(setdiff(seq_along(variables), attr(terms, "offset")), function(k) {
    values <- variables[[k]]
    if (inherits(values, c("poly", "basis"))) {
      as.list(frame$data)[intersect(all.vars(sources[[k]]), names(frame$data))]
    } else if (is.numeric(values)) {
      stats::setNames(asplit(cbind(values), 2), paste(names(variables)[k], seq_len(NCOL(values))))
    }
  })
  lapply(Filter(is.numeric, do.call(c, columns)), as.double)
}

# For each of those, a column for each outcome: the two values that lie as far outside the sampled
# areas' range as that is wide.
covariate_limits <- function(frame, values = covariate_values(frame)) {
  by_outcome <- split(frame$used, row_outcomes(frame)[frame$used])
  lapply(values, function(column) {
    vapply(by_outcome, function(rows) {
      known <- column[rows][is.finite(column[rows])]
      place <- 1 + ceiling(trimmed_share * length(known))
      places <- c(place, length(known) + 1 - place)
      ends <- sort(known)[if (length(known) >= 8) places else c(1, length(known))]
      if (isTRUE(ends[1] < ends[2])) ends + c(-1, 1) * diff(ends) else c(-Inf, Inf)
    }, numeric(2))
  })
}

is_extrapolated <- function(frame) {
  far <- logical(length(frame$area))
  values <- if (!is.null(frame[["x"]])) covariate_values(frame)
  limits <- frame$covariate_limits %||% if (length(values) > 0) covariate_limits(frame, values)
  for (name in intersect(names(values), names(limits))) {
    ends <- limits[[name]][, row_outcomes(frame), drop = FALSE]
    column <- values[[name]]
    far <- far | is.finite(column) & (column < ends[1, ] | column > ends[2, ])
  }
  far
}

# Whether each estimate rests on such a regression, of the estimates or of their variances.
rests_on_extrapolation <- function(frame, table) {
  frame <- frame$of_means %||% frame
  far <- (is_extrapolated(frame) | is_far_smaller(frame)) & table$shrinkage < 0.5
  table$se > 0 & (far | table$sampled & (frame$doubtful_precision %||% FALSE) %in% TRUE)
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
