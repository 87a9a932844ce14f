# Installs areawise, fits the example data and compares the estimates with the truth.
# Usage: Rscript tools/demo.R

source("tools/setup.R")
install_areawise()
library(areawise)

fit <- fay_herriot(api ~ meals + parent_education, ca_schools, se = api_se, area = county)
print(fit)

areas <- cbind(predict(fit), truth = ca_schools$true_api)
cat("\n")
print(areas[c("area", "direct", "direct_se", "estimate", "se", "truth")], digits = 3)

error <- function(estimate) sqrt(mean((estimate - areas$truth)[areas$sampled]^2))
cat(sprintf(
  "\nRoot mean squared error in the %d sampled counties: direct %.1f, model %.1f\n",
  sum(areas$sampled), error(areas$direct), error(areas$estimate)
))
