#' Draws for the posterior and bayesplot packages
#'
#' The variables are `model_variance`, `beta[<coefficient>]` and `theta[<area>]`. The other
#' converters of the posterior package, such as `as_draws_df()`, work too.
#'
#' @param x A fit from [fay_herriot_hb()].
#' @param ... Must be empty.
#' @return `as_draws()` returns a `draws_array`; `as.array()` a plain array of iterations, chains
#'   and variables, which needs no other package.
#' @examplesIf requireNamespace("posterior", quietly = TRUE)
#' fit <- fay_herriot_hb(api ~ meals, ca_schools, se = api_se, area = county, effects_df = 4)
#' draws <- posterior::as_draws(fit)
#' posterior::summarise_draws(posterior::subset_draws(draws, c("beta", "theta[Marin]")))
#' @exportS3Method posterior::as_draws
as_draws.areawise_hb <- function(x, ...) posterior::as_draws_array(as.array(x, ...))

#' @rdname as_draws.areawise_hb
#' @export
as.array.areawise_hb <- function(x, ...) {
  check_dots_empty(...)
  check_format(x)
  settings <- x$settings
  check_draw_memory(default_draws(x), length(x$frame$area), "Lower `iter` or `chains`.")
  parameters <- named_parameter_draws(x, parameter_draws(x))
  draws <- c(parameters, posterior_draws(area_posterior(x), default_draws(x), settings$seed))
  variables <- c(colnames(parameters), area_variable_names(x$frame))
  dim(draws) <- c(settings$iter, settings$chains, length(variables))
  dimnames(draws) <- list(iteration = NULL, chain = NULL, variable = variables)
  draws
}

#' @exportS3Method posterior::as_draws
as_draws.areawise_fit <- function(x, ...) {
  stop_areawise(
    "argument", "Only a fit from `fay_herriot_hb()` has draws of its parameters.",
    "`area_draws()` gives draws of the areas for any fit."
  )
}
