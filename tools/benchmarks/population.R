# What `population` costs: a fit of the counties' poverty rates and its table, with it and without.

population_rows <- function(path) {
  counties <- utils::read.csv(path, na.strings = "-999")
  counties <- counties[!is.na(counties$EP_PCI + counties$EP_POV), ]
  model <- EP_POV ~ log(EP_PCI) + EP_AGE65 + EP_MINRTY + log(E_TOTPOP)
  sizes <- smooth_variances(
    MP_POV^2 ~ log(E_TOTPOP), counties, proportion = "EP_POV", per = 100, moe_level = 0.9
  )
  states <- effect_group(counties$FIPS %/% 1000)
  normal <- function(fitter, ...) fitter(model, counties, vardir = sizes, per = 100, ...)
  binomial <- function(...) {
    fay_herriot_hb(model, counties, n_eff = sizes, link = "logit", per = 100, ...)
  }
  fits <- list(
    Binomial = binomial, `Binomial with states` = function(...) binomial(effects = states, ...),
    `Normal Bayes` = function(...) normal(fay_herriot_hb, ...),
    `Normal Bayes with states` = function(...) normal(fay_herriot_hb, effects = states, ...),
    EBLUP = function(...) normal(fay_herriot, ...),
    `EBLUP with states` = function(...) normal(fay_herriot, effects = states, ...)
  )
  do.call(rbind, Map(function(fit, name) {
    times <- 1e3 * race(
      function() predict(suppressWarnings(fit(population = "E_TOTPOP"))),
      function() predict(suppressWarnings(fit()))
    )
    work <- paste0(name, " and `population`, 3,141 counties")
    figure(work, times[1], "Without `population`", times[2], "ms", most = 3)
  }, fits, names(fits)))
}

path <- file.path(Sys.getenv("AREAWISE_DATA"), "county_svi_acs2014_2018.csv")
if (file.exists(path)) population_rows(path)
