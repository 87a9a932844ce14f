plot_map <- function(fit, map, area, fill, ..., time = NULL, outcome = NULL, level = 0.95,
                     threshold = NULL, seed = NULL, breaks = NULL, mark = FALSE, label = NULL) {
  check_dots_empty(...)
  style <- map_style(breaks, mark, label)
  frame <- fit$frame
  outcome <- one_outcome(outcome, frame)
  area <- map_ids(frame, map, area)
  if (!is.null(threshold) || identical(fill, "exceedance")) {
    if (!is.null(fill)) check_choice(fill, "fill", "exceedance")
    if (!missing(level)) warn_ignored("level", "with `threshold`")
    if (!is.null(seed)) warn_ignored("seed", "with `threshold`")
    table <- in_chosen_layers(exceedance(fit, threshold), frame, time, outcome)
    return(map_result(table, map, area, style))
  }
  ranks <- any(fill %in% rank_columns)
  table <- predict(fit, level = level, reliability = TRUE, ranks = ranks, seed = seed)
  if ("direct" %in% fill) table$direct_se <- published_errors(frame)
  table <- in_chosen_layers(table, frame, time, outcome)
  if (identical(fill, "direct")) table$reliability <- direct_reliability(table)
  fill <- check_fill(fill %||% "estimate", setdiff(names(table), names(row_keys(frame))))
  display <- labelled(fit_display(fit, level), style)
  colours <- column_colours(table, fill, display)
  if (length(fill) > 1) table <- side_by_side(table, fill)
  shown <- list(table = table, fill = if (length(fill) > 1) "value" else fill, colours = colours)
  draw_map(shown, map, area, display, style)
}

map_ranks <- function(fit, map, area, ..., time = NULL, outcome = NULL, breaks = NULL,
                      label = NULL) {
  area <- map_ids(fit$frame, map, area)
  ranks <- in_chosen_layers(area_ranks(fit, ...), fit$frame, time, outcome)
  map_result(ranks, map, area, map_style(breaks, FALSE, label))
}

# What finds the fit's ids in the map.
map_ids <- function(frame, map, area) {
  check_map(map)
  area_column(one_row_per_area(frame), as_plain_data(map, "map"), area)
}

check_map <- function(map) {
  check_installed("sf", "for maps")
  if (!inherits(map, "sf")) stop_argument("map", "an sf or sp map", map)
}

# Only columns in the variable's own unit can share one scale.
check_fill <- function(fill, columns) {
  if (length(fill) <= 1) {
    return(check_choice(fill, "fill", union(columns, c(rank_columns, "exceedance"))))
  }
  alike <- intersect(value_columns, columns)
  if (!all(fill %in% alike) || anyDuplicated(fill) > 0) {
    stop_argument("fill", paste("one column, or several of", list_values(alike)), fill)
  }
  fill
}

side_by_side <- function(table, columns) {
  names(columns) <- column_titles[columns]
  stacked <- stack_columns(table, columns, c("area", "reliability", group_column(table)))
  direct <- which(stacked$series == column_titles[["direct"]])
  if (length(direct) > 0) stacked$reliability[direct] <- direct_reliability(table)
  stacked
}

map_result <- function(table, map, area, style) {
  kind <- intersect(class(table), names(result_maps))
  if (length(kind) == 0) {
    stop_areawise(
      "combination", "This result has no value for each area, so it has no map.",
      "Map a fit, or its regions, ranks, exceedance, changes or differences."
    )
  }
  check_map(map)
  display <- attr(table, "display") <- labelled(display_of(table), style)
  if (!is_given(area) && isTRUE(display$id_column %in% names(map))) {
    area <- rlang::new_quosure(as.symbol(display$id_column), baseenv())
  }
  draw_map(result_maps[[kind]](table, display), map, area, display, style)
}

result_maps <- list(
  areawise_ranks = function(table, display) {
    within <- if (!is.null(table$group)) "in its group"
    what <- paste("expected rank", within, sprintf("(%s)", first_rank(display)))
    title <- legend_title(axis_title(unitless(display), what))
    colours <- value_scale(map_colours, plain_display, NULL, title)
    table$group <- NULL
    list(table = table, fill = "expected_rank", colours = colours)
  },
  areawise_exceedance = function(table, display) {
    title <- legend_title(exceedance_title(table))
    colours <- share_scale(map_colours, title, limits = 0:1)
    table <- with_thresholds_in_layers(table)
    if (anyDuplicated(row_labels(table)) > 0) {
      table$series <- threshold_names(table$threshold, display)
      levels(table$series) <- paste("Above", levels(table$series))
    }
    list(table = table, fill = "probability", colours = colours)
  },
  areawise_changes = function(table, display) {
    if (is.null(display$difference)) check_one_outcome(table)
    table$excludes_zero <- excludes_zero(table)
    list(table = table, fill = "estimate", colours = change_colours(table), signed = TRUE)
  },
  areawise_regions = function(table, display) {
    check_one_outcome(table)
    table$reliability <- region_reliability(table)
    list(table = table, fill = "estimate", colours = column_colours(table, "estimate", display))
  }
)

check_one_outcome <- function(table) {
  if (length(unique(table$outcome)) > 1) {
    stop_areawise(
      "combination", "One scale of colours cannot serve several outcomes.",
      "Map the rows of one outcome at a time."
    )
  }
}

# `shown` has the `table`, its column to `fill` with, the `colours`, and whether it is `signed`.
draw_map <- function(shown, map, area, display, style) {
  table <- shown$table
  fill <- shown$fill
  colours <- shown$colours
  areas <- list(area = unique(table$area), has_ids = display$has_ids)
  ids <- areas$area[map_rows(areas, as_plain_data(map, "map"), area)]
  panels <- c(group_column(table), intersect("series", names(table)))
  table <- as.data.frame(table)
  mapped <- table[table$area %in% ids, ]
  classed <- !is.null(style$breaks) && !all(is.na(mapped[[fill]]))
  if (classed) {
    classes <- map_classes(replace(shown, "table", list(mapped)), style$breaks)
    table$class <- classes$of(table[[fill]])
    colours <- classes$colours
  }
  table <- rows_by_shape(table, ids, panels)
  shapes <- sf::st_sf(table, geometry = sf::st_geometry(map)[rep_len(seq_along(ids), nrow(table))])
  marks <- if (style$mark) map_marks(shapes, display)
  caption <- c(marks$caption, grey_caption(table, fill))
  if (classed) fill <- "class"
  ggplot2::ggplot(shapes, ggplot2::aes(fill = .data[[fill]])) +
    ggplot2::geom_sf(colour = if (nrow(map) > 500) NA else "grey30", linewidth = 0.1) +
    marks$layer +
    colours +
    (if (length(panels) > 0) map_facets(panels, nrow(table) / nrow(map), map)) +
    ggplot2::labs(caption = if (length(caption) > 0) paste(caption, collapse = "\n")) +
    ggplot2::theme_void() +
    ggplot2::theme(
      plot.margin = ggplot2::margin(6, 6, 6, 6), plot.caption.position = "plot",
      strip.text = ggplot2::element_text(size = 10, margin = ggplot2::margin(2, 0, 2, 0))
    )
}

# Width and height.
map_sides <- function(map) diff(matrix(sf::st_bbox(map), 2, byrow = TRUE))

# A few maps of a wide region stand above each other.
map_facets <- function(panels, count, map) {
  sides <- map_sides(map)
  ggplot2::facet_wrap(panels, ncol = if (count <= 3 && isTRUE(sides[1] > 2.5 * sides[2])) 1)
}

grey_caption <- function(table, fill) {
  suppressed <- (table[["suppressed"]] %||% FALSE) %in% TRUE
  grey <- is.na(table[[fill]]) & !suppressed
  direct <- startsWith(fill, "direct") | (table$series %||% "") == column_titles[["direct"]]
  reasons <- c(
    if (any(grey & is.na(table$area))) "not in the data",
    if (any(grey & !is.na(table$area) & direct)) "no direct estimate",
    if (any(grey & !is.na(table$area) & !direct)) "no estimate",
    if (any(suppressed)) "suppressed",
    if (any(is.infinite(table[[fill]]))) "infinite"
  )
  if (length(reasons) > 0) paste("Grey:", paste(reasons, collapse = ", or "))
}

# A row for each of the shapes' `ids`, in each of the `panels`.
rows_by_shape <- function(table, ids, panels) {
  layers <- if (length(panels) > 0) split(table, table[panels], drop = TRUE) else list(table)
  do.call(rbind, lapply(layers, function(layer) {
    rows <- layer[match(ids, layer$area), ]
    for (name in panels) rows[[name]] <- layer[[name]][1]
    rows
  }))
}

# The row of the fit for each shape. An area may have several shapes, and a shape may have no id.
map_rows <- function(frame, shapes, area) {
  ids <- resolve_column(area, shapes, "area")$values
  if (!frame$has_ids || is.null(ids)) {
    stop_areawise(
      "unmatched_areas", "A map is joined by area id, which the fit or `map` lacks.",
      "Give `area` in the fit, and in `plot()` if the column of `map` has another name."
    )
  }
  rows <- match_ids(ids, frame$area, c("`map`", "the fit"), "unmatched_areas")
  unmapped <- frame$area[!seq_along(frame$area) %in% rows]
  unfitted <- unique(ids[is.na(rows) & !is.na(ids)])
  if (length(unmapped) + length(unfitted) > 0) {
    report <- if (all(is.na(rows))) stop_areawise else warn_areawise
    report("unmatched_areas", paste(collapse = " ", c(
      if (length(unmapped) > 0) sprintf("The map lacks %s.", name_areas(unmapped)),
      if (length(unfitted) > 0) sprintf("The fit lacks %s.", name_areas(unfitted))
    )), areas = c(as_text(unmapped), as_text(unfitted)))
  }
  rows
}
