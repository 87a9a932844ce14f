# The areas and clusters of a census, and how they meet the survey's.

# The tally with its `ids`, as nesting_of() gives them for its groups. Groups and cells are sorted,
# so that nothing depends on the order of the rows. But a census with one row for each area
# `keeps_order`, if it has any.
in_group_order <- function(tally, keeps_order) {
  keys <- lapply(tally$keys, sort_key)
  ids <- nesting_of(tally$keys$area, keys$cluster)
  if (keeps_order && length(ids$area_ids) == tally$rows) {
    ids[c("area_ids", "cluster_ids")] <- lapply(ids[c("area_ids", "cluster_ids")], `[`, ids$cluster)
    ids$cluster <- ids$area
  }
  strata <- unname(keys[!names(keys) %in% c("area", "cluster")])
  sorted <- do.call(order, c(list(ids$cluster), strata, method = "radix"))
  place <- order(sorted)
  ids$cluster <- ids$cluster[sorted]
  by_group <- c("x", "x_eta", "units", "incomplete")
  tally[by_group] <- lapply(tally[by_group], take_rows, sorted)
  tally[c("keys", "columns")] <- lapply(tally[c("keys", "columns")], lapply, labelled_rows, sorted)
  tally$cells$group <- place[tally$cells$group]
  tally$cells <- lapply(tally$cells, `[`, order(tally$cells$group, tally$cells$node))
  tally$links$group <- place[tally$links$group]
  c(tally, list(ids = ids))
}

sampled_places <- function(ids, surveyed) {
  match(seq_along(ids), match_ids(surveyed, ids, c("the survey", "the census")))
}

# An area's random numbers do not depend on the order or the type of the ids.
area_streams <- function(ids) {
  text <- enc2utf8(comparable_text(ids))
  vapply(text, function(id) {
    bytes <- as.integer(charToRaw(id))
    sum(bytes * rep_len(hash_factors, length(bytes))) %% 2147483647
  }, 0, USE.NAMES = FALSE)
}

hash_factors <- Reduce(
  function(factor, k) (factor * 48271) %% 2147483647, 1:63, 1, accumulate = TRUE
)

# The columns that are constant within areas, with the `population` and `sample_size` of each.
census_area_table <- function(tally, population, sample_size) {
  firsts <- match(seq_along(population), record_areas(tally$ids))
  columns <- lapply(tally$columns, labelled_rows, firsts)
  own <- list(population = population, sample_size = sample_size)
  # A table of areas has these already, as like as not.
  same <- names(Filter(isTRUE, Map(all.equal, own, columns[names(own)], check.attributes = FALSE)))
  columns <- columns[!names(columns) %in% same]
  clashes <- names(columns) %in% c(names(own), "outcome")
  names(columns)[clashes] <- paste0(names(columns)[clashes], "_data")
  do.call(new_table, c(columns, own))
}

# The survey, with the covariates of its areas that only the census has.
with_area_covariates <- function(data, used, area, census, census_area) {
  wanted <- intersect(setdiff(used, names(data)), names(census$data))
  if (length(wanted) == 0) {
    return(data)
  }
  source <- if (is_given(census_area)) census_area else in_census(area$source, "area", census$data)
  found <- census_area_columns(census, source, wanted)
  varying <- setdiff(wanted, names(found$columns))
  if (length(varying) > 0) {
    stop_areawise(
      "formula", sprintf("The survey lacks the column %s.", list_names(varying)),
      "Only a column that is constant within areas can be taken from the census."
    )
  }
  surveyed <- coded_ids(area$values)
  place <- match_ids(surveyed$ids, found$ids, c("the survey", "the census"))[surveyed$codes]
  data[wanted] <- lapply(found$columns[wanted], labelled_rows, place)
  data
}
