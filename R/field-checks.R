# The residuals of a model with effects. Each sets a direct estimate against its prediction from all
# the others, which for independent areas is the usual standardised residual.

# The model at one value of its parameters, with the sites and the posterior of each fitted row.
conditioned_fit <- function(fit, model, theta) {
  rows <- lapply(field_nodes(model, cbind(theta), 1)[c("mean", "g1", "g2")], c)
  structure(
    c(rows, list(frame = fit$frame, model = model, theta = theta, weight = c(model$weight))),
    class = "areawise_conditioned"
  )
}

#' @export
plug_in_fit.areawise_correlated_eblup <- function(fit) {
  conditioned_fit(fit, field_model(fit$frame), fit$parameters$theta)
}

#' @export
plug_in_fit.areawise_correlated_hb <- function(fit) {
  mode <- which.max(fit$rule$weight)
  sites <- at_nodes(fit$rule$sites, mode)
  conditioned_fit(fit, with_sites(field_model(fit$frame), sites), fit$rule$parameters[, mode])
}

#' @export
area_leverage.areawise_conditioned <- function(fit) {
  leverage <- fit$weight * fit$g2 / (1 - fit$weight * fit$g1)
  replace(replace(leverage, leverage > 1 - 1e-7, 1), fit$weight == 0, NA)
}

#' @export
standard_residuals.areawise_correlated <- function(fit, plug_in = plug_in_fit(fit)) {
  frame <- fit$frame
  at <- plug_in
  left <- (1 - at$weight * at$g1) * (1 - area_leverage(at))
  left[which(left <= 0)] <- NA
  gap <- c(at$model$y) - at$mean
  residuals <- by_area(gap * sqrt(at$weight / left), frame)
  if (!is_count_model(frame$response)) {
    return(list(value = residuals, mildest = residuals))
  }
  used <- frame$used
  left[is.na(left)] <- 1
  model <- sampler_model(frame, fit$settings)
  model$mean <- (at$model$base + c(at$model$y) - gap / left)[used]
  effect <- list(scale = sqrt((at$g1 + at$g2) / left)[used], df = Inf)
  span_residuals(count_probabilities(model, frame$response, effect), residuals, fit)
}

#' @export
added_term_score.areawise_conditioned <- function(plug_in, column, areas) {
  model <- plug_in$model
  model$x <- cbind(model$x, replace(numeric(nrow(model$x)), plug_in$frame$used, column))
  last <- ncol(model$x)
  precision <- diag(0, last)
  precision[-last, -last] <- model$beta_precision
  model$beta_precision <- precision
  node <- field_nodes(model, cbind(plug_in$theta), 1)
  node$beta[last] / sqrt(node$covariance[last^2])
}
