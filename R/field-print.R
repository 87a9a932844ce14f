#' @export
describe_fit.areawise_correlated_eblup <- function(fit) {
  c("Fay-Herriot model (EBLUP)", fields(
    Formula = deparse1(formula(fit)), describe_rows(fit$frame),
    Scale = describe_scale(fit$frame$response), describe_effects(fit),
    Errors = if (!is.null(fit$frame$errors)) "correlated within areas",
    `Model variance` = sprintf(
      "%s (%s)", toString(format_number(model_variance(fit))),
      variance_methods[[fit$settings$method]]$label
    ),
    MSE = describe_mse(fit), Note = variance_caution(fit)$note
  ))
}

#' @export
describe_fit.areawise_correlated_hb <- function(fit) {
  method <- if (has_sites(fit$frame)) "expectation propagation and " else ""
  nodes <- count_of(length(fit$rule$weight), "node")
  rule <- if (is.null(fit$rule$steps)) "importance sampling" else "quadrature"
  c(NextMethod(), fields(Posterior = sprintf("by %s%s, on %s", method, rule, nodes)))
}

# The fields that print() shows of a fit's effects.
describe_effects <- function(fit) {
  frame <- fit$frame
  table <- variance_components(fit)
  values <- paste(table$parameter, format_number(table$estimate))
  effects <- vapply(split(values, table$effect)[unique(table$effect)], toString, character(1))
  own <- area_effect(frame)
  spatial <- own$name == "spatial"
  if (spatial) names(effects)[names(effects) == "spatial"] <- spatial_labels[own$model]
  over_time <- if (has_time(frame)) {
    paste(time_labels[[frame$effects[[length(frame$effects)]]$model]], "over time")
  }
  if (has_time(frame)) names(effects)[names(effects) == "time"] <- over_time
  effects <- sprintf("%s (%s)", names(effects), effects)
  between <- paste0("\n", strrep(" ", 17), if (has_outcomes(frame)) "  " else "+ ")
  c(
    `Area effects` = paste(effects, collapse = between),
    Time = if (has_outcomes(frame)) over_time,
    Neighbours = if (spatial) describe_graph(own)
  )
}

describe_graph <- function(effect) {
  islands <- effect$ids[degrees(effect) == 0]
  absent <- length(effect$ids) - length(unique(effect$level))
  toString(c(
    count_of(length(effect$ids), "area"),
    if (length(islands) > 0) {
      sprintf("%s (%s)", count_of(length(islands), "island"), list_values(islands))
    },
    if (absent > 0) paste(format_count(absent), "not in the data")
  ))
}

#' @export
summary_parts.areawise_correlated <- function(fit) {
  c(NextMethod(), list(components = variance_components(fit)))
}
