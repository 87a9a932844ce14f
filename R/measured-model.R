# Measured covariates in the engine, and the way back from its joint model to the regression on
# their true values.

# The areas' `own` effects, one of which has the covariates as further outcomes. That is an
# independent one with a level for each of their estimates, and is added if there is none.
with_covariates <- function(own, frame) {
  measured <- frame$measured
  if (is.null(measured)) {
    return(own)
  }
  suits <- function(x) x$model == "independent" && is.null(x$span) == measured$by_area
  place <- Position(suits, own)
  if (is.na(place)) {
    added <- if (measured$by_area) {
      independent_effect("area", area_ids(frame))
    } else {
      row_effect("row", frame)
    }
    own <- c(list(added), own)
    place <- 1
  }
  own[[place]][c("outcomes", "has_covariates")] <- list(1 + length(measured$columns), TRUE)
  own
}

# Its place among the effects; empty if there is none.
covariate_effect <- function(frame) {
  which(vapply(frame$effects, function(effect) isTRUE(effect$has_covariates), logical(1)))
}

without_measured_columns <- function(frame) {
  measured <- frame$measured
  if (is.null(measured) || identical(frame$basis, measured$basis)) {
    return(frame)
  }
  for (name in intersect(c("x", "new_x"), names(frame))) {
    frame[[name]] <- frame[[name]][, -measured$columns, drop = FALSE]
  }
  if (!is.null(frame[["fitted"]])) frame$fitted <- without_measured_columns(frame$fitted)
  replace(frame, "basis", list(measured$basis))
}

# Adds to frame_rows() those of each covariate, which have coefficients of their own.
with_covariate_rows <- function(frame, rows) {
  parts <- covariate_frames(frame)
  if (is.null(parts)) {
    return(rows)
  }
  chosen <- frame$measured$rows
  effect <- covariate_effect(frame)
  loads <- 0 * take_rows(rows$loads, chosen)
  loads[, effect] <- 1
  added <- Map(function(part, k) {
    list(
      offset = 0 * chosen, y = part$y, variance = part$variance, outcome = 0 * chosen + k + 1,
      levels = take_rows(rows$levels, chosen), loads = loads, last = 0 * chosen + effect
    )
  }, parts, seq_along(parts))
  c(
    list(x = block_diagonal(c(list(rows$x), lapply(parts, basis_rows)))),
    stack_rows(c(list(rows[names(added[[1]])]), added))
  )
}

# What the covariates leave of the first outcome's variance, for covariances in columns.
residual_variances <- function(packed) {
  place <- unpack_covariance(seq_len(nrow(packed)))
  for (k in rev(seq_len(nrow(place))[-1])) {
    for (i in seq_len(k - 1)) {
      for (j in seq_len(i)) {
        packed[place[i, j], ] <- packed[place[i, j], ] -
          packed[place[i, k], ] * packed[place[j, k], ] / packed[place[k, k], ]
      }
    }
  }
  packed[1, ]
}

# In the standardised covariates.
covariate_slopes <- function(theta, frame) {
  covariance <- unpack_covariance(theta[covariance_places(frame)[[covariate_effect(frame)]]])
  solve(covariance[-1, -1, drop = FALSE], covariance[-1, 1], tol = 0)
}

# Whether the covariates leave only the sliver that keeps the engine regular.
is_explained <- function(theta, least, frame) {
  effect <- covariate_effect(frame)
  own <- least[variance_layout(frame)$effect == effect]
  left <- residual_variances(cbind(theta[covariance_places(frame)[[effect]]]))
  left <= 2 * sum(own * c(1, covariate_slopes(theta, frame)^2))
}

# A function of the parameters that gives a `map` and a `shift`, which take the engine's
# coefficients to those of the formula, in the frame's basis.
structural_map <- function(frame) {
  frame <- frame[["fitted"]] %||% frame
  measured <- frame$measured
  used <- frame$used
  design <- qr(take_rows(basis_rows(frame), used), LAPACK = TRUE)
  in_design <- function(x) qr.coef(design, take_rows(x, used))
  exact <- in_design(basis_rows(without_measured_columns(frame)))
  means <- lapply(measured$parts, function(part) {
    in_design(in_basis(frame$x[, measured$explaining, drop = FALSE], part$basis))
  })
  values <- in_design(scale(frame$x[, measured$columns], measured$centre, measured$unit))
  function(theta) {
    slopes <- covariate_slopes(theta, frame)
    list(map = do.call(cbind, c(list(exact), Map(`*`, means, -slopes))), shift = values %*% slopes)
  }
}

# An EBLUP's parameters, for the formula. The slopes' errors come from those of `theta`, and the
# likelihood is that of the direct estimates given the covariates'.
structural_parameters <- function(parameters, model, frame) {
  theta <- parameters$theta
  at <- structural_map(frame)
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

# The model whose only data are the covariates' residuals, at each column of coefficients.
covariates_alone <- function(model, frame, beta) {
  weight <- replace(model$weight[, 1], seq_along(frame$area), 0)
  replace(model, c("x", "beta_precision", "y", "weight", "error_root", "error_inverse"), list(
    model$x[, 0, drop = FALSE], diag(0, 0), model$y[, 1] - model$x %*% (beta - model$origin),
    matrix(weight, length(weight), ncol(beta)), no_entries, no_entries
  ))
}

# A Bayes fit's rule, with the coefficients of the formula at each node.
coefficient_rule <- function(fit) {
  rule <- fit$rule
  if (is.null(fit$frame$measured)) {
    return(rule)
  }
  at <- structural_map(fit$frame)
  nodes <- lapply(seq_along(rule$weight), function(k) {
    node <- at(rule$parameters[, k])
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
  beta <- matrix(0, design_rank(fit$frame), length(draws$node))
  for (own in split(seq_along(draws$node), draws$node)) {
    node <- at(fit$rule$parameters[, draws$node[own[1]]])
    beta[, own] <- node$map %*% draws$beta[, own, drop = FALSE] + c(node$shift)
  }
  beta
}

# Draws of the `effects` from their prior become draws given the covariates' estimates, by
# Matheron's rule, about the regression on those estimates. `at` has each draw's node.
effects_given_covariates <- function(effects, fit, model, at) {
  frame <- fit$frame
  alone <- covariates_alone(model, frame, at$beta)
  residuals <- alone$y
  noise <- stats::rnorm(length(effects)) / sqrt(alone$weight)
  alone$y <- ifelse(alone$weight > 0, residuals - effects - noise, 0)
  effects <- effects + field_nodes(alone, at$parameters, fit$settings$threads)$mean
  measured <- frame$measured
  keys <- if (measured$by_area) area_ids(frame) else seq_along(frame$area)
  place <- length(frame$area) + match(keys, keys[measured$rows])
  slopes <- rbind(apply(at$parameters, 2, covariate_slopes, frame))
  effects <- take_rows(effects, seq_along(place))
  for (k in seq_len(nrow(slopes))) {
    own <- take_rows(residuals, place + (k - 1) * length(measured$rows))
    effects <- effects - own * rep(slopes[k, ], each = length(place))
  }
  effects
}

check_exact_covariates <- function(fit, what, remedy) {
  if (!is.null(fit$frame$measured)) {
    stop_areawise(
      "combination", paste(what, "is not defined with `measured()`, whose slope is a covariance."),
      remedy
    )
  }
}
