# Which of a census's clusters and units are the survey's.

# For each group of the census: its `cluster` in the survey or 0, and the sum of the squared shares
# of the clusters in it.
census_clusters <- function(ids, sampled, units, reading, model) {
  cluster <- integer(length(ids$area))
  if (!has_clusters(ids)) {
    return(
      list(
        cluster = cluster, concentration = pmin((reading$cluster_size %||% 0) / pmax(units, 1), 1)
      )
    )
  }
  if (reading$linked) {
    survey <- model$nesting
    known <- unique(ids$cluster_ids)
    place <- match_ids(survey$cluster_ids, known, c("the survey's clusters", "the census's"))
    key <- function(area, place) (area - 1) * as.double(length(known)) + place
    group <- match(
      key(survey$area, place), key(sampled[ids$area], match(ids$cluster_ids, known)),
      incomparables = NA
    )
    check_links(
      group[survey$area %in% sampled], "cluster", survey$cluster_ids[survey$area %in% sampled]
    )
    cluster[group[!is.na(group)]] <- which(!is.na(group))
  }
  list(cluster = cluster, concentration = rep(1, length(cluster)))
}

# Ids that are mostly missing from the census are of another kind, and any match is by chance.
check_links <- function(found, name, ids) {
  lost <- ids[is.na(found)]
  if (length(lost) == 0) {
    return(invisible())
  }
  problem <- sprintf(
    "The census lacks %s of the survey's %s in its areas: %s.", format_count(length(lost)),
    count_of(length(ids), name), list_values(lost)
  )
  other <- c(
    cluster = "If the census numbers its clusters in its own way, name them in `census_cluster`.",
    unit = "If the ids are not the census's, leave out `unit`."
  )[[name]]
  if (length(lost) > length(ids) / 2) stop_areawise("links", problem, other)
  warn_areawise(
    "links", problem, c("They are in the model, but count as no part of the census.", other)
  )
}

# The `rows` of the census whose `y` the survey has, with their `area` and `weight`.
linked_records <- function(quosure, census, ids, weight, model) {
  if (is.null(quosure)) {
    return(list(rows = integer(), area = integer(), y = numeric(), weight = numeric()))
  }
  listed <- without_labels(resolve_column(quosure, census, "unit")$values)
  home <- match_ids(model$nesting$area_ids, ids$area_ids, c("the survey", "the census"))
  home <- home[record_areas(model$nesting)]
  records <- which(!is.na(model$unit) & !is.na(home))
  own <- without_labels(model$unit)[records]
  record <- if (is.numeric(own) && is.numeric(listed)) {
    match(listed, own)
  } else {
    match(comparable_text(listed), comparable_text(own))
  }
  rows <- which(!is.na(record))
  repeated <- c(own[duplicated(own)], own[record[rows][duplicated(record[rows])]])
  if (length(repeated) > 0) {
    stop_areawise(
      "duplicate_id",
      sprintf("`unit` has more than one record for %s.", list_values(unique(as_text(repeated)))),
      "If the ids start again in each area, write `unit = paste(area, id)`."
    )
  }
  if (length(rows) <= length(own) / 2) {
    match_ids(own, utils::head(listed, 1e5), c("the survey", "the census"))
  }
  check_links(match(seq_along(own), record[rows]), "unit", own)
  area <- record_areas(ids)[rows]
  moved <- which(area != home[records[record[rows]]])
  if (length(moved) > 0) {
    stop_areawise(
      "links",
      sprintf(
        "The unit %s is in another area in the census than in the survey.",
        list_values(listed[rows[moved]])
      ),
      "Correct the area, or set the record's `unit` to NA in the survey."
    )
  }
  weight <- weight[rows] %||% rep(1, length(rows))
  lapply(
    list(rows = rows, area = area, y = model$y[records[record[rows]]], weight = weight), `[`,
    weight > 0
  )
}
