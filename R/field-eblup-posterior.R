# The posteriors of an EBLUP with effects: see area_posterior().

#' @export
area_posterior.areawise_correlated_eblup <- function(fit, kind = "posterior") {
  integrated <- if (kind == "posterior") integrated_posterior(fit)
  rows <- available_rows(fit$frame)
  mean <- fit$linear$estimate[rows]
  variance <- fit$linear[[if (kind == "plug_in") "g1" else "mse"]][rows]
  integrated %||% normal_posterior(
    posterior_traits(fit), estimated_field_solver(fit, mean, variance, kind == "plug_in"),
    mean, variance
  )
}

# Each row has this mean and variance. The rows move together as they do over nodes about the
# estimates, unless those are `known`.
estimated_field_solver <- function(fit, mean, variance, known) {
  model <- field_model(fit$frame)
  rule <- list(parameters = cbind(fit$parameters$theta), weight = 1)
  if (!known && any(fit$parameters$bounded_covariance > 0)) rule <- theta_nodes(fit, model)
  nodes <- field_nodes(model, rule$parameters, fit$settings$threads)
  areas <- node_areas(nodes, model, fit$frame)
  shifts <- areas$mean - drop(areas$mean %*% rule$weight)
  within <- areas$g1 + (!known) * areas$g2
  total <- drop((within + shifts^2) %*% rule$weight)
  stretch <- ifelse(total > 0, sqrt(variance / total), 0)
  rule <- c(rule, list(
    variance = rule$parameters[1, ], beta = nodes$beta, covariance = (!known) * nodes$covariance
  ))
  marginals <- list(
    mean = mean + stretch * shifts, sd = stretch * sqrt(within), likelihoods = no_likelihoods,
    stretch = stretch * sqrt(areas$exactness)
  )
  field_solver(fit$frame, model, rule, marginals, fit$settings$threads, with_beta = !known)
}

# How many times further than a normal's the log-likelihood may fall at a node.
implausible_fall <- 2
most_halvings <- 8

# Nodes with the covariance of the estimates, kept within their limits.
theta_nodes <- function(fit, model) {
  theta <- fit$parameters$theta
  covariance <- fit$parameters$bounded_covariance
  free <- which(diag(covariance) > 0)
  axes <- eigen(stats::cov2cor(covariance[free, free, drop = FALSE]), symmetric = TRUE)
  root <- axes$vectors * sqrt(outer(diag(covariance)[free], pmax(axes$values, 0)))
  rule <- normal_rule(length(free))
  moves <- matrix(0, length(theta), length(rule$weight))
  moves[free, ] <- root %*% rule$scores
  nodes <- moves
  # A straight move leaves a curved ridge, so one that the likelihood rules out is shortened.
  allowed <- implausible_fall * (colSums(rule$scores^2) + 1) / 2
  far <- seq_along(rule$weight)
  for (halving in seq_len(most_halvings)) {
    nodes[, far] <- within_limits(theta + moves[, far, drop = FALSE], model$least_variance, fit)
    tried <- cbind(theta, nodes[, far])
    heights <- c(field_nodes(model, tried, fit$settings$threads, TRUE)$log_density)
    far <- far[heights[1] - heights[-1] > allowed[far]]
    if (length(far) == 0) break
    moves[, far] <- moves[, far] / 2
  }
  list(parameters = nodes, weight = rule$weight)
}

# For a standard normal: three Gauss-Hermite points on each of a few axes or, on many, the centre
# and Stroud's points of degree three, none of which is far out on any one axis.
normal_rule <- function(dimensions) {
  if (dimensions <= 3) {
    steps <- t(expand.grid(rep(list(-1:1), dimensions)))
    return(list(scores = sqrt(3) * steps, weight = 4^colSums(steps == 0) / 6^dimensions))
  }
  axis <- seq_len(dimensions)
  angles <- outer(axis - 1 + axis %% 2, seq_len(2 * dimensions)) / dimensions
  waves <- cospi(angles - (1 - axis %% 2) / 2)
  weight <- c(2, rep(1, 2 * dimensions)) / (2 * dimensions + 2)
  list(scores = cbind(0, waves / sqrt(drop(waves^2 %*% weight[-1]))), weight = weight)
}

within_limits <- function(nodes, least, fit) {
  frame <- fit$frame
  leasts <- split(least, variance_layout(frame)$effect)
  for (k in seq_along(frame$effects)) {
    places <- covariance_places(frame)[[k]]
    nodes[places, ] <- within_cone(take_rows(nodes, places), leasts[[k]])
    place <- correlation_places(frame)[k]
    if (is.na(place)) next
    range <- correlation_of(frame$effects[[k]])$range
    estimate <- fit$parameters$theta[place]
    # At its limit, an effect's variance can be unbounded.
    inner <- estimate + c(if (range[1] == 0) 1 else 0.9, 0.9) * (range - estimate)
    nodes[place, ] <- pmin(pmax(nodes[place, ], inner[1]), inner[2])
  }
  nodes
}

within_cone <- function(nodes, least) {
  if (length(least) == 1) {
    return(pmax(nodes, least))
  }
  unit <- sqrt(outer(least, least))
  apply(nodes, 2, function(packed) {
    axes <- eigen(unpack_covariance(packed) / unit, symmetric = TRUE)
    pack_covariance(unit * axes$vectors %*% (pmax(axes$values, 1) * t(axes$vectors)))
  })
}
