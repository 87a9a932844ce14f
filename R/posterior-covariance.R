# The covariance of the areas on the user's scale, without an m x m matrix:
#   diag(own) + loadings core loadings' - the sum, over the groups of `explained`, of part part'.
# Only outside targets bring an `explained` part, or a `core` other than the identity. Areas that
# share effects add a `field`, whose sums the engine works out: see posterior-field.R.

# Its diagonal is `variance`, so that a group of one area has the figures of the area table.
posterior_covariance <- function(posterior, variance) UseMethod("posterior_covariance")

#' @export
posterior_covariance.areawise_posterior <- function(posterior, variance) {
  loadings <- posterior_loadings(posterior)
  # A variance that does not exist has no parts.
  loadings[!is.finite(variance) | !is.finite(rowSums(loadings)), ] <- 0
  loadings <- within_mse(loadings, variance)
  own <- pmax(variance - rowSums(loadings^2), 0)
  list(own = own, loadings = loadings, core = diag(ncol(loadings)))
}

# What an area shares cannot exceed its MSE, which a resampling method or rounding may make smaller.
within_mse <- function(loadings, mse) {
  shared <- rowSums(loadings^2)
  if (any(shared > mse)) loadings * sqrt(pmin(mse / shared, 1, na.rm = TRUE)) else loadings
}

# For areas that are normal on the model's scale at each node of the model variance. `at_node(k)`
# gives their mean, variance and loadings there. Means and loadings are expanded in polynomials of
# the nodes' normal scores, the means to the third degree and the loadings to `degree`.
mixture_loadings <- function(posterior, weight, at_node, degree) {
  score <- stats::qnorm(pmin(pmax(cumsum(weight) - weight / 2, 1e-12), 1 - 1e-12))
  powers <- outer(score, seq_len(min(length(weight), 4)) - 1, "^")
  projection <- sqrt(weight) * qr.Q(qr(sqrt(weight) * powers))
  by_variance <- origin <- NULL
  by_coefficients <- rep(list(0), min(degree + 1, ncol(projection)))
  for (k in seq_along(weight)) {
    node <- node_on_user_scale(at_node(k), posterior)
    origin <- origin %||% node$mean
    by_variance <- (by_variance %||% 0) + outer(node$mean - origin, projection[k, -1])
    for (j in seq_along(by_coefficients)) {
      by_coefficients[[j]] <- by_coefficients[[j]] + projection[k, j] * node$loadings
    }
  }
  do.call(cbind, c(list(by_variance), by_coefficients))
}

# By Stein's lemma, a loading is scaled by the slope of the user's mean in the model's.
node_on_user_scale <- function(node, posterior) {
  if (posterior$scale == "none") {
    return(node)
  }
  step <- 1e-4 * sqrt(node$variance)
  mean <- user_moments(node$mean, node$variance, posterior)$mean
  slope <- (user_moments(node$mean + step, node$variance, posterior)$mean - mean) / step
  list(mean = mean, loadings = replace(slope, step == 0, 0) * node$loadings)
}

# `sums` describes weighted sums over disjoint groups: `rows` of the posterior, their `weight`, and
# their `group`, a factor without empty levels. `values` is a vector or a matrix for all the areas.
weighted_sums <- function(values, sums) {
  result <- unname(rowsum(sums$weight * take_rows(values, sums$rows), as.integer(sums$group)))
  if (is.matrix(values)) result else c(result)
}

own_variances <- function(covariance, sums) {
  sums$weight <- sums$weight^2
  weighted_sums(covariance$own, sums)
}

sum_variances <- function(covariance, sums) {
  shared <- weighted_sums(covariance$loadings, sums)
  variance <- own_variances(covariance, sums) + rowSums((shared %*% covariance$core) * shared)
  if (!is.null(covariance$field)) variance <- variance + field_sums(covariance$field, sums)$variance
  explained <- covariance$explained
  if (!is.null(explained)) {
    group <- as.integer(sums$group)
    cell <- group + as.double(nlevels(sums$group)) * explained$group[sums$rows]
    parts <- rowsum(sums$weight * explained$part[sums$rows], cell, reorder = FALSE)
    variance <- variance - c(rowsum(c(parts)^2, group[!duplicated(cell)]))
  }
  pmax(variance, 0)
}
