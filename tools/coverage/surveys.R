# Simulated surveys of independent areas, and the models for rates.

binomial_areas <- function(p, n, m = 600) {
  areas <- data.frame(x = stats::rnorm(m), n = round(n * 2^stats::runif(m, -1, 1)))
  areas$truth <- stats::plogis(stats::qlogis(p) + 0.5 * areas$x + stats::rnorm(m, sd = 0.4))
  areas$y <- stats::rbinom(m, areas$n, areas$truth) / areas$n
  areas
}

by_size <- function(fitter, ...) function(areas) fitter(y ~ x, areas, n_eff = "n", ...)
models <- list(
  `No transform` = by_size(fay_herriot), Arcsine = by_size(fay_herriot, transform = "arcsine"),
  `Logit link, known variance` = by_size(fay_herriot_hb, link = "logit", known = "variance"),
  Binomial = by_size(fay_herriot_hb, link = "logit"),
  Poisson = by_size(fay_herriot_hb, link = "log", known = "n_eff")
)

normal_areas <- function(m, ratio, variances = exp(stats::rnorm(m))) {
  areas <- data.frame(x = stats::rnorm(m), v = variances)
  areas$truth <- areas$x + stats::rnorm(m, sd = sqrt(ratio))
  areas$y <- stats::rnorm(m, areas$truth, sqrt(areas$v))
  areas
}
