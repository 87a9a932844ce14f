# Every step that follows a fit, for every kind of model, at 3,140 areas. All the times are shown;
# the table gets each model's slowest and, on the real counties, those that have a target.

install_packages(c("ggplot2", "loo", "sf"))
source("tools/benchmarks/maps.R")

pairs <- triangulation(3140)
areas <- cbind(simulated_rates(3140), id = 1:3140, state = 1:3140 %/% 62)
areas$y <- abs(areas$y)
areas$x <- areas$x + stats::rnorm(3140, sd = 0.5)
shapes <- sf::st_buffer(
  sf::st_as_sf(cbind(areas["id"], expand.grid(1:157, 1:20)), coords = 2:3), 0.5, 1
)
long <- rbind(
  cbind(areas, layer = 1),
  transform(areas, layer = 2, y = y + stats::rnorm(3140, sd = sqrt(v) + 0.02))
)

fitter <- function(fit, ..., formula = y ~ x, data = areas) {
  function() suppressWarnings(suppressMessages(fit(formula, data, ..., area = "id")))
}
binomial <- function(...) {
  fitter(fay_herriot_hb, n_eff = "n", link = "logit", formula = share ~ x, ...)
}
models <- list(
  `log link` = fitter(fay_herriot_hb, "v", link = "log"),
  `normal Bayes` = fitter(fay_herriot_hb, "v"), EBLUP = fitter(fay_herriot, "v"),
  bootstrap = fitter(fay_herriot, "v", transform = "log", mse = "bootstrap"),
  `t errors with estimated variances` = fitter(fay_herriot_hb, "v", errors_df = 4, vardir_df = 10),
  binomial = binomial(), `range correction` = function() correct_range(areas, "share", "n", "id"),
  `spatial EBLUP` = fitter(fay_herriot, "v", effects = effect_spatial(pairs)),
  `spatial Bayes` = fitter(fay_herriot_hb, "v", effects = effect_spatial(pairs)),
  `spatial binomial` = binomial(effects = effect_spatial(pairs)),
  `two periods` = fitter(
    fay_herriot, "v", time = "layer", effects = effect_time("random_walk"), data = long
  ),
  `two outcomes, Bayes` = fitter(fay_herriot_hb, "v", outcome = "layer", data = long)
)

drawn <- function(...) {
  function(fit) {
    grDevices::pdf(NULL)
    on.exit(grDevices::dev.off())
    print(plot(fit, ...))
  }
}

informed <- function(fit) {
  sums <- combine_areas(fit, weights = 1)
  target <- stats::setNames(sums$estimate, if (nrow(sums) > 1) sums[[2]])
  benchmark_areas(fit, 1, target, target_se = 0)
}

steps <- list(
  `predict()` = predict, `summary()` = summary, `diagnose()` = diagnose, `loo()` = loo::loo,
  `area_distribution()` = area_distribution, `area_spread()` = area_spread,
  `area_ranks()` = area_ranks, `area_draws()` = area_draws,
  `exceedance()` = function(fit) exceedance(fit, 0.2), `ensemble()` = ensemble,
  `triple goal` = function(fit) ensemble(fit, "triple_goal"),
  `combine_areas()` = function(fit) combine_areas(fit, "state", 1),
  `benchmark_areas()` = function(fit) benchmark_areas(fit, 1, by = "state"),
  `distribution by state` = function(fit) area_distribution(fit, by = "state"),
  `distribution after a census` = function(fit) area_distribution(informed(fit)),
  `area_changes()` = function(fit) area_changes(fit, 1, 2),
  `area_differences()` = function(fit) area_differences(fit, "mean"),
  `newdata` = function(fit) predict(fit, fit$frame$data),
  `simulate()` = function(fit) if (inherits(fit, "areawise_regression")) stats::simulate(fit, 100),
  `plot()` = drawn(), `plot of intervals` = drawn("intervals"),
  `plot of residuals` = drawn("residuals"),
  `plot of the distribution` = drawn("distribution"), `plot of the variance` = drawn("variance"),
  map = drawn(map = shapes)
)

# NA for a step that the model does not have.
step_time <- function(step, fit, rounds = 1) {
  tryCatch(
    race(function() suppressWarnings(suppressMessages(step(fit))), rounds = rounds),
    areawise_error = function(error) NA_real_
  )
}

fits <- lapply(models, function(model) model())
times <- sapply(names(fits), function(model) {
  times <- vapply(steps, step_time, numeric(1), fits[[model]])
  message(model, ": ", toString(paste(names(times), round(times, 2))))
  times
})

quoted <- function(step) sub("^(.*[(][)])$", "`\\1`", step)
# The step and the fit take turns, once the slowest is known.
against_fit <- function(label, step, model, most) {
  work <- function() suppressWarnings(suppressMessages(steps[[step]](fits[[model]])))
  times <- race(work, models[["log link"]], rounds = 3)
  figure(label, times[1], "the log-link fit", times[2], "s", most)
}
times["loo()", "spatial binomial"] <- NA
slowest <- lapply(names(models), function(model) {
  step <- names(which.max(times[, model]))
  against_fit(sprintf("Slowest step, %s, 3,140 areas (%s)", model, quoted(step)), step, model, 1)
})
left_out <- against_fit("`loo()`, spatial binomial, 3,140 areas", "loo()", "spatial binomial", 2)

tract_rows <- function(m = 85000) {
  tracts <- cbind(simulated_rates(m), id = 1:m, state = sample(3500, m, replace = TRUE))
  model <- binomial(effects = effect_spatial(triangulation(m)), data = tracts)
  fitting <- system.time(fit <- model())[["elapsed"]]
  # Every draw of every tract would be gigabytes.
  unsuited <- "^(plot|map|loo|area_draws|simulate|newdata|distribution after)"
  times <- vapply(steps[!grepl(unsuited, names(steps))], step_time, numeric(1), fit)
  message("tracts: ", toString(paste(names(times), round(times, 2))))
  step <- names(which.max(times))
  label <- sprintf("Slowest step, spatial binomial, 85,000 areas (%s)", quoted(step))
  row <- function(label, step) figure(label, times[[step]], "the fit", fitting, "s", 0.25)
  list(row(label, step), row("3,500 regions of 85,000 areas", "combine_areas()"))
}

# The step and the fit take turns.
county_rows <- function(path) {
  counties <- utils::read.csv(path)
  counties <- cbind(counties, id = counties$FIPS)[counties$y > 0, ]
  log_link <- fitter(fay_herriot_hb, "D", link = "log", data = counties)
  fits <- list(
    `log link` = log_link(), `normal Bayes` = fitter(fay_herriot_hb, "D", data = counties)()
  )
  row <- function(step, model, most) {
    times <- race(function() suppressWarnings(steps[[step]](fits[[model]])), log_link)
    label <- sprintf("%s, %s, 3,140 counties", quoted(step), model)
    figure(label, times[1], "the log-link fit", times[2], "s", most)
  }
  list(
    row("loo()", "log link", 1), row("loo()", "normal Bayes", 1),
    row("area_distribution()", "log link", 0.5), row("area_distribution()", "normal Bayes", 0.5),
    row("triple goal", "log link", 0.5)
  )
}

path <- file.path(Sys.getenv("AREAWISE_DATA"), "county_poverty_acs2007_2011.csv")
rows <- c(if (file.exists(path)) county_rows(path), slowest, list(left_out), tract_rows())
do.call(rbind, rows)
