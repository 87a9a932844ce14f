# One small object of every class. The formulas' environment is kept out of saved copies.
example_objects <- function() {
  schools <- areawise::ca_schools[1:20, ]
  model <- stats::as.formula("api ~ meals", baseenv())
  rate <- stats::as.formula("awards ~ elementary", baseenv())
  fit <- function(fitter, ...) fitter(model, schools, se = "api_se", area = "county", ...)
  eblup <- fit(fay_herriot)
  exact <- fit(fay_herriot_hb, prior = prior_half_t(50), seed = 1)
  sizes <- smooth_variances(
    stats::as.formula("awards_se^2 ~ log(n)", baseenv()), schools,
    area = "county", proportion = "awards"
  )
  chain <- data.frame(from = schools$county[-1], to = schools$county[-20])
  waves <- merge(schools, data.frame(wave = 1:4))
  waves$api <- waves$api + 40 * sin(waves$meals + waves$wave)
  panel <- fay_herriot(
    model, waves, se = "api_se", area = "county", time = "wave", error_correlation = 0.3
  )
  quietly(list(
    eblup = eblup, jackknife = fit(fay_herriot, mse = "jackknife", transform = "log"),
    bootstrap = fay_herriot(
      rate, schools,
      n_eff = "n_eff", area = "county", transform = "arcsine", mse = "bootstrap", replicates = 50,
      seed = 1
    ),
    exact = exact, mcmc = fit(fay_herriot_hb, effects_df = 4, chains = 2, iter = 50, seed = 1),
    range = correct_range(schools, "awards", "n", "county"),
    ensemble = ensemble(eblup, "triple_goal"), benchmarked = benchmark_areas(exact, "schools", 660),
    informed = benchmark_areas(eblup, "schools", 660, target_se = 2),
    gvf = smooth_variances(
      stats::as.formula("api_se^2 ~ log(n)", baseenv()), schools, area = "county"
    ),
    shrunken = smooth_variances(
      stats::as.formula("api_se^2 ~ log(n)", baseenv()), cbind(schools, df = schools$n - 1),
      area = "county", df = "df", replace = "shrink"
    ),
    sizes = sizes, binomial = fay_herriot_hb(
      stats::as.formula("100 * awards ~ elementary", baseenv()), schools,
      n_eff = sizes, area = "county", link = "logit", per = 100, chains = 2, iter = 50, seed = 1
    ),
    spatial = fit(fay_herriot, effects = effect_spatial(chain, "sar")),
    spatial_counts = fay_herriot_hb(
      rate, schools,
      n_eff = "n_eff", area = "county", link = "logit", seed = 1, effects = effect_spatial(chain)
    ),
    panel = panel, changes = area_changes(panel, 1, 4),
    outcomes = fay_herriot_hb(
      model, waves[waves$wave < 3, ], se = "api_se", area = "county", outcome = "wave", seed = 1
    ),
    finite = fay_herriot_hb(
      rate, schools,
      n_eff = "n_eff", area = "county", link = "logit", population = "schools", seed = 1
    ),
    measured = fay_herriot(
      stats::as.formula("api ~ measured(parent_education, se = 0.1)", baseenv()), schools,
      se = "api_se", area = "county", population = "schools"
    ),
    counts = estimate_areas(
      stats::as.formula("awards * schools ~ elementary", baseenv()), schools,
      "county", "count", "schools", n = "n", seed = 1
    ),
    units = nested_error(
      stats::as.formula("api ~ meals", baseenv()), school_units(schools, 8),
      school_units(schools, 120), "county",
      indicator = list("mean", "poverty_rate", "gini"), poverty_line = 650, transform = "none",
      cluster = "district", draws = 100, seed = 1
    ),
    shares = nested_error(
      stats::as.formula("I(api < 650) ~ meals", baseenv()), school_units(schools, 8),
      school_units(schools, 120), "county",
      link = "logit", effects = eval(quote(areawise::effect_group("district")), baseenv()),
      draws = 100, seed = 1
    ),
    regions = combine_areas(exact, rep(1:4, 5), "schools"),
    differences = area_differences(exact, "mean"),
    prior = prior_inverse_gamma(1, 2), diagnosis = diagnose(eblup),
    distribution = area_distribution(eblup, c(600, 700), seed = 1),
    exceedance = exceedance(eblup, 700),
    ranks = area_ranks(eblup, seed = 1), spread = area_spread(eblup, seed = 1),
    comparison = compare_fits(eblup, exact),
    range_bias = simulate_range_bias(30, c(0.01, 0.1), populations = 5, seed = 1),
    sensitivity = variance_sensitivity(c(0.1, 1), df = 6)
  ))
}

# Simulated schools about each county's figures.
school_units <- function(counties, each) {
  units <- counties[rep(seq_len(nrow(counties)), each = each), c("county", "meals", "api")]
  place <- seq_len(nrow(units))
  units$district <- place %% 4
  units$api <- units$api - 30 * sin(place) + 170 * sin(place^2) + 15 * sin(
    ceiling(place / each) * units$district
  )
  units$meals <- units$meals + 10 * sin(place)
  `rownames<-`(units, NULL)
}

is_model <- function(object) inherits(object, "areawise_fit")

# What a saved model must still answer.
model_answers <- function(fit, ...) {
  new <- transform(areawise::ca_schools[c(3, 30), ], meals = 40, wave = 2)
  if (inherits(fit, "areawise_unit")) new <- school_units(new, 12)
  quietly(list(
    table = predict(fit, level = 0.9, ...), new = predict(fit, new, ...), fitted = fitted(fit)
  ))
}
