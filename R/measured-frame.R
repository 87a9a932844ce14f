# A frame with measured covariates has them among its columns, as they were estimated. The engine
# fits them along with the direct estimates, as further outcomes. The frame's `measured` has the
# `basis` of the other columns, any correlation of the `errors`, and `parts`: a frame for each
# covariate, those that change over time first, with
#   column, centre, unit   where it stands in the design, and what standardises it
#   explaining             the other columns on which it is regressed
#   by_area                whether an area has one estimate for all its periods
#   carried                whether an estimate that recurs in an area's rows is one and the same;
#                          each of those rows then has its share of the precision
#   rows                   those whose estimates are data

with_measured <- function(frame, terms) {
  check_takes_measured(frame)
  columns <- match(vapply(terms, `[[`, numeric(1), "term"), attr(frame$x, "assign"))
  colnames(frame$x)[columns] <- vapply(terms, measured_label, character(1))
  if (any(columns %in% frame$basis$aliased)) {
    stop_areawise(
      "formula", "A measured covariate follows exactly from the others.", "Leave one of them out."
    )
  }
  exact <- setdiff(seq_len(ncol(frame$x)), c(columns, frame$basis$aliased))
  parts <- Map(covariate_part, terms, columns, list(exact), list(frame))
  in_order <- order(vapply(parts, `[[`, logical(1), "by_area"))
  frame$measured <- list(
    basis = orthogonal_basis(replace(frame, "x", list(frame$x[, -columns, drop = FALSE])), TRUE),
    parts = unname(parts[in_order])
  )
  frame$measured$errors <- measured_errors(frame, terms[in_order])
  frame
}

covariate_frames <- function(frame) frame$measured$parts

measured_columns <- function(frame) vapply(covariate_frames(frame), `[[`, numeric(1), "column")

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

# Rounded estimates recur by chance, but not in this share of the rows.
carried_share <- 0.2

covariate_part <- function(term, column, exact, frame) {
  rows <- available_rows(frame)
  values <- frame$x[rows, column]
  area <- joint_ids(1, area_ids(frame)[rows])
  estimate <- joint_ids(joint_ids(area, values), term$variance[rows])
  first <- !duplicated(estimate)
  by_area <- anyDuplicated(area[first]) == 0
  changes <- take_rows(frame$x, rows) != take_rows(frame$x, rows[match(area, area)])
  part <- list(
    response = response_model(), label = measured_label(term), column = column,
    centre = mean(values), unit = stats::sd(values), by_area = by_area,
    carried = !by_area && mean(!first) > carried_share,
    explaining = setdiff(exact, if (by_area) which(colSums(changes) > 0))
  )
  variance <- term$variance
  if (part$carried) variance[rows] <- variance[rows] * tabulate(estimate)[estimate]
  part <- with_covariate_data(part, frame, rows[first | !by_area], variance)
  smooth <- rlang::eval_tidy(measured_argument(term, "smooth", frame$terms)) %||% TRUE
  if (check_flag(smooth, "smooth") && !term$smoothed) part$trend <- variance_trend(part)
  part <- without_trend(part)
  part$basis <- orthogonal_basis(part, TRUE)
  check_has_signal(part)
}

with_covariate_data <- function(part, frame, rows, variance) {
  x <- take_rows(frame$new_x %||% frame$x, rows)
  replace(part, c("rows", "area", "used", "x", "y", "variance"), list(
    rows, frame$area[rows], seq_along(rows), x[, part$explaining, drop = FALSE],
    (x[, part$column] - part$centre) / part$unit, variance[rows] / part$unit^2
  ))
}

# A trend with a p value above this is left alone.
clear_trend <- 0.001

# How the log variances follow the values, in a line through `values`; or NULL.
variance_trend <- function(part) {
  noisy <- part$variance > 0
  values <- part$y[noisy]
  logs <- log(part$variance[noisy])
  if (length(unique(values)) < 10 || stats::sd(logs) < 1e-8) {
    return(NULL)
  }
  # Normal scores keep far values from setting the line. A curve would be wrong: noisy estimates are
  # rightly the commoner at both ends.
  scores <- stats::qnorm(rank(values) / (length(values) + 1))
  test <- stats::cor.test(scores, logs)
  if (test$p.value < clear_trend) {
    knots <- order(values)[unique(round(seq(1, length(values), length.out = 200)))]
    slope <- test$estimate[[1]] * stats::sd(logs) / stats::sd(scores)
    list(values = values[knots], logs = slope * scores[knots])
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

check_has_signal <- function(part) {
  check_enough_areas(part, design_rank(part) + 3, part$label)
  if (eblup_parameters(part, list(method = "reml"))$model_variance <= floor_reach(part)) {
    stop_areawise(
      "weak_data",
      sprintf(
        "`%s` varies no more than its errors and the other covariates explain, so it has no slope.",
        part$label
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
  linked <- which(colSums(take_rows(is.na(correlation) | correlation != 0, rows)) > 0)
  if (length(linked) == 0) {
    return(NULL)
  }
  r <- correlation[rows, linked, drop = FALSE]
  own_rows <- lapply(covariate_frames(frame), `[[`, "rows")
  before <- cumsum(c(length(frame$area), lengths(own_rows)))
  members <- do.call(cbind, c(list(rows), lapply(linked, function(k) {
    before[k] + match(rows, own_rows[[k]])
  })))
  carried <- any(vapply(covariate_frames(frame)[linked], `[[`, logical(1), "carried"))
  check_measured_correlation(r, members, carried, frame)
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

check_measured_correlation <- function(r, members, carried, frame) {
  faulty <- which(rowSums(is.na(r) | 1 - r^2 < least_own_error) > 0)
  if (length(faulty) > 0) {
    stop_areas(
      "error_correlation", "A measured covariate's `error_correlation` is no correlation in %s.",
      frame$area[members[faulty, 1]], "Give a number inside (-1, 1) for every sampled area."
    )
  }
  if (!is.null(frame$errors) || anyNA(members) || carried) {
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

# The `measured` of a frame of `newdata`. Its parts have the estimates that the fit has not used.
new_measured <- function(frame) {
  fitted <- frame$fitted
  rows <- available_rows(frame)
  earlier <- available_rows(fitted)
  ids <- match(area_ids(fitted), area_ids(fitted))
  area <- ids[frame$area_position %||% frame$position]
  area[is.na(area)] <- length(ids) + match(area_ids(frame), area_ids(frame))[is.na(area)]
  area <- c(ids[earlier], area[rows])
  row <- c(earlier, ifelse(is.na(frame$position), -seq_along(frame$area), frame$position)[rows])
  later <- -seq_along(earlier)
  parts <- lapply(covariate_frames(fitted), function(part) {
    values <- c(fitted$x[earlier, part$column], frame$new_x[rows, part$column])
    key <- if (part$by_area) area else row
    changed <- abs(values - values[match(key, key)])[later] > 1e-8 * part$unit
    if (any(changed)) {
      stop_areas(
        "newdata", "`newdata` has another value of a measured covariate for %s.",
        frame$area[rows[changed]],
        "The fit has used the first as data. Fit again with the new one, or give the row a new id."
      )
    }
    variance <- frame$variances_of_measured[[part$label]]
    estimate <- joint_ids(area, values)
    fresh <- !duplicated(key)
    if (part$carried) variance[rows] <- variance[rows] * tabulate(estimate[fresh])[estimate[later]]
    without_trend(with_covariate_data(part, frame, rows[fresh[later]], variance))
  })
  replace(fitted$measured, "parts", list(parts))
}
