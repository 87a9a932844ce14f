# The textbook Fay-Herriot model, with m x m matrices and no code in common with the package.

dense_gls <- function(a, y, x, v) {
  inverse <- diag(1 / (a + v))
  q <- solve(t(x) %*% inverse %*% x)
  list(
    q = q, beta = drop(q %*% t(x) %*% inverse %*% y),
    p = inverse - inverse %*% x %*% q %*% t(x) %*% inverse
  )
}

dense_objective <- function(a, y, x, v, method) {
  root <- 1 / sqrt(a + v)
  decomposition <- qr(x * root)
  value <- sum(log(root)) - sum(qr.resid(decomposition, y * root)^2) / 2
  if (method %in% c("reml", "amrl", "amrl_yl")) {
    value <- value - sum(log(abs(diag(qr.R(decomposition)))))
  }
  if (method %in% c("amrl", "ampl")) value <- value + log(a)
  if (grepl("_yl", method)) value <- value + log(atan(sum(a / (a + v)))) / length(y)
  value
}

dense_maximum <- function(y, x, v, method) {
  grid <- c(0, exp(seq(log(min(v) * 1e-5), log(1e3 * (max(v) + var(y))), length.out = 200)))
  objective <- function(a) dense_objective(a, y, x, v, method)
  values <- vapply(grid, objective, numeric(1))
  best <- which.max(values)
  around <- grid[c(max(best - 1, 1), min(best + 1, length(grid)))]
  refined <- optimize(objective, around, maximum = TRUE, tol = 1e-12 * around[2])
  if (refined$objective > values[best]) refined$maximum else grid[best]
}

dense_model_variance <- function(y, x, v, method) {
  df <- length(y) - ncol(x)
  if (method == "pr") {
    ordinary <- lm(y ~ x - 1)
    return(max(0, (sum(resid(ordinary)^2) - sum(v * (1 - hatvalues(ordinary)))) / df))
  }
  if (method == "fh") {
    excess <- function(a) drop(y %*% dense_gls(a, y, x, v)$p %*% y) - df
    return(if (excess(0) <= 0) 0 else uniroot(excess, c(0, 100 * sum(y^2)), tol = 1e-13)$root)
  }
  dense_maximum(y, x, v, method)
}

dense_eblup <- function(y, x, v, method) {
  sampled <- !is.na(y)
  xs <- x[sampled, , drop = FALSE]
  a <- dense_model_variance(y[sampled], xs, v[sampled], method)
  gls <- dense_gls(a, y[sampled], xs, v[sampled])
  total <- a + v[sampled]
  m <- sum(sampled)
  variance <- switch(method,
    fh = 2 * m / sum(1 / total)^2,
    pr = 2 * sum(total^2) / m^2,
    2 / sum(total^-2)
  )
  bias <- 0
  if (method == "fh") bias <- 2 * (m * sum(total^-2) - sum(1 / total)^2) / sum(1 / total)^3
  if (method %in% c("ml", "ampl", "ampl_yl")) {
    bias <- (sum(diag(gls$p)) - sum(1 / total)) / sum(total^-2)
  }
  if (method %in% c("amrl", "ampl")) bias <- bias + 2 / a / sum(total^-2)
  b <- ifelse(sampled, v / (a + v), 1)
  naive <- a * b + b^2 * diag(x %*% gls$q %*% t(x))
  list(
    a = a, beta = gls$beta, q = gls$q, naive = naive,
    estimate = (1 - b) * ifelse(sampled, y, 0) + b * drop(x %*% gls$beta),
    mse = naive + ifelse(sampled, 2 * b^2 * variance / (a + v), 0) - b^2 * bias
  )
}
