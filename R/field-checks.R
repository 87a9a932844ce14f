# The residuals of a model with effects. Each sets a direct estimate against its prediction from all
# the others, which for independent areas is the usual standardised residual.

# The model at one value of its parameters, with the sites and the posterior of each fitted row, and
# what sets it against the others.
conditioned_fit <- function(fit, model, theta) {
  rows <- numerically(cpp_field_residuals(model, cbind(theta), work_control("Residuals", 1)))
  figures <- c(
    rows$node[c("mean", "g1", "g2")], rows[c("pull", "precision", "from_beta")],
    model[c("y", "weight", "base")]
  )
  structure(
    c(
      lapply(figures, `[`, seq_along(fit$frame$area)),
      list(frame = fit$frame, model = model, theta = theta)
    ),
    class = "areawise_conditioned"
  )
}

#' @export
plug_in_fit.areawise_correlated_eblup <- function(fit) {
  conditioned_fit(fit, field_model(fit$frame), fit$parameters$theta)
}

#' @export
plug_in_fit.areawise_correlated_hb <- function(fit) {
  mode <- central_node(fit$rule)
  sites <- at_nodes(fit$rule$sites, mode)
  conditioned_fit(fit, with_sites(field_model(fit$frame), sites), fit$rule$parameters[, mode])
}

#' @export
area_leverage.areawise_conditioned <- function(fit) {
  leverage <- fit$from_beta / fit$precision
  replace(replace(leverage, leverage > 1 - 1e-7, 1), fit$weight == 0, NA)
}

#' @export
standard_residuals.areawise_correlated <- function(fit, plug_in = plug_in_fit(fit)) {
  frame <- fit$frame
  at <- plug_in
  precision <- at$precision * (1 - area_leverage(at))
  precision[which(precision <= 0)] <- NA
  residuals <- by_area(at$pull / sqrt(precision), frame)
  if (!has_sites(frame)) {
    return(list(value = residuals, mildest = residuals))
  }
  used <- frame$used
  left <- replace(precision / at$weight, is.na(precision), 1)
  gap <- at$y - at$mean
  model <- sampler_model(frame, fit$settings)
  model$mean <- (at$base + at$y - gap / left)[used]
  effect <- list(scale = sqrt((at$g1 + at$g2) / left)[used], df = Inf)
  span_residuals(direct_probabilities(model, frame$response, effect), residuals, fit)
}

#' @export
added_term_score.areawise_conditioned <- function(plug_in, column, areas) {
  model <- plug_in$model
  used <- plug_in$frame$used
  # Each outcome takes it in its own unit.
  unit <- sqrt(model$least_error / model$least_error[1])[row_outcomes(plug_in$frame)[used]]
  model$x <- cbind(model$x, replace(numeric(nrow(model$x)), used, unit * column))
  last <- ncol(model$x)
  precision <- diag(0, last)
  precision[-last, -last] <- model$beta_precision
  model$beta_precision <- precision
  node <- field_nodes(model, cbind(plug_in$theta), 1)
  node$beta[last] / sqrt(node$covariance[last^2])
}
