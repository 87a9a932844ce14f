# Every step after a fit reads it through one posterior: a list of functions that answer three
# questions about the rows that have an estimate, on the user's scale.
#
# Marginals   moments(), a list of `mean` and `variance`; quantiles(probs); and cdf(at), where `at`
#             has one row of points for all the rows or one for each.
# Sums        sum_variances(sums), a list of their `variance` and, where the sums are a mixture too,
#             of their `nodes`; and sum_covariances(sums), their covariances with the rows: see
#             weighted_sums() and as_covariances().
# Draws       draws(n, seed), with a column for each row.
#
# A model makes one from nodes, by mixture_posterior(), or from draws, by drawn_posterior(). The
# finite, moved, conditioned and summed posteriors each make one from another. Nothing is worked
# out until it is asked for.

# A Bayes fit has one posterior. Other fits have three `kind`s:
#   "posterior"  for limits, probabilities and draws: integrated over the variances, if need be
#   "normal"     for MSEs: each row is normal on the model's scale, with the table's MSE
#   "plug_in"    with the parameters taken as known; NULL for a fit that has none
area_posterior <- function(fit, kind = "posterior") UseMethod("area_posterior")

# The same before any benchmark that is only a constraint: see new_adjusted_fit().
evidence_posterior <- function(fit, kind) UseMethod("evidence_posterior")

#' @export
evidence_posterior.areawise_fit <- function(fit, kind) area_posterior(fit, kind)

# The `mean` and `variance` from which the MSE of every input row is measured.
evidence_moments <- function(fit) {
  lapply(evidence_posterior(fit, "normal")$moments(), for_all_areas, fit$frame)
}

# What a posterior hands on to those that are made from it. A draw costs as much as `width` rows.
# The rows may be `independent`, or share `effects`; their draws may have been `stored` with the
# fit; and an EBLUP's may have been `integrated`. A finite population's shares move in steps of
# their `grain`, between two `possible` values.
posterior_traits <- function(fit, ...) {
  size <- length(available_rows(fit$frame))
  traits <- c(core_scale(fit$frame$response), list(
    size = size, width = size, threads = fit$settings$threads, independent = FALSE,
    effects = !is.null(fit$frame$effects), stored = FALSE, integrated = FALSE, layer = 1,
    stored_count = NULL, stored_seed = NULL, grain = NULL
  ))
  replace(traits, names(list(...)), list(...))
}

new_posterior <- function(traits, ...) c(traits, list(traits = traits), ...)

# A function that works its value out when it is first called.
once <- function(value) function() value

checked_posterior <- function(fit, plug_in = FALSE, kind = "posterior") {
  simplified <- if (check_flag(plug_in, "plug_in")) area_posterior(fit, "plug_in")
  if (plug_in && is.null(simplified)) {
    warn_ignored("plug_in", "on a Bayes or unit-level fit, or after `target_se`")
  }
  posterior <- simplified %||% area_posterior(fit, kind)
  if (!posterior$integrated) warn_if_degenerate(fit, plug_in)
  posterior
}

warn_if_degenerate <- function(fit, plug_in = FALSE) {
  # A unit-level model always integrates over its variances.
  if (any(model_variance(fit) == 0) && is.null(root_fit(fit)$frame$records)) {
    warn_areawise(
      "degenerate_posterior",
      sprintf(
        "With a model variance of zero, the posterior has %s.",
        if (plug_in) "no uncertainty at all" else "too little uncertainty about the areas"
      ),
      "Use `fay_herriot_hb()`, which averages over the model variance."
    )
  }
}

# Seeds are below 2^31, so each use of one can have its own: a block of draws, and a layer of noise.
block_seed <- function(seed, block) seed + 2^32 * (block - 1)

standard_draws <- function(n, columns, seed, layer) {
  numerically(cpp_standard_draws(n, columns, work_control("Drawing", 1, seed + 2^48 * layer)))
}
