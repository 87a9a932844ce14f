# Models for rates, on binomial samples, and the false alarms of the aggregate check.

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

settings <- data.frame(p = c(0.05, 0.05, 0.01), n = c(150, 30, 60))
cells <- mapply(function(p, n) {
  figures <- 100 * mean_over_surveys(100, function() {
    areas <- binomial_areas(p, n)
    vapply(models, function(model) judge(model(areas), areas$truth, "normal"), numeric(4))
  })
  sprintf("%+.1f, %.1f, %.0f", figures["bias", ], figures["coverage", ], figures["warned", ])
}, settings$p, settings$n)
table <- data.frame(names(models), cells)
names(table) <- c("p, n", paste(settings$p, settings$n, sep = ", "))
write_figures("docs/coverage.md", markdown(table), "rates")

normal_areas <- function(m, ratio) {
  areas <- data.frame(x = stats::rnorm(m), v = exp(stats::rnorm(m)))
  areas$truth <- areas$x + stats::rnorm(m, sd = sqrt(ratio))
  areas$y <- stats::rnorm(m, areas$truth, sqrt(areas$v))
  areas
}
alarms <- vapply(c(15, 50, 600), function(m) {
  normal <- function(ratio) {
    areas <- normal_areas(m, ratio)
    judge(fay_herriot(y ~ x, areas, "v"), areas$truth)[["warned"]]
  }
  binomial <- function() {
    areas <- binomial_areas(0.05, 30, m)
    judge(models$Binomial(areas), areas$truth)[["warned"]]
  }
  100 * c(
    mean_over_surveys(2000, normal, 0.1), mean_over_surveys(2000, normal, 1),
    mean_over_surveys(if (m < 600) 500 else 100, binomial)
  )
}, numeric(3))
table <- data.frame(
  c("Normal, A / D = 0.1", "Normal, A / D = 1", "Binomial, p = 0.05, n = 30"),
  matrix(sprintf("%.1f", alarms), 3)
)
names(table) <- c("m", 15, 50, 600)
write_figures("docs/coverage.md", markdown(table), "alarms")
