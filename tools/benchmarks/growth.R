# Every exported function that works on areas, at 3,141 areas and at ten times that. The limit is
# the growth of m log m. A cost that is too small to measure counts as 10 ms, or 10 MB. Each runs in
# a fresh process, since in a long-running one only the smaller size would reuse its memory.

workloads <- c(
  fay_herriot = "fay_herriot(y ~ x, areas, v, transform = 'log')",
  `fay_herriot, jackknife` = "fay_herriot(y ~ x, areas, v, mse = 'jackknife')",
  `fay_herriot, bootstrap` = "fay_herriot(y ~ x, areas, v, mse = 'bootstrap')",
  `fay_herriot_hb, normal` = "predict(fay_herriot_hb(y ~ x, areas, v))",
  `fay_herriot_hb, chains` = "fay_herriot_hb(y ~ x, areas, v, link = 'log', iter = 200)",
  correct_range = "correct_range(areas, pmax(y, 0), 100)",
  ensemble = "ensemble(fit, 'triple_goal')", area_ranks = "area_ranks(fit)",
  area_spread = "area_spread(fit)", area_distribution = "area_distribution(fit)",
  exceedance = "exceedance(fit, 0.2)", area_draws = "area_draws(fit, 1000)",
  benchmark_areas = "benchmark_areas(fit, 1, by = seq_along(y) %/% 60)",
  `benchmark_areas, outside` = "benchmark_areas(fit, 1, 0.16, target_se = 0.01)",
  combine_areas = "combine_areas(fit, seq_along(y) %/% 60, 1)",
  diagnose = "diagnose(fit)", compare_fits = "compare_fits(fit, fit)",
  log_lik = "log_lik(bayes)", smooth_variances = "smooth_variances(v ~ log(cv), areas)",
  direct_estimates = "direct_estimates(~y, ~area, design)", read_acs = "read_acs(file)",
  simulate_range_bias = "simulate_range_bias(30, 0.01, areas = nrow(areas), populations = 10)",
  dispersion_bias = "dispersion_bias(1 / areas$v, 0.01)",
  variance_sensitivity = "variance_sensitivity(areas$v, df = 6)"
)

setup <- "areas <- simulated_rates(%d); areas$y <- abs(areas$y); fit <- fay_herriot(y ~ x, areas, v)
  bayes <- fay_herriot_hb(y ~ x, areas, v, iter = 100); file <- tempfile()
  write.csv(data.frame(GEO_ID = rownames(areas), B1_001E = areas$y), file, row.names = FALSE)
  records <- data.frame(area = seq_len(nrow(areas)), y = rnorm(5 * nrow(areas)), w = 1)
  design <- if (%s)
    survey::svydesign(~1, strata = ~I(area %%/%% 60), weights = ~w, data = records)"

cost <- function(name, m) {
  prepare <- function(m) sprintf(setup, m, name == "direct_estimates")
  work <- sprintf("suppressWarnings(suppressMessages(%s))", workloads[[name]])
  # A first run on a few areas loads the code.
  before <- c(prepare(100), paste("result <-", work), prepare(m))
  pmax(in_fresh_process(before, work), c(0.01, 10))
}

# One run is noisy, so the workloads that grow most get the median of five.
growth_of <- function(name) {
  ratio <- function() cost(name, 31410) / cost(name, 3141)
  first <- ratio()
  if (max(first) < 11) first else apply(cbind(first, replicate(4, ratio())), 1, stats::median)
}

growth <- vapply(names(workloads), growth_of, numeric(2))
message(paste(colnames(growth), round(growth[1, ], 1), round(growth[2, ], 1), collapse = "\n"))
limit <- round(10 * log(31410) / log(3141), 1)
worst <- function(row, measure) {
  name <- names(which.max(growth[row, ]))
  label <- sprintf("Steepest growth of %s, 31,410 areas (`%s`)", measure, name)
  figure(label, growth[row, name], "itself at 3,141", 1, "x", most = limit)
}
rbind(worst(1, "time"), worst(2, "memory"))
