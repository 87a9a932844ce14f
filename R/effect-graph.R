# The graph of a frame's areas and of any others that `spec$neighbours` has: its `ids`, the `links`
# among them, and the `level` of each row of the frame. The ids are sorted, so that no result
# depends on the order in which anything was given.
area_graph <- function(spec, frame) {
  frame <- one_row_per_area(frame)
  links <- neighbour_links(spec, frame)
  repeated <- unique(links$ids[duplicated(links$ids)])
  if (length(repeated) > 0) {
    stop_areas(
      "duplicate_id", "`neighbours` has more than one row for %s.", repeated, "Give each area once."
    )
  }
  position <- graph_positions(links, frame)
  ids <- comparable_text(links$ids %||% frame$area)
  absent <- which(is.na(position))
  if (length(absent) > 0) report_islands(frame$area[absent], ids[-position[-absent]])
  position[absent] <- links$size + seq_along(absent)
  ids[position] <- comparable_text(frame$area)
  rank <- order(order(ids, method = "radix"))
  from <- rank[links$from]
  to <- rank[links$to]
  sorted <- order(from, to)
  list(
    ids = sort(ids, method = "radix"), level = rank[position][frame$row_areas],
    links = list(from = from[sorted], to = to[sorted], weight = links$weight[sorted])
  )
}

# Where each of the frame's areas is among those of the links.
graph_positions <- function(links, frame) {
  ids <- links$ids
  if (is.character(ids)) ids <- plain_names(ids)
  numbered <- is_numbered(links)
  by_name <- row_name_positions(links, frame)
  complete <- frame$has_ids && all(as_text(frame$area) %in% as_text(ids))
  if (complete || !numbered && is.null(by_name)) {
    position <- positions_by_id(ids, frame)
    report_doubtful_ids(position, by_name, links)
    return(position)
  }
  if (numbered && (links$size == length(frame$area) || is.null(by_name))) {
    return(positions_by_row(links, frame, by_name))
  }
  inform_areawise(
    "row_order", "`neighbours` is matched to the data's row names, since it lacks their ids.",
    naming_advice
  )
  by_name
}

# spdep and as.matrix() name the rows by their numbers or by the data's row names, and either can
# resemble ids.
is_numbered <- function(links) {
  rows <- seq_len(links$size)
  counts <- identical(links$ids, as.character(rows)) || identical(links$ids, as.character(rows - 1))
  is.null(links$ids) || counts && is.null(links$by_id)
}

naming_advice <- paste(
  "To match by id, give `area`, and give `neighbours` as an sf object or with its ids in",
  "`dimnames()` or `attr(nb, \"region.id\")`."
)

# NULL unless the graph has all the data's row names, and not only because it has more rows.
row_name_positions <- function(links, frame) {
  position <- match(rownames(frame$data), links$ids)
  telling <- .row_names_info(frame$data) > 0 || links$size == length(position)
  if (!anyNA(position) && telling && !(isTRUE(links$by_id) && frame$has_ids)) position
}

positions_by_id <- function(ids, frame) {
  if (!frame$has_ids) {
    stop_areawise(
      "unmatched_areas", "`neighbours` names its areas, but the fit has no ids.", naming_advice
    )
  }
  position <- match_ids(frame$area, ids, c("the data", "`neighbours`"))
  if (all(is.na(position))) {
    stop_areawise(
      "unmatched_areas",
      sprintf(
        "No area of the data (%s) is among those of `neighbours` (%s).", list_values(frame$area, 2),
        list_values(ids, 2)
      ),
      "Give the same ids in `area` as `neighbours` has."
    )
  }
  position
}

# Names that match the ids may still be row numbers, if the ids also run from 1. Where ids and row
# numbers pair the areas alike, a list from a map is still right only if the map was in that order.
report_doubtful_ids <- function(position, by_name, links) {
  numbered <- is_numbered(links)
  doubt <- "The names in `neighbours` are taken as ids, but could as well be row numbers."
  if (!is.null(by_name) && !identical(position, by_name) && (numbered || is.unsorted(position))) {
    warn_areawise("unmatched_areas", doubt, id_advice)
  } else if (numbered && isTRUE(links$from_map)) {
    inform_areawise("row_order", doubt, id_advice)
  }
}

id_advice <- c(
  "If they are row numbers, as spdep's are, the fit is wrong unless the map was in order of id.",
  paste(
    "To leave no doubt, give the map itself or a table of pairs of ids. Or name a list by the ids",
    "in the map's order, as numbers: `attr(nb, \"region.id\") <- as.numeric(map$id)`."
  )
)

positions_by_row <- function(links, frame, by_name) {
  if (links$size != length(frame$area)) {
    stop_areawise(
      "unmatched_areas",
      sprintf(
        "`neighbours` has %s without the data's ids, and the data have %s.",
        count_of(links$size, "area"), format_count(length(frame$area))
      ),
      c(naming_advice, "Or keep a row in the data for every area, sampled or not.")
    )
  }
  reordered <- is.unsorted(by_name)
  report <- if (reordered) warn_areawise else inform_areawise
  report(
    "row_order", "`neighbours` does not have the data's ids, so its rows are taken in their order.",
    c(if (reordered) "The data's row names show that they have been reordered.", naming_advice)
  )
  seq_len(links$size)
}

# A table of pairs cannot list an island, so that alone is no fault.
report_islands <- function(absent, spare) {
  if (length(spare) == 0) {
    inform_areawise(
      "islands", sprintf("Not in `neighbours`, so taken as islands: %s.", name_areas(absent))
    )
  } else {
    warn_areas(
      "unmatched_areas", "Not in `neighbours`, so taken as islands: %s.", absent,
      c(
        sprintf(
          "`neighbours` has %s that the data lack. Has an area changed its id?", name_areas(spare)
        ),
        "A true island can be given a row of its own, as its own neighbour."
      )
    )
  }
}
