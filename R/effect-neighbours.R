# Neighbours in any form become `links`: `from` and `to`, which are positions among `size` areas, a
# `weight`, and the areas' `ids` if they have any. Those that are surely ids, and not row names, are
# marked `by_id`. Those `from_map` were made by a tool that names areas by the map's rows.

neighbour_kind <- function(x) {
  kinds <- c(
    shapes = is_map(x), list = inherits(x, c("nb", "sgbp")),
    matrix = inherits(x, c("Matrix", "dist")) || is_square(x) || is_square(without_id_column(x)),
    pairs = (is.data.frame(x) || is.matrix(x)) && ncol(x) >= 2
  )
  if (any(kinds)) {
    return(names(which(kinds))[1])
  }
  if (is_position_list(x)) {
    stop_list("`neighbours` is a plain list, as a neighbour list becomes when it is cut with `[`.")
  }
  stop_argument("neighbours", "a table of pairs, a map, a neighbour list or a matrix", x)
}

# `spec` has the `neighbours` and, for a map, any `id` and `snap`.
neighbour_links <- function(spec, frame) {
  neighbours <- spec$neighbours
  links <- switch(neighbour_kind(neighbours),
    shapes = shape_links(neighbours, frame, spec$id, spec$snap),
    list = list_links(neighbours),
    matrix = matrix_links(without_id_column(neighbours)),
    pairs = pair_links(neighbours, frame)
  )
  check_link_memory(length(links$from))
  if (anyNA(links$ids) || length(links$from) != length(links$to)) {
    stop_areawise(
      "neighbours", "`neighbours` has an area without an id, or a link with only one end.",
      "Give every area its id, and two areas for every link."
    )
  }
  links <- between_areas(links)
  check_not_distances(links)
  if (isTRUE(links$mutual) || is_one_triangle(links$from, links$to)) both_ways(links) else links
}

# Without the links of no weight, and those of an area to itself, where 1 / distance is infinite.
between_areas <- function(links) {
  weight <- rep_len(as.double(links$weight %||% 1), length(links$from))
  apart <- links$from != links$to
  if (!all(is.finite(weight) & weight >= 0 | !apart)) {
    stop_areawise(
      "neighbours", "`neighbours` has a negative, infinite or missing weight.",
      "Give 0 where two areas are not neighbours, and a positive number where they are."
    )
  }
  kept <- which(apart & weight > 0)
  if (length(kept) == 0) {
    stop_areawise(
      "neighbours", "`neighbours` links no two areas.",
      "A pair needs two different ids. For shapes with gaps, give their width as `snap`."
    )
  }
  links[c("from", "to", "weight")] <- lapply(list(links$from, links$to, weight), `[`, kept)
  links
}

is_one_triangle <- function(from, to) all(from < to) || all(from > to)

both_ways <- function(links) {
  from <- c(links$from, links$to)
  to <- c(links$to, links$from)
  first <- !duplicated(from + as.double(links$size) * to)
  links[c("from", "to", "weight")] <- list(from[first], to[first], rep(links$weight, 2)[first])
  links
}

# Each linked pair once, in order, with the smaller position first.
unordered_pairs <- function(links) {
  from <- pmin(links$from, links$to)
  to <- pmax(links$from, links$to)
  sorted <- order(from, to)
  sorted <- sorted[c(TRUE, diff(from[sorted]) != 0 | diff(to[sorted]) != 0)]
  list(from = from[sorted], to = to[sorted])
}

check_link_memory <- function(count) {
  check_memory(
    30 * count, sprintf("A graph of %s", count_of(count, "link")),
    "Keep only each area's nearest neighbours, and give the others a weight of 0."
  )
}

# No side of a triangle is longer than the other two. Weights that fall with distance break that.
check_not_distances <- function(links) {
  corners <- min(links$size, 30)
  if (corners < 8 || length(links$from) < links$size * (links$size - 1) / 2) {
    return(invisible())
  }
  among <- links$from <= corners & links$to <= corners
  sides <- matrix(0, corners, corners)
  sides[cbind(links$from[among], links$to[among])] <- links$weight[among]
  sides <- pmax(sides, t(sides))
  is_shortest <- function(via) all(sides <= 1.01 * outer(sides[, via], sides[via, ], "+"))
  uneven <- max(sides) > 3 * min(sides[sides > 0], Inf)
  if (uneven && all(vapply(seq_len(corners), is_shortest, logical(1)))) {
    stop_areawise(
      "neighbours", "`neighbours` holds distances, which would weigh the furthest areas most.",
      "Give which areas are near, as in `as.matrix(d) < limit`, or weights such as `1 / d`."
    )
  }
}
