# Several outcomes in one frame. Each is checked on its own, since their units may differ by any
# factor, and has its own block of the design.

outcome_axis <- function(values) {
  levels <- comparable_text(sort(unique(values), method = "radix"))
  if (length(levels) < 2) {
    stop_areawise(
      "outcome", "`outcome` has only one value.", "Leave it out, or add other outcomes."
    )
  }
  warn_if_alike(levels, "outcome", "values")
  list(
    levels = levels,
    in_order = is.factor(values) || !is.unsorted(match(unique(comparable_text(values)), levels))
  )
}

outcome_index <- function(values, axis) {
  numbers <- match_ids(values, axis$levels, c("`newdata`", "the fit"))
  if (anyNA(numbers)) {
    stop_areawise(
      "newdata", sprintf("The fit has no outcome %s.", list_values(unique(values[is.na(numbers)]))),
      sprintf("It has %s.", list_values(axis$levels))
    )
  }
  numbers
}

outcome_names <- function(frame) long_axes(frame)$outcome$axis$levels

# Each row's outcome, which is 1 if there is only one.
row_outcomes <- function(frame) {
  if (has_outcomes(frame)) long_axes(frame)$outcome$index else rep(1L, length(frame$area))
}

# `respond(direct, precision, ids)` gives columns for the rows of one outcome. `source` is the
# formula's left-hand side.
response_by_outcome <- function(frame, direct, precision, source, respond) {
  if (!has_outcomes(frame)) {
    return(respond(direct, precision, frame$area))
  }
  outcome <- row_outcomes(frame)
  parts <- lapply(split(seq_along(outcome), outcome), function(rows) {
    # A run of nines may hide among the values of a larger outcome.
    if (is.symbol(source) && max(direct[rows], 0, na.rm = TRUE) < max(direct, 0, na.rm = TRUE)) {
      check_codes(direct[rows], as.character(source), frame$area[rows], handled = negative_codes)
    }
    own <- precision
    for (name in c("se", "n_eff", "census")) own[name] <- list(own[[name]][rows])
    own$smoothed$n_eff <- own$smoothed$n_eff[rows]
    own$censored <- function() which(rows %in% precision$censored())
    respond(direct[rows], own, frame$area[rows])
  })
  lapply(stats::setNames(nm = names(parts[[1]])), function(name) {
    unsplit(lapply(parts, `[[`, name), outcome)
  })
}

# The columns of `x`, once for each outcome, and zero in the rows of the others.
outcome_design <- function(x, frame) {
  names <- outcome_names(frame)
  if (is.null(names)) {
    return(x)
  }
  check_design_memory(nrow(x), ncol(x) * length(names), "Is `outcome` the right column?")
  blocks <- lapply(seq_along(names), function(outcome) x * (row_outcomes(frame) == outcome))
  structure(
    do.call(cbind, blocks),
    dimnames = list(NULL, sprintf("%s:%s", rep(names, each = ncol(x)), colnames(x))),
    assign = rep(attr(x, "assign"), length(names)), contrasts = attr(x, "contrasts")
  )
}

# For each outcome, as much of a frame as a regression on it alone needs.
outcome_frames <- function(frame) {
  names <- outcome_names(frame)
  if (is.null(names)) {
    return(list(frame))
  }
  block <- rep(seq_along(names), each = ncol(frame$x) / length(names))
  lapply(seq_along(names), function(outcome) {
    rows <- which(row_outcomes(frame) == outcome)
    c(frame["response"], lapply(frame[c("area", "y", "variance")], `[`, rows), list(
      x = frame$x[rows, block == outcome, drop = FALSE], used = which(!is.na(frame$variance[rows])),
      basis = frame$basis$outcomes[[outcome]], outcome = names[outcome]
    ))
  })
}

per_outcome <- function(frame, figure) vapply(outcome_frames(frame), figure, numeric(1))

# One basis from the outcomes' own, with their centring folded into the rotation.
outcome_basis <- function(frame, intercept) {
  bases <- lapply(outcome_frames(frame), function(part) {
    remedy <- "To leave a covariate out for one outcome, make it 0 there, not NA."
    check_enough_areas(part, 2, "a model", remedy)
    basis <- numerically(cpp_orthogonalise(fitted_sample(part), intercept))
    check_enough_areas(
      part, ncol(basis$rotation) + 1, count_of(ncol(basis$rotation), "coefficient")
    )
    basis
  })
  each <- function(name) unlist(lapply(bases, `[[`, name))
  uncentred <- function(name) {
    block_diagonal(lapply(bases, function(basis) without_centring(basis[[name]], basis)))
  }
  aliased <- lapply(bases, function(basis) seq_along(basis$centre) %in% basis$aliased)
  list(
    centre = 0 * each("centre"), rotation = uncentred("rotation"), start = each("start"),
    variance_floor = min(each("variance_floor")), aliased = which(unlist(aliased)),
    null_space = uncentred("null_space"), outcomes = bases
  )
}

block_diagonal <- function(blocks) {
  rows <- rep(seq_along(blocks), vapply(blocks, nrow, integer(1)))
  columns <- rep(seq_along(blocks), vapply(blocks, ncol, integer(1)))
  replace(matrix(0, length(rows), length(columns)), outer(rows, columns, "=="), unlist(blocks))
}
