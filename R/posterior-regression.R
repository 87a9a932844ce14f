# The solver for areas that are independent given the coefficients and the model variance A. With
# B = D / (A + D) and a standard normal z, an area is
#   offset + (1 - B) y + (B x + change)' beta + stretch sqrt(A B) z.
# `parameters(n, seed)` draws A and beta. See mixture_posterior() for what a solver has.
regression_solver <- function(areas, rule, parameters) {
  rank <- ncol(areas$x)
  weights <- function(rows, kept) {
    outer(areas$variance[rows], rule$variance[kept], function(d, a) synthetic_weights(a, d))
  }
  own <- function(weight, rows, kept) {
    areas$stretch[rows]^2 * weight * rep(rule$variance[kept], each = length(rows))
  }
  every <- seq_along(areas$y)
  # The errors at one node, times the multipliers.
  errors <- function(node, multipliers) {
    weight <- c(weights(every, node))
    root <- covariance_root(matrix(rule$covariance[, node], rank))
    list(
      own = multipliers^2 * own(weight, every, node),
      loadings = multipliers * (weight * areas$x + (areas$change %||% 0)) %*% root
    )
  }
  logs <- log(rule$variance) - sum(rule$weight * log(rule$variance))
  list(
    rule = rule, bulk = 1e-4,
    central = if (isTRUE(sum(rule$weight * logs^2) < well_determined^2)) which.min(abs(logs)),
    nodes = function(rows, kept) {
      weight <- weights(rows, kept)
      part <- lapply(areas, take_rows, rows)
      nodes <- regression_nodes(part, at_nodes(rule[c("beta", "covariance")], kept), weight)
      c(nodes, list(sd = sqrt(own(weight, rows, kept) + nodes$g2), likelihoods = no_likelihoods))
    },
    own = function(kept) own(weights(every, kept), every, kept),
    variances = function(sums, kept, multipliers) {
      do.call(cbind, lapply(seq_along(kept), function(k) {
        node <- errors(kept[k], multipliers[, k])
        independent_variances(node$own, sums) + rowSums(weighted_sums(node$loadings, sums)^2)
      }))
    },
    covariances = function(sums, kept, multipliers) {
      check_memory(4 * length(areas$x) * length(kept), "The covariances", "Use fewer covariates.")
      nodes <- lapply(seq_along(kept), function(k) errors(kept[k], multipliers[, k]))
      loadings <- do.call(cbind, lapply(nodes, `[[`, "loadings"))
      variances <- Reduce(`+`, lapply(nodes, `[[`, "own"))
      as_covariances(variances, loadings, weighted_sums(loadings, sums))
    },
    draws = function(n, seed, traits) regression_draws(areas, parameters(n, seed), seed, traits)
  )
}

# The relative error up to which a variance, and so the correlations that it gives, hardly varies.
well_determined <- 0.1

# A frame's rows as that solver reads them, in the basis. `variance` is D, or NA.
regression_areas <- function(frame, stretch = 1) {
  x <- basis_rows(frame)
  areas <- list(
    x = x, y = replace(frame$y, is.na(frame$variance), 0), variance = frame$variance,
    offset = offsets(frame), stretch = rep_len(stretch, nrow(x))
  )
  if (!is.null(frame$new_x)) areas$change <- in_basis(frame$new_x, frame$basis) - x
  if (length(frame$unavailable) > 0) lapply(areas, take_rows, available_rows(frame)) else areas
}

# B. An exact area has none, even when A is zero.
synthetic_weights <- function(model_variance, sampling_variance) {
  weight <- sampling_variance / (model_variance + sampling_variance)
  if (anyNA(weight)) weight[is.na(weight)] <- is.na(sampling_variance[is.na(weight)])
  weight
}

regression_nodes <- function(areas, rule, weight) {
  columns <- seq_len(ncol(areas$x))
  # a' C b for each row, and each node's covariance C.
  forms <- function(a, b) {
    parts <- lapply(columns, function(j) {
      (a[, j] * b) %*% take_rows(rule$covariance, (j - 1) * length(columns) + columns)
    })
    Reduce(`+`, parts, 0)
  }
  mean <- areas$offset + (1 - weight) * areas$y + weight * (areas$x %*% rule$beta)
  g2 <- weight^2 * forms(areas$x, areas$x)
  change <- areas$change
  if (!is.null(change) && any(change != 0)) {
    mean <- mean + change %*% rule$beta
    g2 <- g2 + 2 * weight * forms(areas$x, change) + forms(change, change)
  }
  list(mean = mean, g2 = pmax(g2, 0), shrinkage = 1 - weight)
}

regression_draws <- function(areas, parameters, seed, traits) {
  rank <- ncol(areas$x)
  areas$new_x <- if (is.null(areas$change)) areas$x else areas$x + areas$change
  basis <- list(
    centre = numeric(rank), rotation = diag(1, rank), start = numeric(rank), typical_variance = 1
  )
  settings <- c(areas[c("offset", "stretch")], traits[c("scale", "per")], list(
    stream = as.double(seq_along(areas$y)), effects_df = Inf
  ))
  control <- work_control("Drawing areas", traits$threads, seed)
  numerically(cpp_area_draws(areas, basis, parameters, settings, control))
}
