# Neighbours in any form become `links`: `from` and `to`, which are positions among `size` areas, a
# `weight`, and the areas' `ids` if they have any.

neighbour_kind <- function(x) {
  if (inherits(x, c("sf", "sfc"))) {
    "shapes"
  } else if (inherits(x, "nb")) {
    "list"
  } else if (inherits(x, "Matrix") || is_square(x)) {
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

neighbour_links <- function(neighbours, frame, id = NULL) {
  links <- switch(neighbour_kind(neighbours),
    shapes = shape_links(neighbours, frame, id),
    list = list_links(neighbours),
    matrix = matrix_links(neighbours),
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
      "Shapes must touch. For points or shapes with gaps, make a neighbour list with spdep."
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

# The Census Bureau's files have names beside the codes, and pair every area with itself.
pair_links <- function(pairs, frame) {
  columns <- unclass(as_plain_data(as.data.frame(pairs), "neighbours"))
  if (length(columns) > 2) {
    known <- loose_ids(frame$area)
    matches <- vapply(columns, function(x) sum(loose_ids(unique(x)) %in% known), numeric(1))
    columns <- columns[sort(order(-matches)[1:2])]
  }
  if (!all(vapply(columns, is.numeric, logical(1)))) {
    columns <- lapply(columns, function(x) replace(as_text(x), is.na(x) | x %in% "", NA))
  }
  # An area may have no partner, as an island has none.
  if (anyNA(columns[[1]][!is.na(columns[[2]])])) {
    stop_areawise(
      "neighbours", sprintf("`%s` is missing in some rows of `neighbours`.", names(columns)[1]),
      "Give both ids in every row: fill each id down over its neighbours' rows."
    )
  }
  ids <- unique(c(columns[[1]], columns[[2]]))
  ids <- ids[!is.na(ids)]
  paired <- !is.na(columns[[2]])
  list(
    ids = ids, size = length(ids), from = match(columns[[1]][paired], ids),
    to = match(columns[[2]][paired], ids), mutual = TRUE
  )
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
  if (!inherits(shapes, "sf") || !frame$has_ids) {
    return(links)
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
  links$ids <- unique(ids)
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
  if (length(order) == 0 || anyNA(order)) order <- seq_len(ncol(x))
  list(ids = ids, size = nrow(x), from = cells$i, to = order[cells$j], weight = cells$x)
}
