# Plots with a row for each area.

most_named_areas <- 60
longest_name <- 32

# Adds each row's `position`: in its panel, in the order of `key`.
in_order <- function(table, key) {
  table$position <- order(do.call(order, c(unname(table[group_column(table)]), list(key))))
  table
}

# Areas in the order of `value`, with any interval.
ordered_area_plot <- function(table, caption = NULL) {
  table <- table[!is.na(table$value), ]
  table <- in_order(table, table$value)
  plot <- new_plot(table, x = .data$value, y = .data$position)
  if (!is.null(table$lower)) {
    plot <- plot + ggplot2::geom_linerange(
      ggplot2::aes(xmin = .data$lower, xmax = .data$upper),
      colour = okabe_ito[["sky"]], linewidth = if (can_name_areas(table)) 0.6 else 0.15
    )
  }
  plot + point_layer(nrow(table), colour = okabe_ito[["blue"]]) + area_axis(table) +
    ggplot2::labs(caption = caption)
}

# Up to three panels stand in one row, so each has the plot's whole height.
can_name_areas <- function(table) {
  sizes <- if (length(group_column(table)) > 0) table(table[group_column(table)])
  sizes <- sizes[sizes > 0]
  max(if (length(sizes) %in% 1:3) sizes else nrow(table)) <= most_named_areas
}

# The panels and the axis of the areas, which names them while the names fit.
area_axis <- function(table) {
  table <- table[!duplicated(table$position), ]
  facets <- group_facets(table, if (is.null(table$time)) "free" else "free_y")
  if (!can_name_areas(table)) {
    # The positions run on from panel to panel.
    breaks <- if (is.null(facets)) ggplot2::waiver()
    return(list(facets, y_scale(plain_display, NULL, "Areas, in order", breaks = breaks)))
  }
  list(
    facets,
    ggplot2::scale_y_continuous(
      breaks = table$position, labels = short_names(as_text(table$area)),
      expand = ggplot2::expansion(add = 0.8)
    ),
    ggplot2::labs(y = NULL),
    ggplot2::theme(axis.text.y = ggplot2::element_text(size = if (nrow(table) > 30) 6.5 else 9))
  )
}

# Long names lose their end, their middle or their start: the first cut that keeps them distinct.
short_names <- function(names, most = longest_name) {
  long <- which(nchar(names, allowNA = TRUE) > most)
  for (kept in c(most - 3, (most - 3) %/% 2, 0)) {
    ends <- substring(names[long], nchar(names[long]) - (most - 4 - kept))
    short <- replace(names, long, paste0(substr(names[long], 1, kept), "...", ends))
    if (length(unique(short)) == length(unique(names))) {
      return(short)
    }
  }
  names
}

plot_ranks <- function(table) {
  display <- display_of(table)
  table$value <- table$expected_rank
  title <- paste("expected rank and", interval_name(display))
  ordered_area_plot(table, paste("Rank", first_rank(display))) +
    x_scale(plain_display, NULL, axis_title(unitless(display), title))
}

first_rank <- function(display) paste("1 is the", display[["first"]] %||% "smallest")

plot_regions <- function(table, display = display_of(table)) {
  table$value <- table$estimate
  title <- axis_title(display, paste("estimate and", interval_name(display)))
  ordered_area_plot(table) + x_scale(display, table[c("estimate", "lower", "upper")], title)
}

plot_changes <- function(table) {
  axis <- change_axis(table)
  table$value <- table$estimate
  ordered_area_plot(table, sprintf("Lines: %ss", interval_name(display_of(table)))) +
    ggplot2::geom_vline(xintercept = 0, colour = "grey45", linetype = 2) +
    titled(ggplot2::scale_x_continuous(labels = axis$labels), axis$title)
}

change_axis <- function(table) difference_axis(display_of(table), difference_name(table))

difference_name <- function(table) {
  periods <- paste(c("from", "to"), attr(table, "periods"), collapse = " ", recycle0 = TRUE)
  display_of(table)[["difference"]] %||% trimws(paste("change", periods))
}

# More thresholds than this are drawn as tiles.
most_threshold_marks <- 4

plot_exceedance <- function(table) {
  display <- display_of(table)
  title <- exceedance_title(table)
  table <- with_thresholds_in_layers(table[!is.na(table$probability), ])
  table$value <- table$probability
  rows <- row_labels(table)
  if (anyDuplicated(rows) == 0) {
    return(ordered_area_plot(table) + share_scale(ggplot2::scale_x_continuous, title))
  }
  areas <- table[!duplicated(rows), ]
  place <- match(rows, unique(rows))
  table$position <- in_order(areas, c(rowsum(table$value, place)))$position[place]
  table$above <- threshold_names(table$threshold, display)
  plot <- if (nlevels(table$above) <= most_threshold_marks) {
    new_plot(table, .data$value, .data$position, colour = .data$above, shape = .data$above) +
      point_layer(nrow(areas)) + colour_scale(nlevels(table$above), "Threshold") +
      share_scale(ggplot2::scale_x_continuous, title) + solid_keys() +
      ggplot2::labs(shape = "Threshold")
  } else {
    new_plot(table, .data$above, .data$position, fill = .data$value) +
      ggplot2::geom_raster() +
      share_scale(ggplot2::scale_fill_viridis_c, "Probability above", limits = 0:1, n.breaks = 3) +
      ggplot2::scale_x_discrete(guide = ggplot2::guide_axis(check.overlap = TRUE)) +
      ggplot2::labs(x = axis_title(display, "threshold"))
  }
  plot + area_axis(table)
}

threshold_names <- function(thresholds, display) {
  distinct <- sort(unique(thresholds))
  labels <- tick_labels(display)(signif(distinct, 6))
  factor(thresholds, distinct, make.unique(labels))
}

exceedance_title <- function(table) {
  display <- display_of(table)
  thresholds <- levels(threshold_names(table$threshold, display))
  above <- if (length(thresholds) == 1) thresholds else "the threshold"
  axis_title(display, paste("probability above", above))
}

# Where each period or outcome has a threshold of its own, its panel's name gives it.
with_thresholds_in_layers <- function(table) {
  kind <- utils::tail(intersect(names(layer_nouns), names(table)), 1)
  if (length(unique(table$threshold)) > 1 && anyDuplicated(row_labels(table)) == 0) {
    above <- threshold_names(table$threshold, display_of(table))
    for (name in kind) {
      labels <- paste0(as_text(table[[name]]), ": above ", above)
      table[[name]] <- factor(labels, unique(labels[order(table[[name]])]))
    }
  }
  table
}
