# Runs the benchmarks in tools/benchmarks and rewrites their rows in docs/benchmarks.md.
# Usage: Rscript tools/benchmark.R [part ...]

source("tools/setup.R")
source("tools/benchmarks/measure.R")
source("tools/tables.R")
install_packages("survey")
library(areawise)
options(cli.progress_show_after = Inf)

all_parts <- c(
  "eblup", "peers", "resampling", "bayes", "platforms", "ensemble", "steps", "direct", "effects",
  "long", "population", "units", "census", "growth", "limits", "install"
)
parts <- commandArgs(trailingOnly = TRUE)
figures <- do.call(rbind, lapply(if (length(parts) > 0) parts else all_parts, function(part) {
  source(sprintf("tools/benchmarks/%s.R", part), local = new.env())$value
}))

processor <- sub(".*: ", "", grep("model name", readLines("/proc/cpuinfo"), value = TRUE)[1])
hardware <- sprintf(
  "Measured on %d cores of an %s, with R %s and %s.", parallel::detectCores(), processor,
  getRversion(), basename(extSoftVersion()[["BLAS"]])
)

# A row that was not measured keeps its place and its figures, if they are from the same hardware.
# New rows follow the row that was measured before them.
merged_rows <- function(old, new) {
  key <- function(rows) {
    cells <- strsplit(sub("areas \\([^|]*\\) [|]", "areas |", rows), " | ", fixed = TRUE)
    vapply(cells, function(cell) paste(cell[c(1, 3)], collapse = "|"), character(1))
  }
  last <- length(old)
  for (row in new) {
    position <- match(key(row), key(old))
    if (is.na(position)) {
      old <- append(old, row, last)
    } else if (!grepl("not measured", row)) {
      old[position] <- row
    }
    last <- match(key(row), key(old))
  }
  old
}

page <- "docs/benchmarks.md"
old <- if (hardware %in% readLines(page)) grep("^[|]", readLines(page), value = TRUE)
write_figures(page, c(hardware, "", merged_rows(as.character(old), markdown(figures))))
