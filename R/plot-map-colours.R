# The columns of the area table that are in the variable's own unit, and those that are ranks.
value_columns <- c("direct", "estimate", "median", "lower", "upper")
rank_columns <- c("rank", "expected_rank", "rank_lower", "rank_upper")

column_titles <- c(
  direct = "Direct estimate", estimate = "Model estimate", median = "Posterior median",
  lower = "Lower limit", upper = "Upper limit", se = "Standard error", mse = "MSE", cv = "CV",
  direct_se = "Standard error of the direct estimate", shrinkage = "Weight on direct",
  sampled = "Sampled", reliability = "Reliability", rank = "Rank (1 is the smallest)",
  expected_rank = "Expected rank (1 is the smallest)", rank_lower = "Lower limit of the rank",
  rank_upper = "Upper limit of the rank"
)

no_value_colour <- "grey65"

map_colours <- function(...) ggplot2::scale_fill_viridis_c(..., na.value = no_value_colour)

legend_title <- function(title) wrapped(title, 20)

column_colours <- function(table, fill, display) {
  titles <- c(column_titles, stats::setNames(nm = fill))
  what <- if (length(fill) == 1) sub("^(.)([a-z])", "\\L\\1\\2", titles[[fill]], perl = TRUE)
  if (all(fill %in% c("lower", "upper"))) {
    what <- paste(what %||% "limits", "of the", interval_name(display))
  }
  if (all(fill %in% c("se", "direct_se"))) {
    axis <- difference_axis(display, what)
    return(titled(map_colours(labels = axis$labels), legend_title(axis$title)))
  }
  if (all(fill %in% value_columns)) {
    return(value_scale(map_colours, display, table[fill], legend_title(axis_title(display, what))))
  }
  title <- legend_title(axis_title(unitless(display), what))
  if (!is.numeric(table[[fill]])) {
    return(titled(ggplot2::scale_fill_viridis_d(na.value = no_value_colour), title))
  }
  value_scale(map_colours, if (fill == "cv") share_display else plain_display, NULL, title)
}

# Equal rises and falls are equally strong, and no change is far from the grey of no estimate.
change_colours <- function(table) {
  axis <- change_axis(table)
  reach <- max(abs(table$estimate), 0, na.rm = TRUE)
  colours <- ggplot2::scale_fill_gradientn(
    labels = axis$labels, limits = c(-reach, reach),
    colours = signed_colours(), na.value = no_value_colour
  )
  titled(colours, legend_title(axis$title))
}

signed_colours <- function() {
  c("#05407A", okabe_ito[["sky"]], "#FFFBE6", okabe_ito[["orange"]], "#8F2D00")
}
