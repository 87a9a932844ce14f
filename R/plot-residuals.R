most_named_residuals <- 5

plot_diagnosis <- function(diagnosis) {
  areas <- with_scores(diagnosis$areas[!is.na(diagnosis$areas$residual), ])
  if (!is.null(areas$outcome)) {
    areas$synthetic <- stats::ave(
      areas$synthetic, areas$outcome, FUN = function(x) rank(x) / length(x)
    )
  }
  units <- diagnosis[["units"]]
  titles <- if (is.null(units)) {
    c("Normal quantile", regression_title(areas, display_of(diagnosis)))
  } else {
    paste0(rep(c("Areas", "Units"), each = 2), c(": normal quantile", ": regression"))
  }
  panels <- stats::setNames(rep_len(c("score", "synthetic"), length(titles)), titles)
  lines <- new_table(series = factor(titles, titles), slope = rep_len(1:0, length(titles)))
  points <- stack_columns(areas, panels[1:2], "residual")
  if (!is.null(units)) {
    points <- rbind(points, stack_columns(with_scores(units), panels[3:4], "residual"))
  }
  panels <- panels[1:2]
  new_plot(points, .data$value, .data$residual) +
    ggplot2::geom_abline(
      ggplot2::aes(slope = .data$slope, intercept = 0), lines,
      colour = "grey45", linetype = 2
    ) +
    point_layer(nrow(units %||% areas), colour = okabe_ito[["blue"]]) +
    ggplot2::geom_text(
      ggplot2::aes(label = .data$label),
      stack_columns(worst_residuals(areas, diagnosis$outliers), panels, c("residual", "label")),
      size = 3, hjust = "inward", check_overlap = TRUE
    ) +
    # Each panel has an axis of its own, so its strip is that axis's title.
    ggplot2::facet_wrap(
      "series", ncol = 2, scales = if (is.null(units)) "free_x" else "free",
      strip.position = "bottom"
    ) +
    ggplot2::theme(strip.placement = "outside", strip.text = ggplot2::element_text(size = 11)) +
    x_scale(plain_display, NULL, NULL) +
    ggplot2::labs(y = "Standardised residual")
}

with_scores <- function(table) {
  order <- rank(table$residual, ties.method = "first")
  table$score <- stats::qnorm(stats::ppoints(nrow(table)))[order]
  table
}

regression_title <- function(areas, display) {
  if (!is.null(areas$outcome)) {
    return("Rank of the regression, in each outcome")
  }
  wrapped(paste0("Regression for ", display$name, scale_note(display)), 36)
}

# The largest residual and the first outliers. Of labels that overlap, the earlier is kept.
worst_residuals <- function(areas, outliers) {
  areas <- areas[order(-abs(areas$residual)), ]
  labels <- row_labels(areas)
  shown <- utils::head(union(1, which(labels %in% as_text(outliers))), most_named_residuals)
  areas <- areas[shown, ]
  areas$label <- paste0("  ", short_names(labels[shown]), "  ")
  areas
}
