# The posterior of any intercept-only model by brute force, on a grid of eta, intercept and log A.
# `likelihood(i, eta)` is area i's; `log_prior(beta, a)` is a density in beta and A.
brute_posterior <- function(m, likelihood, eta, beta, log_a, log_prior, effects_df = Inf,
                            inverse = identity) {
  grid <- expand.grid(beta = beta, a = exp(log_a))
  scale <- sqrt(grid$a * (1 - 2 / effects_df))
  prior <- dt(outer(-grid$beta, eta, "+") / scale, effects_df) / scale
  likelihoods <- vapply(seq_len(m), likelihood, eta, eta = eta)
  evidence <- prior %*% likelihoods
  log_weight <- rowSums(log(evidence)) + log_prior(grid$beta, grid$a) + log(grid$a)
  weight <- exp(log_weight - max(log_weight))
  weight <- weight / sum(weight)
  density <- crossprod(prior, weight / evidence) * likelihoods
  mean <- colSums(density * inverse(eta))
  list(
    mean = mean, variance = colSums(density * inverse(eta)^2) - mean^2,
    a = sum(weight * grid$a), beta = sum(weight * grid$beta)
  )
}

# Means to within 4.5 of their Monte Carlo errors, and variances to 8%.
expect_posterior <- function(fit, brute) {
  table <- predict(fit)
  errors <- summary(fit)$diagnostics$mcse_mean
  ours <- c(model_variance(fit), coef(fit), table$estimate)
  expect_close(ours, c(brute$a, brute$beta, brute$mean), 4.5, scale = errors)
  expect_close(table$mse, brute$variance, 0.08)
}

# The normal model by integrate() over A, with dense algebra. Gives E f(A, gls).
dense_expectation <- function(f, y, x, v, log_prior) {
  peak <- dense_objective(dense_maximum(y, x, v, "amrl_yl"), y, x, v, "reml")
  integral <- function(g) {
    integrand <- Vectorize(function(t) {
      a <- exp(t)
      g(a, dense_gls(a, y, x, v)) * exp(
        dense_objective(a, y, x, v, "reml") - peak + log_prior(a) + t
      )
    })
    ends <- c(-60, -10, -3, 0, 3, 10, 25)
    sum(mapply(function(from, to) {
      integrate(integrand, from, to, rel.tol = 1e-10, abs.tol = 1e-14)$value
    }, head(ends, -1), ends[-1]))
  }
  integral(f) / integral(function(a, gls) 1)
}
