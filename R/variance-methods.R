#' @export
area_estimates.areawise_gvf <- function(fit, level) {
  areas <- fit$areas
  limits <- normal_interval(log(areas$estimate), areas$log_variance, level)
  c(areas, list(
    mse = areas$estimate^2 * areas$log_variance, lower = exp(limits$lower),
    upper = exp(limits$upper)
  ))
}

#' @export
for_new_areas.areawise_gvf <- function(fit, newdata, area) {
  frame <- new_area_frame(fit$frame, newdata, area)
  if (fit$settings$method == "design_effect") frame$n <- new_sample_sizes(fit, frame)
  fit$frame <- frame
  fit$areas <- smoothed_areas(fit)
  fit
}

# From the column that gave them or, failing that, those of the fitted areas.
new_sample_sizes <- function(fit, frame) {
  source <- fit$settings$n_source
  if (length(all.vars(source)) > 0 && all(all.vars(source) %in% names(frame$data))) {
    quosure <- rlang::new_quosure(source, attr(frame$terms, ".Environment"))
    return(positive_sizes(required_numbers(quosure, frame$data, "n", frame$area), frame))
  }
  if (anyNA(frame$position)) {
    stop_areas(
      "newdata", "The sample size of %s is unknown.", frame$area[is.na(frame$position)],
      "Give `n` as a column, and include that column in `newdata`."
    )
  }
  fit$frame$n[frame$position]
}

#' @rdname smooth_variances
#' @export
coef.areawise_gvf <- function(object, ...) coef.areawise_regression(object)

#' @rdname smooth_variances
#' @export
vcov.areawise_gvf <- function(object, ...) vcov.areawise_regression(object)

#' @export
printed_coefficients.areawise_gvf <- function(fit) coef(fit)

#' @export
fit_plots.areawise_gvf <- function(fit) list(estimates = plot_variances, intervals = plot_intervals)

plot_variances <- function(fit, ...) {
  check_dots_empty(...)
  table <- predict(fit)
  table <- table[which(table$sampled & table$direct > 0), ]
  new_plot(table, x = .data$direct, y = .data$estimate) +
    reference_line() +
    point_layer(nrow(table), colour = okabe_ito[["blue"]]) +
    ggplot2::scale_x_log10("Raw variance") +
    ggplot2::scale_y_log10("Smoothed variance")
}

#' @export
describe_fit.areawise_gvf <- function(fit) {
  frame <- fit$frame
  form <- variance_form(fit$settings)
  filled <- !is.na(point_estimates(fit)) & !(frame$sampled & frame$direct > 0)
  c(sprintf("Generalised variance function (%s)", form$label), fields(
    Formula = deparse1(stats::formula(frame$terms)),
    Variances = sprintf(
      "%s used, %s filled in", format_count(length(frame$used)), format_count(sum(filled))
    ),
    stats::setNames(format_number(fit$parameters$factor), form$factor)
  ))
}

#' @rdname smooth_variances
#' @export
summary.areawise_gvf <- function(object, ...) {
  check_dots_empty(...)
  raw <- object$frame$direct[object$frame$used]
  structure(
    list(
      description = describe_fit(object),
      coefficients = cbind(Estimate = coef(object), `Std. Error` = sqrt(diag(vcov(object)))),
      spread = spread_table(list(raw = raw, smoothed = point_estimates(object)))
    ),
    class = "areawise_summary"
  )
}

#' @export
column_values.areawise_gvf <- function(values, name, ids, data) {
  frame <- check_format(values)$frame
  # Objects of format 1 do not store their effective sizes.
  areas <- lapply(smoothed_areas(values), replace, frame$unavailable, NA)
  if (!name %in% c("vardir", if (!is.null(areas$n_eff)) "n_eff")) {
    stop_areawise(
      "column", sprintf("Smoothed variances go in `vardir`, not in `%s`.", name),
      if (name == "n_eff") "For effective sizes, give `proportion` to `smooth_variances()`."
    )
  }
  areas$proportion <- frame$proportion
  areas$raw_zero <- frame$direct %in% 0 & !(frame$proportion %||% NA) %in% 0:1
  areas <- lapply(areas, `[`, smoothed_rows(frame, ids, data))
  list(
    values = if (name == "vardir") areas$estimate else areas$n_eff,
    details = list(
      se = sqrt(areas$estimate), n_eff = areas$n_eff, df = areas$df, raw_zero = areas$raw_zero,
      proportion = areas$proportion, per = rate_unit(frame$response),
      kept_raw = values$settings$replace != "all"
    )
  )
}

# The smoother's row for each of a fit's areas.
smoothed_rows <- function(frame, ids, data) {
  remedy <- "Give the same `area`, and any `time`, to `smooth_variances()` and to the fit."
  if (!frame$has_ids || are_row_numbers(ids, data)) {
    if (any(names(data) %in% names(frame$data)) && have_same_rows(data, frame$data)) {
      return(seq_along(ids))
    }
    stop_areawise("unmatched_areas", "The variances were smoothed on other rows.", remedy)
  }
  position <- match_ids(ids, frame$area, c("the fit", "the smoother"), "unmatched_areas")
  if (anyNA(position)) {
    stop_areas(
      "unmatched_areas", "The smoothed variances do not cover %s.", ids[is.na(position)],
      c("Smooth a table that has all the fit's rows, unsampled ones too.", remedy)
    )
  }
  position
}
