#' Plot a result
#'
#' `plot()` and `ggplot2::autoplot()` return a ggplot for the results of [diagnose()],
#' [area_distribution()], [area_ranks()], [exceedance()], [area_spread()], [area_changes()],
#' [compare_fits()], [simulate_range_bias()] and [variance_sensitivity()]. Both need the ggplot2
#' package.
#'
#' @param x The result.
#' @param ... Must be empty.
#' @return A ggplot.
#' @seealso [plot.areawise_fit()] for models.
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' plot(diagnose(fit))
#' plot(area_ranks(fit))
#' plot(variance_sensitivity(10^seq(-1, 1, 0.1), df = c(6, 16)))
#' @name areawise-plots
#' @export
plot.areawise_result <- function(x, ...) {
  check_installed("ggplot2", "for plots")
  check_dots_empty(...)
  result_plots[[intersect(class(x), names(result_plots))]](x)
}

#' @rdname areawise-plots
#' @param object The result.
#' @exportS3Method ggplot2::autoplot
autoplot.areawise_result <- function(object, ...) plot(object, ...)

plot_diagnosis <- function(diagnosis) {
  areas <- diagnosis$areas[!is.na(diagnosis$areas$residual), ]
  areas$score <- stats::qnorm(stats::ppoints(nrow(areas)))[rank(
    areas$residual, ties.method = "first"
  )]
  labels <- row_labels(areas)
  areas$label <- ifelse(labels %in% as_text(utils::head(diagnosis$outliers, 5)), labels, NA)
  if (!is.null(areas$outcome)) {
    areas$synthetic <- stats::ave(
      areas$synthetic, areas$outcome, FUN = function(x) rank(x) / length(x)
    )
  }
  panels <- c(`Against normal quantiles` = "score", `Against the regression` = "synthetic")
  if (!is.null(areas$outcome)) names(panels)[2] <- "Against the regression's rank in each outcome"
  points <- stack_columns(areas, panels, c("residual", "label"))
  lines <- new_table(series = factor(names(panels), names(panels)), slope = 1:0)
  new_plot(points, .data$value, .data$residual) +
    ggplot2::geom_abline(
      ggplot2::aes(slope = .data$slope, intercept = 0), lines,
      colour = "grey45", linetype = 2
    ) +
    point_layer(nrow(areas), colour = okabe_ito[["blue"]]) +
    ggplot2::geom_text(
      ggplot2::aes(label = .data$label),
      size = 3, hjust = "inward", vjust = -0.5, check_overlap = TRUE, na.rm = TRUE
    ) +
    ggplot2::facet_wrap("series", scales = "free_x") +
    ggplot2::labs(x = NULL, y = "Standardised residual")
}

plot_distribution <- function(table) {
  series <- c(
    `True values` = "estimate", `Model estimates` = "model", `Direct estimates` = "direct"
  )
  new_plot(table, x = .data$at) +
    ggplot2::geom_ribbon(
      ggplot2::aes(ymin = .data$lower, ymax = .data$upper),
      fill = okabe_ito[["sky"]], alpha = 0.35
    ) +
    ggplot2::geom_line(
      ggplot2::aes(y = .data$value, colour = .data$series, linetype = .data$series),
      stack_columns(table, series, c("at", group_column(table))),
      linewidth = 0.7, na.rm = TRUE
    ) +
    colour_scale(3) +
    group_facets(table) +
    ggplot2::labs(x = "Value", y = share_label(table), linetype = NULL)
}

plot_spread <- function(table) {
  table <- table[table$statistic != "variance", ]
  table$statistic <- sub("imum$", "", table$statistic)
  table$statistic <- factor(table$statistic, unique(table$statistic[order(table$posterior)]))
  table$panel <- ifelse(table$statistic == "range", "Range", "Values")
  series <- c(Constrained = "constrained", Model = "model", Direct = "direct")
  new_plot(table, x = .data$statistic) +
    ggplot2::geom_linerange(
      ggplot2::aes(ymin = .data$lower, ymax = .data$upper),
      colour = "grey82", linewidth = 11
    ) +
    ggplot2::geom_point(
      ggplot2::aes(y = .data$value, colour = .data$series, shape = .data$series),
      stack_columns(table, series, c("statistic", "panel", group_column(table))),
      na.rm = TRUE, size = 2.2, position = ggplot2::position_dodge(0.3)
    ) +
    ggplot2::facet_wrap(c(group_column(table), "panel"), scales = "free") +
    colour_scale(3) +
    ggplot2::labs(x = NULL, y = NULL, shape = NULL, caption = "Bars: intervals for the true values")
}

plot_exceedance <- function(table) {
  table$value <- table$probability
  if (anyDuplicated(row_labels(table)) == 0 || length(unique(table$threshold)) == 1) {
    thresholds <- toString(sprintf("%g", unique(table$threshold)))
    return(ordered_area_plot(table, paste("Probability of exceeding", thresholds)))
  }
  new_plot(table, .data$threshold, .data$value, group = .data$area) +
    ggplot2::geom_line(
      colour = okabe_ito[["blue"]], alpha = min(0.8, 8 / sqrt(nrow(table))), na.rm = TRUE
    ) +
    group_facets(table) +
    ggplot2::labs(x = "Threshold", y = "Each area's probability of exceeding it")
}

plot_comparison <- function(table) {
  columns <- grep("^estimate_", names(table), value = TRUE)
  names(columns) <- sub("^estimate_", "", columns)
  points <- stack_columns(table, columns[-1], c(columns[[1]], group_column(table)))
  new_plot(points, .data[[columns[[1]]]], .data$value) +
    reference_line() +
    point_layer(nrow(table), colour = okabe_ito[["blue"]]) +
    ggplot2::facet_wrap(
      c(intersect("outcome", names(table)), "series"),
      scales = if (is.null(table$outcome)) "fixed" else "free"
    ) +
    ggplot2::labs(
      x = sprintf("Estimate of %s", names(columns)[1]), y = "Estimate of the panel's fit"
    )
}

result_plots <- list(
  areawise_diagnosis = plot_diagnosis, areawise_distribution = plot_distribution,
  areawise_spread = plot_spread, areawise_exceedance = plot_exceedance,
  areawise_comparison = plot_comparison, areawise_range_bias = plot_range_bias,
  areawise_sensitivity = plot_sensitivity,
  areawise_ranks = function(table) {
    table$value <- table$expected_rank
    ordered_area_plot(table, "Expected rank and interval (1 is the smallest)")
  },
  areawise_changes = function(table) {
    table$value <- table$estimate
    periods <- paste(c("from", "to"), attr(table, "periods"), collapse = " ", recycle0 = TRUE)
    ordered_area_plot(table, paste("Change and interval", periods)) +
      ggplot2::geom_vline(xintercept = 0, colour = "grey45", linetype = 2)
  }
)
