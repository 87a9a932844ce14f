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

# Areas that are near each other have like rows. Between those a weight is large, and a distance
# small.
check_not_distances <- function(links) {
  size <- min(links$size, 40)
  if (size < 8 || length(links$from) < 0.35 * links$size * (links$size - 1)) {
    return(invisible())
  }
  picked <- round(seq(1, links$size, length.out = size))
  among <- which(links$from %in% picked & links$to %in% picked)
  cells <- matrix(0, size, size)
  cells[cbind(match(links$from[among], picked), match(links$to[among], picked))] <-
    links$weight[among]
  cells <- pmax(cells, t(cells))
  diag(cells) <- NA
  alike <- suppressWarnings(stats::cor(cells, method = "spearman", use = "pairwise.complete.obs"))
  pairs <- which(upper.tri(cells) & !is.na(alike))
  if (length(unique(cells[pairs])) > 3 && stats::cor(rank(cells[pairs]), alike[pairs]) < -0.6) {
    stop_areawise(
      "neighbours", "`neighbours` holds distances, which would weigh the furthest areas most.",
      paste(
        "Give which areas are near, as `unclass(as.matrix(d)) < limit` with their ids as",
        "`dimnames()`, or weights that fall with distance."
      )
    )
  }
}
