# From the engine's joint model of the direct estimates and the measured covariates, back to the
# regression on the covariates' true values.

# In the standardised covariates, with a column for each column of `theta`. Each effect has slopes
# of its own, which estimate the same ones. They are pooled by the number of the effect's levels.
covariate_slopes <- function(theta, frame) {
  frame <- frame[["fitted"]] %||% frame
  count <- length(covariate_frames(frame)) + 1
  place <- unpack_covariance(seq_len(choose(count + 1, 2)))
  pooled <- matrix(0, max(place), ncol(theta))
  for (k in covariate_effects(frame)) {
    effect <- frame$effects[[k]]
    own <- seq_len(outcome_count(effect))
    levels <- unique(effect_levels(effect, effect$level, frame$long$index)[frame$used])
    rows <- pack_covariance(place[own, own])
    pooled[rows, ] <- pooled[rows, ] + length(levels) * theta[covariance_places(frame)[[k]], ]
  }
  if (count == 2) {
    return(rbind(pooled[3, ] / pooled[2, ]))
  }
  apply(pooled, 2, function(packed) {
    covariance <- unpack_covariance(packed)
    solve(covariance[-1, -1], covariance[-1, 1], tol = 0)
  })
}

# `theta`, in columns, with what the covariates leave of each effect in the place of its variance.
with_residual_variances <- function(theta, frame) {
  if (is.null(frame$measured)) {
    return(theta)
  }
  contrast <- rbind(1, -covariate_slopes(theta, frame))
  for (k in covariate_effects(frame)) {
    places <- covariance_places(frame)[[k]]
    place <- unpack_covariance(places)
    terms <- take_rows(theta, c(place)) * take_rows(contrast, c(row(place))) *
      take_rows(contrast, c(col(place)))
    theta[places[1], ] <- colSums(terms)
  }
  theta
}

# For each variance, whether it is only the sliver that keeps the engine regular. The search among
# several outcomes ends just inside its boundary.
are_vanished <- function(theta, least, frame) {
  layout <- variance_layout(frame)
  if (!is.null(frame$measured)) {
    slivers <- least * c(1, covariate_slopes(cbind(theta), frame))[layout$outcome]^2
    least[layout$outcome == 1] <- c(rowsum(slivers, layout$effect))
  }
  with_residual_variances(cbind(theta), frame)[layout$place] <= least * (1 + layout$in_matrix)
}

# A function of the slopes that gives a `map` and a `shift`, which take the engine's
# coefficients to those of the formula, in the frame's basis.
structural_map <- function(frame) {
  frame <- frame[["fitted"]] %||% frame
  used <- frame$used
  design <- qr(take_rows(basis_rows(frame), used), LAPACK = TRUE)
  in_design <- function(x) qr.coef(design, take_rows(x, used))
  exact <- in_design(basis_rows(without_measured_columns(frame)))
  means <- lapply(covariate_frames(frame), function(part) {
    in_design(in_basis(frame$x[, part$explaining, drop = FALSE], part$basis))
  })
  values <- in_design(vapply(covariate_frames(frame), function(part) {
    (frame$x[, part$column] - part$centre) / part$unit
  }, offsets(frame)))
  function(slopes) {
    list(map = do.call(cbind, c(list(exact), Map(`*`, means, -slopes))), shift = values %*% slopes)
  }
}

# An EBLUP's parameters, for the formula. The slopes' errors come from those of `theta`, and the
# likelihood is that of the direct estimates given the covariates'.
structural_parameters <- function(parameters, model, frame) {
  theta <- parameters$theta
  mapping <- structural_map(frame)
  at <- function(theta) mapping(c(covariate_slopes(cbind(theta), frame)))
  joint <- parameters$beta
  beta <- function(theta) drop(do.call(cbind, at(theta)) %*% c(joint, 1))
  map <- at(theta)$map
  covariance <- map %*% parameters$covariance %*% t(map)
  if (length(parameters$theta_covariance) > 0) {
    steps <- 1e-6 * pmax(sqrt(diag(parameters$theta_covariance)), 1e-100)
    slopes <- vapply(seq_along(theta), function(j) {
      step <- replace(0 * theta, j, steps[j])
      (beta(theta + step) - beta(theta - step)) / (2 * steps[j])
    }, map[, 1])
    covariance <- covariance + slopes %*% parameters$theta_covariance %*% t(slopes)
  }
  alone <- field_nodes(covariates_alone(model, frame, cbind(joint)), cbind(theta), 1, TRUE)
  replace(parameters, c("joint_beta", "beta", "covariance", "deviance"), list(
    joint, beta(theta), covariance, parameters$deviance + 2 * c(alone$log_density)
  ))
}

# A Bayes fit's rule, with the coefficients of the formula at each node.
coefficient_rule <- function(fit) {
  rule <- fit$rule
  if (is.null(fit$frame$measured)) {
    return(rule)
  }
  at <- structural_map(fit$frame)
  slopes <- covariate_slopes(fit$rule$parameters, fit$frame)
  nodes <- lapply(seq_along(rule$weight), function(k) {
    node <- at(slopes[, k])
    covariance <- node$map %*% matrix(rule$covariance[, k], nrow(rule$beta)) %*% t(node$map)
    list(beta = node$map %*% rule$beta[, k] + node$shift, covariance = c(covariance))
  })
  for (name in c("beta", "covariance")) rule[[name]] <- do.call(cbind, lapply(nodes, `[[`, name))
  rule
}

# The same for node_draws().
formula_draws <- function(fit, draws) {
  if (is.null(fit$frame$measured)) {
    return(draws$beta)
  }
  at <- structural_map(fit$frame)
  slopes <- covariate_slopes(fit$rule$parameters, fit$frame)
  beta <- matrix(0, design_rank(fit$frame), length(draws$node))
  for (own in split(seq_along(draws$node), draws$node)) {
    node <- at(slopes[, draws$node[own[1]]])
    beta[, own] <- node$map %*% draws$beta[, own, drop = FALSE] + c(node$shift)
  }
  beta
}

check_exact_covariates <- function(fit, what, remedy) {
  if (!is.null(fit$frame$measured)) {
    stop_areawise(
      "combination", paste(what, "is not defined with `measured()`, whose slope is a covariance."),
      remedy
    )
  }
}
