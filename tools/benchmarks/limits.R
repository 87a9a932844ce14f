# How soon an interrupt is obeyed, and an oversized request refused under a cap on memory.

# Milliseconds from the signal to the handler. R must work afterwards.
interrupt_delay <- function(work) {
  sent <- tempfile()
  system(
    sprintf("sh -c 'sleep 1.5; date +%%s.%%N > %s; kill -INT %d'", sent, Sys.getpid()), wait = FALSE
  )
  handled <- tryCatch(work(), interrupt = function(condition) Sys.time())
  stopifnot(model_variance(fay_herriot(api ~ meals, areawise::ca_schools, se = "api_se")) > 0)
  1e3 * (as.numeric(handled) - as.numeric(readLines(sent)))
}
tracts <- simulated_rates(85000)
delays <- vapply(list(
  function() fay_herriot_hb(y ~ x, tracts, "v", effects_df = 4),
  function() fay_herriot(y ~ x, tracts, "v", mse = "bootstrap", replicates = 1e5),
  function() fay_herriot(y ~ x, tracts[rep(1:85000, 5), ], "v", mse = "jackknife"),
  function() simulate_range_bias(30, 0.01, samples = 1e9)
), interrupt_delay, numeric(1))

refusals <- '
  library(areawise)
  areas <- data.frame(y = rnorm(85000), v = 1, id = as.character(1:85000))
  fit <- fay_herriot(y ~ 1, areas, v, model_variance = 1)
  refusal_time <- function(code) system.time(tryCatch({
    code
    stop("not refused")
  }, areawise_error_memory = identity))[["elapsed"]]
  cat(1e3 * max(
    refusal_time(fay_herriot(y ~ id, areas, v)), refusal_time(area_draws(fit, 1e9)),
    refusal_time(fay_herriot_hb(y ~ 1, areas, v, errors_df = 4, iter = 1e9)),
    refusal_time(
      fay_herriot(y ~ 1, areas, v, model_variance = 1, mse = "bootstrap", replicates = 1e9)
    )
  ))'
script <- tempfile()
writeLines(refusals, script)
refusal <- as.numeric(system(paste("ulimit -v 1000000; Rscript", script), intern = TRUE))

rbind(
  figure("Slowest of four interrupts", max(delays), "one second", 1000, "ms", most = 1),
  figure("Slowest of four refusals, under a 1 GB cap", refusal, "one second", 1000, "ms", most = 1)
)
