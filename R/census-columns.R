# A census is read through the survey's terms, and never made into a model matrix. Each term is
# summed by the levels of its factors, and the sums are then taken to the survey's contrasts.

# `terms`: for each, the places among the formula's variables of its `factors` and `numbers`, and
# the `columns` of those numbers that are matrices. `map` has a row for each term's levels, with
# what they give in the design `x`. `offset` marks the rows whose coefficient is 1.
census_columns <- function(terms, variables, x) {
  uses <- attr(terms, "factors")
  categorical <- vapply(variables, is.factor, TRUE)
  parts <- function(places, assign) {
    numbers <- places[!categorical[places]]
    columns <- all_combinations(vapply(unclass(variables)[numbers], NCOL, 1L))
    lapply(seq_len(nrow(columns)), function(k) {
      list(
        factors = places[categorical[places]], numbers = numbers, columns = columns[k, ],
        assign = assign
      )
    })
  }
  found <- c(
    parts(integer(), 0),
    unlist(lapply(seq_along(attr(terms, "term.labels")), function(j) {
      parts(unname(which(uses[, j] > 0)), j)
    }), FALSE),
    unlist(lapply(attr(terms, "offset"), parts, -1), FALSE)
  )
  levels <- lapply(found, function(term) {
    all_combinations(vapply(unclass(variables)[term$factors], nlevels, 1L))
  })
  assign <- rep(vapply(found, `[[`, 0, "assign"), vapply(levels, nrow, 1L))
  check_memory(3 * length(assign) * ncol(x), "The formula's levels", "Use fewer interactions.")
  examples <- example_rows(found, levels, variables)
  own_columns <- outer(assign, attr(x, "assign"), "==")
  map <- design_matrix(terms, examples, attr(x, "contrasts")) * own_columns
  list(terms = found, map = matrix(map, length(assign)), offset = as.double(assign < 0))
}

# A row for each, with the first index changing fastest.
all_combinations <- function(sizes) {
  if (prod(sizes) == 1) matrix(1L, 1, length(sizes)) else arrayInd(seq_len(prod(sizes)), sizes)
}

# A model frame with one row for each term's levels, in which that term is 1.
example_rows <- function(terms, levels, variables) {
  ends <- cumsum(vapply(levels, nrow, 1L))
  count <- ends[length(ends)]
  examples <- lapply(variables, function(values) {
    if (is.factor(values)) rep(1L, count) else matrix(0, count, NCOL(values))
  })
  for (k in seq_along(terms)) {
    rows <- ends[k] + 1 - rev(seq_len(nrow(levels[[k]])))
    term <- terms[[k]]
    for (j in seq_along(term$factors)) examples[[term$factors[j]]][rows] <- levels[[k]][, j]
    for (j in seq_along(term$numbers)) examples[[term$numbers[j]]][rows, term$columns[j]] <- 1
  }
  examples <- Map(function(example, values) {
    if (is.factor(values)) `mostattributes<-`(example, attributes(values)) else drop(example)
  }, examples, variables)
  structure(
    examples, class = "data.frame", row.names = .set_row_names(count),
    terms = attr(variables, "terms"), plain = attr(variables, "plain")
  )
}
