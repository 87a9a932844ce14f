# REML fit, MSE and predict() with five covariates, against lm(weights =).

whole_call <- function(areas) predict(fay_herriot(y ~ x1 + x2 + x3 + x4 + x5, areas, "v"))

counties <- simulated_areas(3141)
small <- race(function() whole_call(counties), function() weighted_lm(counties), times = 200)
million <- simulated_areas(1e6)
large <- race(function() whole_call(million), function() weighted_lm(million))
rm(million)
memory <- vapply(
  c("predict(fay_herriot(five_covariates, areas, v))", "weighted_lm(areas)"),
  function(work) peak_memory("areas <- simulated_areas(1e6)", work), numeric(1)
)
ten_million <- simulated_areas(1e7)
huge <- race(function() whole_call(ten_million), rounds = 3)
rm(ten_million)

rbind(
  figure("EBLUP, 3,141 areas", 1e3 * small[1], "`lm()`", 1e3 * small[2], "ms", most = 1.5),
  figure("EBLUP, 1,000,000 areas", 1e3 * large[1], "`lm()`", 1e3 * large[2], "ms", most = 1),
  figure("EBLUP, 1,000,000 areas, peak memory", memory[1], "`lm()`", memory[2], "MB", most = 1),
  figure("EBLUP, 10,000,000 areas", 1e3 * huge, "itself at 1,000,000", 1e3 * large[1], "ms")
)
