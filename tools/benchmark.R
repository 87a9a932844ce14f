# Runs the benchmarks in tools/benchmarks and rewrites the table in docs/benchmarks.md.
# Usage: Rscript tools/benchmark.R [part ...]    With parts named, it only prints.

source("tools/setup.R")
source("tools/benchmarks/measure.R")
source("tools/tables.R")
install_packages("survey")
library(areawise)
options(cli.progress_show_after = Inf)

all_parts <- c("eblup", "peers", "resampling", "bayes", "ensemble", "growth", "limits")
parts <- commandArgs(trailingOnly = TRUE)
figures <- do.call(rbind, lapply(if (length(parts) > 0) parts else all_parts, function(part) {
  source(sprintf("tools/benchmarks/%s.R", part), local = new.env())$value
}))

processor <- sub(".*: ", "", grep("model name", readLines("/proc/cpuinfo"), value = TRUE)[1])
hardware <- sprintf(
  "Measured on %d cores of an %s, with R %s and %s.", parallel::detectCores(), processor,
  getRversion(), basename(extSoftVersion()[["BLAS"]])
)
if (length(parts) == 0) write_figures("docs/benchmarks.md", c(hardware, "", markdown(figures)))
