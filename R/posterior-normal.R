# Rows that are each normal on the model's scale.

normal_marginals <- function(traits, mean, sd) {
  list(
    quantiles = function(probs) to_user_scale(mean + outer(sd, stats::qnorm(probs)), traits),
    cdf = function(at) {
      at <- to_model_scale(at, traits)
      if (nrow(at) == 1) at <- rep(at, each = traits$size)
      matrix(stats::pnorm(at, mean, sd), traits$size)
    }
  )
}

# The rows move together as they do in the `solver`, whose nodes have this `mean` and `variance` in
# all. `normal()` gives those, and the part that is each row's `own`, for exact answers about sets.
normal_posterior <- function(traits, solver, mean, variance, own = 0 * variance) {
  posterior <- mixture_posterior(traits, solver, user_moments(mean, variance, traits))
  posterior[c("quantiles", "cdf")] <- normal_marginals(traits, mean, sqrt(variance))
  mixed <- posterior$sum_variances
  posterior$sum_variances <- function(sums) mixed(sums)["variance"]
  posterior$normal <- function() list(mean = mean, sd = sqrt(variance), own = own)
  posterior
}

# The `mean` and `sd` on the model's scale that give these moments on the user's.
matched_normal <- function(mean, variance, traits) {
  if (is.null(scales[[traits$scale]]$bend)) {
    return(list(mean = mean / traits$per, sd = sqrt(variance) / traits$per))
  }
  scale <- scale_of(traits)
  on_model_scale <- function(mean, variance) {
    mean <- pmin(pmax(mean, 1e-150), (1 - 1e-15) * scale$range[2], 1e150)
    list(mean = scale$forward(mean), variance = log1p(pmin(variance * scale$slope(mean)^2, 1e60)))
  }
  normal <- goal <- on_model_scale(mean, variance)
  # One step is exact on a log scale, and the others are nearly that where they bend.
  for (step in 1:30) {
    found <- do.call(on_model_scale, user_moments(normal$mean, normal$variance, traits))
    gap <- goal$mean - found$mean
    ratio <- replace(goal$variance / found$variance, found$variance == 0, 1)
    normal$mean <- normal$mean + gap
    normal$variance <- pmin(normal$variance * ratio, 200)
    if (!any(gap^2 > 1e-8 * normal$variance | abs(ratio - 1) > 1e-4, na.rm = TRUE)) break
  }
  list(mean = normal$mean, sd = sqrt(normal$variance))
}

matched_marginals <- function(traits, moments) {
  normal <- once(matched_normal(moments$mean, moments$variance, traits))
  normal_marginals(traits, normal()$mean, normal()$sd)
}
