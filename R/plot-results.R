#' Plot a result
#'
#' `plot()` and `ggplot2::autoplot()` return a ggplot for the results of [diagnose()],
#' [area_distribution()], [area_ranks()], [exceedance()], [area_spread()], [area_changes()],
#' [area_differences()], [combine_areas()], [compare_fits()], [simulate_range_bias()] and
#' [variance_sensitivity()]. Both need the ggplot2 package.
#'
#' With `map`, regions, ranks, exceedance probabilities, changes and differences are drawn on it,
#' with a panel for each threshold or period. For regions, a map of the areas will do if it has the
#' column that was their `by`.
#'
#' @param x The result.
#' @param ... Must be empty.
#' @param breaks For a classed map: a whole number of classes, by rounded quantiles, or a numeric
#'   vector of their limits, in the unit of the figures. A value at a limit is in the upper class.
#' @param mark A flag: put a dot on each unreliable area or, on a map of changes or differences, on
#'   each whose interval excludes zero?
#' @param label A string: what the map calls the variable. By default it is the column's label, from
#'   haven or [read_acs()], or else its name.
#' @inheritParams plot.areawise_fit
#' @return A ggplot.
#' @seealso [plot.areawise_fit()] for models.
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' plot(diagnose(fit))
#' plot(area_ranks(fit))
#' plot(variance_sensitivity(10^seq(-1, 1, 0.1), df = c(6, 16)))
#' @name areawise-plots
#' @export
plot.areawise_result <- function(x, ..., map = NULL, area = NULL, breaks = NULL, mark = FALSE,
                                 label = NULL) {
  check_installed("ggplot2", "for plots")
  check_dots_empty(...)
  if (!is.null(map)) {
    return(map_result(x, as_shapes(map), enquo(area), map_style(breaks, mark, label)))
  }
  given <- c(
    area = is_given(enquo(area)), breaks = !is.null(breaks), mark = !isFALSE(mark),
    label = !is.null(label)
  )
  for (name in names(which(given))) warn_ignored(name, "except on a map")
  result_plots[[intersect(class(x), names(result_plots))]](x)
}

#' @rdname areawise-plots
#' @param object The result.
#' @exportS3Method ggplot2::autoplot
autoplot.areawise_result <- function(object, ...) plot(object, ...)

plot_distribution <- function(table) {
  display <- display_of(table)
  series <- c(
    `Estimated distribution` = "estimate", `Model estimates` = "model",
    `Direct estimates` = "direct"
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
    x_scale(display, table$at) +
    share_scale(ggplot2::scale_y_continuous, share_label(table)) +
    ggplot2::labs(
      linetype = NULL,
      caption = sprintf("Band: %s for the distribution of the true values", interval_name(display))
    )
}

plot_spread <- function(table) {
  display <- display_of(table)
  table <- table[table$statistic != "variance", ]
  table$statistic <- sub("imum$", "", table$statistic)
  in_turn <- order(table$statistic == "range", table$posterior)
  table$statistic <- factor(table$statistic, unique(table$statistic[in_turn]))
  table$panel <- ifelse(table$statistic == "range", "Range", "Values")
  # Groups and periods are set against each other, statistic by statistic. Outcomes have own units.
  sets <- setdiff(group_column(table), "outcome")
  if (length(sets) > 0) {
    table$panel <- table$statistic
    table$statistic <- interaction(table[sets], sep = ", ", lex.order = TRUE, drop = TRUE)
  }
  series <- c(Constrained = "constrained", Model = "model", Direct = "direct")
  new_plot(table, x = .data$statistic) +
    ggplot2::geom_crossbar(
      ggplot2::aes(y = .data$posterior, ymin = .data$lower, ymax = .data$upper),
      colour = "grey65", fill = "grey88", width = 0.8, linewidth = 0.2, na.rm = TRUE
    ) +
    ggplot2::geom_point(
      ggplot2::aes(y = .data$value, colour = .data$series, shape = .data$series),
      stack_columns(table, series, c("statistic", "panel", group_column(table))),
      na.rm = TRUE, size = 2, position = ggplot2::position_dodge(0.7)
    ) +
    spread_facets(intersect("outcome", names(table)), length(sets) > 0) +
    colour_scale(3) +
    y_scale(display, table[c(series, "lower", "upper")]) +
    ggplot2::labs(
      x = NULL, shape = NULL,
      caption = sprintf("Bars: posterior mean and %s for the true values", interval_name(display))
    )
}

spread_facets <- function(outcome, by_set) {
  if (!by_set) {
    return(ggplot2::facet_wrap(c(outcome, "panel"), scales = "free", ncol = 2))
  }
  list(
    ggplot2::facet_wrap(c(outcome, "panel"), scales = "free_y"),
    ggplot2::scale_x_discrete(
      labels = function(sets) short_names(sets, 14),
      guide = ggplot2::guide_axis(angle = 90, check.overlap = TRUE)
    )
  )
}

plot_comparison <- function(table) {
  display <- display_of(table)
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
    x_scale(display, table[columns], axis_title(display, names(columns)[1])) +
    y_scale(display, table[columns], axis_title(display, "the panel's fit"))
}

result_plots <- list(
  areawise_diagnosis = plot_diagnosis, areawise_distribution = plot_distribution,
  areawise_spread = plot_spread, areawise_exceedance = plot_exceedance,
  areawise_comparison = plot_comparison, areawise_range_bias = plot_range_bias,
  areawise_sensitivity = plot_sensitivity, areawise_ranks = plot_ranks,
  areawise_changes = plot_changes, areawise_regions = plot_regions
)
