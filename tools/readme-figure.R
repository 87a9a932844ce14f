# Draws the README's plot.
# Usage: Rscript tools/readme-figure.R

library(areawise)
fit <- estimate_areas(
  api ~ meals + parent_education, ca_schools,
  area = county, type = "mean", population = schools, se = api_se, n = n, seed = 1
)
ggplot2::ggsave(
  "man/figures/intervals.png", plot(fit, "intervals"),
  width = 6.5, height = 6.5, dpi = 100, bg = "white"
)
