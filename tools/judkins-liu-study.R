# Runs Judkins and Liu's whole simulation: 500 settings on each of two lines, 20,000 samples each.
# Usage: Rscript tools/judkins-liu-study.R results.csv

path <- commandArgs(trailingOnly = TRUE)
if (length(path) != 1) stop("Give the path of the CSV file to write.", call. = FALSE)
n <- c(rep(30, 500), seq(10, by = 2, length.out = 500))
icc <- c(seq(0.00025, 0.125, length.out = 500), rep(0.005, 500))
time <- system.time(study <- areawise::simulate_range_bias(n, icc, seed = 1))
utils::write.csv(study, path, row.names = FALSE)
cat(sprintf("1,000 settings in %.0f seconds\n", time[["elapsed"]]))
