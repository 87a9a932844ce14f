# Simulated maps, and dense textbook versions of the models with correlated effects.

# Points joined to their nearest, in two parts, and two islands.
simulated_map <- function(m = 60, seed = 1) {
  withr::local_seed(seed)
  points <- cbind(runif(m) + 5 * (seq_len(m) > 0.8 * m), runif(m))
  nearest <- t(apply(as.matrix(dist(points)), 1, function(d) rank(d) %in% 2:sample(3:5, 1)))
  adjacency <- 1 * (nearest | t(nearest))
  adjacency[c(5, 9), ] <- adjacency[, c(5, 9)] <- 0
  ids <- sprintf("%05d", sample(2000, m))
  dimnames(adjacency) <- list(ids, ids)
  areas <- data.frame(id = ids, x = rnorm(m), v = exp(rnorm(m, -1, 0.5)), g = sample(8, m, TRUE))
  effects <- drop(rnorm(m) %*% chol(dense_models$leroux(adjacency)(c(2, 0.7))))
  areas$truth <- 10 + areas$x + effects + rnorm(8)[areas$g] + rnorm(m, sd = 0.4)
  areas$y <- replace(rnorm(m, areas$truth, sqrt(areas$v)), c(2, 9, 20:24), NA)
  list(areas = areas, adjacency = adjacency)
}

laplacian <- function(adjacency) diag(rowSums(adjacency)) - adjacency

dense_intrinsic <- function(adjacency) {
  spectrum <- eigen(laplacian(adjacency), symmetric = TRUE)
  positive <- spectrum$values > 1e-9
  together <- tcrossprod(spectrum$vectors[, !positive]) > 1e-9
  inverse <- spectrum$vectors %*% (ifelse(positive, 1 / spectrum$values, 0) * t(spectrum$vectors))
  diag(inverse)[rowSums(adjacency) == 0] <- 1
  inverse / exp(drop(together %*% log(diag(inverse))) / rowSums(together))
}

# Each makes a function from the parameters to the effects' covariance.
dense_models <- list(
  leroux = function(adjacency) {
    identity <- diag(nrow(adjacency))
    function(theta) theta[1] * solve(theta[2] * laplacian(adjacency) + (1 - theta[2]) * identity)
  },
  sar = function(adjacency) {
    w <- adjacency / pmax(rowSums(adjacency), 1e-300)
    function(theta) theta[1] * tcrossprod(solve(diag(nrow(w)) - theta[2] * w))
  },
  bym2 = function(adjacency) {
    intrinsic <- dense_intrinsic(adjacency)
    function(theta) theta[1] * diag(nrow(intrinsic)) + theta[2] * intrinsic
  },
  independent = function(adjacency) function(theta) theta[1] * diag(nrow(adjacency))
)

with_dense_groups <- function(model, group) {
  force(model)
  function(theta) theta[1] * outer(group, group, "==") + model(theta[-1])
}

# The best linear predictor, its error covariance, and the likelihoods, for a covariance g.
dense_blup <- function(g, areas, x = cbind(1, areas$x), d = diag(areas$v)) {
  s <- which(!is.na(areas$y))
  vi <- chol2inv(chol(g[s, s] + d[s, s]))
  vx <- vi %*% x[s, , drop = FALSE]
  covariance <- solve(crossprod(x[s, , drop = FALSE], vx))
  beta <- drop(covariance %*% crossprod(vx, areas$y[s]))
  residual <- drop(areas$y - x %*% beta)[s]
  rest <- diag(nrow(g))
  rest[, s] <- rest[, s] - g[, s] %*% vi
  ml <- (c(determinant(vi)$modulus) - sum(residual * (vi %*% residual))) / 2
  list(
    s = s, vi = vi, p = vi - vx %*% covariance %*% t(vx), rest = rest, beta = beta,
    estimate = drop(x %*% beta + g[, s] %*% vi %*% residual), given_beta = rest %*% g,
    errors = rest %*% g + rest %*% x %*% covariance %*% t(rest %*% x),
    likelihood = c(ml = ml, reml = ml + c(determinant(covariance)$modulus) / 2)
  )
}

dense_slopes <- function(f, theta) {
  lapply(seq_along(theta), function(j) {
    h <- 1e-4 * max(abs(theta[j]), 0.01)
    (f(replace(theta, j, theta[j] + h)) - f(replace(theta, j, theta[j] - h))) / (2 * h)
  })
}

# With the `step` of Fisher scoring that is left to the maximum. The `mse` is of the sums in the
# rows of `targets`.
dense_second_order <- function(model, theta, areas, method, ..., targets = diag(nrow(areas))) {
  at <- dense_blup(model(theta), areas, ...)
  rest <- targets %*% at$rest
  s <- at$s
  projector <- if (method == "reml") at$p else at$vi
  first <- dense_slopes(model, theta)
  traces <- function(a) vapply(first, function(b) sum(a * b[s, s]), numeric(1))
  covariance <- solve(sapply(first, function(a) traces(projector %*% a[s, s] %*% projector) / 2))
  score <- traces(tcrossprod(at$p %*% areas$y[s]) - projector) / 2
  sandwich <- function(a) rowSums((rest %*% a) * rest)
  g3 <- bend <- 0
  for (j in seq_along(theta)) {
    second <- dense_slopes(function(theta) dense_slopes(model, theta)[[j]], theta)
    for (k in seq_along(theta)) {
      g3 <- g3 + covariance[j, k] * sandwich(first[[j]][, s] %*% at$vi %*% first[[k]][s, ])
      bend <- bend + covariance[j, k] * second[[k]]
    }
  }
  bias <- traces(projector %*% bend[s, s] %*% projector) / 4 + traces(projector - at$p) / 2
  slopes <- sapply(first, sandwich)
  c(at, list(
    mse = rowSums((targets %*% at$errors) * targets) + 2 * g3 - sandwich(bend) / 2 +
      drop(slopes %*% covariance %*% bias),
    covariance = covariance, step = drop(covariance %*% score)
  ))
}

# The effects and the dense model that go together.
map_model <- function(map, spatial, grouped) {
  dense <- dense_models[[spatial]](map$adjacency)
  list(
    effects = list(
      if (grouped) effect_group("g"),
      if (spatial != "independent") effect_spatial(map$adjacency, spatial)
    ),
    dense = if (grouped) with_dense_groups(dense, map$areas$g) else dense
  )
}

as_pairs <- function(adjacency) {
  cells <- which(adjacency > 0 & upper.tri(adjacency), arr.ind = TRUE)
  data.frame(from = rownames(adjacency)[cells[, 1]], to = rownames(adjacency)[cells[, 2]])
}

real_counties <- function() {
  counties <- outside_data("county_svi_acs2014_2018.csv", colClasses = c(FIPS = "character"))
  counties[counties == -999] <- NA
  list(areas = counties, pairs = outside_data("county_adjacency.csv", colClasses = "character"))
}

as_nb <- function(adjacency) {
  lists <- lapply(seq_len(nrow(adjacency)), function(i) unname(which(adjacency[i, ] > 0)))
  lists[lengths(lists) == 0] <- list(0L)
  structure(lists, class = "nb", region.id = rownames(adjacency))
}
