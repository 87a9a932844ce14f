# Neighbours from the lists of spdep and sf, which hold positions in the list itself. Cutting or
# sorting one leaves those positions as they were.

list_links <- function(neighbours) {
  weighted <- inherits(neighbours, "listw")
  lists <- if (weighted) unclass(neighbours)[["neighbours"]] else neighbours
  check_list_is_whole(lists)
  ids <- attr(lists, "region.id")
  to <- unlist(lists, use.names = FALSE) %||% integer()
  check_positions(to, length(lists))
  # spdep writes 0 for an island.
  links <- list(
    from = rep(seq_along(lists), lengths(unclass(lists)))[to > 0], to = as.integer(to[to > 0]),
    size = length(lists), ids = ids, from_map = TRUE,
    # Row names are text, so other ids were put there by the user.
    by_id = if (is.numeric(ids) || is.factor(ids)) TRUE
  )
  if (weighted) links$weight <- list_weights(unclass(neighbours)[["weights"]], links)
  check_list_order(links, lists)
  links
}

remake_list <- paste(
  "Make the list again from the map, or give the map itself: areas are matched by id, and the data",
  "may lack some. `spdep::subset.nb()` cuts a list rightly."
)

stop_list <- function(problem) stop_areawise("neighbours", problem, remake_list)

is_position_list <- function(x) {
  is.list(x) && !is.data.frame(x) && length(x) > 0 &&
    all(vapply(unclass(x), function(part) is.numeric(part) || is.null(part), logical(1)))
}

check_list_is_whole <- function(lists) {
  if (!is_position_list(lists)) stop_list("`neighbours` is not a list of the areas' positions.")
  size <- length(lists)
  columns <- attr(lists, "ncol")
  if (!is.null(columns) && !identical(as.vector(columns == size), TRUE)) {
    stop_list(sprintf(
      "`neighbours` compares %s with another map of %s, as `st_touches(part, whole)` does.",
      count_of(size, "shape"), list_values(columns)
    ))
  }
  ids <- attr(lists, "region.id")
  if (!is.null(ids) && (!is.atomic(ids) || length(ids) != size)) {
    stop_list(sprintf(
      "`neighbours` has %s but %s in its `region.id`, so it has been filtered or extended.",
      count_of(size, "element"), count_of(length(ids), "id")
    ))
  }
}

check_positions <- function(positions, size, least = 0) {
  if (!is.numeric(positions)) stop_list("`neighbours` has positions that are not numbers.")
  outside <- !(is_whole(positions) & positions >= least & positions <= size)
  if (any(outside)) {
    stop_list(sprintf(
      "`neighbours` has %s but points to number %s. Has it been cut from a longer list?",
      count_of(size, "area"), list_values(unique(positions[outside]))
    ))
  }
}

list_weights <- function(weights, links) {
  counts <- tabulate(links$from, links$size)
  if (!is_position_list(weights) || !identical(unname(lengths(unclass(weights))), counts)) {
    stop_list("The `weights` of `neighbours` are not one number for each of its links.")
  }
  unlist(weights, use.names = FALSE)
}

# In a sorted list, hardly a link is returned. Even among nearest neighbours most are.
check_list_order <- function(links, lists) {
  key <- function(from, to) from + as.double(links$size) * to
  apart <- links$from != links$to
  one_way <- !key(links$to, links$from) %in% key(links$from, links$to)
  if (!any(one_way) || is_one_triangle(links$from[apart], links$to[apart])) {
    return(invisible())
  }
  share <- sum(one_way) / sum(apart)
  symmetric <- isTRUE(attr(lists, "sym")) ||
    isTRUE(attr(lists, "predicate") %in% c("touches", "intersects", "is_within_distance"))
  if (symmetric && share > 0.2) {
    stop_list(sprintf(
      "`neighbours` was made with links both ways, but %.0f%% now go one way. Has it been sorted?",
      100 * share
    ))
  }
  if (symmetric || share > 0.75) {
    warn_areas(
      "neighbours", "`neighbours` has links that are not returned, from %s.",
      (links$ids %||% seq_len(links$size))[unique(links$from[one_way])],
      c(
        paste("If the list has been sorted, the fit is wrong.", remake_list),
        "If one-way links are meant, give them as a matrix, from `spdep::nb2mat()`."
      )
    )
  }
}
