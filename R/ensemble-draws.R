#' Posterior draws of the areas
#'
#' Joint draws of the true values, from which any function of the areas can be summarised.
#'
#' A Bayes fit without chains gives independent draws. A model fitted by Markov chains gives its
#' stored draws, evenly thinned. An EBLUP's come from the posterior behind its limits: see
#' [fay_herriot()].
#'
#' [area_distribution()] describes the posterior that this draws on.
#'
#' @inheritParams area_distribution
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
area_draws <- function(fit, n = NULL, ..., seed = NULL, plug_in = FALSE) {
  check_dots_empty(...)
  fit <- as_fit(fit)
  posterior <- checked_posterior(fit, plug_in)
  n <- check_count(n %||% default_draws(fit), "n")
  draws <- posterior$draws(n, draw_seed(fit, posterior, seed))
  if (posterior$size < length(fit$frame$area)) {
    draws <- draws[, for_all_areas(seq_len(posterior$size), fit$frame), drop = FALSE]
  }
  dimnames(draws) <- list(NULL, as_text(fit$frame$area))
  draws
}

draw_seed <- function(fit, posterior, seed) {
  if (posterior$stored) {
    if (!is.null(seed)) warn_ignored("seed", "on draws that the fit has already made")
    return(fit$settings$seed)
  }
  if (is.null(seed) && isTRUE(fit$settings$seed_given)) fit$settings$seed else core_seed(seed)
}
