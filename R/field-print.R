#' @export
describe_fit.areawise_correlated_eblup <- function(fit) {
  c("Fay-Herriot model (EBLUP)", fields(
    Formula = deparse1(formula(fit)), Areas = describe_areas(fit$frame),
    Scale = describe_scale(fit$frame$response), describe_effects(fit),
    `Model variance` = sprintf(
      "%s (%s)", format_number(model_variance(fit)), variance_methods[[fit$settings$method]]$label
    ),
    MSE = describe_mse(fit), Note = boundary_note(fit)
  ))
}

boundary_note <- function(fit) {
  table <- variance_components(fit)
  limits <- component_limits(fit$frame)
  at_limit <- which(table$estimate == limits$lowest | table$estimate == limits$highest)
  weak <- which(table$parameter == "variance" & table$estimate < 2 * table$se)
  labels <- paste(table$effect, table$parameter)
  if (length(at_limit) > 0) {
    free_level <- any(table$parameter %in% c("lambda", "rho") & table$estimate %in% limits$highest)
    paste0("at a limit: ", toString(labels[at_limit]), if (free_level) "; the intercept is loose")
  } else if (length(weak) > 0) {
    paste0("weakly determined: ", paste(labels[weak], collapse = ", "), "; see fay_herriot_hb()")
  }
}

#' @export
describe_fit.areawise_correlated_hb <- function(fit) {
  method <- if (is_count_model(fit$frame$response)) "expectation propagation and " else ""
  nodes <- count_of(length(fit$rule$weight), "node")
  c(NextMethod(), fields(Posterior = sprintf("by %squadrature, on %s", method, nodes)))
}

# The fields that print() shows of a fit's effects.
describe_effects <- function(fit) {
  frame <- fit$frame
  table <- variance_components(fit)
  values <- paste(table$parameter, format_number(table$estimate))
  effects <- vapply(split(values, table$effect)[unique(table$effect)], toString, character(1))
  last <- area_effect(frame)
  spatial <- names(effects) == "spatial"
  names(effects)[spatial] <- spatial_labels[last$model]
  effects <- sprintf("%s (%s)", names(effects), effects)
  c(
    `Area effects` = paste(effects, collapse = paste0("\n", strrep(" ", 17), "+ ")),
    Neighbours = if (any(spatial)) describe_graph(last)
  )
}

describe_graph <- function(effect) {
  islands <- sum(degrees(effect) == 0)
  absent <- length(effect$ids) - length(effect$level)
  toString(c(
    count_of(length(effect$ids), "area"), if (islands > 0) count_of(islands, "island"),
    if (absent > 0) paste(format_count(absent), "not in the data")
  ))
}

#' @export
summary_parts.areawise_correlated <- function(fit) {
  c(NextMethod(), list(components = variance_components(fit)))
}
