# The posterior of finite populations' shares, from that of their underlying `rates`. Of an area's
# `population`, a simple sample of some `size` has the share `y`. The events among the rest are
# binomial or Poisson at the rate.
finite_posterior <- function(rates, areas, response) {
  per <- response$per
  rest <- 1 - areas$size / areas$population
  means <- moved_posterior(rates, list(intercept = (1 - rest) * areas$y, ratio = rest))
  noise <- once({
    moments <- rates$moments()
    of_unit <- unit_variance(moments$mean, response) -
      if (is_poisson(response)) 0 else moments$variance
    replace(rest * pmax(of_unit, 0) / areas$population, rest == 0, 0)
  })
  units <- whole_units(areas, response)
  traits <- replace(rates$traits, c("independent", "layer", "grain", "possible"), list(
    FALSE, rates$layer + 1, ifelse(rest == 0, 0, units$step), cbind(units$origin, units$most)
  ))
  new_posterior(
    traits, finite_marginals(rates, units, response),
    moments = function() {
      moments <- means$moments()
      list(mean = moments$mean, variance = replace(moments$variance + noise(), rest == 0, 0))
    },
    sum_variances = function(sums) {
      found <- means$sum_variances(sums)
      added <- independent_variances(noise(), sums)
      if (!is.null(found$nodes)) found$nodes$variance <- found$nodes$variance + added
      replace(found, "variance", list(found$variance + added))
    },
    sum_covariances = function(sums) {
      found <- means$sum_covariances(sums)
      replace(found, "own", list(found$own + noise()))
    },
    draws = function(n, seed) {
      check_draw_memory(n, 4 * rates$size, "Ask for fewer draws.")
      draws <- rates$draws(n, seed)
      by_row <- function(values) rep(values, each = n)
      own_seed <- ((rates$stored_seed %||% seed) + 104729 * traits$layer) %% .Machine$integer.max
      events <- with_seed(own_seed, count_law(response)$events(draws / per, by_row(units$rest)))
      draws[] <- by_row(units$origin) + by_row(units$step) * events
      if (is_poisson(response)) draws else pmin(draws, per)
    }
  )
}

# A share is its `origin` plus a `step` for each event among the `rest`, up to its `most`. Rounding
# keeps every kind of unit that was seen, and leaves a sample that is no census at least one unit
# short of it.
whole_units <- function(areas, response) {
  y <- areas$y / response$per
  census <- areas$size >= areas$population
  if (is_poisson(response)) {
    total <- areas$population
    size <- areas$size
    seen <- pmax(round(size * y), y > 0)
  } else {
    total <- round(areas$population)
    mixed <- y > 0 & y < 1
    size <- pmin(pmax(round(areas$size), (areas$size > 0) + mixed), total - 1)
    seen <- pmin(pmax(round(size * y), y > 0), size - (mixed & size > 1))
  }
  origin <- ifelse(census, areas$y, response$per * seen / total)
  rest <- ifelse(census, 0, total - size)
  step <- response$per / total
  most <- if (is_poisson(response)) Inf else pmin(origin + rest * step, response$per)
  list(origin = origin, step = step, rest = rest, most = most)
}

# The rates' quantiles at these normal scores are joined by a spline, and read at the finer ones.
rate_scores <- -3:3
fine_rate_scores <- seq(-3.5, 3.5, by = 0.25)

finite_marginals <- function(rates, units, response) {
  counts <- once({
    links <- to_model_scale(rates$quantiles(stats::pnorm(rate_scores)), rates)
    spline <- apply(diag(length(rate_scores)), 2, function(values) {
      stats::spline(rate_scores, values, xout = fine_rate_scores, method = "natural")$y
    })
    links <- tcrossprod(pmin(pmax(links, -700), 700), spline)
    for (k in seq_len(ncol(links))[-1]) links[, k] <- pmax(links[, k], links[, k - 1])
    list(
      links = links, reach = max(fine_rate_scores), units = as.double(units$rest),
      sampling = count_law(response)$name
    )
  })
  at_points <- function(points, quantiles) {
    control <- work_control("The finite populations", rates$threads)
    numerically(cpp_finite_counts(counts(), points, quantiles, control))
  }
  list(
    quantiles = function(probs) {
      within_scale(units$origin + units$step * at_points(t(probs), TRUE), rates)
    },
    cdf = function(at) {
      at <- take_rows(at, rep_len(seq_len(nrow(at)), rates$size))
      # A point that is one of the possible shares must not fall short of it by rounding.
      at_points(floor((at - units$origin) / units$step + 1e-9), FALSE)
    }
  )
}
