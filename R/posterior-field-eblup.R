# The posterior of an EBLUP with effects.

#' @export
area_posterior.areawise_correlated_eblup <- function(fit) {
  rows <- available_rows(fit$frame)
  normal_field(fit, fit$linear$mse[rows], function(model) theta_nodes(fit, model), TRUE)
}

#' @export
plug_in_posterior.areawise_correlated_eblup <- function(fit) {
  rule <- list(parameters = cbind(fit$parameters$theta), weight = 1)
  normal_field(fit, fit$linear$g1[available_rows(fit$frame)], function(model) rule, FALSE)
}

# Each area has the table's mean and this variance. The areas move together as they do over the
# nodes of `rule`, which takes factorisations, so that is worked out only if it is asked for.
normal_field <- function(fit, variance, rule, with_beta) {
  built <- NULL
  build <- function() {
    model <- field_model(fit$frame)
    rule <- rule(model)
    nodes <- field_nodes(model, rule$parameters, fit$settings$threads)
    areas <- node_areas(nodes, model, fit$frame)
    shifts <- areas$mean - drop(areas$mean %*% rule$weight)
    within <- areas$g1 + with_beta * areas$g2
    total <- drop((within + shifts^2) %*% rule$weight)
    stretch <- ifelse(total > 0, sqrt(variance / total), 0)
    c(rule, list(
      model = model, beta = nodes$beta, covariance = with_beta * nodes$covariance,
      mean = stretch * shifts, sd = stretch * sqrt(within), counts = no_counts,
      stretch = stretch * sqrt(areas$exactness), with_beta = with_beta
    ))
  }
  new_posterior(
    c("areawise_field", "areawise_normal"), fit,
    mean = fit$linear$estimate[available_rows(fit$frame)], sd = sqrt(variance),
    mixture = function() built <<- built %||% build()
  )
}

# Three Gauss-Hermite points along each axis of the estimates' covariance, kept within their limits.
theta_nodes <- function(fit, model) {
  theta <- fit$parameters$theta
  covariance <- fit$parameters$bounded_covariance
  free <- which(diag(covariance) > 0)
  axes <- eigen(stats::cov2cor(covariance[free, free, drop = FALSE]), symmetric = TRUE)
  root <- axes$vectors * sqrt(outer(diag(covariance)[free], pmax(axes$values, 0)))
  steps <- t(expand.grid(rep(list(-1:1), length(free))))
  nodes <- matrix(theta, length(theta), ncol(steps))
  nodes[free, ] <- nodes[free, ] + sqrt(3) * root %*% steps
  variances <- seq_along(model$effects)
  nodes[variances, ] <- pmax(nodes[variances, ], model$least_variance)
  range <- correlation_of(fit$frame)$range
  if (!is.null(range)) {
    # At its limit, an effect's variance can be unbounded.
    inner <- theta[-variances] + c(if (range[1] == 0) 1 else 0.9, 0.9) * (range - theta[-variances])
    nodes[-variances, ] <- pmin(pmax(nodes[-variances, ], inner[1]), inner[2])
  }
  list(parameters = nodes, weight = 4^colSums(steps == 0) / 6^length(free))
}
