#' Draws for the posterior and bayesplot packages
#'
#' The variables are `model_variance`, `beta[<coefficient>]` and `theta[<area>]`. A fit with
#' [effects][areawise-effects] adds its components, such as `spatial_lambda`, which take the values
#' of its nodes. The other converters of the posterior package, such as `as_draws_df()`, work too.
#' `as_draws_rvars()` gives the vectors `beta` and `theta`, named by coefficient and id. Call it on
#' the fit itself: from a name such as `theta[06001]`, posterior would read the id as a position.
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
  draws <- c(parameters, area_posterior(x)$draws(default_draws(x), settings$seed))
  variables <- c(colnames(parameters), area_variable_names(x$frame))
  dim(draws) <- c(settings$iter, settings$chains, length(variables))
  dimnames(draws) <- list(iteration = NULL, chain = NULL, variable = variables)
  draws
}

#' @rdname as_draws.areawise_hb
#' @exportS3Method posterior::as_draws_rvars
as_draws_rvars.areawise_hb <- function(x, ...) {
  draws <- as.array(x, ...)
  variables <- dimnames(draws)$variable
  vector_of <- function(name) {
    values <- draws[, , startsWith(variables, paste0(name, "[")), drop = FALSE]
    labels <- dimnames(values)$variable
    dimnames(values) <- list(NULL, NULL, substr(labels, nchar(name) + 2, nchar(labels) - 1))
    if (length(labels) > 0) posterior::rvar(values, with_chains = TRUE)
  }
  scalars <- stats::setNames(nm = grep("^(beta|theta)\\[", variables, value = TRUE, invert = TRUE))
  scalars <- lapply(scalars, function(name) {
    posterior::rvar(matrix(draws[, , name], nrow(draws)), with_chains = TRUE)
  })
  vectors <- Filter(length, list(beta = vector_of("beta"), theta = vector_of("theta")))
  do.call(posterior::draws_rvars, c(scalars, vectors))
}

#' @exportS3Method posterior::as_draws
as_draws.areawise_fit <- function(x, ...) {
  stop_areawise(
    "argument", "Only a fit from `fay_herriot_hb()` has draws of its parameters.",
    "`area_draws()` gives draws of the areas for any fit."
  )
}
