# Correlated sampling errors. The frame's `errors` are sparse matrices on its rows, each with `row`,
# `column` and `value`: the lower Cholesky factor `root` of their correlation, and its `inverse`.
# They cover the areas that have two or more noisy estimates in the fit.

# The share of an error's variance that the area's other errors must leave, for the algebra to hold.
least_own_error <- 1e-6

# Over time and across outcomes, the two correlations multiply.
with_error_correlation <- function(frame, quosure) {
  given <- as.list(resolve_error_correlation(quosure, frame))
  if (is.null(given$time)) given$time <- overlap_correlation(frame)
  if (length(given) == 0) {
    return(frame)
  }
  ids <- unique(area_ids(frame))
  layer <- layer_index(frame)
  rows <- which(frame$variance > 0)
  rows <- rows[order(layer[rows])]
  blocks <- split(rows, factor(match(area_ids(frame)[rows], ids), seq_along(ids)))
  linked <- which(lengths(blocks) > 1)
  check_memory(30 * sum(lengths(blocks)^2), "Correlated errors", "Fit fewer periods at a time.")
  # Areas that have the same forms and the same layers share their algebra.
  layout <- vapply(blocks[linked], function(rows) paste(layer[rows], collapse = " "), character(1))
  forms <- joined_labels(lapply(given, function(one) one$form[linked]))
  kinds <- unname(split(linked, paste(forms, layout)))
  firsts <- vapply(kinds, `[`, numeric(1), 1)
  by_axis <- lapply(names(long_axes(frame)), function(kind) {
    axis_correlations(given[[kind]], along_axis(frame, kind), firsts, blocks)
  })
  correlations <- Reduce(function(a, b) Map(`*`, a, b), by_axis)
  roots <- checked_roots(correlations, function(kind) ids[sort(unlist(kinds[kind]))])
  if (all(vapply(roots, function(root) all(root[lower.tri(root)] == 0), logical(1)))) {
    return(frame)
  }
  members <- lapply(kinds, function(areas) do.call(cbind, blocks[areas]))
  frame$errors <- list(
    root = block_entries(roots, members),
    inverse = block_entries(lapply(roots, function(root) chol2inv(t(root))), members)
  )
  frame
}

# For each of the `areas`, among the rows of its block; NA for one that is not `given` any.
axis_correlations <- function(given, frame, areas, blocks) {
  layers <- row_layers(frame)
  given <- given %||% list(forms = list(diag(nlevels(layers))), form = rep(1L, length(blocks)))
  needed <- unique(stats::na.omit(given$form[areas]))
  matrices <- vector("list", length(given$forms))
  matrices[needed] <- lapply(given$forms[needed], form_matrix, frame, layers)
  lapply(areas, function(area) {
    own <- as.integer(layers[blocks[[area]]])
    matrices[[given$form[area]]][own, own] %||% NA
  })
}

# `areas_of` names the areas that have some of the matrices.
checked_roots <- function(correlations, areas_of) {
  refuse <- function(fault, problem, remedy, matrices = correlations) {
    faulty <- vapply(matrices, fault, logical(1))
    if (any(faulty)) {
      stop_areas(
        "error_correlation", paste("`error_correlation`", problem), areas_of(faulty), remedy
      )
    }
  }
  refuse(
    anyNA, "is missing, in whole or in part, for %s.",
    "Cover every area and each pair of its estimates, by name. Give 0 for independent errors."
  )
  refuse(
    function(x) any(abs(diag(x) - 1) > 1e-6), "has a diagonal that is not 1 in %s.",
    "Give correlations, not covariances: `cov2cor()` converts them."
  )
  refuse(
    function(x) !all(abs(x - t(x)) <= 1e-6) %in% TRUE, "is not symmetric, or not finite, in %s.",
    "Fill in both triangles alike."
  )
  roots <- lapply(correlations, function(x) tryCatch(t(chol(x)), error = function(error) 0 * x))
  refuse(
    function(root) !isTRUE(min(diag(root))^2 > least_own_error),
    "is not positive definite in %s: no errors can be correlated so.",
    c(
      "Correlations lie between -1 and 1, and must agree with each other. Move them toward zero.",
      "By lag, a strong one needs later lags too: five-year estimates have `c(0.8, 0.6, 0.4, 0.2)`."
    ),
    roots
  )
  roots
}

# Each matrix, once for every column of its `members`, which are rows of the frame.
block_entries <- function(matrices, members) {
  stack_sets(Map(function(values, rows) {
    list(
      row = rows[c(row(values)), ], column = rows[c(col(values)), ],
      value = rep(c(values), ncol(rows))
    )
  }, matrices, members))
}

no_entries <- list(row = integer(), column = integer(), value = numeric())

# Gives independent `noise`, with a row for each area in the fit, the errors' correlation.
correlate_errors <- function(noise, frame) {
  root <- frame$errors$root
  if (is.null(root)) {
    return(noise)
  }
  noise <- matrix(noise, length(frame$used))
  rows <- match(root$row, frame$used)
  noise[sort(unique(rows)), ] <- rowsum(root$value * noise[match(root$column, frame$used), ], rows)
  noise
}

# The variance of each `group`'s sum of the direct estimates times their `weight`.
direct_variances <- function(frame, weight, group) {
  parts <- frame$parts
  if (!is.null(parts)) {
    # The errors of regions are those of their areas.
    weight <- (weight * frame$sampled)[parts$region] * parts$weight
    return(direct_variances(parts$frame, replace(weight, is.na(weight), 0), group[parts$region]))
  }
  error <- weight * replace(frame$direct_se, !frame$sampled, 0)
  by_group <- function(values, group) c(tapply(values, group, sum, default = 0), use.names = FALSE)
  root <- frame$errors$root
  if (is.null(root)) {
    return(by_group(error^2, group))
  }
  # The correlation of an estimate that the fit could not use was never read.
  alone <- replace(error^2, root$row, 0)
  alone[intersect(frame$unavailable, which(error != 0))] <- NA
  kept <- !is.na(group[root$row])
  cell <- joint_ids(root$column[kept], group[root$row][kept])
  shared <- c(rowsum((error[root$row] * root$value)[kept], cell, reorder = FALSE))
  by_group(alone, group) + by_group(shared^2, group[root$row][kept][!duplicated(cell)])
}
