# Simulated long data, and dense textbook versions of their models.

# The errors' covariance, from `correlation(i, j)` for two rows of one area.
dense_errors <- function(data, correlation = function(i, j) 0) {
  rows <- seq_len(nrow(data))
  within <- outer(rows, rows, function(i, j) (data$id[i] == data$id[j]) * correlation(i, j))
  diag(within) <- 1
  within * sqrt(outer(data$v, data$v))
}

lagged_errors <- function(data, by_lag) {
  dense_errors(data, function(i, j) c(1, by_lag, numeric(20))[abs(data$year[i] - data$year[j]) + 1])
}

draw_from <- function(covariance) drop(rnorm(nrow(covariance)) %*% chol(covariance))

# Unbalanced and shuffled, without 2013, and with 2018 and one area unsampled.
simulated_panel <- function(m = 24, seed = 1, by_lag = 0) {
  map <- simulated_map(m, seed)
  withr::local_seed(seed)
  panel <- merge(map$areas[c("id", "g")], data.frame(year = c(2010:2012, 2014:2018)))
  panel <- panel[sample(nrow(panel), 0.85 * nrow(panel)), ]
  rownames(panel) <- NULL
  panel$x <- rnorm(nrow(panel))
  panel$v <- exp(rnorm(nrow(panel), -1, 0.5))
  map$areas <- panel
  model <- panel_model(map, "leroux", "ar1", TRUE)
  panel$truth <- 10 + panel$x + draw_from(model$dense(c(2, 3, 0.6, 0.7, 0.4)))
  panel$y <- panel$truth + draw_from(lagged_errors(panel, by_lag))
  unsampled <- panel$year == 2018 | panel$id == rownames(map$adjacency)[2]
  panel$y[unsampled | runif(nrow(panel)) < 0.1] <- NA
  map$areas <- panel
  map
}

# The parameters are the variances of any groups, of the areas and over time; then the correlations.
panel_model <- function(map, spatial, time, grouped) {
  panel <- map$areas
  lag <- abs(outer(panel$year, panel$year, "-"))
  since <- panel$year - 2010
  over_time <- switch(time,
    ar1 = function(rho) rho^lag / (1 - rho^2),
    random_walk = function(rho) (outer(abs(since), abs(since), "+") - lag) / 2,
    independent = function(rho) lag == 0
  )
  of_areas <- dense_models[[spatial]](map$adjacency)
  area <- match(panel$id, rownames(map$adjacency))
  step <- 2 + (spatial == "bym2")
  dense <- function(theta) {
    of_areas(theta[-step])[area, area] +
      theta[step] * outer(area, area, "==") * over_time(theta[length(theta)])
  }
  list(
    effects = c(map_model(map, spatial, grouped)$effects, list(effect_time(time))),
    dense = if (grouped) with_dense_groups(dense, panel$g) else dense
  )
}

# A row for each area that has both years.
change_matrix <- function(panel, from, to) {
  ids <- unique(panel$id)
  signs <- t(outer(panel$id, ids, "==") * ((panel$year == to) - (panel$year == from)))
  signs[rowSums(abs(signs)) == 2, ]
}

# Outcomes "a", "b" and so on, each missing in some areas.
simulated_outcomes <- function(m = 40, k = 3, seed = 1, error = 0, correlation = 0.6) {
  withr::local_seed(seed)
  data <- expand.grid(id = sprintf("%03d", 1:m), what = letters[1:k], stringsAsFactors = FALSE)
  data <- data[sample(m * k, 0.9 * m * k), ]
  rownames(data) <- NULL
  data$x <- rnorm(nrow(data))
  data$v <- exp(rnorm(nrow(data), -1, 0.5))
  theta <- c(1:k, correlation * combn(k, 2, function(pair) sqrt(prod(pair))))
  effects <- draw_from(outcome_model(data)(theta) + diag(1e-9, nrow(data)))
  data$truth <- match(data$what, letters) * (10 + data$x) + effects
  data$y <- data$truth + draw_from(dense_errors(data, function(i, j) error))
  data$y[runif(nrow(data)) < 0.1] <- NA
  data
}

outcome_model <- function(data) {
  outcome <- match(data$what, letters)
  variances <- seq_len(max(outcome))
  function(theta) {
    sigma <- diag(theta[variances]) / 2
    sigma[lower.tri(sigma)] <- theta[-variances]
    outer(data$id, data$id, "==") * (sigma + t(sigma))[outcome, outcome]
  }
}

outcome_covariates <- function(data) {
  do.call(
    cbind, lapply(sort(unique(data$what)), function(one) (data$what == one) * cbind(1, data$x))
  )
}

state_panel <- function() outside_data("state_panel_acs1_2010_2018.csv")
