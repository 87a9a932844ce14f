# Neighbours in any form become `links`: `from` and `to`, which are positions among `size` areas, a
# `weight`, and the areas' `ids` if they have any. Those that are surely ids, and not row names, are
# marked `by_id`.

neighbour_kind <- function(x) {
  if (inherits(x, c("sf", "sfc"))) {
    "shapes"
  } else if (inherits(x, c("nb", "sgbp"))) {
    "list"
  } else if (inherits(x, "Matrix") || is_square(x) || is_square(without_id_column(x))) {
    "matrix"
  } else if ((is.data.frame(x) || is.matrix(x)) && ncol(x) >= 2) {
    "pairs"
  } else {
    stop_argument("neighbours", "a table of pairs, an sf object, a neighbour list or a matrix", x)
  }
}

is_square <- function(x) {
  is_number <- function(values) is.numeric(values) || is.logical(values)
  numbers <- if (is.data.frame(x)) all(vapply(x, is_number, logical(1))) else is_number(x)
  length(dim(x)) == 2 && nrow(x) == ncol(x) && nrow(x) > 2 && numbers
}

# read.csv() leaves a matrix's row names in its first column.
without_id_column <- function(x) {
  if (!is.data.frame(x) || ncol(x) != nrow(x) + 1 || nrow(x) < 4) {
    return(x)
  }
  structure(as.matrix(x[-1]), dimnames = list(as_text(x[[1]]), names(x)[-1]))
}

neighbour_links <- function(neighbours, frame, id = NULL) {
  links <- switch(neighbour_kind(neighbours),
    shapes = shape_links(neighbours, frame, id),
    list = list_links(neighbours),
    matrix = matrix_links(without_id_column(neighbours)),
    pairs = pair_links(neighbours, frame)
  )
  weight <- rep_len(as.double(links$weight %||% 1), length(links$from))
  if (!all(is.finite(weight) & weight >= 0)) {
    stop_areawise(
      "neighbours", "`neighbours` has a negative, infinite or missing weight.",
      "Give 0 where two areas are not neighbours, and a positive number where they are."
    )
  }
  kept <- weight > 0 & links$from != links$to
  links[c("from", "to", "weight")] <- lapply(list(links$from, links$to, weight), `[`, kept)
  if (!any(kept)) {
    stop_areawise(
      "neighbours", "`neighbours` links no two areas.",
      "A pair needs two different ids. For points, or shapes with gaps, make a list with spdep."
    )
  }
  one_triangle <- all(links$from < links$to) || all(links$from > links$to)
  if (isTRUE(links$mutual) || one_triangle) both_ways(links) else links
}

both_ways <- function(links) {
  from <- c(links$from, links$to)
  to <- c(links$to, links$from)
  first <- !duplicated(from + as.double(links$size) * to)
  links[c("from", "to", "weight")] <- list(from[first], to[first], rep(links$weight, 2)[first])
  links
}

shape_links <- function(shapes, frame, id) {
  check_installed("sf", "for neighbours from shapes")
  # Touching is the same on the plane, where it is quicker and less strict about the shapes.
  geometry <- sf::st_set_crs(sf::st_geometry(shapes), NA)
  touching <- sf::st_intersects(geometry)
  links <- list(
    from = rep(seq_along(touching), lengths(touching)), to = unlist(touching),
    size = length(geometry), mutual = TRUE
  )
  if (!inherits(shapes, "sf") || !frame$has_ids && !is_given(id)) {
    return(c(links, list(ids = rownames(shapes))))
  }
  table <- as_plain_data(shapes, "neighbours")
  ids <- resolve_column(area_column(frame, table, id), table, "id")$values
  if (is.null(ids) || anyNA(ids)) {
    stop_areawise(
      "neighbours", "The shapes in `neighbours` lack the ids of the fit, or some of them.",
      "Name their column of ids, as in `effect_spatial(shapes, id = GEOID)`."
    )
  }
  # An area may have several shapes.
  links[c("ids", "by_id")] <- list(unique(ids), TRUE)
  area <- match(ids, links$ids)
  links[c("from", "to", "size")] <- list(area[links$from], area[links$to], length(links$ids))
  links
}

# spdep writes 0 for an island.
list_links <- function(neighbours) {
  weighted <- inherits(neighbours, "listw")
  lists <- if (weighted) neighbours$neighbours else neighbours
  to <- unlist(lists, use.names = FALSE)
  list(
    ids = attr(lists, "region.id"), size = length(lists),
    from = rep(seq_along(lists), lengths(unclass(lists)))[to > 0], to = to[to > 0],
    weight = if (weighted) unlist(neighbours$weights, use.names = FALSE)
  )
}

matrix_links <- function(x) {
  if (is.data.frame(x)) x <- as.matrix(x)
  if (nrow(x) != ncol(x)) stop_argument("neighbours", "a square matrix", x)
  if (inherits(x, "Matrix")) {
    cells <- Matrix::mat2triplet(x, uniqT = TRUE)
  } else {
    places <- which(is.na(x) | x != 0, arr.ind = TRUE, useNames = FALSE)
    cells <- list(i = places[, 1], j = places[, 2], x = x[places])
  }
  columns <- colnames(x)
  if (identical(columns, paste0("V", seq_len(ncol(x))))) columns <- NULL
  ids <- rownames(x) %||% columns
  order <- match(columns, ids)
  # read.csv() puts an X before a column name that starts with a digit.
  if (anyNA(order)) order <- match(columns, make.names(ids))
  if (anyNA(order) && !identical(ids, as.character(seq_along(ids)))) {
    lost <- columns[is.na(match_ids(columns, ids, c("the columns of `neighbours`", "its rows")))]
    stop_areawise(
      "neighbours", sprintf("`neighbours` has a column but no row for %s.", list_values(lost)),
      "Name its rows and columns alike. If they are in one order, set `colnames()` to NULL."
    )
  }
  # Rows that are only numbered are those of the named columns.
  if (anyNA(order)) ids <- columns
  if (length(order) == 0 || anyNA(order)) order <- seq_len(ncol(x))
  list(ids = ids, size = nrow(x), from = cells$i, to = order[cells$j], weight = cells$x)
}
