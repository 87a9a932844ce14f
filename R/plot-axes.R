# Axes follow the model's scale, name its variable, and write numbers as people do.

# What the plots of a fit need to know of it. Its results carry this as their attribute `display`.
fit_display <- function(fit, level = NULL) {
  frame <- fit$frame
  per <- rate_unit(frame$response)
  ids <- if (frame$has_ids) frame$area_source
  list(
    name = variable_name(fit), scale = frame$response$scale, per = per,
    percent = per == 100 && !is_poisson(frame$response) || per == 1 && frame$range[2] == 1,
    has_ids = frame$has_ids, id_column = if (is.symbol(ids)) as.character(ids), level = level
  )
}

plain_display <- list(name = "Value", scale = "none", per = 1, percent = FALSE, has_ids = TRUE)
share_display <- utils::modifyList(plain_display, list(percent = TRUE))

# Results of release 0.1.0, and tables cut down to some columns, have none.
display_of <- function(result) attr(result, "display") %||% plain_display

variable_name <- function(fit) {
  if (!is.null(fit$frame[["label"]])) {
    return(fit$frame$label)
  }
  terms <- fit$frame$terms
  source <- if (is.null(terms)) root_fit(fit)$call$proportion else terms[[2]]
  if (rlang::is_string(source) || is.symbol(source)) {
    as.character(source)
  } else if (is.call(source)) {
    short_names(deparse1(source))
  } else {
    "Proportion"
  }
}

# The variable, `what` is shown of it, and any unit that the ticks do not show.
axis_title <- function(display, what = NULL) {
  unit <- if (display$per != 1 && !display$percent) paste("per", format_count(display$per))
  named <- if (is.null(what)) display$name else paste0(display$name, ": ", what)
  wrapped(paste(c(named, unit), collapse = ", "))
}

unitless <- function(display) utils::modifyList(display, list(per = 1, percent = FALSE))

# The `title` and `labels` for differences. They are on no scale but the user's, and those of
# percentages are in points.
difference_axis <- function(display, what) {
  list(
    title = axis_title(display, paste0(what, if (display$percent) ", in points")),
    labels = function(ticks) sub("%", "", tick_labels(display)(ticks), fixed = TRUE)
  )
}

# Such as " (log scale)".
scale_note <- function(display) if (display$scale != "none") sprintf(" (%s scale)", display$scale)

wrapped <- function(text, width = 50) paste(strwrap(text, width), collapse = "\n")

interval_name <- function(display) {
  if (is.null(display$level)) "interval" else sprintf("%g%% interval", 100 * display$level)
}

tick_labels <- function(display) {
  factor <- if (display$percent) 100 / display$per else 1
  function(ticks) {
    text <- vapply(
      factor * ticks, format, character(1),
      digits = 10, big.mark = ",", scientific = 8, trim = TRUE
    )
    replace(paste0(text, if (display$percent) "%"), is.na(ticks), NA)
  }
}

# A continuous `scale` of ggplot2, for `values` of the fit's variable.
value_scale <- function(scale, display, values, title = axis_title(display), ...) {
  options <- list(labels = tick_labels(display), ...)
  values <- unlist(values, use.names = FALSE)
  shape <- axis_shape(display, values[is.finite(values)])
  if (!is.null(shape)) {
    argument <- if (utils::packageVersion("ggplot2") >= "3.5.0") "transform" else "trans"
    options[[argument]] <- scales::trans_new(
      display$scale, shape$forward, shape$inverse,
      breaks = function(limits) spaced_ticks(limits, shape$forward, display)
    )
  }
  titled(do.call(scale, options), title)
}

# A scale's own name would override the user's labs().
titled <- function(scale, title) {
  list(scale, do.call(ggplot2::labs, stats::setNames(list(title), scale$aesthetics[1])))
}

x_scale <- function(...) {
  value_scale(ggplot2::scale_x_continuous, ..., guide = ggplot2::guide_axis(check.overlap = TRUE))
}

y_scale <- function(...) value_scale(ggplot2::scale_y_continuous, ...)

share_scale <- function(scale, title, ...) value_scale(scale, share_display, NULL, title, ...)

# Direct estimates of zero, or below, must show too. So the log and the logit turn straight near the
# ends of their range, within a `knee` that is out of sight unless some value lies there.
axis_shape <- function(display, values) {
  top <- scale_of(display)$range[2]
  margins <- pmin(values, top - values)
  if (!display$scale %in% c("log", "logit", "arcsine") || !any(margins > 0)) {
    return(NULL)
  }
  inside <- margins[margins > 0]
  knee <- if (all(margins > 0)) min(inside) / 1000 else stats::quantile(inside, 0.02, names = FALSE)
  switch(display$scale,
    log = list(forward = function(x) asinh(x / knee), inverse = function(t) knee * sinh(t)),
    logit = list(
      forward = function(x) asinh(x / knee) - asinh((top - x) / knee),
      # The rounding keeps a tick at zero exact.
      inverse = function(t) knee * sinh(round(asinh(top / knee / (2 * cosh(t / 2))) + t / 2, 13))
    ),
    arcsine = arcsine_shape(scale_of(display))
  )
}

# The model's own scale, continued straight beyond its range.
arcsine_shape <- function(scale) {
  top <- scale$range[2]
  cut <- function(x, most) pmin(pmax(x, 0), most)
  list(
    forward = function(x) scale$forward(cut(x, top)) + (x - cut(x, top)) / top,
    inverse = function(t) scale$inverse(t) + top * (t - cut(t, pi))
  )
}

# Between ticks, as shares of the axis.
narrowest_gap <- 0.11
widest_gap <- 0.3

# The roundest numbers that stand far enough apart on the axis.
spaced_ticks <- function(limits, forward, display) {
  if (!all(is.finite(limits)) || diff(limits) == 0) {
    return(unique(limits[is.finite(limits)]))
  }
  top <- scale_of(display)$range[2]
  is_shown <- function(x) is.finite(x) & x >= limits[1] & x <= limits[2] & x <= top
  width <- diff(forward(limits))
  even <- Filter(is_shown, signif(pretty(limits), 12))
  gaps <- diff(forward(c(limits[1], even, limits[2]))) / width
  if (max(gaps) < widest_gap && all(gaps[-c(1, length(gaps))] > narrowest_gap)) {
    return(even)
  }
  powers <- 10^(ceiling(log10(max(abs(limits)))) - 0:15)
  round <- c(0, top, top / 2, outer(powers, c(1, 5, 2, 3)))
  ticks <- numeric()
  for (tick in Filter(is_shown, c(round, top - round, even, -round))) {
    if (all(abs(forward(tick) - forward(ticks)) > narrowest_gap * width)) ticks <- c(ticks, tick)
  }
  sort(ticks)
}
