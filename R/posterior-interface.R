# Every fit answers one question: what is the posterior of each area? A posterior covers the areas
# that have an estimate, on the user's scale, and matrices have one row per such area. A new model
# needs only a method here; the kinds of posterior are in the other posterior-*.R files.
area_posterior <- function(fit) UseMethod("area_posterior")

# A list of `mean` and `variance`.
posterior_moments <- function(posterior) UseMethod("posterior_moments")

posterior_quantiles <- function(posterior, probs) UseMethod("posterior_quantiles")

posterior_cdf <- function(posterior, at) UseMethod("posterior_cdf")

# Joint draws, with one column per area.
posterior_draws <- function(posterior, n, seed) UseMethod("posterior_draws")

new_posterior <- function(class, fit, ...) {
  rows <- available_rows(fit$frame)
  structure(
    list(
      size = length(rows), scale = fit$frame$response$scale, threads = fit$settings$threads, ...
    ),
    class = c(class, "areawise_posterior")
  )
}

# For Bayes fits, which work their moments out when they are fitted.
stored_moments <- function(fit) {
  rows <- available_rows(fit$frame)
  list(mean = fit$areas$estimate[rows], variance = bayes_mse(fit)[rows])
}

#' @export
posterior_moments.areawise_posterior <- function(posterior) posterior$moments

available_rows <- function(frame) {
  rows <- seq_along(frame$area)
  if (length(frame$unavailable) > 0) rows[-frame$unavailable] else rows
}

# Puts NA in the rows of the areas that the posterior leaves out.
for_all_areas <- function(values, frame) {
  if (length(frame$unavailable) == 0) {
    return(values)
  }
  rows <- match(seq_along(frame$area), available_rows(frame))
  if (is.matrix(values)) values[rows, , drop = FALSE] else values[rows]
}

to_user_scale <- function(values, scale) {
  values[] <- scales[[scale]]$inverse(values)
  values
}

# P(theta <= at) from the distribution function on the model's scale.
to_model_scale <- function(at, scale) {
  range <- scales[[scale]]$range
  inside <- scales[[scale]]$forward(pmin(pmax(at, range[1]), range[2]))
  ifelse(at < range[1], -Inf, ifelse(at >= range[2], Inf, inside))
}

default_draws <- function(fit) {
  if (inherits(fit, "areawise_hb")) fit$settings$chains * fit$settings$iter else 4000
}

#' Posterior draws of the areas
#'
#' Joint draws of the true values, from which any function of the areas can be summarised.
#'
#' The normal Bayes model gives independent draws. A model fitted by Markov chains gives its stored
#' draws, evenly thinned. An EBLUP fit gives the plug-in posterior, which treats the coefficients
#' and the model variance as known and so is too narrow when the areas are few.
#'
#' @param fit A model fitted by areawise.
#' @param n A whole number of draws; by default `chains * iter` for a Bayes fit, otherwise 4000.
#' @param ... Must be empty.
#' @param seed A whole number. With `NULL`, the fit's own `seed` if it was given one, otherwise R's
#'   stream.
#' @return A matrix with one row per draw and one column per area, named by id.
#' @seealso [as_draws.areawise_hb()] for the parameters as well.
#' @examples
#' fit <- fay_herriot_hb(api ~ meals, ca_schools, se = api_se, area = county)
#' draws <- area_draws(fit, 1000, seed = 1)
#' mean(draws[, "Marin"] > draws[, "Placer"])
#' @export
area_draws <- function(fit, n = NULL, ..., seed = NULL) {
  check_dots_empty(...)
  check_fit(fit)
  fit <- root_fit(fit)
  n <- check_count(n %||% default_draws(fit), "n")
  posterior <- checked_posterior(fit)
  draws <- posterior_draws(posterior, n, draw_seed(fit, posterior, seed))
  if (posterior$size < length(fit$frame$area)) {
    draws <- draws[, for_all_areas(seq_len(posterior$size), fit$frame), drop = FALSE]
  }
  colnames(draws) <- as_text(fit$frame$area)
  draws
}

draw_seed <- function(fit, posterior, seed) {
  if (inherits(posterior, "areawise_sampled")) {
    if (!is.null(seed)) warn_ignored("seed", "on draws that the chains have already made")
    return(0)
  }
  if (is.null(seed) && isTRUE(fit$settings$seed_given)) fit$settings$seed else core_seed(seed)
}

checked_posterior <- function(fit) {
  check_fit(fit)
  if (model_variance(fit) == 0) {
    warn_areawise(
      "degenerate_posterior",
      "With a model variance of zero, the plug-in posterior has no uncertainty at all.",
      "Use `fay_herriot_hb()`, which averages over the model variance."
    )
  }
  area_posterior(fit)
}
