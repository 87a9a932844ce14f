# A frame with measured covariates has them among its columns, as they were estimated. Its
# `measured` has
#   columns, centre, unit   where they stand in the design, and what standardises them
#   basis                   of the other columns, which are the regression of the direct estimates
#   explaining              those of the other columns on which the covariates are regressed
#   by_area                 whether an area has one estimate of each for all its periods
#   rows, parts             the rows whose estimates are data, and a frame for each covariate on
#   them errors                  any correlation of those with the direct estimates' errors
# The engine fits the direct estimates and the covariates together, as outcomes of one effect.

with_measured <- function(frame, terms) {
  check_takes_measured(frame)
  columns <- match(vapply(terms, `[[`, numeric(1), "term"), attr(frame$x, "assign"))
  colnames(frame$x)[columns] <- vapply(terms, measured_label, character(1))
  if (any(columns %in% frame$basis$aliased)) {
    stop_areawise(
      "formula", "A measured covariate follows exactly from the others.", "Leave one of them out."
    )
  }
  rows <- available_rows(frame)
  variance <- vapply(terms, `[[`, numeric(length(frame$area)), "variance")
  first <- rows[match(area_ids(frame)[rows], area_ids(frame)[rows])]
  is_constant <- function(x) colSums(take_rows(x, rows) != take_rows(x, first)) == 0
  by_area <- all(is_constant(cbind(frame$x[, columns], variance)))
  exact <- setdiff(seq_len(ncol(frame$x)), c(columns, frame$basis$aliased))
  values <- frame$x[rows, columns, drop = FALSE]
  frame$measured <- list(
    columns = columns, centre = colMeans(values), unit = apply(values, 2, stats::sd),
    basis = orthogonal_basis(replace(frame, "x", list(frame$x[, -columns, drop = FALSE])), TRUE),
    explaining = if (by_area) intersect(exact, which(is_constant(frame$x))) else exact,
    by_area = by_area, rows = if (by_area) unique(first) else rows
  )
  frame$measured$parts <- Map(function(part, term) {
    smooth <- rlang::eval_tidy(measured_argument(term, "smooth", frame$terms)) %||% TRUE
    if (check_flag(smooth, "smooth") && !term$smoothed) part$trend <- variance_trend(part)
    part <- without_trend(part)
    part$basis <- orthogonal_basis(part, TRUE)
    check_has_signal(part, term)
  }, covariate_parts(frame, variance), terms)
  frame$measured$errors <- measured_errors(frame, terms)
  frame
}

check_takes_measured <- function(frame) {
  if (has_outcomes(frame)) {
    stop_areawise(
      "combination", "`measured()` cannot be combined with `outcome`.",
      "The same model is already there: give the covariate as one more outcome, in rows of its own."
    )
  }
  if (attr(frame$terms, "intercept") == 0) {
    stop_areawise(
      "formula", "A formula with `measured()` needs its intercept.",
      "The true covariate has a mean of its own, which enters it. Remove the `0 +` or `- 1`."
    )
  }
}

covariate_parts <- function(frame, variance) {
  measured <- frame$measured
  rows <- measured$rows
  x <- frame$new_x %||% frame$x
  lapply(seq_along(measured$columns), function(k) {
    list(
      response = response_model(), area = frame$area[rows], used = seq_along(rows),
      x = x[rows, measured$explaining, drop = FALSE],
      y = (x[rows, measured$columns[k]] - measured$centre[[k]]) / measured$unit[[k]],
      variance = variance[rows, k] / measured$unit[[k]]^2
    )
  })
}

covariate_frames <- function(frame) frame$measured$parts

# A trend with a p value above this is left alone.
clear_trend <- 0.01

# How the log variances follow the values, in a curve through `values`; or NULL.
variance_trend <- function(part) {
  noisy <- part$variance > 0
  values <- part$y[noisy]
  logs <- log(part$variance[noisy])
  if (length(unique(values)) < 10 || stats::sd(logs) < 1e-8) {
    return(NULL)
  }
  # Normal scores keep far values from setting the curve.
  scores <- stats::qnorm(rank(values) / (length(values) + 1))
  model <- stats::lm.fit(cbind(1, scores, scores^2), logs)
  left <- length(logs) - 3
  ratio <- (stats::var(logs) / stats::var(model$residuals) - 1) * left / 2
  if (stats::pf(ratio, 2, left, lower.tail = FALSE) < clear_trend) {
    knots <- order(values)[unique(round(seq(1, length(values), length.out = 200)))]
    list(values = values[knots], logs = model$fitted.values[knots] - mean(logs))
  }
}

without_trend <- function(part) {
  trend <- part[["trend"]]
  if (!is.null(trend)) {
    logs <- stats::approx(trend$values, trend$logs, part$y, rule = 2, ties = mean)$y
    part$variance <- part$variance / exp(logs)
  }
  part
}

check_has_signal <- function(part, term) {
  check_enough_areas(part, design_rank(part) + 3, measured_label(term))
  if (eblup_parameters(part, list(method = "reml"))$model_variance <= floor_reach(part)) {
    stop_areawise(
      "weak_data",
      sprintf(
        "`%s` varies no more than its errors and the other covariates explain, so it has no slope.",
        measured_label(term)
      ),
      "Check that its precision is in its own unit. If it is, leave the covariate out."
    )
  }
  part
}

# In the form of a frame's `errors`, on the engine's rows. A covariate's error is its correlation
# times the direct estimate's, plus one of its own.
measured_errors <- function(frame, terms) {
  correlation <- vapply(terms, function(term) {
    quosure <- measured_argument(term, "error_correlation", frame$terms)
    resolve_numbers(quosure, frame$data, "error_correlation", frame$area) %||% (0 * offsets(frame))
  }, offsets(frame))
  rows <- frame$used[frame$variance[frame$used] > 0]
  r <- take_rows(correlation, rows)
  if (all(r %in% 0)) {
    return(NULL)
  }
  check_measured_correlation(r, frame, rows)
  count <- length(frame$measured$rows)
  place <- length(frame$area) + match(rows, frame$measured$rows)
  members <- cbind(rows, outer(place, count * (seq_along(terms) - 1), "+"))
  own <- sqrt(1 - r^2)
  entries <- function(value) {
    pairs <- expand.grid(column = seq_len(ncol(members)), row = seq_len(ncol(members)))
    list(
      row = c(members[, pairs$row]), column = c(members[, pairs$column]),
      value = unlist(Map(function(i, j) value(i - 1, j - 1) + 0 * rows, pairs$row, pairs$column))
    )
  }
  root <- function(i, j) if (i == 0) j == 0 else if (j == 0) r[, i] else (i == j) * own[, i]
  inverse <- function(i, j) {
    k <- max(i, j)
    if (k == 0) 1 + rowSums((r / own)^2) else (if (i * j == 0) -r[, k] else i == j) / own[, k]^2
  }
  list(root = entries(root), inverse = entries(inverse))
}

check_measured_correlation <- function(r, frame, rows) {
  faulty <- which(rowSums(is.na(r) | 1 - r^2 < least_own_error) > 0)
  if (length(faulty) > 0) {
    stop_areas(
      "error_correlation", "A measured covariate's `error_correlation` is no correlation in %s.",
      frame$area[rows[faulty]], "Give a number inside (-1, 1) for every sampled area."
    )
  }
  if (!is.null(frame$errors) || !all(rows %in% frame$measured$rows)) {
    stop_areawise(
      "combination",
      paste(
        "A measured covariate's `error_correlation` does not say how its error is related to those",
        "of other periods, as it would be here."
      ),
      "Keep periods whose samples do not overlap, each with its own estimate of the covariate."
    )
  }
}

# The `measured` of a frame of `newdata`, whose rows are those that the fit has no estimate for.
new_measured <- function(frame) {
  fitted <- frame$fitted
  measured <- fitted$measured
  rows <- available_rows(frame)
  known <- if (measured$by_area) {
    first <- frame$area_position %||% frame$position
    measured$rows[match(area_ids(fitted)[first[rows]], area_ids(fitted)[measured$rows])]
  } else {
    measured$rows[match(frame$position[rows], measured$rows)]
  }
  keys <- if (measured$by_area) area_ids(frame)[rows] else rows
  own <- match(keys, keys)
  values <- frame$new_x[rows, measured$columns, drop = FALSE]
  before <- fitted$x[known, measured$columns, drop = FALSE]
  before[is.na(known), ] <- values[own[is.na(known)], ]
  changed <- rows[colSums(t(abs(values - before)) > 1e-8 * measured$unit) > 0]
  if (length(changed) > 0) {
    stop_areas(
      "newdata", "`newdata` has another value of a measured covariate for %s.", frame$area[changed],
      "The fit has used the first as data. Fit again with the new one, or give the row a new id."
    )
  }
  frame$measured$rows <- rows[unique(own[is.na(known)])]
  variance <- do.call(cbind, frame$variances_of_measured)
  replace(frame$measured, "parts", list(Map(function(part, before) {
    without_trend(c(part, before[intersect(c("basis", "trend"), names(before))]))
  }, covariate_parts(frame, variance), measured$parts)))
}
