#' Plot a model
#'
#' `plot()` and `ggplot2::autoplot()` return a ggplot, which you can add to; inside a loop, print
#' it. Both need the ggplot2 package. Axes and colours follow the model's scale: log, logit or
#' arcsine. The first two turn straight near zero if they must show an estimate there.
#'
#' | `type` | Shows |
#' |---|---|
#' | `"trends"` | With `time`, some areas' estimates and intervals over the periods |
#' | `"estimates"` | Model against direct estimates |
#' | `"intervals"` | Each area's interval, in order; areas are named up to 60 |
#' | `"cv"` | The CV of the model estimate against that of the direct one |
#' | `"residuals"` | The residuals of [diagnose()] |
#' | `"variance"` | A Bayes fit's posterior of the model variance, or of its components |
#' | `"trace"` | The chains of the model variance and of what mixed worst |
#' | `"distribution"` | The plot of [area_distribution()] |
#' | `"ranks"` | The plot of [area_ranks()] or, given `map`, its map |
#' | `"map"` | `fill` on `map`; needs the sf package |
#'
#' @param x,object A model fitted by areawise.
#' @param type A string. By default `"map"` if `map` is given, `"distribution"` for an ensemble,
#'   `"trends"` with `time`, and otherwise `"estimates"`.
#' @param ... Options of the type: `level` for intervals, the distribution and ranks, and any other
#'   argument of the function behind it; `variables`, a character vector, for traces; `areas`, a
#'   vector of ids, for trends, which by default show 12 areas from the lowest to the highest; and
#'   `time` or `outcome`, a vector of those to show, for any plot of the areas but the residuals. A
#'   map shows one outcome, by default the first. It takes `level` and `seed` as `predict()` does,
#'   and with `threshold` it shows the probabilities of [exceedance()]. For classes, marks and a
#'   label, a map takes `breaks`, `mark` and `label`, as in [areawise-plots].
#' @param map An sf or sp map of the areas. Unmatched ids on either side are named in a
#'   warning.
#' @param area The column of ids in `map`, if it is not named as in the fit.
#' @param fill A character vector: the column of the [area table][predict.areawise_fit] to map, such
#'   as `"cv"` or `"expected_rank"`. `c("direct", "estimate")` puts two maps on one colour scale.
#' @return A ggplot.
#' @seealso [areawise-plots] for the other results, and for maps of changes.
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' fit <- fay_herriot_hb(api ~ meals, ca_schools, se = api_se, area = county)
#' plot(fit) + ggplot2::ggtitle("Academic Performance Index")
#' plot(fit, "intervals", level = 0.9)
#' plot(fit, "variance")
#' @export
plot.areawise_fit <- function(x, type = NULL, ..., map = NULL, area = NULL, fill = "estimate") {
  check_installed("ggplot2", "for plots")
  check_format(x)
  plots <- fit_plots(x)
  map <- as_shapes(map)
  usual <- if (is.null(map)) names(plots)[1] else "map"
  type <- check_choice(type %||% usual, "type", c(names(plots), "map"))
  if (type == "map") {
    return(plot_map(x, map, enquo(area), if (!missing(fill)) fill, ...))
  }
  if (type == "ranks" && !is.null(map)) {
    if (!missing(fill)) warn_ignored("fill", "on a map of ranks")
    return(map_ranks(x, map, enquo(area), ...))
  }
  for (name in intersect(c("map", "area", "fill"), names(match.call()))) {
    warn_ignored(name, "except on a map")
  }
  plots[[type]](x, ...)
}

#' @rdname plot.areawise_fit
#' @exportS3Method ggplot2::autoplot
autoplot.areawise_fit <- function(object, ...) plot(object, ...)

plot_estimates <- function(fit, ..., time = NULL, outcome = NULL) {
  check_dots_empty(...)
  table <- in_chosen_layers(table_without_limits(fit), fit$frame, time, outcome)
  table <- table[which(table$sampled), ]
  display <- fit_display(fit)
  values <- table[c("direct", "estimate")]
  new_plot(table, x = .data$direct, y = .data$estimate) +
    reference_line() +
    point_layer(nrow(table), ggplot2::aes(colour = .data$shrinkage)) +
    ggplot2::scale_colour_viridis_c(
      "Weight on direct", end = 0.9, limits = range(0, 1, table$shrinkage, na.rm = TRUE),
      breaks = 0:2 / 2
    ) +
    outcome_facets(table) +
    x_scale(display, values, axis_title(display, "direct estimate")) +
    y_scale(display, values, axis_title(display, "model estimate"))
}

plot_intervals <- function(fit, ..., level = 0.95, time = NULL, outcome = NULL) {
  check_dots_empty(...)
  table <- in_chosen_layers(predict(fit, level = level), fit$frame, time, outcome)
  table$value <- table$estimate
  few <- nrow(table) <= 300
  display <- fit_display(fit, level)
  plot <- ordered_area_plot(table, if (few) "Crosses: direct estimates") + x_scale(
    display, table[c("estimate", "lower", "upper", if (few) "direct")],
    axis_title(display, paste("estimate and", interval_name(display)))
  )
  crosses <- ggplot2::geom_point(
    ggplot2::aes(x = .data$direct),
    shape = 4, colour = okabe_ito[["vermilion"]], na.rm = TRUE
  )
  if (few) plot + crosses else plot
}

plot_cv <- function(fit, ..., time = NULL, outcome = NULL) {
  check_dots_empty(...)
  cv_plot(in_chosen_layers(comparison_table(fit), fit$frame, time, outcome), variable_name(fit))
}

cv_plot <- function(table, name) {
  table$direct_cv <- table$direct_se / abs(table$direct)
  table <- table[which(is_positive(table$direct_cv) & is_positive(table$cv)), ]
  axis <- list(name = name, scale = "log", per = 100, percent = TRUE)
  values <- 100 * table[c("direct_cv", "cv")]
  new_plot(table, x = 100 * .data$direct_cv, y = 100 * .data$cv) +
    reference_line() +
    point_layer(nrow(table), colour = okabe_ito[["blue"]]) +
    x_scale(axis, values, axis_title(axis, "CV of the direct estimate")) +
    y_scale(axis, values, axis_title(axis, "CV of the model estimate")) +
    outcome_facets(table) +
    ggplot2::labs(caption = "Areas below the line have gained precision")
}

#' @export
fit_plots.areawise_fit <- function(fit) {
  c(
    trends = if (has_time(fit$frame)) plot_trends,
    estimates = plot_estimates, intervals = plot_intervals, cv = plot_cv,
    residuals = function(fit, ...) plot(diagnose(fit, ...)),
    distribution = plot_of(distribution_on_axis), ranks = plot_of(area_ranks)
  )
}

plot_of <- function(summarise) {
  function(fit, ..., time = NULL, outcome = NULL) {
    plot(in_chosen_layers(summarise(fit, ...), fit$frame, time, outcome))
  }
}

# The default points are even on the user's scale, and too sparse at the foot of a log axis.
distribution_on_axis <- function(fit, at = NULL, ...) {
  display <- fit_display(fit)
  if (is.null(at) && display$scale == "log" && !has_outcomes(fit$frame)) {
    limits <- unlist(predict(fit, level = 0.8)[c("lower", "upper")])
    limits <- range(limits[is_positive(limits)])
    at <- exp(seq(log(limits[1]), log(limits[2]), length.out = 101))
  }
  area_distribution(fit, at, ...)
}
