# Neighbours from a map.

is_map <- function(x) isS4(x) && inherits(x, "Spatial") || inherits(x, c("sf", "sfc"))

# An sp map becomes an sf one. Anything else stays as it is.
as_shapes <- function(x) {
  if (!isS4(x) || !is_map(x)) {
    return(x)
  }
  check_installed("sf", "for maps")
  shapes <- sf::st_as_sf(x)
  # Without a table, the polygons' own names are all the ids that there are.
  if (inherits(x, "SpatialPolygons") && ncol(shapes) == 1) rownames(shapes) <- row.names(x)
  shapes
}

shape_links <- function(shapes, frame, id, snap) {
  check_installed("sf", "for neighbours from shapes")
  shapes <- as_shapes(shapes)
  by_id <- inherits(shapes, "sf") && (frame$has_ids && ncol(shapes) > 1 || is_given(id))
  ids <- if (by_id) shape_ids(shapes, frame, id) else rownames(shapes)
  geometry <- sf::st_geometry(shapes)
  # An area may have several shapes, and a shape without an id is no area.
  area <- if (by_id) match(ids, unique(ids[!is.na(ids)])) else seq_along(geometry)
  geometry <- geometry[!is.na(area)]
  area <- area[!is.na(area)]
  ids <- unique(ids[!is.na(ids)])
  links <- touching_areas(geometry, area, ids %||% area, snap)
  c(links, list(size = max(area), ids = ids, by_id = if (by_id) TRUE, mutual = TRUE))
}

shape_ids <- function(shapes, frame, id) {
  table <- as_plain_data(shapes, "neighbours")
  ids <- resolve_column(area_column(frame, table, id), table, "id")$values
  nameless <- is.na(ids) | ids %in% ""
  if (all(nameless)) {
    stop_areawise(
      "neighbours", "The shapes in `neighbours` lack the ids of the fit.",
      "Name their column of ids, as in `effect_spatial(shapes, id = GEOID)`."
    )
  }
  if (any(nameless)) {
    inform_areawise(
      "nameless_shapes",
      sprintf("Shapes without an id are left out: row %s.", list_values(which(nameless)))
    )
  }
  replace(ids, nameless, NA)
}

# `area` has each shape's position among `ids`.
touching_areas <- function(geometry, area, ids, snap) {
  tolerance <- snap %||% usual_snap(sf::st_crs(geometry))
  # Touching is the same on the plane, where it is quicker and less strict about the shapes.
  geometry <- sf::st_set_crs(geometry, NA)
  if (any(vapply(geometry, function(shape) class(shape)[1] != "XY", logical(1)))) {
    geometry <- sf::st_zm(geometry)
  }
  touching <- in_slices(geometry, function(part) unclass(sf::st_intersects(part, geometry)))
  check_outlines(in_slices(geometry, sf::st_dimension), area, ids)
  outlines <- shape_vertices(geometry)
  warn_if_ids_recur(outlines, area, ids)
  if (isTRUE(snap > outlines$size)) {
    warn_areawise(
      "neighbours", "`snap` is wider than a typical shape, so it links areas that are far apart.",
      "It is in the map's own units, which are degrees for longitude and latitude."
    )
  }
  reach <- if (is.null(snap)) max(tolerance, gap_share * outlines$size) else snap
  near <- shape_contacts(outlines, reach)
  snapped <- near$gap <= tolerance
  links <- list(
    from = area[c(rep(seq_along(touching), lengths(touching)), near$from[snapped])],
    to = area[c(unlist(touching), near$to[snapped])]
  )
  if (is.null(snap)) {
    near[c("from", "to")] <- list(area[near$from], area[near$to])
    warn_of_gaps(links, near, ids)
  }
  links
}

# sf cannot be interrupted within a call.
in_slices <- function(geometry, work) {
  slices <- split(seq_along(geometry), (seq_along(geometry) - 1) %/% 10000)
  do.call(c, lapply(unname(slices), function(rows) work(geometry[rows])))
}

# spdep's: about a centimetre on the ground, or rounding error if the units are not known.
usual_snap <- function(crs) {
  if (isTRUE(sf::st_is_longlat(crs))) {
    return(9e-8)
  }
  metres <- c(m = 1, km = 1000, ft = 0.3048, `us-ft` = 0.3048, mi = 1609.344)
  unit <- if (!is.na(crs)) crs$units
  if (isTRUE(unit %in% names(metres))) 0.01 / metres[[unit]] else sqrt(.Machine$double.eps)
}

# `dimension` is 0 for a point, and NA for an empty shape.
check_outlines <- function(dimension, area, ids) {
  outlined <- area[dimension %in% 1:2]
  if (length(outlined) == 0) {
    stop_areawise(
      "neighbours", "`neighbours` has only points or empty shapes, which touch nothing.",
      "Give the areas' polygons. For points, `spdep::knn2nb()` makes a list of the nearest."
    )
  }
  lacking <- setdiff(area, outlined)
  if (length(lacking) > 0) {
    warn_areas(
      "islands", "The shape is empty or only a point in %s, so no border links them to others.",
      ids[lacking], "Give their polygons, or give `neighbours` as a table of pairs."
    )
  }
}

# With each vertex's `shape`, and the `size` of a typical shape.
shape_vertices <- function(geometry) {
  stacked <- function(part) {
    if (is.list(part)) do.call(rbind, lapply(part, stacked)) else if (is.matrix(part)) unclass(part)
  }
  outlines <- lapply(geometry, stacked)
  counts <- lengths(outlines) / 2
  sample <- utils::head(outlines[counts > 0][order(sin(seq_len(sum(counts > 0))))], 1000)
  sizes <- vapply(sample, function(x) max(diff(range(x[, 1])), diff(range(x[, 2]))), numeric(1))
  column <- function(k) as.double(unlist(lapply(outlines[counts > 0], function(x) x[, k])))
  list(
    x = column(1), y = column(2), shape = rep(seq_along(counts), counts),
    size = stats::median(sizes)
  )
}

# Codes that are unique only within a state merge areas from different states.
warn_if_ids_recur <- function(vertices, area, ids) {
  first <- which(!duplicated(vertices$shape))
  area <- area[vertices$shape[first]]
  place <- complex(real = vertices$x[first], imaginary = vertices$y[first])
  width <- max(diff(range(vertices$x)), diff(range(vertices$y)))
  scattered <- unique(area[Mod(place - place[match(area, area)]) > width / 5])
  if (length(scattered) > max(length(ids) / 4, 3)) {
    warn_areas(
      "duplicate_id", "Shapes that lie far apart share the ids of %s, and are taken as one.",
      ids[scattered], "Give an id that is unique across the map, or filter the map first."
    )
  }
}

shape_contacts <- function(vertices, reach) {
  if (reach == 0) {
    return(list(from = integer(), to = integer(), gap = numeric()))
  }
  numerically(cpp_contacts(vertices, reach, work_control("Finding neighbours")))
}

# A gap up to this share of a typical shape's width may be a fault of the map.
gap_share <- 0.005

# Real maps have a few corners that nearly meet, and a few islands. `near` are the pairs of areas
# that a wider `snap` would link.
warn_of_gaps <- function(links, near, ids) {
  key <- function(pairs) {
    pmin(pairs$from, pairs$to) + length(ids) * as.double(pmax(pairs$from, pairs$to))
  }
  apart <- links$from != links$to
  linked <- unique(key(links)[apart])
  missed <- near$from != near$to & !key(near) %in% linked & !duplicated(key(near))
  islands <- setdiff(seq_along(ids), c(links$from[apart], links$to[apart]))
  enclosed <- tabulate(c(near$from[missed], near$to[missed]), length(ids))[islands] > 2
  if (sum(missed) > 0.05 * length(linked) || any(enclosed)) {
    warn_areawise(
      "map_gaps",
      sprintf(
        "The map has narrow gaps: %s nearly touch, but are not taken as neighbours.",
        count_of(sum(missed), "pair of areas", "pairs of areas")
      ),
      sprintf(
        "To link them, give `snap = %.2g` in `effect_spatial()`. If the gaps are real, `snap = 0`.",
        1.1 * max(near$gap[missed])
      )
    )
  } else if (length(linked) > 0 && length(islands) > max(length(ids) / 3, 5)) {
    warn_areas(
      "map_gaps", "No other shape touches %s, so they are islands.", ids[islands],
      "If the map has gaps, give their width as `snap` in `effect_spatial()`. If not, `snap = 0`."
    )
  }
}
