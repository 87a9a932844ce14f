# The linearised variances of all the areas in one pass over the records. A design's variance of a
# total is a weighted sum of squared sums, over its clusters and strata, and calibration takes a
# few columns off the values first. Both are sparse matrices.

# NA for each area that the survey package must do.
joint_variances <- function(design, records, statistic) {
  count <- nlevels(records$area)
  form <- if (inherits(design, "survey.design2")) variance_sums(design, is.null(statistic$x))
  steps <- lapply(design$postStrata, calibration_step)
  if (is.null(form) || any(lengths(steps) == 0)) {
    return(rep(NA_real_, count))
  }
  values <- Matrix::sparseMatrix(
    records$rows, as.integer(records$area),
    x = records$weight * statistic$influence, dims = c(length(design$prob), count)
  )
  sums <- form$sums %*% values
  variance <- Matrix::colSums(form$factor * sums^2)
  gross <- Matrix::colSums(abs(form$factor) * sums^2)
  if (length(steps) > 0) {
    taken <- calibration_fit(steps, values)
    columns <- form$sums %*% taken$columns
    weighted <- form$factor * columns
    change <- dense_product(weighted, columns) %*% taken$slopes - 2 * dense_product(weighted, sums)
    variance <- variance + colSums(taken$slopes * change)
  }
  # Such a difference of squares has lost too many digits.
  replace(variance, !(variance >= 1e-7 * gross), NA)
}

dense_product <- function(left, right) as.matrix(Matrix::crossprod(left, right))

membership <- function(group, x = 1) {
  Matrix::sparseMatrix(seq_along(group), group, x = as.double(x))
}

# The variance of the total of x is sum(factor * (sums %*% x)^2). NULL if it has no such form.
variance_sums <- function(design, is_total) {
  sizes <- design$fpc
  last <- is.null(sizes$popsize) || isTRUE(getOption("survey.ultimate.cluster"))
  parent <- reach <- rep(1, length(design$prob))
  sums <- factors <- list()
  for (stage in seq_len(if (last) 1 else ncol(design$cluster))) {
    stratum <- joint_ids(parent, design$strata[[stage]])
    cluster <- joint_ids(stratum, design$cluster[[stage]])
    n <- sizes$sampsize[, stage]
    fraction <- if (is.null(sizes$popsize)) 0 * n else n / sizes$popsize[, stage]
    uneven <- any(fraction != fraction[match(stratum, stratum)])
    lonely <- n == 1 & fraction < 1 - 1e-7
    centred <- centres_lonely_strata(any(lonely), stage == 1 && !is_total)
    if (uneven || is.na(centred)) {
      return(NULL)
    }
    scale <- reach * (fraction < 1 - 1e-7) * (1 - fraction) * n / pmax(n - 1, 1)
    if (centred) scale[lonely] <- 0
    sums <- c(sums, membership(cluster), membership(stratum))
    factors <- c(factors, list(
      scale[!duplicated(cluster)], -(scale / n * !lonely)[!duplicated(stratum)]
    ))
    parent <- cluster
    reach <- reach * fraction
  }
  list(sums = Matrix::t(do.call(cbind, sums)), factor = unlist(factors, use.names = FALSE))
}

# Whether a stratum's only cluster is measured from itself, or from zero. NA if from neither.
centres_lonely_strata <- function(any_lonely, sums_to_zero) {
  rule <- getOption("survey.lonely.psu", "fail")
  if (rule %in% c("adjust", "average") && isTRUE(getOption("survey.adjust.domain.lonely"))) {
    NA
  } else if (!any_lonely || rule %in% c("remove", "certainty")) {
    TRUE
  } else if (rule == "adjust" && sums_to_zero) {
    FALSE
  } else {
    NA
  }
}

# Each of the `parts` takes x to x - columns %*% crossprod(readers, x), in turn, for some `rounds`.
calibration_step <- function(step) {
  if (inherits(step, "raking")) {
    list(parts = lapply(step, cell_means, 1), rounds = 10)
  } else if (!inherits(step, "greg_calibration")) {
    list(parts = list(cell_means(step, attr(step, "oldweights") %||% 1)), rounds = 1)
  } else if (step$stage == 0 && is.qr(step$qr)) {
    basis <- qr.Q(step$qr)[, seq_len(step$qr$rank), drop = FALSE]
    weight <- as.vector(step$w)
    list(parts = list(list(columns = basis * weight, readers = basis / weight)), rounds = 1)
  }
}

cell_means <- function(cells, counted) {
  weight <- attr(cells, "weights")
  cell <- joint_ids(1, as.vector(cells))
  counted <- rep_len(counted, length(cell))
  weight[weight == 0 & counted == 0] <- 1
  list(
    columns = membership(cell, weight),
    readers = membership(cell, counted / weight / rowsum(counted, cell)[cell])
  )
}

# After all the steps, the values have lost `columns %*% slopes`.
calibration_fit <- function(steps, values) {
  parts <- unlist(lapply(steps, `[[`, "parts"), recursive = FALSE)
  side_by_side <- function(name) do.call(cbind, lapply(parts, `[[`, name))
  columns <- side_by_side("columns")
  check_memory(
    4 * ncol(columns) * (ncol(columns) + ncol(values)), "Allowing for this calibration",
    "Call for fewer areas at a time, with `subset()` on the design."
  )
  readers <- side_by_side("readers")
  overlap <- Matrix::crossprod(readers, columns)
  read <- dense_product(readers, values)
  slopes <- 0 * read
  part <- rep(seq_along(parts), vapply(parts, function(part) ncol(part$columns), numeric(1)))
  done <- 0
  for (step in steps) {
    for (turn in done + rep(seq_along(step$parts), step$rounds)) {
      rows <- part == turn
      left <- read[rows, , drop = FALSE] - as.matrix(overlap[rows, , drop = FALSE] %*% slopes)
      slopes[rows, ] <- slopes[rows, , drop = FALSE] + left
    }
    done <- done + length(step$parts)
  }
  list(columns = columns, slopes = slopes)
}
