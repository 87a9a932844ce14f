# Prints Bell's tables from the Census Bureau's 1989 state file, and rewrites the copy of the t
# tables in the vignette. The file lacks one of his covariates, the census residual.
# Usage: Rscript tools/bell-tables.R path/to/saipe_state_1989_age5_17.csv

library(areawise)
source("tools/tables.R")
path <- commandArgs(trailingOnly = TRUE)
if (length(path) != 1) stop("Give the path of the 1989 state file.", call. = FALSE)
states <- utils::read.csv(path)
model <- cps89 ~ irspr89 + irsnf89 + fs89

reml <- fay_herriot(model, states, se = "fnlse", area = "state")
bayes <- fay_herriot_hb(model, states, se = "fnlse", area = "state")
fits <- suppressWarnings(classes = "areawise_warning_zero_model_variance", list(
  `naive ML` = update(reml, method = "ml", mse = "naive"),
  `enhanced ML` = update(reml, method = "ml"),
  `naive REML` = update(reml, mse = "naive"), `enhanced REML` = reml,
  `naive Bayes` = update(reml, model_variance = model_variance(bayes)), `enhanced Bayes` = bayes
))
cat("Model variance (Bell: ML 0, REML 0, Bayes 1.7)\n")
print(round(vapply(fits[c(2, 4, 6)], model_variance, numeric(1)), 3))
cat("\nMSE\n")
mse <- vapply(fits, function(fit) stats::setNames(predict(fit)$mse, states$state), states$cps89)
print(round(mse[c("CA", "NC", "MS"), ], 1))

# The residual is standardised at the posterior means of the model variance and the scale factor.
connecticut <- function(option, df) {
  settings <- list(model, states, se = "fnlse", area = "state", iter = 50000, seed = 1)
  fit <- do.call(fay_herriot_hb, c(settings, stats::setNames(list(df), option)))
  row <- which(states$state == "CT")
  variances <- c(effects_df = model_variance(fit), errors_df = states$fnlse[row]^2)
  if (is.finite(df)) variances[option] <- variances[option] * summary(fit)$scale_factors[row, 2]
  residual <- residuals(fit, "marginal")[[row]] / sqrt(sum(variances))
  c(model_variance(fit), residual, unlist(predict(fit)[row, c("estimate", "mse")]))
}

published <- list(
  effects_df = rbind(
    c(3.4, 2.8, 2.6, 2.3, 2.2), c(-1.94, -2.26, -2.43, -2.65, -2.80),
    c(7.2, 7.7, 7.9, 8.3, 8.6), c(8.4, 7.0, 6.1, 4.7, 3.5)
  ),
  errors_df = rbind(
    c(3.3, 2.4, 2.1, 1.9, 2.2), c(-1.45, -1.71, -1.86, -2.19, -2.80),
    c(9.7, 10.0, 10.0, 9.8, 8.6), c(7.5, 5.7, 4.9, 4.2, 3.5)
  )
)
measures <- c("Model variance", "Connecticut's residual", "Its mean", "Its variance")
table <- do.call(rbind, lapply(names(published), function(option) {
  ours <- vapply(c(3, 4, 5, 8, Inf), connecticut, numeric(4), option = option)
  cells <- matrix(sprintf("%.2f (%.*f)", ours, c(1, 2, 1, 1), published[[option]]), 4)
  data.frame(sub("_df", "", option), measures, cells)
}))
names(table) <- c("t on", "Posterior", "3 df", "4", "5", "8", "normal")
writeLines(c("", markdown(table)))
write_figures("vignettes/bell-outliers.Rmd", c("", markdown(table), ""))
