# The bias of each MSE estimator and the coverage of each interval, under the normal model.

eblup <- function(...) function(areas) fay_herriot(y ~ x, areas, "v", ...)
bayes <- function(prior) function(areas) fay_herriot_hb(y ~ x, areas, "v", prior = prior)
estimators <- list(
  `REML, analytic (default)` = eblup(), `REML, naive` = eblup(mse = "naive"),
  `REML, jackknife` = eblup(mse = "jackknife"),
  `REML, bootstrap` = eblup(mse = "bootstrap", replicates = 400),
  ML = eblup(method = "ml"), FH = eblup(method = "fh"), PR = eblup(method = "pr"),
  amrl = eblup(method = "amrl"), ampl = eblup(method = "ampl"),
  amrl_yl = eblup(method = "amrl_yl"), ampl_yl = eblup(method = "ampl_yl"),
  `Bayes, flat on A` = bayes(prior_flat_variance()),
  `Bayes, flat on the SD` = bayes(prior_flat_sd())
)

one_survey <- function(m, ratio) {
  areas <- data.frame(x = stats::rnorm(m), v = rep_len(2^seq(-1, 1, by = 0.5), m))
  truth <- areas$x + stats::rnorm(m, sd = sqrt(ratio))
  areas$y <- stats::rnorm(m, truth, sqrt(areas$v))
  vapply(estimators, function(estimator) {
    table <- predict(suppressWarnings(estimator(areas), classes = "areawise_warning"))
    c(
      mean(table$mse), mean((table$estimate - truth)^2),
      mean(table$lower <= truth & truth <= table$upper)
    )
  }, numeric(3))
}

settings <- expand.grid(ratio = c(0.1, 1, 10), m = c(15, 50, 500))
results <- Map(function(m, ratio) {
  mean_over_surveys(if (m < 500) 1000 else 200, one_survey, m, ratio)
}, settings$m, settings$ratio)

write_table <- function(name, format, figure) {
  cells <- vapply(results, function(x) sprintf(format, figure(x)), character(length(estimators)))
  table <- data.frame(names(estimators), cells)
  names(table) <- c("m, A / D", paste(settings$m, settings$ratio, sep = ", "))
  write_figures("docs/coverage.md", markdown(table), name)
}
write_table("coverage", "%.1f", function(x) 100 * x[3, ])
write_table("bias", "%+.0f", function(x) 100 * (x[1, ] / x[2, ] - 1))
