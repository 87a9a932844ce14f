# Rewrites the tables of the 1989 states in the vignettes on Bell, and checks what their text says.
# The Census Bureau's files lack one of his covariates, the census residual.
# Usage: Rscript tools/bell-tables.R folder

library(areawise)
source("tools/tables.R")
folder <- commandArgs(trailingOnly = TRUE)
if (length(folder) != 1) stop("Give the folder of the 1989 state files.", call. = FALSE)
states <- utils::read.csv(file.path(folder, "saipe_state_1989_age5_17.csv"))
by_age <- utils::read.csv(file.path(folder, "saipe_state_1989_by_age.csv"))
model <- cps89 ~ irspr89 + irsnf89 + fs89

publish <- function(table, vignette, name) {
  writeLines(c(markdown(table), ""))
  write_figures(sprintf("vignettes/%s.Rmd", vignette), c("", markdown(table), ""), name)
}
at_zero <- function(code) suppressWarnings(code, classes = "areawise_warning_zero_model_variance")

reml <- at_zero(fay_herriot(model, states, se = "fnlse", area = "state"))
bayes <- fay_herriot_hb(model, states, se = "fnlse", area = "state")
fits <- at_zero(list(
  `naive ML` = update(reml, method = "ml", mse = "naive"),
  `enhanced ML` = update(reml, method = "ml"),
  `naive REML` = update(reml, mse = "naive"), `enhanced REML` = reml,
  `naive Bayes` = update(reml, model_variance = model_variance(bayes)), `enhanced Bayes` = bayes
))

variances <- rbind(
  vapply(fits[c(2, 4, 6)], model_variance, numeric(1)),
  cbind(c(0, 0, 0, 0, 0.4), c(0, 0, 0, 0, 1.7), c(1.7, 2.2, 1.6, 1.6, 3.4))
)
stopifnot(variances[1, 1] == 0, variances[1, 2] > 0)
cells <- matrix(sprintf("%.*f", c(2, rep(1, 5)), variances), 6)
colnames(cells) <- c("ML", "REML", "Bayes")
sources <- data.frame(Source = c("here", rep("Bell", 5)), Year = c(1989, 1989:1993))
publish(cbind(sources, cells), "bell-zero-variance", "variances")

three <- c("CA", "NC", "MS")
mses <- list(
  vapply(fits, function(fit) predict(fit)$mse[match(three, states$state)], numeric(3)),
  rbind(
    c(1.3, 3.6, 1.3, 2.8, 1.4, 1.4), c(0.6, 2.0, 0.6, 1.2, 1.4, 2.0),
    c(2.8, 3.8, 2.8, 3.0, 3.9, 4.0)
  ),
  rbind(
    c(1.5, 3.2, 1.6, 2.2, 1.7, 1.7), c(1.0, 2.4, 1.7, 2.2, 2.0, 2.0),
    c(3.2, 4.3, 4.2, 4.5, 5.0, 5.1)
  )
)
cells <- matrix(sprintf("%.1f", do.call(rbind, mses)), 9, dimnames = list(NULL, names(fits)))
sources <- rep(c("here, 1989", "Bell, 1992", "Bell, 1993"), each = 3)
publish(cbind(data.frame(Source = sources, State = three), cells), "bell-zero-variance", "mses")
for (mse in mses) {
  enhanced <- mse[, c(2, 4)]
  stopifnot(max.col(t(enhanced)) == 3, max.col(t(enhanced - mse[, c(1, 3)])) == 1)
}

ages <- c("0-4", "5-17", "18-64", "65+")
by_ml <- vapply(ages, function(age) {
  rows <- by_age[by_age$age == age, ]
  fit <- at_zero(fay_herriot(model, rows, se = "fnlse", area = "state", method = "ml"))
  direct <- rows$cps89[rows$state == "CT"]
  c(stats::rstandard(fit)[["CT"]], direct, direct - residuals(fit, "marginal")[["CT"]])
}, numeric(3))
publish(data.frame(
  Age = ages, Residual = sprintf("%.2f (%s)", by_ml[1, ], c(-2.5, -3.5, -2.9, -0.03)),
  Direct = sprintf("%.1f (%.1f)", by_ml[2, ], c(2.6, 2.2, 2.2, 7.0)),
  Regression = sprintf("%.1f (%.1f)", by_ml[3, ], c(13.2, 10.5, 5.2, 7.1)),
  Census = sprintf("(%.1f)", c(11.6, 9.7, 5.3, 7.2))
), "bell-outliers", "ages")
stopifnot(by_ml[1, 1:3] < -2.4, abs(by_ml[1, 4]) < 1)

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
ours <- lapply(stats::setNames(nm = names(published)), function(option) {
  vapply(c(3, 4, 5, 8, Inf), connecticut, numeric(4), option = option)
})
table <- do.call(rbind, lapply(names(published), function(option) {
  cells <- matrix(sprintf("%.2f (%.*f)", ours[[option]], c(1, 2, 1, 1), published[[option]]), 4)
  data.frame(sub("_df", "", option), measures, cells)
}))
names(table) <- c("t on", "Posterior", "3 df", "4", "5", "8", "normal")
publish(table, "bell-outliers", "figures")
moves <- lapply(ours, function(figures) figures[3, 1:4] - figures[3, 5])
stopifnot(
  abs(ours$effects_df[1, ] - published$effects_df[1, ]) < 0.2, moves$effects_df < 0,
  moves$errors_df[1] < -0.5, abs(moves$errors_df[2]) < 0.1, moves$errors_df[3:4] > 0.1,
  ours$effects_df[4, ] < published$effects_df[4, ], ours$errors_df[1, ] > published$errors_df[1, ],
  ours$errors_df[1, 1] > 2 * ours$errors_df[1, 5]
)
