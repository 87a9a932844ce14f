most_trends <- 12

plot_trends <- function(fit, ..., areas = NULL, level = 0.95, time = NULL, outcome = NULL) {
  check_dots_empty(...)
  outcome <- one_outcome(outcome, fit$frame)
  table <- in_chosen_layers(predict(fit, level = level), fit$frame, time, outcome)
  ids <- unique(table$area)
  shown <- if (is.null(areas)) spanning_areas(table, ids) else chosen_areas(areas, ids)
  table$panel <- factor(as_text(table$area), as_text(ids[shown]))
  table <- table[!is.na(table$panel), ]
  caption <- c(
    if (has_outcomes(fit$frame)) sprintf("Outcome: %s.", as_text(outcome)),
    sprintf("Bands: %g%% intervals. Crosses: direct estimates.", 100 * level),
    if (is.null(areas) && length(shown) < length(ids)) {
      sprintf("Showing %d of %s areas.", length(shown), format_count(length(ids)))
    }
  )
  new_plot(table, .data$time, .data$estimate, group = .data$panel) +
    trend_layers(length(unique(table$time))) +
    ggplot2::geom_point(
      ggplot2::aes(y = .data$direct),
      shape = 4, colour = okabe_ito[["vermilion"]], na.rm = TRUE
    ) +
    (if (is.numeric(table$time)) ggplot2::scale_x_continuous(breaks = period_breaks(table$time))) +
    ggplot2::facet_wrap("panel", labeller = ggplot2::as_labeller(function(x) short_names(x, 22))) +
    y_scale(fit_display(fit), table[c("direct", "lower", "upper")]) +
    ggplot2::labs(x = NULL, caption = paste(caption, collapse = " "))
}

# One period makes no line.
trend_layers <- function(periods) {
  limits <- ggplot2::aes(ymin = .data$lower, ymax = .data$upper)
  if (periods == 1) {
    return(list(
      ggplot2::geom_linerange(
        limits, colour = okabe_ito[["sky"]], alpha = 0.35, linewidth = 4, na.rm = TRUE
      ),
      point_layer(1, colour = okabe_ito[["blue"]])
    ))
  }
  list(
    ggplot2::geom_ribbon(limits, fill = okabe_ito[["sky"]], alpha = 0.35, na.rm = TRUE),
    ggplot2::geom_line(colour = okabe_ito[["blue"]], linewidth = 0.7, na.rm = TRUE)
  )
}

# Evenly through the order of the areas' mean estimates.
spanning_areas <- function(table, ids) {
  means <- tapply(table$estimate, match(table$area, ids), mean, na.rm = TRUE)
  order(means)[round(seq(1, length(ids), length.out = min(length(ids), most_trends)))]
}

chosen_areas <- function(areas, ids) {
  if (!is.atomic(areas) || length(areas) == 0) {
    stop_argument("areas", "ids of the fit's areas", areas)
  }
  position <- match_ids(areas, ids, c("`areas`", "the fit"), "unmatched_areas")
  if (anyNA(position)) stop_areas("unmatched_areas", "The fit lacks %s.", areas[is.na(position)])
  unique(position)
}

# No half years.
period_breaks <- function(periods) {
  breaks <- if (length(unique(periods)) <= 3) unique(periods) else pretty(periods, 3)
  if (all(is_whole(periods))) breaks[is_whole(breaks)] else breaks
}

# The rows of a table in the periods or outcomes that the user names, if any.
in_chosen_layers <- function(table, frame, time, outcome) {
  chosen <- Filter(Negate(is.null), list(time = time, outcome = outcome))
  for (kind in names(chosen)) {
    if (kind %in% names(long_axes(frame))) {
      shown <- levels(row_layers(frame, kind))[chosen_layers(chosen[[kind]], frame, kind)]
      table <- table[as_text(table[[kind]]) %in% shown, ]
    } else {
      warn_ignored(kind, "on a fit without it")
    }
  }
  table
}

# One scale cannot serve two units, so this is the outcome to plot: by default the first.
one_outcome <- function(outcome, frame) {
  if (has_outcomes(frame) && length(outcome) > 1) stop_argument("outcome", "one outcome", outcome)
  outcome %||% outcome_names(frame)[1]
}
