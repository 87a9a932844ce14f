simulated_areas <- function(m = 40, model_variance = 1, seed = 1, unsampled = 0) {
  withr::local_seed(seed)
  areas <- data.frame(
    id = sprintf("area %03d", seq_len(m)), x = rnorm(m), z = runif(m),
    group = rep_len(c("a", "b", "c"), m), v = exp(rnorm(m, sd = 0.7))
  )
  areas$truth <- 10 + 2 * areas$x + rnorm(m, sd = sqrt(model_variance))
  areas$y <- rnorm(m, areas$truth, sqrt(areas$v))
  areas$y[seq_len(unsampled)] <- NA
  areas
}

# Public data that the package does not ship, in the folder that AREAWISE_DATA names.
outside_path <- function(name) {
  path <- file.path(Sys.getenv("AREAWISE_DATA"), name)
  skip_if_not(nzchar(Sys.getenv("AREAWISE_DATA")) && file.exists(path), "AREAWISE_DATA is not set")
  path
}

outside_data <- function(name, ...) read.csv(outside_path(name), ...)

package_data <- function(name, package, object = name) {
  skip_if_not_installed(package)
  found <- new.env()
  utils::data(list = name, package = package, envir = found)
  found[[object]]
}

all_methods <- c("reml", "ml", "fh", "pr", "amrl", "ampl", "amrl_yl", "ampl_yl")

# Binomial samples of about `n` from rates near `p`, with the variances that a survey would report.
binomial_areas <- function(m = 600, p = 0.05, n = 30, seed = 1) {
  withr::local_seed(seed)
  areas <- data.frame(id = paste0("a", seq_len(m)), x = rnorm(m), n = round(n * 2^runif(m, -1, 1)))
  areas$truth <- plogis(qlogis(p) + 0.5 * areas$x + rnorm(m, sd = 0.4))
  areas$y <- rbinom(m, areas$n, areas$truth) / areas$n
  areas$v <- areas$y * (1 - areas$y) / areas$n
  areas
}
