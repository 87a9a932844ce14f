# The jackknife and 1,000 bootstrap replicates, in calls to lm().

counties <- simulated_areas(3141)
resampled <- function(mse) {
  function() predict(fay_herriot(y ~ x1 + x2 + x3 + x4 + x5, counties, "v", mse = mse))
}
times <- 1e3 * race(
  resampled("bootstrap"), resampled("jackknife"),
  function() for (i in 1:250) weighted_lm(counties)
)
bootstrap <- "fay_herriot(five_covariates, areas, v, mse = 'bootstrap', replicates = %d)"
memory <- vapply(sprintf(bootstrap, c(200, 2000)), function(work) {
  peak_memory("areas <- simulated_areas(50000)", work)
}, numeric(1))

rbind(
  figure("Bootstrap, 3,141 areas", times[1], "250 `lm()`", times[3], "ms", most = 1),
  figure("Jackknife, 3,141 areas", times[2], "250 `lm()`", times[3], "ms", most = 1),
  figure(
    "2,000 replicates, 50,000 areas, peak memory", memory[2], "200 replicates", memory[1], "MB"
  )
)
