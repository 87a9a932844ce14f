# Two measures against a logarithmic axis, one line per `line`.
plot_curves <- function(table, x, measures, legend, rows = NULL) {
  curves <- stack_columns(table, measures, c(x, "line", rows))
  new_plot(curves, .data[[x]], .data$value, colour = .data$line, linetype = .data$line) +
    reference_line(0) +
    (if (length(unique(table[[x]])) > 1) ggplot2::geom_line(linewidth = 0.7)) +
    (if (length(unique(table[[x]])) < 4) ggplot2::geom_point()) +
    ggplot2::facet_wrap(c(rows, "series"), ncol = 2, scales = "free_y") +
    colour_scale(length(unique(table$line)), legend) +
    ggplot2::labs(y = NULL, linetype = legend)
}

log_axis <- function(title) ggplot2::scale_x_log10(title, labels = tick_labels(plain_display))

plot_range_bias <- function(table) {
  by_n <- length(unique(table$n)) > length(unique(table$icc))
  table$line <- table$estimator
  table$other <- paste(if (by_n) "icc" else "n", "=", table[[if (by_n) "icc" else "n"]])
  table[c("bias", "rmse")] <- 100 * table[c("relative_bias", "relative_rmse")]
  measures <- c(`Relative bias, %` = "bias", `Relative root MSE, %` = "rmse")
  plot_curves(table, if (by_n) "n" else "icc", measures, NULL, "other") +
    log_axis(if (by_n) "Sample size per area" else "Intra-area correlation")
}

plot_sensitivity <- function(table) {
  table$line <- factor(signif(table[[2]], 3))
  measures <- c(
    `Rise in the true MSE, %` = "mse_pct_diff", `Bias of the reported MSE, %` = "mse_relbias"
  )
  legend <- c(df = "Degrees of freedom", factor = "Estimated over true variance")[[names(table)[2]]]
  plot_curves(table, "ratio", measures, legend) +
    log_axis("Sampling variance over model variance")
}
