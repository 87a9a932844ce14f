# Simulated censuses, and a dense, brute-force unit-level model to test against.

# Log incomes with effects of areas and, if `cluster_sd` is given, of clusters of about `within`.
simulated_census <- function(sizes, area_sd = 0.25, cluster_sd = 0, within = 12, error = rnorm) {
  area <- rep(seq_along(sizes), sizes)
  count <- length(area)
  cluster <- paste(area, (sequence(sizes) - 1) %/% within)
  cluster <- match(cluster, unique(cluster))
  census <- data.frame(
    area = area, cluster = cluster, id = seq_len(count),
    x = rnorm(count) + rnorm(length(sizes), sd = 0.4)[area] +
      rnorm(max(cluster), sd = 0.3)[cluster],
    job = sample(c("none", "part", "full"), count, TRUE), people = sample(5, count, TRUE)
  )
  effects <- rnorm(length(sizes), sd = area_sd)[area] +
    rnorm(max(cluster), sd = cluster_sd)[cluster]
  census$t <- 3 + 0.4 * census$x + 0.3 * (census$job == "full") + effects + 0.5 * error(count)
  census$y <- exp(census$t)
  census
}

# `counts` units from each area.
sample_of <- function(census, counts) {
  areas <- split(seq_len(nrow(census)), census$area)
  census[unlist(Map(function(rows, count) rows[sample.int(length(rows), count)], areas, counts)), ]
}

# A survey and a census for the tests of input: 14 areas, the last two without a sample.
small_study <- function(seed = 1, ...) {
  withr::with_seed(seed, {
    census <- simulated_census(rep(c(40, 160), 7), ...)
    list(census = census, survey = sample_of(census, c(rep(c(10, 20), 6), 0, 0)))
  })
}

same <- function(a, b = a) outer(a, b, "==") + 0

# `ratios` are the variances of areas and clusters over that of units.
dense_units <- function(ratios, t, x, area, cluster, reml = TRUE) {
  v <- diag(length(t)) + ratios[1] * same(area) + ratios[2] * same(cluster)
  inverse <- solve(v)
  covariance <- solve(crossprod(x, inverse %*% x))
  beta <- drop(covariance %*% crossprod(x, inverse %*% t))
  residual <- drop(t - x %*% beta)
  df <- length(t) - reml * ncol(x)
  variance <- sum(residual * inverse %*% residual) / df
  deviance <- df * (log(2 * pi * variance) + 1) + determinant(v)$modulus -
    reml * determinant(covariance)$modulus
  list(
    ratios = ratios, variance = variance, beta = beta, covariance = covariance, df = df,
    deviance = c(deviance), inverse = inverse
  )
}

# Whole censuses from the posterior, on a grid of the log ratios, with a prior flat on their roots.
# Each column has every unit's t.
dense_censuses <- function(t, x, survey, census, census_x, count, grid) {
  fits <- apply(exp(grid), 1, dense_units, t, x, survey$area, survey$cluster)
  weight <- rowSums(grid[, apply(grid, 2, var) > 0 & is.finite(grid[1, ]), drop = FALSE]) / 2 -
    vapply(fits, `[[`, 0, "deviance") / 2
  picks <- findInterval(ppoints(count), cumsum(proportions(exp(weight - max(weight))))) + 1
  clusters <- unique(c(census$cluster, survey$cluster))
  areas <- unique(census$area)
  z <- cbind(same(survey$area, areas), same(survey$cluster, clusters))
  do.call(cbind, Map(function(fit, n) {
    sigma <- sqrt(fit$variance * fit$df / rchisq(n, fit$df))
    noise <- function(rows) matrix(rnorm(rows * n), rows) * rep(sigma, each = rows)
    beta <- fit$beta + crossprod(chol(fit$covariance), noise(ncol(x)))
    prior <- rep(fit$ratios, c(length(areas), length(clusters)))
    effects <- sqrt(prior) * noise(length(prior))
    gap <- t - x %*% beta - z %*% effects - noise(length(t))
    effects <- effects + prior * crossprod(z, fit$inverse %*% gap)
    census_x %*% beta + effects[match(census$area, areas), ] +
      effects[length(areas) + match(census$cluster, clusters), ] + noise(nrow(census))
  }, fits[unique(picks)], tabulate(picks)[unique(picks)]))
}

plain_indicators <- function(y, w = rep(1, length(y)), line = 12) {
  w <- w[order(y)] / sum(w)
  y <- sort(y)
  reached <- cumsum(w)
  below <- function(share) sum(y * diff(pmin(c(0, reached), share)))
  gap <- pmax(1 - y / line, 0)
  c(
    mean = below(1), poverty_rate = sum(w[y < line]), poverty_gap = sum(w * gap),
    poverty_severity = sum(w * gap^2), gini = sum(w * y * (2 * reached - w - 1)) / below(1),
    quintile_share = (below(1) - below(0.8)) / below(0.2), median = y[reached >= 0.5 - 1e-12][1],
    quantile_10 = y[reached >= 0.1 - 1e-12][1]
  )
}

all_indicators <- names(plain_indicators(1:5))

# The same for each column of `y` at once: a row for each indicator.
column_indicators <- function(y, w, line = 12) {
  order <- order(col(y), y)
  w <- matrix((w / sum(w))[row(y)[order]], nrow(y))
  y[] <- y[order]
  reached <- matrix(cumsum(w), nrow(y)) - col(y) + 1
  below <- function(share) colSums(y * (pmin(reached, share) - pmin(reached - w, share)))
  quantile <- function(share) y[cbind(colSums(reached < share - 1e-9) + 1, seq_len(ncol(y)))]
  gap <- pmax(1 - y / line, 0)
  mean <- colSums(w * y)
  rbind(
    mean, colSums(w * (y < line)), colSums(w * gap), colSums(w * gap^2),
    colSums(w * y * (2 * reached - w - 1)) / mean, (mean - below(0.8)) / below(0.2), quantile(0.5),
    quantile(0.1)
  )
}

# The posterior `mean` and `sd` of each indicator (column) in each area (row).
brute_force <- function(y, census, weights = rep(1, nrow(census))) {
  draws <- lapply(split(seq_len(nrow(census)), census$area), function(rows) {
    column_indicators(y[rows, ], weights[rows])
  })
  figure <- function(f) `colnames<-`(t(vapply(draws, apply, numeric(8), 1, f)), all_indicators)
  list(mean = figure(mean), sd = figure(sd), draws = draws)
}

by_indicator <- function(table, column) {
  outcomes <- unique(table$outcome)
  matrix(table[[column]], ncol = length(outcomes), dimnames = list(NULL, outcomes))
}

local_in_package <- function(..., frame = parent.frame()) {
  package <- asNamespace("areawise")
  names <- names(list(...))
  rlang::env_binding_unlock(package, names)
  withr::defer(rlang::env_binding_lock(package, names), frame)
  rlang::local_bindings(..., .env = package, .frame = frame)
}

# Fits by other limits of size.
local_unit_limits <- function(..., frame = parent.frame()) {
  local_in_package(unit_limits = modifyList(unit_limits, list(...)), frame = frame)
}

# A census with a yes-or-no outcome, and effects of `age` by `job` if `cell_sd` is given.
binary_census <- function(sizes, level = -1, area_sd = 0.5, cluster_sd = 0, cell_sd = 0) {
  census <- simulated_census(sizes)
  census$age <- sample(5, nrow(census), TRUE)
  cell <- census$age + 5 * (match(census$job, c("none", "part", "full")) - 1)
  census$logit <- level + 0.7 * census$x - 0.5 * (census$job == "full") +
    rnorm(length(sizes), sd = area_sd)[census$area] + rnorm(15, sd = cell_sd)[cell] +
    rnorm(max(census$cluster), sd = cluster_sd)[census$cluster]
  census$y <- rbinom(nrow(census), 1, plogis(census$logit))
  census
}

true_shares <- function(census) c(rowsum(census$y, census$area)) / tabulate(census$area)
