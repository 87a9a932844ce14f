# The evidence and the shift of an adjusted fit: see new_adjusted_fit().

#' @export
posterior_estimates.areawise_adjusted <- function(fit, level, limits = "posterior") {
  if (is.null(fit$areas$move)) {
    return(posterior_estimates(fit$parent, level, limits))
  }
  before <- evidence_moments(fit$parent)
  move <- new_move(before$mean, fit$areas$move, fit$areas$ratio)
  # The bootstrap's limits are not quantiles of a posterior.
  moved <- is.null(level) || limits == "normal" || identical(fit$settings$mse, "bootstrap")
  estimates <- posterior_estimates(fit$parent, if (moved) level, limits)
  quantiles <- intersect(c("lower", "upper", "median"), names(estimates))
  estimates[quantiles] <- lapply(estimates[quantiles], apply_move, move)
  if (limits == "posterior" && !identical(fit$settings$mse, "bootstrap")) {
    estimates$centre <- own_estimates(estimates) + fit$areas$move
  }
  estimates[c("estimate", "mse")] <- moved_moments(before, move)
  if (moved) {
    return(estimates)
  }
  is_bayes <- is.null(area_posterior(root_fit(fit), "plug_in"))
  c(estimates, posterior_limits(evidence_posterior(fit, limits), level, fit$frame, is_bayes))
}

#' @export
evidence_posterior.areawise_adjusted <- function(fit, kind) {
  parent <- evidence_posterior(fit$parent, kind)
  if (is.null(fit$areas$move)) {
    return(parent)
  }
  if (kind == "plug_in") {
    return(NULL)
  }
  frame <- fit$frame
  earlier <- fit$before_newdata
  if (!is.null(earlier)) {
    position <- match(frame$position, available_rows(earlier$frame))[available_rows(frame)]
    moments <- function(fit) evidence_posterior(fit$parent, "normal")$moments()
    fitted <- evidence_posterior(earlier, kind)
    return(chosen_rows_posterior(parent, fitted, position, moments(earlier), moments(fit)))
  }
  if (parent$integrated && any(wide_rows(parent) %in% fit$outside$rows)) {
    warn_normal_limits("a target has areas whose integrated variance is all but infinite.")
    parent <- evidence_posterior(fit$parent, "normal")
  }
  change <- if (!parent$integrated) in_posterior(fit$areas[c("move", "ratio")], frame)
  conditioned_posterior(parent, fit[["outside"]], change)
}

own_estimates <- function(estimates) estimates$centre %||% estimates$estimate

in_posterior <- function(columns, frame) lapply(columns, take_rows, available_rows(frame))

posterior_shift <- function(fit) UseMethod("posterior_shift")

#' @export
posterior_shift.areawise_fit <- function(fit) numeric(length(fit$frame$area))

benchmark_move <- function(fit) {
  bounded_move(evidence_moments(fit), posterior_shift(fit), fit$frame$response)
}

#' @export
area_posterior.areawise_adjusted <- function(fit, kind = "posterior") {
  posterior <- evidence_posterior(fit, kind)
  unshifted <- all(posterior_shift(fit) == 0, na.rm = TRUE)
  if (is.null(posterior) || unshifted && length(outside_errors(fit)) == 0) {
    return(posterior)
  }
  if (!unshifted) {
    posterior <- moved_posterior(posterior, in_posterior(benchmark_move(fit), fit$frame))
  }
  regrained_posterior(posterior, with_draws = all(outside_errors(fit) > 0))
}

# The standard errors of all the outside targets so far.
outside_errors <- function(fit) {
  if (!is.null(fit)) c(fit[["outside"]]$se, outside_errors(fit[["parent"]]))
}
