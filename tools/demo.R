# Installs areawise, fits the example data and compares the estimates with the truth.
# Usage: Rscript tools/demo.R

source("tools/setup.R")
install_areawise()
library(areawise)

fit <- estimate_areas(
  api ~ meals + parent_education, ca_schools,
  area = county, type = "mean", population = schools, se = api_se, n = n, seed = 1
)
print(fit)

areas <- cbind(predict(fit), truth = ca_schools$true_api)
cat("\n")
print(head(areas[c("area", "direct", "estimate", "se", "lower", "upper", "truth")]), digits = 3)

error <- function(estimate) sqrt(mean((estimate - areas$truth)[areas$sampled]^2))
cat(sprintf(
  "\nRoot mean squared error in the %d sampled counties: direct %.1f, model %.1f\n",
  sum(areas$sampled), error(areas$direct), error(areas$estimate)
))
cat(sprintf(
  "The 95%% intervals cover %d of the %d true values.\n",
  sum(areas$lower <= areas$truth & areas$truth <= areas$upper), nrow(areas)
))
