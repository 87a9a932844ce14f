# Draws the README's plot.
# Usage: Rscript tools/readme-figure.R

library(areawise)
fit <- fay_herriot(api ~ meals + parent_education, ca_schools, se = api_se, area = county)
ggplot2::ggsave(
  "man/figures/intervals.png", plot(fit, "intervals"),
  width = 6.5, height = 6.5, dpi = 100, bg = "white"
)
