# Triple goal and ranks against the fit, and the range simulation against vectorised base R.

ensemble_times <- function(m) {
  areas <- simulated_areas(m)
  fit_model <- function() fay_herriot(y ~ x1 + x2 + x3 + x4 + x5, areas, "v")
  fit <- fit_model()
  1e3 * race(fit_model, function() ensemble(fit, "triple_goal"), function() area_ranks(fit))
}
times <- ensemble_times(250000)
setup <- "fit <- fay_herriot(five_covariates, simulated_areas(%d), v)"
memory <- vapply(sprintf(setup, c(250000, 2500000)), peak_memory, numeric(1), "area_ranks(fit)")

spread <- vapply(c(100000, 1000000), function(m) {
  fit <- fay_herriot(five_covariates, simulated_areas(m), "v")
  time <- race(function() area_spread(fit), rounds = 3)
  c(time, peak_memory(sprintf(setup, m), "area_spread(fit)"))
}, numeric(2))

# The same study with one sample per row of a matrix.
base_r_study <- function(n, icc, areas = 50, populations = 100, samples = 200) {
  truth <- matrix(stats::rnorm(populations * areas, 0.5, sqrt(icc / 4)), populations)
  truth <- truth[rep(seq_len(populations), samples), ]
  p <- matrix(stats::rbinom(length(truth), n, truth), nrow(truth)) / n
  width <- function(x) do.call(pmax, as.data.frame(x)) - do.call(pmin, as.data.frame(x))
  mean <- rowMeans(p)
  spread <- rowSums((p - mean)^2)
  within <- n * rowSums(p * (1 - p)) / (areas * (n - 1))
  between <- pmax(spread / (areas - 3) - within / n, 0)
  gamma <- between / (within / n + between)
  weights <- cbind(
    1, gamma, sqrt(gamma^2 + (areas - 1) * gamma * within / (n * spread)),
    sqrt(between / ((mean * (1 - mean) - between) / n + between))
  )
  colMeans(weights * width(p) / width(truth)) - 1
}
stopifnot(max(abs(base_r_study(30, 0.015) - simulate_range_bias(30, 0.015)$relative_bias)) < 0.1)
rates <- 2e4 / race(function() simulate_range_bias(30, 0.015), function() base_r_study(30, 0.015))

rbind(
  figure("Triple goal, 250,000 areas", times[2], "the fit", times[1], "ms", most = 50),
  figure("Ranks and intervals, 250,000 areas", times[3], "the fit", times[1], "ms", most = 50),
  figure("Ranks, 2,500,000 areas, peak memory", memory[2], "itself at 250,000", memory[1], "MB"),
  figure("Spread, 1,000,000 areas", spread[1, 2], "itself at 100,000", spread[1, 1], "s"),
  figure(
    "Spread, 1,000,000 areas, peak memory", spread[2, 2], "itself at 100,000", spread[2, 1], "MB"
  ),
  figure("Range simulation", rates[1], "vectorised R", rates[2], "samples/s", least = 10)
)
