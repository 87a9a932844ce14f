# A posterior known through stored `draws`. Given the `parameters` of each draw, its rows are
# taken to be independent.
drawn_posterior <- function(traits, draws, moments, parameters) {
  traits[c("stored", "stored_count")] <- list(TRUE, nrow(draws))
  loadings <- once(parameter_loadings(draws, parameters, moments$variance))
  own <- once(pmax(moments$variance - rowSums(loadings()^2), 0))
  new_posterior(
    traits, drawn_marginals(traits, draws),
    moments = function() moments, empirical = TRUE,
    sum_variances = function(sums) {
      list(variance = numerically(cpp_column_variances(summed_draws(draws, sums))))
    },
    # The draws' own covariances with many sums would be mostly noise.
    sum_covariances = function(sums) {
      as_covariances(own(), loadings(), weighted_sums(loadings(), sums))
    },
    draws = function(n, seed) thinned_draws(draws, n)
  )
}

drawn_marginals <- function(traits, draws) {
  list(
    quantiles = function(probs) column_quantiles(draws, probs, traits$threads),
    cdf = function(at) {
      control <- work_control("Posterior probabilities", traits$threads)
      numerically(cpp_column_cdf(draws, at, control))
    }
  )
}

column_quantiles <- function(draws, probs, threads) {
  control <- work_control("Posterior quantiles", threads)
  numerically(cpp_column_quantiles(draws, probs, control))
}

thinned_draws <- function(draws, n) {
  stored <- nrow(draws)
  if (n == stored) {
    return(draws)
  }
  check_draw_memory(n, ncol(draws), "Ask for fewer draws.")
  if (n > stored) {
    warn_areawise(
      "repeated_draws", sprintf("The fit has only %s, so some repeat.", count_of(stored, "draw")),
      "For more, raise `iter` or, in `nested_error()`, `draws`."
    )
  }
  draws[ceiling(seq_len(n) * stored / n), , drop = FALSE]
}

# What the rows share is their regression on the parameters. A variance that does not exist has no
# parts.
parameter_loadings <- function(draws, parameters, variance) {
  beta <- scale(parameters$beta, scale = FALSE)
  count <- nrow(beta)
  score <- stats::qnorm((rank(parameters$variance) - 0.5) / count)
  design <- qr(cbind(outer(score, 0:3, "^"), beta, beta * score, beta * score^2))
  factors <- qr.Q(design)[, seq_len(design$rank)[-1], drop = FALSE]
  loadings <- crossprod(draws, factors) / sqrt(count - 1)
  loadings[!is.finite(variance) | !is.finite(rowSums(loadings)), ] <- 0
  loadings
}
