design_basis <- function(frame) {
  basis <- orthogonal_basis(frame, attr(frame$terms, "intercept") == 1)
  rank <- ncol(basis$rotation)
  if (rank >= length(frame$used)) {
    check_enough_areas(frame, ncol(frame$x) + 1, count_of(ncol(frame$x), "coefficient"))
  }
  dropped <- basis$aliased
  if (length(dropped) > 0) {
    x <- fitted_sample(frame)$x
    basis$spread <- apply(x, 2, function(column) diff(range(column)))
    # A covariate of zero is how one outcome goes without it.
    if (has_outcomes(frame)) dropped <- dropped[colSums(x[, dropped, drop = FALSE] != 0) > 0]
  }
  if (length(dropped) > 0) {
    warn_areawise(
      "collinear", sprintf("Dropped as collinear: %s.", list_names(colnames(frame$x)[dropped])),
      c(
        "Their coefficients are NA. Remove them from the formula.",
        if (has_outcomes(frame)) "Each outcome has coefficients of its own already."
      )
    )
  }
  basis
}

orthogonal_basis <- function(frame, intercept) {
  if (has_outcomes(frame)) {
    return(outcome_basis(frame, intercept))
  }
  numerically(cpp_orthogonalise(fitted_sample(frame), intercept))
}

design_rank <- function(frame) ncol(frame$basis$rotation)

# The design in the orthogonal basis, where no offset or unit can cost accuracy.
basis_rows <- function(frame) in_basis(frame$x, frame$basis)

in_basis <- function(x, basis) (x - rep(basis$centre, each = nrow(x))) %*% basis$rotation

# The matrix that takes coefficients in the basis to those of the formula.
coefficient_map <- function(frame) {
  map <- without_centring(frame$basis$rotation, frame$basis)
  map[frame$basis$aliased, ] <- NA
  rownames(map) <- colnames(frame$x)
  map
}

# A matrix that acts on the centred design, made to act on the design itself.
without_centring <- function(map, basis) {
  if (nrow(map) > 0) map[1, ] <- map[1, ] - drop(basis$centre %*% map)
  map
}

# Model variances below this are set by the floor under exact areas' variances, if there are any.
floor_reach <- function(frame) {
  basis <- frame$basis
  if (min(frame$variance, Inf, na.rm = TRUE) <= basis$variance_floor) basis$weight_cap else 0
}

unavailable_rows <- function(frame, rows, x = frame$x) {
  if (length(rows) == 0) {
    return(integer())
  }
  incomplete <- is.na(rowSums(x[rows, , drop = FALSE]) + (frame$offset[rows] %||% 0)) |
    rows %in% empty_rows(frame)
  sort(c(rows[incomplete], inestimable_rows(x, frame$basis, rows[!incomplete], frame$area)))
}

# Rows outside the fit whose covariates break a linear relation that holds among the fitted rows.
inestimable_rows <- function(x, basis, rows, ids) {
  if (length(basis$aliased) == 0 || length(rows) == 0) {
    return(integer())
  }
  x <- x[rows, , drop = FALSE]
  centred <- sweep(x, 2, basis$centre)
  allowed <- sweep(1e-6 * abs(centred) + 1e-11 * abs(x), 2, 1e-6 * basis$spread, "+")
  broken <- abs(centred %*% basis$null_space) > allowed %*% abs(basis$null_space)
  rows <- rows[which(rowSums(broken) > 0)]
  if (length(rows) > 0) {
    warn_areas(
      "inestimable", "The sampled areas say nothing about the covariates of %s: no estimate there.",
      ids[rows], "Remove the aliased terms from the formula."
    )
  }
  rows
}
