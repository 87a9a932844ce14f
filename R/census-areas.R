# The areas and clusters of a census, and how they meet the survey's.

# As nesting_of(). A census with one row for each area keeps its order.
census_nesting <- function(census, reading, model) {
  columns <- lapply(c(area = "area", cluster = "cluster"), function(name) {
    column <- resolve_column(
      reading[[name]], census,
      if (isFALSE(reading$linked) && name == "cluster") "census_cluster" else name
    )
    if (name == "area" || isTRUE(reading$linked)) {
      check_labels_agree(value_labels(column$values), model$id_labels[[name]], name)
    }
    column
  })
  ids <- nesting_of(columns$area$values, columns$cluster$values)
  if (anyNA(ids$cluster) || any(c(as_text(ids$area_ids), as_text(ids$cluster_ids)) == "")) {
    for (name in names(columns)) {
      check_ids_known(columns[[name]]$values, name, "of the census an id")
    }
  }
  if (length(ids$area_ids) == nrow(census)) {
    ids[c("area_ids", "cluster_ids")] <- lapply(ids[c("area_ids", "cluster_ids")], `[`, ids$cluster)
    ids$cluster <- ids$area
  }
  c(ids, list(source = source_in_data(columns$area, census)))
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
census_area_table <- function(census, ids, population, sample_size) {
  area <- record_areas(ids)
  last <- integer(length(ids$area_ids))
  last[area] <- seq_along(area)
  probe <- unique(round(seq(1, nrow(census), length.out = 200)))
  is_constant <- function(values) {
    is.atomic(values) && is.null(dim(values)) &&
      identical(unname(.subset(values, probe)), unname(.subset(values, last[area[probe]]))) &&
      identical(`attributes<-`(values, NULL), `attributes<-`(.subset(values, last), NULL)[area])
  }
  columns <- lapply(Filter(is_constant, as.list(census)), function(values) {
    structure(values[last], labels = value_labels(values))
  })
  own <- list(population = population, sample_size = sample_size)
  # A table of areas has these already, as like as not.
  same <- names(Filter(isTRUE, Map(all.equal, own, columns[names(own)], check.attributes = FALSE)))
  columns <- columns[!names(columns) %in% same]
  clashes <- names(columns) %in% c(names(own), "outcome")
  names(columns)[clashes] <- paste0(names(columns)[clashes], "_data")
  do.call(new_table, c(columns, own))
}
