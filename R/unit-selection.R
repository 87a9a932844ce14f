# The sampled units as a known part of the census.

# A weighted model is of the whole population. Where the sampled units count with their own values,
# and the design favoured high ones, the other units must be lower than the model's mean.
#
# In each sampled area, how far the mean residual is expected to lie above the weighted one. An
# area's own gap is mostly noise, so all share one correlation of residuals and weights, which is
# drawn toward zero.
selection_gaps <- function(residuals, survey) {
  area <- record_areas(survey$nesting)
  size <- tabulate(area)
  in_areas <- function(values) c(rowsum(values, area))
  weight <- survey$all$weight[survey$rows]
  light <- 1 - weight / (in_areas(weight) / size)[area]
  residuals <- residuals - (in_areas(residuals) / size)[area]
  reach <- sqrt(in_areas(light^2) * in_areas(residuals^2))
  total <- sum(light * residuals)
  kept <- 1 - sum((light * residuals)^2) / total^2
  if (isTRUE(kept > 0)) kept * total / sum(reach) * reach / size else 0 * size
}

# Whether each area's sample could be among the units of the census's `cells`. It cannot if the
# census is of a subgroup, and many records lie where it has too few units.
could_hold_sample <- function(cells, area, sampled, model) {
  eta <- model$errors$eta
  home <- match(record_areas(model$nesting), sampled)
  span <- 2 * max(abs(c(cells$eta, eta))) + 10 * model$errors$step
  known <- which(!is.na(home))
  lacking <- numeric(length(sampled))
  for (sign in c(-1, 1)) {
    places <- area * span + sign * cells$eta
    reached <- c(0, cumsum(cells$w[order(places)]))
    up_to <- function(at) reached[findInterval(at, sort(places)) + 1]
    rows <- known[order(home[known], sign * eta[known])]
    own <- home[rows]
    units <- up_to(own * span + sign * eta[rows] + model$errors$step) - up_to((own - 0.5) * span)
    excess <- sequence(rle(own)$lengths) - units
    lacking[unique(own)] <- lacking[unique(own)] + pmax(tapply(excess, own, max), 0)
  }
  lacking <= 0.2 * tabulate(home, length(sampled))
}

# A census of women, say, has one value in a column where each area's sample has that and others.
is_of_subgroup <- function(found, survey) {
  place <- match(record_areas(survey$nesting), found$sampled)
  shared <- intersect(names(found$table), names(Filter(is_plain_vector, as.list(survey$data))))
  any(vapply(shared, function(name) {
    own <- survey$data[[name]][survey$rows]
    if (length(unique(found$table[[name]])) > 1 || length(unique(own)) > 20) {
      return(FALSE)
    }
    alike <- mean((as_text(own) == as_text(found$table[[name]][1]))[!is.na(place)], na.rm = TRUE)
    isTRUE(alike > 0 && alike < 0.95)
  }, TRUE))
}

# What tells the fit's own census from another: each area's units and mean regression; and whether
# it `holds` its sample.
area_signatures <- function(found, model) {
  regression <- drop(in_basis(found$means, model$regression$basis) %*% model$coefficients)
  holds <- replace(found$estimable, found$estimable, found$areas$holds_sample)
  list(ids = found$ids, units = found$units, regression = regression / model$sigma, holds = holds)
}

# Another census may be of a subgroup, or of another year, and need not have the sampled units. Fits
# that were saved without signatures took it that it has.
is_as_fitted <- function(found, fit) {
  if (is.null(fit$census)) {
    return(rep(TRUE, length(found$ids)))
  }
  own <- area_signatures(found, fit$model)
  place <- match(comparable_text(own$ids), comparable_text(fit$census$ids))
  same <- function(name) abs(own[[name]] - fit$census[[name]][place]) < 1e-3
  (same("units") & same("regression") & fit$census$holds[place]) %in% TRUE
}

# Moves each area's regression to make up for its linked units and, `with_sample`, for the sample
# that it holds.
without_selection <- function(found, model, with_sample) {
  if (length(model$selection) == 0 || length(model$sample$weights) == 0) {
    return(found)
  }
  areas <- found$areas
  groups <- found$groups
  count <- length(areas$sampled)
  area <- groups$area[found$cells$group]
  listed <- sums_by(found$cells$weight, area, count)
  held <- with_sample * areas$holds_sample * found$table$sample_size[found$estimable]
  known <- held + sums_by(found$observed$weight, found$observed$area, count)
  gaps <- c(0, model$selection)[areas$sampled + 1]
  shift <- -gaps * pmin(known, pmax(listed - held, 0)) / pmax(listed, 1e-300)
  found$cells$eta <- found$cells$eta + shift[area]
  found$groups$x_eta <- groups$x_eta + groups$x * rep(shift[groups$area], each = nrow(groups$x))
  found
}
