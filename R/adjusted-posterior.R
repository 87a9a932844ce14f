# The evidence and the shift of an adjusted fit: see new_adjusted_fit().

# What this step's outside targets did to each area, given the parent's moments.
outside_move <- function(fit, before) new_move(before$mean, fit$areas$move, fit$areas$ratio)

#' @export
evidence_moments.areawise_adjusted <- function(fit) {
  before <- evidence_moments(fit$parent)
  if (is.null(fit$areas$move)) before else moved_moments(before, outside_move(fit, before))
}

#' @export
posterior_estimates.areawise_adjusted <- function(fit, level) {
  estimates <- posterior_estimates(fit$parent, level)
  if (!is.null(fit$areas$move)) {
    before <- evidence_moments(fit$parent)
    move <- outside_move(fit, before)
    quantiles <- intersect(c("lower", "upper", "median"), names(estimates))
    estimates[quantiles] <- lapply(estimates[quantiles], apply_move, move)
    estimates[c("estimate", "mse")] <- moved_moments(before, move)
  }
  estimates
}

# The posterior that evidence_moments() describes.
evidence_posterior <- function(fit) UseMethod("evidence_posterior")

#' @export
evidence_posterior.areawise_fit <- function(fit) area_posterior(fit)

#' @export
evidence_posterior.areawise_adjusted <- function(fit) {
  parent <- evidence_posterior(fit$parent)
  if (is.null(fit$areas$move)) {
    return(parent)
  }
  frame <- fit$frame
  before <- evidence_moments(fit$parent)
  marginal <- moved_posterior(parent, in_posterior(outside_move(fit, before), frame))
  if (is.null(fit[["outside"]])) {
    return(marginal)
  }
  shift <- fit$areas$move[available_rows(frame)]
  informed_posterior(marginal, in_posterior(before, frame), shift, fit[["outside"]])
}

in_posterior <- function(columns, frame) lapply(columns, `[`, available_rows(frame))

posterior_shift <- function(fit) UseMethod("posterior_shift")

#' @export
posterior_shift.areawise_fit <- function(fit) numeric(length(fit$frame$area))

benchmark_move <- function(fit) {
  bounded_move(evidence_moments(fit), posterior_shift(fit), fit$frame$response)
}

with_benchmarks <- function(posterior, fit) {
  if (is.null(posterior) || all(posterior_shift(fit) == 0, na.rm = TRUE)) {
    return(posterior)
  }
  shift_posterior(posterior, in_posterior(benchmark_move(fit), fit$frame))
}

#' @export
area_posterior.areawise_adjusted <- function(fit) with_benchmarks(evidence_posterior(fit), fit)

# Outside targets make the areas dependent, so they leave no plug-in posterior.
#' @export
plug_in_posterior.areawise_adjusted <- function(fit) {
  if (!has_outside_targets(fit)) with_benchmarks(plug_in_posterior(root_fit(fit)), fit)
}

has_outside_targets <- function(fit) {
  !is.null(fit[["parent"]]) && (!is.null(fit$areas$move) || has_outside_targets(fit$parent))
}
