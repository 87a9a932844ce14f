# Simulated data and timing for the benchmarks.

five_covariates <- y ~ x1 + x2 + x3 + x4 + x5

simulated_areas <- function(m) {
  set.seed(1)
  x <- matrix(stats::rnorm(5 * m), m, dimnames = list(NULL, paste0("x", 1:5)))
  v <- exp(stats::rnorm(m))
  data.frame(y = 10 + rowSums(x) + stats::rnorm(m, sd = sqrt(1 + v)), x, v = v)
}

# Rates near 0.15 whose CVs run from about 0.05 to 0.45, like those of US states and counties.
simulated_rates <- function(m) {
  set.seed(1)
  x <- stats::rnorm(m)
  cv <- pmin(exp(stats::rnorm(m, log(0.15), 0.5)), 0.45)
  theta <- exp(-1.9 + 0.3 * x + stats::rnorm(m, sd = 0.15))
  areas <- data.frame(y = theta * (1 + cv * stats::rnorm(m)), x = x, cv = cv, v = (0.15 * cv)^2)
  areas$n <- round(0.85 / (0.15 * cv^2))
  areas$share <- stats::rbinom(m, areas$n, theta) / areas$n
  areas
}

# By area, and then by year.
simulated_panel <- function(m, own = stats::rnorm(m)) {
  panel <- cbind(simulated_areas(10 * m), expand.grid(year = 1:10, id = seq_len(m)))
  steps <- t(chol(stats::toeplitz(0.7^(0:9)))) %*% matrix(stats::rnorm(10 * m), 10)
  panel$y <- 10 + rowSums(panel[2:6]) + own[panel$id] + c(steps) +
    stats::rnorm(10 * m, sd = sqrt(panel$v))
  panel
}

panel_fit <- function(panel, ..., limits = "posterior") {
  predict(
    suppressMessages(fay_herriot(five_covariates, panel, "v", area = "id", time = "year", ...)),
    limits = limits
  )
}

weighted_lm <- function(areas) {
  weights <- 1 / areas$v
  stats::lm(y ~ x1 + x2 + x3 + x4 + x5, areas, weights = weights)
}

seconds <- function(work, times = 1) {
  # Each lap must integrate anew.
  rm(list = ls(asNamespace("areawise")$latest), envir = asNamespace("areawise")$latest)
  invisible(gc())
  start <- Sys.time()
  for (i in seq_len(times)) work()
  as.numeric(Sys.time() - start, units = "secs") / times
}

# Median seconds per call. The functions take turns, so that drift affects them alike.
race <- function(..., rounds = 7, times = 1) {
  entrants <- list(...)
  laps <- replicate(rounds, vapply(entrants, seconds, numeric(1), times))
  apply(matrix(laps, length(entrants)), 1, stats::median)
}

# The `seconds` that some code takes in a fresh process, and the rise in its peak resident `memory`,
# in MB, which counts C++ as well as R.
in_fresh_process <- function(setup, work) {
  script <- tempfile(fileext = ".R")
  writeLines(c(
    "library(areawise); source('tools/benchmarks/measure.R')",
    "options(cli.progress_show_after = Inf)", setup,
    "invisible(gc()); writeLines('5', '/proc/self/clear_refs'); before <- memory_status('VmRSS')",
    sprintf("time <- system.time(result <- %s)[['elapsed']]", work),
    "cat(time, memory_status('VmHWM') - before, sep = '\\n')"
  ), script)
  figures <- as.numeric(system2(file.path(R.home("bin"), "Rscript"), script, stdout = TRUE))
  c(seconds = figures[1], memory = figures[2])
}

peak_memory <- function(setup, work) in_fresh_process(setup, work)[["memory"]]

memory_status <- function(field) {
  as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE))) * 1.024e-3
}

has_peer <- function(package) suppressMessages(requireNamespace(package, quietly = TRUE))

# One row of the table. The ratio is ours over the reference's, which is NA if it did not install.
figure <- function(work, ours, reference, theirs, unit, most = NULL, least = NULL) {
  number <- function(x, unit = NULL) {
    text <- format(signif(x, 3), big.mark = ",", scientific = FALSE)
    if (is.na(x)) "not measured" else paste(c(text, unit), collapse = " ")
  }
  ratio <- ours / theirs
  target <- c(sprintf("at most %s", most), sprintf("at least %s", least), "")[1]
  missed <- isTRUE(any(ratio > most, ratio < least))
  row <- data.frame(
    Work = work, areawise = number(ours, unit), Reference = reference,
    `Its figure` = number(theirs, unit), Ratio = number(ratio),
    Target = paste0(target, if (missed) ": **missed**"), check.names = FALSE
  )
  message(paste(row, collapse = " | "))
  row
}
