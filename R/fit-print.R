#' Print and summarise a model
#'
#' `print()` describes the model. `summary()` adds a table of its parameters and the precision
#' gained over the direct estimates. Those count with the precision that they came with, before any
#' smoothing.
#'
#' @param x,object A model fitted by areawise, or its summary.
#' @inheritParams predict.areawise_fit
#' @param digits A whole number of significant digits.
#' @param calls A flag: print the calls that made the fit, in place of its description?
#' @param ... Must be empty for `summary()`.
#' @return `summary()` returns a list with `coefficients` (a matrix), `model_variance` and
#'   `precision`: quartiles, over the sampled areas, of the CVs, of the ratio of the MSE to the
#'   sampling variance, and of the weight on the direct estimate (the row `Shrinkage`); and
#'   `reliability`, the number of direct and model estimates in each class. A Bayes fit adds
#'   `variance`, the posterior of the model variance. A fit by Markov chains adds the data frames
#'   `diagnostics`, for every area and parameter, and `scale_factors`, for t models and estimated
#'   variances.
#' @examples
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' fit
#' summary(fit)$precision
#' @export
summary.areawise_fit <- function(object, ..., reliability = TRUE) {
  check_dots_empty(...)
  table <- comparison_table(object)
  structure(
    c(
      list(description = describe_fit(object), model_variance = model_variance(object)),
      summary_parts(object), precision_gain(table),
      if (!is.null(object$frame$long)) list(unit = "row"),
      if (!isFALSE(reliability)) {
        list(reliability = reliability_counts(table, object$frame, reliability))
      }
    ),
    class = "areawise_summary"
  )
}

summary_titles <- c(
  coefficients = "Coefficients",
  variance = "Model variance",
  components = "Effects",
  spread = "Spread across the areas",
  benchmarks = "Benchmarks",
  outliers = "Largest posterior scale factors (1 is ordinary)",
  convergence = "Worst convergence",
  reliability = "Areas by reliability",
  precision = "Precision in the sampled areas"
)

precision_gain <- function(table) {
  table <- table[which(table$direct_se > 0 & !is.na(table$mse)), ]
  ratio <- table$mse / table$direct_se^2
  measures <- list(
    `CV of direct, %` = 100 * table$direct_se / abs(table$direct),
    `CV of model, %` = 100 * table$cv,
    `MSE / direct variance` = ratio,
    Shrinkage = table$shrinkage
  )
  quartiles <- function(x) stats::quantile(x[is.finite(x)], names = FALSE)
  precision <- t(vapply(measures, quartiles, numeric(5)))
  colnames(precision) <- c("Min", "25%", "Median", "75%", "Max")
  list(precision = precision, improved = c(areas = sum(ratio < 1), of = length(ratio)))
}

#' @rdname summary.areawise_fit
#' @export
print.areawise_summary <- function(x, digits = 4, ...) {
  writeLines(x$description)
  for (part in intersect(names(summary_titles), names(x))) {
    if (NROW(x[[part]]) == 0) next
    cat("\n", summary_titles[[part]], ":\n", sep = "")
    print_numbers(if (part == "precision") worded_precision(x$precision) else x[[part]], digits)
  }
  writeLines(describe_gain(x))
  invisible(x)
}

# Programs know the row by its name, so only the printed copy is reworded.
worded_precision <- function(precision) {
  rownames(precision) <- sub("^Shrinkage$", "Weight on direct", rownames(precision))
  precision
}

describe_gain <- function(summary) {
  if (!isTRUE(summary$improved[["of"]] > 0)) {
    return(character())
  }
  ratio <- summary$precision["MSE / direct variance", "Median"]
  unit <- summary$unit %||% "area"
  c(
    "",
    sprintf(
      "The MSE is below the direct variance in %s of %s.",
      format_count(summary$improved[["areas"]]), count_of(summary$improved[["of"]], unit)
    ),
    sprintf(
      "In the median %s, that is worth %s times the sample.", unit, format_number(1 / ratio, 3)
    )
  )
}

#' @rdname summary.areawise_fit
#' @export
print.areawise_fit <- function(x, digits = 4, ..., calls = FALSE) {
  check_format(x)
  if (check_flag(calls, "calls")) {
    writeLines(fit_calls(x))
    return(invisible(x))
  }
  writeLines(describe_fit(x))
  reasons <- route_of(x)$reasons
  if (!is.null(reasons)) writeLines(c("", strwrap(paste(reasons, collapse = " "))))
  coefficients <- printed_coefficients(x)
  if (length(coefficients) > 0) {
    shown <- utils::head(coefficients, 12)
    more <- length(coefficients) - length(shown)
    cat("\nCoefficients", if (more > 0) sprintf(" (%d more in coef())", more), ":\n", sep = "")
    print(noquote(format_number(shown, digits)))
  }
  cat("\nUse predict() for the area table and summary() for details.\n")
  if (!is.null(reasons)) cat("Use print(calls = TRUE) for the explicit calls.\n")
  invisible(x)
}

describe_rows <- function(frame) {
  if (is.null(frame$long)) {
    return(c(Areas = describe_areas(frame), Population = describe_population(frame)))
  }
  c(
    Areas = format_count(length(unique(area_ids(frame)))),
    Periods = if (has_time(frame)) describe_periods(frame),
    Outcomes = if (has_outcomes(frame)) list_values(outcome_names(frame), quote = ""),
    Rows = describe_areas(frame), Population = describe_population(frame)
  )
}

describe_population <- function(frame) {
  if (!is.null(frame$population)) {
    sizes <- format_count(round(range(frame$population, na.rm = TRUE)))
    sprintf("finite, of %s to %s units", sizes[1], sizes[2])
  }
}

describe_areas <- function(frame) {
  sampled <- frame$sampled[available_rows(frame)]
  counts <- c(
    sampled = sum(sampled), unsampled = sum(!sampled),
    `without an estimate` = length(frame$unavailable)
  )
  paste(format_count(counts[counts > 0]), names(counts)[counts > 0], collapse = ", ")
}

describe_scale <- function(response) {
  scale <- if (response$unmatched) {
    known <- if (response$known_cv) "CV" else "variance"
    sprintf("%s link, known %s", response$scale, if (is_count_model(response)) "n_eff" else known)
  } else if (!response$scale %in% c("none", "proportion")) {
    paste(response$scale, "transform")
  }
  per <- rate_unit(response)
  parts <- c(scale, if (per != 1) paste("rates per", format_count(per)))
  if (length(parts) > 0) paste(parts, collapse = "; ")
}
