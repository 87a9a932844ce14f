# The unit-level logistic model on samples of fixed populations: the share below the poverty line.

source("tools/coverage/census-populations.R", local = TRUE)
options(survey.lonely.psu = "adjust")
samples <- 60

# A population whose covariates are categories, and whose census is a table of them.
categories <- transform(
  earnings$units,
  schooling = cut(educ, c(0, 11, 12, 15, 16)), experience = cut(exper, c(-1, 9, 19, 29, 39, 99))
)
populations <- c(census_populations, list(
  `Earnings, rare` = replace(earnings, "line", stats::quantile(earnings$units$y, 0.03)),
  `Earnings, crossed effects` = c(
    replace(earnings, c("units", "formula"), list(categories, y ~ schooling)),
    list(effects = list(effect_group(experience), effect_group(schooling:experience)))
  )
))

judge_shares <- function(population, truth) {
  population$units$y <- as.double(population$units$y)
  design <- population$sampler(population$units)
  design$variables$poor <- design$variables$y < population$line
  fit <- function(...) {
    with_warned(predict(nested_error(
      stats::update(population$formula, poor ~ .), design, population$units, "area",
      link = "logit", effects = population$effects, ...
    )))
  }
  tables <- c(list(fit()), if (isTRUE(population$complex)) list(fit(weights = 1, cluster = FALSE)))
  vapply(tables, function(table) {
    true <- truth[as.character(table$area)]
    c(
      bias = mean(table$estimate - true) / mean(true),
      model = mean((table$estimate - true)[table$sampled]^2),
      direct = mean((table$direct - true)[table$sampled]^2),
      coverage = mean(table$lower <= true + 1e-9 & true - 1e-9 <= table$upper),
      warned = mean(table$warned)
    )
  }, numeric(5))
}

rows <- lapply(names(populations), function(name) {
  population <- populations[[name]]
  truth <- c(tapply(population$units$y < population$line, population$units$area, mean))
  figures <- mean_over_surveys(samples, judge_shares, population, truth)
  table <- data.frame(
    Population = c(name, "... without the design")[seq_len(ncol(figures))],
    Bias = sub("^[-+]0$", "0", sprintf("%+.0f", 100 * figures["bias", ])),
    RMSE = sprintf("%.2f", sqrt(figures["model", ] / figures["direct", ])),
    Coverage = sprintf("%.1f", 100 * figures["coverage", ]),
    Warned = sprintf("%.0f", 100 * figures["warned", ])
  )
  message(paste(markdown(table)[-(1:2)], collapse = "\n"))
  table
})
write_figures("docs/coverage.md", markdown(do.call(rbind, rows)), "shares")
