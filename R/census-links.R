# Which of a census's clusters and units are the survey's.

# For each cluster of the census, or each area without them: its `cluster` in the survey or 0, and
# the sum of the squared shares of the clusters in it.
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

# For each of a census's ids of `units`, its record in the survey, or NA.
linked_record <- function(units, model) {
  own <- without_labels(model$unit)
  if (is.null(units)) {
    integer()
  } else if (is.numeric(own) && is.numeric(units)) {
    match(units, own, incomparables = NA)
  } else {
    match(comparable_text(units), replace(comparable_text(own), is.na(own), NA), incomparables = NA)
  }
}

# The `y` that the survey has for some of the census's units, with their `area` and `weight`.
linked_records <- function(tally, reading, model) {
  if (is.null(reading$unit)) {
    return(list(area = integer(), y = numeric(), weight = numeric()))
  }
  links <- lapply(tally$links, `[`, order(tally$links$record))
  home <- match_ids(model$nesting$area_ids, tally$ids$area_ids, c("the survey", "the census"))
  home <- home[record_areas(model$nesting)]
  units <- without_labels(model$unit)
  records <- which(!is.na(units) & !is.na(home))
  own <- units[records]
  repeated <- c(own[duplicated(own)], units[links$record[duplicated(links$record)]])
  if (length(repeated) > 0) {
    stop_areawise(
      "duplicate_id",
      sprintf("`unit` has more than one record for %s.", list_values(unique(as_text(repeated)))),
      "If the ids start again in each area, write `unit = paste(area, id)`."
    )
  }
  if (length(links$record) <= length(own) / 2) {
    match_ids(own, tally$listed, c("the survey", "the census"))
  }
  check_links(match(records, links$record), "unit", own)
  area <- record_areas(tally$ids)[links$group]
  moved <- which(!(area == home[links$record]) %in% TRUE)
  if (length(moved) > 0) {
    stop_areawise(
      "links",
      sprintf(
        "The unit %s is in another area in the census than in the survey.",
        list_values(units[links$record[moved]])
      ),
      "Correct the area, or set the record's `unit` to NA in the survey."
    )
  }
  weight <- as.double(links$weight)
  lapply(list(area = area, y = model$y[links$record], weight = weight), `[`, weight > 0)
}
