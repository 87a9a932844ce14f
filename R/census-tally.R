# A tally is all that is taken from some rows of a census. Tallies add, whatever the rows came from.
# Its groups are the combinations of its `keys`: area, cluster, and any strata of a logistic model.
#   keys, columns         a value for each group; `columns` are those constant within areas
#   x, x_eta              a row for each group: the sums of w x and w x eta, in the terms' columns
#   units, incomplete     each group's number of units, and its weight in rows with a missing value
#   cells                 `group` and `node`, with the sums w, wr, wr2 and w2 of src/unit/census.h
#   links                 the `record` in the survey, `group` and `weight` of each linked row
#   listed                some of the census's ids of units
#   rows, weights         the number of rows, and the range of the census's weights
#   lacking               the rows in which each variable is missing, and last those in which any is
#   seen                  for each factor, whether each of the survey's levels occurs
#   furthest              the `distance`, `row` and `values` of the row with the largest |eta|

# Tallies wait until they outweigh the total, so that many small chunks cost no more than a few.
tally_collector <- function() {
  tallies <- list()
  size <- function(tally) length(tally$cells$w) + length(tally$x) / 4 + 1000
  list(
    add = function(tally) {
      tallies <<- c(tallies, list(tally))
      sizes <- vapply(tallies, size, 0)
      if (sum(sizes[-1]) > max(sizes[1], 1e5)) tallies <<- list(merged_tallies(tallies))
    },
    total = function() merged_tallies(tallies)
  )
}

# The groups are in the order in which they first occur.
merged_tallies <- function(tallies) {
  each <- function(name) lapply(tallies, `[[`, name)
  keys <- joined_columns(each("keys"))
  for (name in names(Filter(is.null, keys))) stop_mixed_ids(name)
  group <- Reduce(joint_ids, keys, 1)
  firsts <- which(!duplicated(group))
  starts <- cumsum(c(0, lengths(each("units"))))
  regrouped <- function(name) {
    stack_sets(Map(function(part, start) {
      replace(part, "group", list(group[start + part$group]))
    }, each(name), starts[seq_along(tallies)]))
  }
  added <- function(name) sums_by(do.call(rbind, lapply(each(name), cbind)), group, length(firsts))
  furthest <- each("furthest")
  list(
    keys = lapply(keys, `[`, firsts),
    columns = lapply(
      constant_within(joined_columns(each("columns")), keys$area), labelled_rows, firsts
    ),
    x = added("x"), x_eta = added("x_eta"), units = c(added("units")),
    incomplete = c(added("incomplete")), cells = merged_cells(regrouped("cells")),
    links = regrouped("links"), listed = tallies[[1]]$listed, rows = sum(unlist(each("rows"))),
    weights = range(unlist(each("weights"))), lacking = Reduce(`+`, each("lacking")),
    seen = Reduce(function(a, b) Map(`|`, a, b), each("seen")),
    furthest = furthest[[which.max(vapply(furthest, `[[`, 0, "distance"))]]
  )
}

merged_cells <- function(cells) {
  found <- distinct_rows(lapply(cells[c("group", "node")], in_place), length(cells$w))
  if (length(found$firsts) == length(cells$w)) {
    return(cells)
  }
  c(
    lapply(cells[c("group", "node")], `[`, found$firsts),
    lapply(cells[c("w", "wr", "wr2", "w2")], sums_by, found$codes, length(found$firsts))
  )
}

sums_by <- function(values, group, count) {
  storage.mode(values) <- "double"
  sums <- numerically(cpp_group_sums(values, group, count))
  if (is.matrix(values)) sums else c(sums)
}

# The columns that all the tables have, end to end.
joined_columns <- function(tables) {
  shared <- Reduce(intersect, lapply(tables, names))
  lapply(stats::setNames(nm = shared), function(name) joined_values(lapply(tables, `[[`, name)))
}

# NULL if some parts are text and others numbers: "01" and 1 may or may not be the same.
joined_values <- function(parts) {
  if (length(parts) == 1) {
    return(parts[[1]])
  }
  blank <- vapply(parts, function(values) is.logical(values) && all(is.na(values)), TRUE)
  first <- parts[[which.min(blank)]]
  parts[blank] <- lapply(parts[blank], function(values) first[rep(NA_integer_, length(values))])
  text <- vapply(parts, is_text, TRUE)
  if (any(text) && !all(text)) {
    return(NULL)
  }
  if (all(vapply(parts, function(values) identical(levels(values), levels(first)), TRUE))) {
    return(structure(do.call(c, unname(parts)), labels = value_labels(first)))
  }
  values <- unlist(lapply(parts, as.character))
  if (is.factor(first)) factor(values, sort(unique(values), method = "radix")) else values
}

stop_mixed_ids <- function(name) {
  stop_areawise(
    "census", sprintf("`%s` is text in some chunks of the census, and a number in others.", name),
    "Read it as text in all of them, as with `colClasses` in `read.csv()`."
  )
}

labelled_rows <- function(values, rows) {
  structure(take_rows(values, rows), labels = value_labels(values))
}

# The columns that have one value in each area.
constant_within <- function(columns, area) {
  first <- match(area, area)
  Filter(function(values) {
    values <- as.vector(unclass(values))
    !is.null(values) && identical(values, values[first])
  }, columns)
}

# The distinct `ids`, and the value in each of the `columns` that are constant within them.
area_constants <- function(ids, columns) {
  firsts <- which(!duplicated(ids))
  list(ids = ids[firsts], columns = lapply(constant_within(columns, ids), labelled_rows, firsts))
}
