# Installs areawise and what its tests need, then runs them.
# Usage: Rscript tools/test.R [pattern of test files]

source("tools/setup.R")
install_areawise()
install_packages(c("testthat", "withr"))
# Some peers take long to build or need system libraries; without root their tests are skipped.
if (can_use_apt()) {
  apt_install(debian_names(c(suggested_packages(), "lme4")))
  install_packages(suggested_packages(), optional = TRUE)
} else {
  install_packages("metafor", optional = TRUE)
}

if (nzchar(Sys.getenv("AREAWISE_DATA"))) {
  Sys.setenv(AREAWISE_DATA = normalizePath(Sys.getenv("AREAWISE_DATA"), mustWork = FALSE))
}
Sys.setenv(NOT_CRAN = "true", TESTTHAT_PARALLEL = "true", TESTTHAT_CPUS = cores())
pattern <- commandArgs(trailingOnly = TRUE)
results <- as.data.frame(testthat::test_dir(
  "tests/testthat",
  filter = if (length(pattern) > 0) pattern, reporter = "summary", stop_on_failure = FALSE,
  package = "areawise", load_package = "installed"
))
failed <- sum(results$failed, results$error, results$warning)
cat(sprintf(
  "%d passed, %d failed, %d skipped\n", sum(results$passed), failed, sum(results$skipped)
))
quit(status = as.integer(failed > 0))
