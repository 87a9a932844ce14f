# Several outcomes: coverage, and the gain over fitting one alone.

install_packages("usdata")
source("tools/coverage/layers.R")

# The first outcome is noisy, and unsampled in a fifth of the areas.
outcome_survey <- function(truth, x, sd, error) {
  k <- ncol(truth)
  data <- expand.grid(id = seq_len(nrow(truth)), what = seq_len(k))
  data[c("x", "se")] <- list(x, sd[data$what] * 2^stats::runif(nrow(data), -0.5, 0.5))
  noise <- matrix(stats::rnorm(length(truth)), ncol = k) %*% chol(error + (1 - error) * diag(k))
  first <- data$what == 1
  data$y <- replace(c(truth) + data$se * c(noise), first & data$id %% 5 == 0, NA)
  together <- function(fitter) {
    predict(quietly(
      fitter(y ~ x, data, se = "se", area = "id", outcome = "what", error_correlation = error)
    ))
  }
  tables <- list(
    REML = together(fay_herriot), Bayes = together(fay_herriot_hb),
    alone = each_alone(data, data$what, function(part) fay_herriot(y ~ x, part, se = "se"))
  )
  simplify2array(lapply(tables, function(table) {
    sets <- list(first & table$sampled, first & !table$sampled, !first)
    vapply(sets, function(rows) scored(table[rows, ], truth[rows]), numeric(3))
  }))
}

model_outcomes <- function(m, k, correlation) {
  x <- stats::rnorm(m)
  root <- chol(correlation + (1 - correlation) * diag(k))
  truth <- 10 + x + matrix(stats::rnorm(m * k), m) %*% root
  outcome_survey(truth, x, c(1.2, rep(0.5, k - 1)), 0.3)
}

real_outcomes <- function() {
  counties <- stats::na.omit(usdata::county_2019[c("poverty_under_18", "poverty", "pop")])
  counties <- counties[sample(nrow(counties), 300), ]
  outcome_survey(as.matrix(counties[1:2]), log(counties$pop), c(8, 2), 0.3)
}

results <- list(
  `2, 0.8, 100` = mean_over_surveys(200, model_outcomes, 100, 2, 0.8),
  `3, 0.6, 50` = mean_over_surveys(200, model_outcomes, 50, 3, 0.6),
  `2, 0, 100` = mean_over_surveys(200, model_outcomes, 100, 2, 0),
  `2, 0.99, 100` = mean_over_surveys(200, model_outcomes, 100, 2, 0.99),
  `Real counties, 300` = mean_over_surveys(100, real_outcomes)
)
rows <- Map(function(figures, label) {
  gain <- sqrt(figures["squares", 1:2, "REML"] / figures["squares", 1:2, "alone"])
  data.frame(
    `Outcomes, correlation, m` = label, t(apply(figures["coverage", , 1:2], 2, per_cent)),
    `RMSE over the outcome alone` = toString(sprintf("%.2f", gain)), check.names = FALSE
  )
}, results, names(results))
write_figures("docs/coverage.md", markdown(do.call(rbind, rows)), "outcomes")
