# Draws the README's plot.
# Usage: Rscript tools/readme-figure.R

library(areawise)
variances <- smooth_variances(
  api_se^2 ~ log(n_eff) + log(schools), ca_schools,
  area = county, df = n - 1, replace = "shrink"
)
fit <- fay_herriot_hb(
  api ~ meals + parent_education, ca_schools,
  vardir = variances, area = county, population = schools, seed = 1
)
ggplot2::ggsave(
  "man/figures/intervals.png", plot(fit, "intervals"),
  width = 6.5, height = 6.5, dpi = 100, bg = "white"
)
