# A posterior known through the draws of Markov chains.

#' @export
posterior_quantiles.areawise_sampled <- function(posterior, probs) {
  column_quantiles(posterior$draws, probs, posterior$threads)
}

column_quantiles <- function(draws, probs, threads) {
  control <- work_control("Posterior quantiles", threads)
  numerically(cpp_column_quantiles(draws, probs, control))
}

#' @export
posterior_cdf.areawise_sampled <- function(posterior, at) {
  control <- work_control("Posterior probabilities", posterior$threads)
  numerically(cpp_column_cdf(posterior$draws, at, control))
}

#' @export
posterior_draws.areawise_sampled <- function(posterior, n, seed) {
  stored <- nrow(posterior$draws)
  if (n == stored) {
    return(posterior$draws)
  }
  check_draw_memory(n, posterior$size, "Ask for fewer draws.")
  if (n > stored) {
    warn_areawise(
      "repeated_draws", sprintf("The fit has only %s, so some repeat.", count_of(stored, "draw")),
      "Raise `iter` for more."
    )
  }
  posterior$draws[ceiling(seq_len(n) * stored / n), , drop = FALSE]
}

# Given the parameters the areas are independent, so what they share is their regression on those.
#' @export
posterior_loadings.areawise_sampled <- function(posterior) {
  beta <- scale(posterior$parameters$beta, scale = FALSE)
  count <- nrow(beta)
  score <- stats::qnorm((rank(posterior$parameters$variance) - 0.5) / count)
  design <- qr(cbind(outer(score, 0:3, "^"), beta, beta * score, beta * score^2))
  factors <- qr.Q(design)[, seq_len(design$rank)[-1], drop = FALSE]
  crossprod(posterior$draws, factors) / sqrt(count - 1)
}
