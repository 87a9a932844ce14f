destination: site
template:
  bootstrap: 5

reference:
  - title: Inputs
    contents: [direct_estimates, read_acs, smooth_variances, areawise-input, ca_schools]
  - title: Models
    contents: [fay_herriot, fay_herriot_hb, areawise-effects, areawise-time, priors, correct_range]
  - title: Results
    contents:
      - predict.areawise_fit
      - summary.areawise_fit
      - areawise-regression
      - model_variance
      - variance_components
      - benchmark_areas
      - combine_areas
      - area_changes
      - area_draws
  - title: The areas as a set
    contents: [ensemble, area_distribution, area_ranks, area_spread]
  - title: Checks and comparisons
    contents: [diagnose, compare_fits, logLik.areawise_eblup, log_lik]
  - title: Planning
    contents: [dispersion_bias, variance_sensitivity]
  - title: Plots and other packages
    contents: [plot.areawise_fit, areawise-plots, tidy.areawise_fit, as_draws.areawise_hb]

articles:
  - title: Guides
    navbar: ~
    contents: [areawise, which-model, from-sae-emdi, many-models, methods]
  - title: The papers
    navbar: The papers
    contents:
      - chand-alexander
      - bell-variances
      - bell-zero-variance
      - bell-outliers
      - you-rao
      - judkins-liu
      - cohen
