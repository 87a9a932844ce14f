# How often diagnose() finds a problem, where the model is true and where it is not.

source("tools/coverage/surveys.R")
source("tools/coverage/layers.R")

normal <- function(fitter, m, ratio, ...) {
  function() fitter(y ~ x, normal_areas(m, ratio, 2^stats::runif(m, -1, 1)), "v", ...)
}
rate <- function(model, p, n, m = 600) function() models[[model]](binomial_areas(p, n, m))
panel <- function(overlap) {
  areas <- cbind(normal_areas(500, 0.5), id = 1:50, year = rep(1:10, each = 50))
  lags <- stats::toeplitz(c(1, overlap * c(0.8, 0.6, 0.4, 0.2), numeric(5)))
  errors <- c(matrix(stats::rnorm(500), 50) %*% chol(lags))
  areas$y <- areas$truth + stats::rnorm(50) + sqrt(areas$v) * errors
  fay_herriot(y ~ x, areas, "v", area = "id", time = "year")
}

sound <- list(
  `REML, m = 15, A / D = 0.1` = normal(fay_herriot, 15, 0.1),
  `REML, m = 50, A / D = 1` = normal(fay_herriot, 50, 1),
  `REML, m = 3,000, A / D = 1` = normal(fay_herriot, 3000, 1),
  `Bayes, m = 15, A / D = 1` = normal(fay_herriot_hb, 15, 1),
  `Bayes, m = 500, A / D = 0.1` = normal(fay_herriot_hb, 500, 0.1),
  `Binomial, m = 50, p = 0.05, n = 30` = rate("Binomial", 0.05, 30, 50),
  `One call, m = 600, p = 0.01, n = 60` = function() {
    estimate_areas(y ~ x, binomial_areas(0.01, 60), type = "proportion", n = "n")
  },
  `REML, 50 areas in 10 years` = function() panel(0)
)
unsound <- list(
  `Naive MSE, m = 15, A / D = 1` = normal(fay_herriot, 15, 1, mse = "naive"),
  `Naive MSE, m = 500, A / D = 0.1` = normal(fay_herriot, 500, 0.1, mse = "naive"),
  `Jackknife, m = 50, A / D = 0.1` = normal(fay_herriot, 50, 0.1, mse = "jackknife"),
  `No transform, p = 0.05, n = 150` = rate("No transform", 0.05, 150),
  `Arcsine, p = 0.05, n = 30` = rate("Arcsine", 0.05, 30),
  `Logit link, known variance, p = 0.05, n = 150` = rate("Logit link, known variance", 0.05, 150),
  `Poisson, p = 0.05, n = 30` = rate("Poisson", 0.05, 30),
  `Five-year errors, not declared` = function() panel(1)
)

share <- function(fit, surveys) mean_over_surveys(surveys, function() quietly(has_problem(fit())))
shares <- function(fits, surveys) sprintf("%.1f", 100 * vapply(fits, share, numeric(1), surveys))
table <- data.frame(names(sound), shares(sound, 200), names(unsound), shares(unsound, 40))
names(table) <- c("True model", "Problem", "Biased or too narrow", "Problem")
write_figures("docs/coverage.md", markdown(table), "checks")
