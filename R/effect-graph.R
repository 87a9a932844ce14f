# The graph of a frame's areas and of any others that `neighbours` has: its `ids`, the `links`
# among them, and the `level` of each row of the frame. The ids are sorted, so that no result
# depends on the order in which anything was given.
area_graph <- function(neighbours, frame, id = NULL) {
  links <- neighbour_links(neighbours, frame, id)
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
    ids = sort(ids, method = "radix"), level = rank[position],
    links = list(from = from[sorted], to = to[sorted], weight = links$weight[sorted])
  )
}

# Where each of the frame's areas is among those of the links.
graph_positions <- function(links, frame) {
  ids <- links$ids
  if (anyDuplicated(ids) > 0) {
    stop_areas(
      "duplicate_id", "`neighbours` has more than one row for %s.", unique(ids[duplicated(ids)]),
      "Give each area once."
    )
  }
  if (is.character(ids)) ids <- plain_names(ids)
  # Row numbers, as spdep and as.matrix() write them, can resemble ids.
  rows <- seq_len(links$size)
  numbered <- identical(ids, as.character(rows)) || identical(ids, as.character(rows - 1))
  if (is.null(ids) || numbered && !all(as_text(frame$area) %in% ids)) {
    return(positions_by_row(links, frame))
  }
  position <- match_ids(frame$area, ids, c("the data", "`neighbours`"))
  if (all(is.na(position)) && setequal(ids, rownames(frame$data))) {
    position <- match(rownames(frame$data), ids)
  }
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

positions_by_row <- function(links, frame) {
  if (links$size != length(frame$area)) {
    stop_areawise(
      "unmatched_areas",
      sprintf(
        "`neighbours` has %s without the data's ids, and the data have %s.",
        count_of(links$size, "area"), format_count(length(frame$area))
      ),
      "Name its rows by id, or keep a row in the data for every area, sampled or not."
    )
  }
  inform_areawise(
    "row_order", "`neighbours` does not have the data's ids, so its rows are taken in their order.",
    "To match by id, give `area`, and name the rows of `neighbours` alike."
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
