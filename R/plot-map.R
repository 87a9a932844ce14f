plot_map <- function(fit, map, area, fill, ..., time = NULL, outcome = NULL) {
  check_dots_empty(...)
  check_installed("sf", "for maps")
  if (!inherits(map, "sf")) stop_argument("map", "an sf object with one row per area", map)
  frame <- fit$frame
  # One scale of colours cannot serve two units.
  if (has_outcomes(frame) && length(outcome) > 1) stop_argument("outcome", "one outcome", outcome)
  table <- predict(fit, reliability = TRUE)
  table <- in_chosen_layers(table, frame, time, outcome %||% outcome_names(frame)[1])
  fill <- check_choice(fill, "fill", setdiff(names(table), names(row_keys(frame))))
  areas <- one_row_per_area(frame)
  ids <- areas$area[map_rows(areas, as_plain_data(map, "map"), area)]
  table <- rows_by_shape(table, ids)
  shapes <- sf::st_sf(table, geometry = sf::st_geometry(map)[rep_len(seq_along(ids), nrow(table))])
  scale <- if (is.numeric(table[[fill]])) {
    ggplot2::scale_fill_viridis_c
  } else {
    ggplot2::scale_fill_viridis_d
  }
  ggplot2::ggplot(shapes, ggplot2::aes(fill = .data[[fill]])) +
    ggplot2::geom_sf(colour = if (nrow(map) > 500) NA else "white", linewidth = 0.1) +
    scale(fill, na.value = "grey80") +
    group_facets(table, "fixed") +
    ggplot2::theme_void()
}

# A row for each of the shapes' `ids`, in each period or outcome.
rows_by_shape <- function(table, ids) {
  kind <- group_column(table)
  layers <- if (length(kind) > 0) split(table, table[[kind]], drop = TRUE) else list(table)
  do.call(rbind, lapply(layers, function(layer) {
    rows <- layer[match(ids, layer$area), ]
    for (name in kind) rows[[name]] <- layer[[name]][1]
    rows
  }))
}

# The row of the fit for each shape.
map_rows <- function(frame, shapes, area) {
  ids <- resolve_ids(area_column(frame, shapes, area), shapes)
  if (!frame$has_ids || !ids$given) {
    stop_areawise(
      "unmatched_areas", "A map is joined by area id, which the fit or `map` lacks.",
      "Give `area` in the fit, and in `plot()` if the column of `map` has another name."
    )
  }
  rows <- match_ids(ids$values, frame$area, c("`map`", "the fit"), "unmatched_areas")
  unmapped <- frame$area[!seq_along(frame$area) %in% rows]
  unfitted <- ids$values[is.na(rows)]
  if (length(unmapped) + length(unfitted) > 0) {
    report <- if (all(is.na(rows))) stop_areawise else warn_areawise
    report("unmatched_areas", paste(collapse = " ", c(
      if (length(unmapped) > 0) sprintf("The map lacks %s.", name_areas(unmapped)),
      if (length(unfitted) > 0) sprintf("The fit lacks %s.", name_areas(unfitted))
    )), areas = c(as_text(unmapped), as_text(unfitted)))
  }
  rows
}
