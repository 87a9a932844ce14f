#' @export
area_estimates.areawise_gvf <- function(fit, level, limits) {
  areas <- fit$areas
  limits <- normal_interval(log(areas$estimate), areas$log_variance, level %||% usual_level)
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
    stats::setNames(describe_factor(fit), form$factor)
  ))
}

describe_factor <- function(fit) {
  if (is.null(fit$parameters$bend)) {
    return(format_number(fit$parameters$factor))
  }
  limits <- format_number(range((fit$frame$n / fit$areas$n_eff)[fit$frame$used]), 3)
  sprintf("%s to %s, following the formula", limits[1], limits[2])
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
