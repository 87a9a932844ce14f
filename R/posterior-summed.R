# The posterior of weighted sums of another's rows: regions, changes and differences.
summed_posterior <- function(parent, sums) {
  size <- nlevels(sums$group)
  scaling <- sum_scaling(parent, sums)
  traits <- replace(parent$traits, c("size", "scale", "per"), c(size, scaling$traits))
  traits[c("independent", "grain", "possible")] <- list(FALSE, NULL, NULL)
  draws <- function(n, seed) summed_draws(parent$draws(n, seed), sums)
  stored <- once(fixed_draws(parent, draws))
  closed <- once(closed_variances(parent, sums))
  moments <- once({
    rows <- parent$moments()
    variance <- if (parent$stored) {
      numerically(cpp_column_variances(stored()))
    } else {
      checked_variances(closed()$variance, parent, sums)
    }
    unbounded <- touches(!is.finite(rows$variance), sums)
    list(mean = weighted_sums(rows$mean, sums), variance = replace(variance, unbounded, Inf))
  })
  marginals <- once(if (parent$stored) {
    drawn_marginals(traits, stored())
  } else {
    skewed <- skewed_sums(parent, sums, closed()$variance, scaling)
    normal <- sum_marginals(closed()$nodes %||% moments(), scaling, traits)
    with_rows(normal, skewed, drawn_marginals(traits, fixed_draws(parent, draws, skewed)))
  })
  new_posterior(
    traits,
    moments = moments, draws = draws,
    quantiles = function(probs) marginals()$quantiles(probs),
    cdf = function(at) marginals()$cdf(at),
    # The quantiles of sums that are normal on the model's scale, with these moments.
    matched_quantiles = function(moments, probs) {
      sum_marginals(moments, scaling, traits)$quantiles(probs)
    },
    sum_variances = function(outer) parent$sum_variances(composed_sums(outer, sums)),
    sum_covariances = function(outer) {
      inner <- composed_sums(outer, sums)
      as_covariances(numeric(size), cross_covariances(parent$sum_covariances(inner), inner, sums))
    }
  )
}

# Whether each sum has any of these rows.
touches <- function(chosen, sums) independent_variances(as.double(chosen), sums) > 0

# A sum with positive weights is its `total` weight times a mean on the scale of the rows, which are
# its `parts`. Its own `traits` are theirs only if it is a mean.
sum_scaling <- function(parent, sums) {
  linear <- list(scale = "none", per = 1)
  if (any(sums$weight < 0) || !is.null(sums$less)) {
    return(list(signed = TRUE, total = 1, parts = linear, traits = linear))
  }
  total <- weighted_sums(rep(1, parent$size), sums)
  parts <- parent[c("scale", "per")]
  of_totals <- if (is.null(scales[[parent$scale]]$bend)) linear else list(scale = "log", per = 1)
  is_mean <- all(abs(total - 1) < 1e-9)
  list(signed = FALSE, total = total, parts = parts, traits = if (is_mean) parts else of_totals)
}

# At each node, if there are several, a sum is taken to be normal on the scale of its parts.
sum_marginals <- function(nodes, scaling, traits) {
  traits[c("scale", "per")] <- scaling$parts
  total <- scaling$total
  normal <- matched_normal(c(nodes$mean / total), c(nodes$variance / total^2), traits)
  means <- if (is.null(nodes$weight)) {
    normal_marginals(traits, normal$mean, normal$sd)
  } else {
    rule <- list(weight = nodes$weight, variance = colSums(nodes$variance))
    nodes <- stored_nodes(lapply(normal, matrix, traits$size))
    mixture_marginals(traits, list(rule = rule, nodes = nodes))
  }
  list(
    quantiles = function(probs) total * means$quantiles(probs),
    cdf = function(at) means$cdf(take_rows(at, rep_len(seq_len(nrow(at)), traits$size)) / total)
  )
}

# Sums that have a `less` are of one row each.
closed_variances <- function(parent, sums) {
  less <- sums$less
  if (is.null(less)) {
    return(parent$sum_variances(sums))
  }
  sums$less <- NULL
  covariances <- parent$sum_covariances(less)
  of_less <- diag(cross_covariances(covariances, less, less))[less$index]
  cross <- cross_covariances(covariances, less, sums)[cbind(seq_along(less$index), less$index)]
  list(variance = pmax(parent$moments()$variance[sums$rows] + of_less - 2 * cross, 0))
}
