# Maps for publication: classes in place of a continuous scale, marks, and a label.

most_classes <- 12

map_style <- function(breaks, mark, label) {
  if (!is.null(breaks)) {
    valid <- function(x) {
      if (length(x) == 1) {
        is_whole(x) & x >= 2 & x <= most_classes
      } else {
        !is.unsorted(x, strictly = TRUE) && any(is.finite(x))
      }
    }
    expected <- sprintf("a number of classes from 2 to %d, or increasing limits", most_classes)
    breaks <- check_numbers(breaks, "breaks", expected, valid)
  }
  list(
    breaks = breaks, mark = check_flag(mark, "mark"),
    label = if (!is.null(label)) check_string(label, "label")
  )
}

labelled <- function(display, style) replace(display, "name", style$label %||% display$name)

# The function that gives the class `of` each value, and the classes' `colours`. These take their
# title and their way of writing numbers from the continuous scale.
map_classes <- function(shown, breaks) {
  values <- shown$table[[shown$fill]]
  if (!is.numeric(values)) {
    stop_areawise(
      "argument", "`breaks` needs numbers to class.", "Leave it out, or map `\"estimate\"`."
    )
  }
  values <- values[is.finite(values)]
  signed <- isTRUE(shown$signed)
  limits <- if (length(breaks) == 1) {
    quantile_limits(values, breaks, signed)
  } else {
    breaks[is.finite(breaks)]
  }
  # Given limits that enclose every value need no open class beyond them.
  ends <- range(breaks)
  closed <- length(breaks) > 1 & is.finite(ends) & c(min(values) >= ends[1], max(values) <= ends[2])
  text <- shown$colours[[1]]$labels(limits)
  labels <- c(
    paste("Under", text[1]), paste(text[-length(text)], "to", text[-1], recycle0 = TRUE),
    paste(text[length(text)], "or more")
  )
  palette <- if (signed) {
    signed_palette(limits)
  } else {
    scales::viridis_pal()(length(labels) - sum(closed))
  }
  kept <- setdiff(seq_along(labels), c(1, length(labels))[closed])
  scale <- ggplot2::scale_fill_manual(
    values = stats::setNames(if (signed) palette[kept] else palette, labels[kept]),
    breaks = rev(labels[kept]), limits = labels[kept], na.value = no_value_colour
  )
  of <- function(values) {
    class <- findInterval(values, limits, rightmost.closed = closed[2]) + 1
    factor(labels[replace(class, is.infinite(values), NA)], labels[kept])
  }
  list(of = of, colours = list(scale, shown$colours[[2]]))
}

# Rounded as far as keeps them apart. No class of changes has both rises and falls.
quantile_limits <- function(values, count, signed) {
  limits <- unique(stats::quantile(values, seq_len(count - 1) / count, names = FALSE))
  gap <- max(min(diff(unique(c(min(values), limits, max(values)))), Inf), max(abs(values)) / 1000)
  if (is_positive(gap)) limits <- round(limits, 1 - floor(log10(gap * 2)))
  # Nothing lies under the least value.
  if (any(limits > min(values))) limits <- limits[limits > min(values)]
  if (signed && min(values) < 0 && max(values) > 0) limits[which.min(abs(limits))] <- 0
  unique(limits)
}

signed_palette <- function(limits) {
  side <- (c(-Inf, limits) >= 0) - (c(limits, Inf) <= 0)
  depth <- ifelse(side > 0, cumsum(side > 0), rev(cumsum(rev(side < 0))))
  scales::gradient_n_pal(signed_colours())(0.5 + 0.5 * side * depth / max(depth, 1))
}

# The `layer` and `caption` that mark unreliable estimates, or changes whose intervals exclude zero.
map_marks <- function(shapes, display) {
  changes <- !is.null(shapes[["excludes_zero"]])
  if (!changes && is.null(shapes[["reliability"]])) {
    warn_ignored("mark", "on ranks or probabilities")
    return(NULL)
  }
  chosen <- if (changes) shapes$excludes_zero else shapes$reliability == "unreliable"
  marked <- shapes[which(chosen & !sf::st_is_empty(shapes)), ]
  what <- if (changes) {
    paste("the", interval_name(display), "excludes zero")
  } else {
    sprintf("unreliable, with a CV above %g%%", 100 * reliability_limits(TRUE)[2])
  }
  if (nrow(marked) == 0) {
    return(
      list(
        caption = if (changes) "No interval excludes zero" else "No estimate shown is unreliable"
      )
    )
  }
  # A point inside a shape is found well enough on the plane.
  points <- sf::st_point_on_surface(sf::st_set_crs(sf::st_geometry(marked), NA))
  sf::st_geometry(marked) <- sf::st_set_crs(points, sf::st_crs(shapes))
  size <- min(max(25 / sqrt(length(unique(shapes$area))), 0.3), 1.8)
  layer <- ggplot2::geom_sf(
    data = marked, shape = 21, fill = "white", colour = "black", size = size, stroke = size / 4,
    show.legend = FALSE
  )
  list(layer = layer, caption = paste("Dots:", what))
}
