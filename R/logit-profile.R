# The best coefficients of a logistic model at given SDs, and the normal approximation there.
# A `problem` has the `sample`, the regression's prior `precision`, the `sizes` of the crossed
# effects, the `count` of all coefficients, the SDs' `prior`, and the `control` of the core.

# The log-likelihood's `value`, `score` and `information` at `coefficients`, and the information in
# each of the `areas`. `sds` are those of areas and clusters.
logit_slopes <- function(problem, coefficients, sds) {
  sample <- problem$sample
  parameters <- list(coefficients = coefficients, sds = c(sds, 0)[1:2])
  found <- numerically(cpp_binary_slopes(sample, parameters, problem$control))
  weight <- sample$cluster_weights[sample$cluster]
  information <- weight * found$information
  clusters <- length(sample$area)
  # Integrating an effect out takes away part of the information along its group's mean row.
  own <- sums_by(information, sample$cluster, clusters)
  means <- design_sums(problem, information, sample$cluster, clusters) / pmax(own, 1e-300)
  left <- if (sample$has_clusters) pmin(sample$cluster_weights * found$clusters, own) else own
  in_areas <- sums_by(left, sample$area, length(found$areas))
  area_means <- sums_by(left * means, sample$area, length(in_areas)) / pmax(in_areas, 1e-300)
  absorbed <- crossprod(sqrt(pmax(in_areas - found$areas, 0)) * area_means)
  if (sample$has_clusters) absorbed <- absorbed + crossprod(sqrt(own - left) * means)
  list(
    coefficients = coefficients, sds = sds, value = found$value, areas = found$areas,
    score = drop(design_sums(problem, weight * found$residuals, rep(1, length(weight)), 1)),
    information = design_squares(problem, information) - absorbed
  )
}

# For each of `count` groups, the sum of `values` times each row of the design. The crossed effects'
# columns are never made.
design_sums <- function(problem, values, group, count) {
  sample <- problem$sample
  sums <- matrix(0, count, problem$count)
  for (level in sample$levels) {
    sums <- sums + sums_by(values, group + count * (level - 1), length(sums))
  }
  sums[, seq_len(ncol(sample$x))] <- sums_by(values * sample$x, group, count)
  sums
}

design_squares <- function(problem, weights) {
  x <- problem$sample$x
  own <- seq_len(ncol(x))
  squares <- matrix(0, problem$count, problem$count)
  for (level in problem$sample$levels) {
    squares <- squares + design_sums(problem, weights, level, problem$count)
  }
  squares[own, ] <- t(squares[, own])
  squares[own, own] <- crossprod(sqrt(weights) * x)
  squares
}

# The posterior of the coefficients if the log-likelihood were quadratic about `at`: its `mean`, the
# `root` of its precision, its `height`, and the `evidence`, which has the coefficients integrated.
normal_approximation <- function(at, precision) {
  root <- chol(at$information + precision)
  pull <- drop(precision %*% at$coefficients)
  scaled <- backsolve(root, at$score - pull, transpose = TRUE)
  penalised <- at$value - sum(pull * at$coefficients) / 2
  list(
    mean = at$coefficients + backsolve(root, scaled), root = root, gain = sum(scaled^2) / 2,
    penalised = penalised, height = penalised + sum(scaled^2) / 2,
    evidence = penalised + sum(scaled^2) / 2 - sum(log(diag(root)))
  )
}

# Newton's method, until a step would gain less than `tolerance`.
logit_profile <- function(problem, sds, precision, start, tolerance = 1e-3) {
  visit <- function(coefficients) {
    at <- logit_slopes(problem, coefficients, sds)
    c(at, normal_approximation(at, precision))
  }
  at <- visit(start)
  for (iteration in 1:100) {
    if (at$gain < tolerance) break
    step <- at$mean - at$coefficients
    for (halving in 0:12) {
      tried <- visit(at$coefficients + step / 2^halving)
      # The score is the quadrature of a slope, and a hair from the slope of the quadrature.
      if (tried$penalised > at$penalised - 0.01) break
    }
    at <- tried
  }
  at
}

# The profile at the SDs where `objective` of it is highest. In their squares, zero is no
# stationary point.
best_logit_profile <- function(problem, precision, at, objective, tolerance) {
  profile <- function(variances) {
    at <<- logit_profile(problem, sqrt(pmax(variances, 0)), precision, at$mean, tolerance)
  }
  level <- objective(profile(at$sds^2))
  best <- stats::optim(
    at$sds^2, function(variances) level - objective(profile(variances)),
    method = "L-BFGS-B", lower = 0, upper = 100,
    control = list(
      factr = tolerance / .Machine$double.eps, ndeps = rep(2e-4, length(at$sds)),
      parscale = at$sds^2 + 0.05
    )
  )
  profile(best$par)
}

# By ML the coefficients have no prior. By REML they are integrated out under theirs.
logit_estimates <- function(problem, at, method) {
  if (method == "reml") {
    return(best_logit_profile(problem, problem$precision, at, function(at) at$evidence, 1e-9))
  }
  at <- best_logit_profile(problem, 1e-7 * problem$precision, at, function(at) at$height, 1e-9)
  doubt <- colSums(backsolve(at$root, t(problem$sample$x), transpose = TRUE)^2)
  if (max(doubt) > 1e4 || max(at$sds) >= 10) {
    stop_areawise(
      "separation",
      paste(
        "The covariates or the areas separate the outcome's two values, so the likelihood has no",
        "maximum."
      ),
      "Leave out `method`: the default's prior keeps the estimates finite."
    )
  }
  at
}
