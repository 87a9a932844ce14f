# `sums` is a sparse matrix with a row for each sum: entries of `rows`, their `weight`, and their
# `group`, a factor without empty levels. From each sum may be taken the sum of `less` that its
# `index` gives. `values` is a vector or a matrix for all the rows.
weighted_sums <- function(values, sums) {
  result <- unname(rowsum(sums$weight * take_rows(values, sums$rows), as.integer(sums$group)))
  if (!is.matrix(values)) result <- c(result)
  less <- sums$less
  if (is.null(less)) result else result - take_rows(weighted_sums(values, less), less$index)
}

numbered_sums <- function(rows, weight, group) {
  levels <- as.character(seq_len(max(group)))
  group <- structure(as.integer(group), levels = levels, class = "factor")
  list(rows = rows, weight = rep_len(weight, length(rows)), group = group)
}

# With a power of the weights, which adds up that cumulant of independent rows.
raised_sums <- function(sums, power) {
  sums$weight <- sums$weight^power
  if (!is.null(sums$less)) sums$less$weight <- -(-sums$less$weight)^power
  sums
}

independent_variances <- function(variance, sums) weighted_sums(variance, raised_sums(sums, 2))

# The `outer` sums of the `inner` ones.
composed_sums <- function(outer, inner) {
  members <- split(seq_along(inner$rows), inner$group)[outer$rows]
  picked <- unlist(members, use.names = FALSE)
  list(
    rows = inner$rows[picked], weight = inner$weight[picked] * rep(outer$weight, lengths(members)),
    group = rep(outer$group, lengths(members))
  )
}

# The covariances of the rows with some sums A are diag(own) A' + loadings sides'. That spares a
# matrix of all the rows by thousands of sums where the rows share only a few errors.
as_covariances <- function(own, loadings, sides = diag(ncol(loadings))) {
  list(own = own, loadings = loadings, sides = sides)
}

# The covariances of `others` with the `sums`, which have no row in common with each other.
cross_covariances <- function(covariances, sums, others) {
  count <- nlevels(others$group)
  check_memory(
    4 * count * nlevels(sums$group), "The covariances of the sums", "Ask for fewer groups."
  )
  cross <- tcrossprod(weighted_sums(covariances$loadings, others), covariances$sides)
  entry <- match(others$rows, sums$rows)
  both <- which(!is.na(entry))
  cell <- as.integer(others$group)[both] + count * (as.integer(sums$group)[entry[both]] - 1)
  own <- others$weight[both] * sums$weight[entry[both]] * covariances$own[others$rows[both]]
  cross[unique(cell)] <- cross[unique(cell)] + c(rowsum(own, cell, reorder = FALSE))
  cross
}

scaled_sums <- function(sums, ratio) replace(sums, "weight", list(sums$weight * ratio[sums$rows]))

# As weighted_sums(), for draws with a column for each row.
summed_draws <- function(draws, sums) {
  result <- numerically(cpp_sum_draws(draws, sums, nlevels(sums$group)))
  less <- sums$less
  if (is.null(less)) result else result - summed_draws(draws, less)[, less$index, drop = FALSE]
}
