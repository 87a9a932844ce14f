# Okabe and Ito's palette, which stays distinct under the common colour-vision deficiencies.
okabe_ito <- c(
  blue = "#0072B2", orange = "#E69F00", green = "#009E73", vermilion = "#D55E00",
  purple = "#CC79A7", sky = "#56B4E9", black = "#000000"
)

new_plot <- function(data, ...) {
  ggplot2::ggplot(as.data.frame(data), ggplot2::aes(...)) +
    ggplot2::theme_minimal() +
    ggplot2::theme(
      legend.position = "bottom", panel.grid.minor = ggplot2::element_blank(),
      # Room for the last tick's label, which is centred on the panel's edge.
      plot.margin = ggplot2::margin(6, 16, 6, 6), panel.spacing.x = ggplot2::unit(16, "pt")
    )
}

colour_scale <- function(count, name = NULL) {
  if (count > length(okabe_ito)) {
    return(ggplot2::scale_colour_viridis_d(name))
  }
  ggplot2::scale_colour_manual(name, values = unname(okabe_ito))
}

# Points shrink and fade as they crowd.
point_layer <- function(count, ...) {
  ggplot2::geom_point(
    ..., size = if (count > 300) 0.7 else 1.8, alpha = min(0.9, max(0.3, 300 / count)), na.rm = TRUE
  )
}

solid_keys <- function() {
  ggplot2::guides(colour = ggplot2::guide_legend(override.aes = list(size = 2, alpha = 1)))
}

reference_line <- function(slope = 1, intercept = 0) {
  ggplot2::geom_abline(slope = slope, intercept = intercept, colour = "grey45", linetype = 2)
}

# One block of rows for each of several columns, told apart by `series`.
stack_columns <- function(table, columns, keep) {
  stacked <- lapply(as.list(table)[keep], rep, length(columns))
  stacked$series <- factor(rep(names(columns), each = nrow(table)), names(columns))
  stacked$value <- unlist(as.list(table)[columns], use.names = FALSE)
  do.call(new_table, stacked)
}

# The columns whose values must not share a panel.
group_column <- function(table) intersect(c("group", names(layer_nouns)), names(table))

# Outcomes have units of their own.
group_facets <- function(table, scales = if (is.null(table$outcome)) "fixed" else "free_x") {
  if (length(group_column(table)) > 0) ggplot2::facet_wrap(group_column(table), scales = scales)
}

outcome_facets <- function(table) {
  if (!is.null(table$outcome)) ggplot2::facet_wrap("outcome", scales = "free")
}
