#' Write a report
#'
#' One HTML file with the findings, a map, the gain over the direct estimates, the graded checks of
#' [diagnose()], a note on the method with its sources and the calls that made the fit, and a
#' searchable table. It needs no network, and can be printed.
#'
#' The figures are those of [write_areas()], and suppressed rows are left out of the findings, the
#' map and the charts too. The charts need ggplot2, and a map sf. With `time`, the findings and the
#' map are for the last period that has a sample, and each outcome has its own. Beyond 5,000 rows
#' the table has only the highest and the lowest, and says so.
#'
#' @inheritParams write_areas
#' @inheritParams plot.areawise_fit
#' @param fit A model fitted by areawise, adjusted or not.
#' @param file A string: the path, which ends in `.html`. A file that is there is replaced.
#' @param title A string. By default it names the variable.
#' @param label A string: what to call the variable, in place of its label or its name.
#' @param keep Columns of the data to carry into the table, as in [predict.areawise_fit()]. Those of
#'   text, such as the name of a county and its state, also name the areas in the findings.
#' @return `file`, invisibly.
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE)
#' fit <- estimate_areas(
#'   api ~ meals, ca_schools,
#'   area = county, type = "mean", population = schools, se = api_se, n = n, seed = 1
#' )
#' area_report(fit, tempfile(fileext = ".html"), title = "School performance (a simulated survey)")
#' @export
area_report <- function(fit, file, ..., map = NULL, title = NULL, area = NULL, label = NULL,
                        level = 0.9, digits = NULL, keep = NULL, suppress = NULL) {
  check_dots_empty(...)
  check_fit(fit)
  rlang::local_options(OutDec = ".")
  check_output_file(if (!missing(file)) file, c("html", "htm"))
  if (!is.null(title)) check_string(title, "title")
  if (!is.null(label)) fit$frame$label <- check_string(label, "label")
  if (!is.null(map)) {
    check_installed("ggplot2", "for maps")
    map <- as_shapes(map)
    map <- list(shapes = map, ids = map_ids(fit$frame, map, enquo(area)))
  } else if (is_given(enquo(area))) {
    warn_ignored("area", "without `map`")
  }
  published <- publication(fit, level, digits, enquo(keep), enquo(suppress))
  published$shown <- as_shown(published, ",")
  diagnosis <- diagnosis_of(fit)
  problem <- "problem" %in% diagnosis$checks$grade
  page <- html_page(title %||% paste("Small area estimates:", published$display$name), c(
    paragraphs(diagnosis$conclusion, if (problem) "conclusion problem" else "conclusion"),
    tag("h2", "Findings"), findings_section(published, map),
    tag("h2", "Gain over the survey alone"), gain_section(published),
    tag("h2", "Checks"), checks_section(diagnosis), tag("h2", "Method"), method_section(fit),
    tag("h2", "Estimates"), table_section(published)
  ))
  replace_file(file, function(path) write_utf8(page, path))
  invisible(file)
}

has_charts <- function() requireNamespace("ggplot2", quietly = TRUE)

# For each outcome, its rows in the last period that has a sample.
reported_rows <- function(frame) {
  lapply(split(seq_along(frame$area), row_outcomes(frame)), function(rows) {
    if (!has_time(frame)) {
      return(rows)
    }
    period <- frame$long$index[rows]
    rows[period == max(period[frame$sampled[rows]])]
  })
}

findings_section <- function(published, map) {
  unlist(lapply(reported_rows(published$source$frame), function(rows) {
    layers <- published$shown[intersect(names(layer_nouns), names(published$shown))]
    heading <- toString(vapply(rev(layers), `[`, "", rows[1]))
    c(
      if (nzchar(heading)) tag("h3", escaped(heading)),
      tag("ul", tags("li", escaped(findings(published, rows)))),
      findings_figure(published, rows, map)
    )
  }))
}

findings <- function(published, rows) {
  table <- published$table[rows, ]
  shown <- lapply(published$shown, `[`, rows)
  known <- which(!is.na(table$estimate))
  withheld <- sum(published$suppressed[rows])
  lacking <- length(rows) - length(known) - withheld
  counts <- tabulate(table$reliability[known], 3)
  # An extreme is most often an area that is poorly known.
  sound <- known[table$reliability[known] != "unreliable"]
  sound <- sound[order(table$estimate[sound])]
  labels <- area_names(published, shown)
  listed <- function(rows) {
    paste(collapse = "; ", sprintf(
      "%s at %s (%s to %s)", labels[rows], shown$estimate[rows],
      shown$lower[rows], shown$upper[rows]
    ))
  }
  ends <- min(3, length(sound) %/% 2)
  quartiles <- shown$estimate[known[order(table$estimate[known])][ceiling(length(known) * 1:3 / 4)]]
  c(
    sprintf(
      "%s: estimates for %s, %s of them without a sample.", figure_title(published$display),
      count_of(length(known), "area"),
      format_count(sum(!published$source$frame$sampled[rows][known]))
    ),
    if (length(known) > 0) {
      c(
        sprintf(
          "The median area's estimate is %s, and the middle half lie from %s to %s.",
          quartiles[2], quartiles[1], quartiles[3]
        ),
        sprintf(
          "Reliable: %s. To be used with caution: %s. Unreliable: %s.",
          format_count(counts[1]), format_count(counts[2]), format_count(counts[3])
        )
      )
    },
    if (ends > 0) {
      c(
        sprintf(
          "Highest%s, with %ss: %s.", if (counts[3] > 0) " of those not unreliable" else "",
          interval_name(published$display), listed(rev(utils::tail(sound, ends)))
        ),
        sprintf("Lowest: %s. The true order may differ.", listed(utils::head(sound, ends)))
      )
    },
    if (withheld > 0) {
      sprintf(
        "%s suppressed, and left out of all the above.", count_of(withheld, "area is", "areas are")
      )
    },
    if (lacking > 0) sprintf("%s no estimate.", count_of(lacking, "area has", "areas have"))
  )
}

area_names <- function(published, shown) {
  before <- names(shown)[seq_len(match("estimate", names(shown)) - 1)]
  kept <- published$table[setdiff(before, c("area", names(layer_nouns)))]
  named <- names(Filter(function(column) is.character(column) || is.factor(column), kept))
  if (length(named) == 0) shown$area else do.call(paste, c(unname(shown[named]), sep = ", "))
}

findings_figure <- function(published, rows, map) {
  display <- published$display
  table <- published$table[rows, c("area", "estimate", "lower", "upper", "reliability")]
  if (all(is.na(table$estimate)) || !has_charts()) {
    return(NULL)
  }
  if (is.null(map)) {
    height <- if (nrow(table) %in% 30:most_named_areas) 7 else 4.5
    return(html_figure(plot_regions(table, display), "Each area's estimate and interval", height))
  }
  table$suppressed <- published$suppressed[rows]
  table$reliability[is.na(table$estimate)] <- NA
  shown <- list(
    table = table, fill = "estimate", colours = column_colours(table, "estimate", display)
  )
  plot <- draw_map(shown, map$shapes, map$ids, display, map_style(5, TRUE, NULL))
  sides <- map_sides(map$shapes)
  unmapped <- setdiff(table$area, plot$data$area)
  c(
    html_figure(
      plot, "A map of the estimates", min(max(8 * sides[2] / sides[1], 3, na.rm = TRUE), 7)
    ),
    if (length(unmapped) > 0) {
      paragraphs(sprintf("The map lacks %s.", name_areas(unmapped)), "small")
    }
  )
}

gain_section <- function(published) {
  fit <- published$source
  visible <- !is.na(published$table$estimate)
  table <- comparison_table(fit)
  counts <- reliability_counts(table, fit$frame, TRUE)
  gain <- precision_gain(table)
  ratio <- gain$precision["MSE / direct variance", "Median"]
  columns <- c(
    list(Estimates = c("Survey alone", "Model")),
    stats::setNames(
      lapply(1:3, function(k) format_count(counts[, k])), c("Reliable", "Caution", "Unreliable")
    )
  )
  c(
    if (gain$improved[["of"]] > 0) {
      paragraphs(sprintf(
        paste(
          "The model's standard error is below the survey's own in %s of %s. In the median one it",
          "is %.0f%% of the survey's, as if the sample were %s times as large."
        ),
        format_count(gain$improved[["areas"]]),
        count_of(
          gain$improved[["of"]], if (is.null(fit$frame$long)) "sampled area" else "sampled row"
        ),
        100 * sqrt(ratio), format_number(1 / ratio, 2)
      ))
    },
    html_table(columns, c(FALSE, TRUE, TRUE, TRUE)),
    if (!has_charts()) {
      paragraphs("The charts are left out, because the ggplot2 package is not installed.", "small")
    } else if (any(visible & is_positive(table$cv * table$direct_se / abs(table$direct)))) {
      html_figure(
        cv_plot(table[visible, ], variable_name(fit)), "The model's CVs against the survey's"
      )
    }
  )
}

checks_section <- function(diagnosis) {
  if (is.null(diagnosis)) {
    return(paragraphs("This kind of model has no checks."))
  }
  checks <- checks_by_grade(diagnosis$checks)
  verdicts <- plain_verdicts(checks)
  c(
    html_table(
      list(Grade = checks$grade, Check = checks$check, Finding = verdicts),
      row_classes = checks$grade
    ),
    if (!is.null(diagnosis$coverage)) {
      c(
        paragraphs(
          "How often the survey's estimate for an area lay in the interval from all the others:"
        ),
        html_table(shown_coverage(diagnosis$coverage), c(FALSE, rep(TRUE, 4)))
      )
    }
  )
}

method_section <- function(fit) {
  c(
    paragraphs(paste(methods_note(fit), collapse = " ")), tag("h3", "Sources"),
    tag("ul", tags("li", escaped(method_sources(fit)))), tag("h3", "To reproduce it in R"),
    tag("pre", escaped(c("library(areawise)", fit_calls(fit))))
  )
}

# A browser searches this many without a pause.
most_report_rows <- 5000

table_section <- function(published) {
  table <- published$table
  rows <- listed_rows(published)
  titles <- c(
    area = "Area", time = "Period", outcome = "Outcome", estimate = "Estimate", moe = "Margin",
    lower = "Lower", upper = "Upper", cv = "CV", reliability = "Reliability", direct = "Survey",
    direct_moe = "Its margin"
  )
  columns <- published$shown
  columns$estimate[published$suppressed] <- "suppressed"
  columns <- lapply(columns[setdiff(names(columns), c("level", "se", "suppressed"))], `[`, rows)
  numbers <- mapply(is_number_column, table[names(columns)], names(columns))
  notes <- column_notes(published)
  notes <- notes[names(notes) != "se"]
  names(notes) <- c(titles, suppressed = "Suppressed")[names(notes)]
  ours <- names(columns) %in% names(titles)
  names(columns)[ours] <- titles[names(columns)[ours]]
  c(
    if (length(rows) < nrow(table)) {
      paragraphs(class = "conclusion", sprintf(
        paste(
          "This table leaves out %s of the %s rows, and has only the highest and lowest",
          "estimates%s. %s"
        ),
        format_count(nrow(table) - length(rows)), format_count(nrow(table)),
        if (is.null(table[["time"]])) "" else " of the period above",
        "The findings, map and checks use them all, and write_areas() writes them all."
      ))
    },
    "<p><label>Search <input id=\"search\" type=\"search\"></label>",
    "<span id=\"found\" role=\"status\"></span></p>",
    tag("div", html_table(columns, numbers, "estimates"), "scroll"),
    paragraphs(paste0(names(notes), ": ", notes), "small")
  )
}

listed_rows <- function(published) {
  estimate <- published$table$estimate
  if (length(estimate) <= most_report_rows) {
    return(seq_along(estimate))
  }
  sets <- reported_rows(published$source$frame)
  each <- most_report_rows %/% (2 * length(sets))
  sort(unlist(lapply(sets, function(rows) {
    rows <- rows[order(estimate[rows], na.last = NA)]
    union(utils::head(rows, each), utils::tail(rows, each))
  })))
}
