# A binomial or Poisson fit with `population`. The model is of the areas' underlying rates, whose
# figures are kept as `rates`; the fit's own are those of the finite populations.

for_finite_population <- function(fit) {
  frame <- fit$frame
  if (is.null(frame$population) || !is_count_model(frame$response)) {
    return(fit)
  }
  fit$rates <- fit$areas
  class(fit) <- c("areawise_finite", class(fit))
  moments <- lapply(area_posterior(fit)$moments(), for_all_areas, frame)
  unseen <- 1 - seen_sizes(frame) / frame$population
  fit$areas[c("estimate", "mse", "shrinkage")] <- list(
    moments$mean, moments$variance, 1 - unseen * (1 - fit$rates$shrinkage)
  )
  fit
}

rate_fit <- function(fit) {
  fit$areas <- fit$rates
  structure(fit, class = class(fit)[-1])
}

seen_sizes <- function(frame) replace(frame$size, is.na(frame$variance), 0)

# As finite_posterior() takes them, for every input row.
sampled_shares <- function(frame) {
  size <- seen_sizes(frame)
  list(population = frame$population, size = size, y = replace(frame$direct, size == 0, 0))
}

#' @export
area_posterior.areawise_finite <- function(fit, kind = "posterior") {
  rates <- area_posterior(rate_fit(fit), kind)
  frame <- fit$frame
  if (!is.null(rates)) {
    finite_posterior(rates, in_posterior(sampled_shares(frame), frame), frame$response)
  }
}

#' @export
for_new_areas.areawise_finite <- function(fit, newdata, area) {
  for_finite_population(for_new_areas(rate_fit(fit), newdata, area))
}

#' @export
area_estimates.areawise_finite <- function(fit, level, limits = "posterior") {
  c(NextMethod(), list(n_eff = replace(fit$frame$size, !fit$frame$sampled, NA)))
}
