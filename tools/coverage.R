# Runs the simulations in tools/coverage and rewrites their tables in docs/coverage.md.
# Usage: Rscript tools/coverage.R [part ...]

source("tools/setup.R")
source("tools/tables.R")
source("tools/coverage/measure.R")
install_packages("survey")
library(areawise)
options(areawise.threads = 1, cli.progress_show_after = Inf)

parts <- commandArgs(trailingOnly = TRUE)
all_parts <- c(
  "model", "zero", "rates", "design", "sizes", "measured", "replicates", "sets", "effects", "few",
  "jags", "combined", "pairings", "time", "states", "outcomes", "published", "checks", "units",
  "shares", "shares-jags"
)
for (part in if (length(parts) > 0) parts else all_parts) {
  source(sprintf("tools/coverage/%s.R", part), local = new.env())
}
