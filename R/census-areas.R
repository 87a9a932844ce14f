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

# The columns that are constant within areas, with one value for each.
area_constants <- function(census, ids) {
  area <- record_areas(ids)
  last <- integer(length(ids$area_ids))
  last[area] <- seq_along(area)
  probe <- unique(round(seq(1, nrow(census), length.out = 200)))
  is_constant <- function(values) {
    is.atomic(values) && is.null(dim(values)) &&
      identical(unname(.subset(values, probe)), unname(.subset(values, last[area[probe]]))) &&
      identical(`attributes<-`(values, NULL), `attributes<-`(.subset(values, last), NULL)[area])
  }
  lapply(Filter(is_constant, as.list(census)), function(values) {
    structure(values[last], labels = value_labels(values))
  })
}

# Those, with the `population` and `sample_size` of each area.
census_area_table <- function(census, ids, population, sample_size) {
  columns <- area_constants(census, ids)
  own <- list(population = population, sample_size = sample_size)
  # A table of areas has these already, as like as not.
  same <- names(Filter(isTRUE, Map(all.equal, own, columns[names(own)], check.attributes = FALSE)))
  columns <- columns[!names(columns) %in% same]
  clashes <- names(columns) %in% c(names(own), "outcome")
  names(columns)[clashes] <- paste0(names(columns)[clashes], "_data")
  do.call(new_table, c(columns, own))
}

# The survey, with the covariates of its areas that only the census has.
with_area_covariates <- function(data, formula, area, census, census_area) {
  wanted <- intersect(setdiff(all.vars(formula[[3]]), names(data)), names(census))
  if (length(wanted) == 0) {
    return(data)
  }
  source <- if (is_given(census_area)) census_area else in_census(area$source, "area", census)
  ids <- nesting_of(resolve_column(source, census, "area")$values)
  table <- area_constants(census[wanted], ids)
  if (!all(wanted %in% names(table))) {
    stop_areawise(
      "formula",
      sprintf("The survey lacks the column %s.", list_names(setdiff(wanted, names(table)))),
      "Only a column that is constant within areas can be taken from the census."
    )
  }
  surveyed <- coded_ids(area$values)
  place <- match_ids(surveyed$ids, ids$area_ids, c("the survey", "the census"))[surveyed$codes]
  data[wanted] <- lapply(table, function(values) {
    structure(values[place], labels = value_labels(values))
  })
  data
}
