# Models for rates, on binomial samples, and the false alarms of the aggregate check.

source("tools/coverage/surveys.R")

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
