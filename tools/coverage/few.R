# Effects that rest on a few groups or years. A new group's or year's own effects are independent of
# the survey, so each survey gives their chance of being covered, and not just one hit or miss.

source("tools/coverage/layers.R")

chance <- function(table, mean, variance) {
  below <- function(limit) stats::pnorm(limit, mean, sqrt(variance))
  mean(below(table$upper) - below(table$lower))
}

# `known` is the part of the new rows' truth that the survey bears on, and `rest` the variance that
# each has to itself.
scores <- function(data, truth, known, shared, rest, ...) {
  new <- is.na(data$y)
  vapply(list(REML = fay_herriot, Bayes = fay_herriot_hb), function(fitter) {
    fit <- quietly(fitter(..., data = data, vardir = "v", area = "id"))
    table <- predict(fit)
    region <- quietly(combine_areas(fit, weights = 1 * new))
    c(
      scored(table[!new, ], truth[!new])[["coverage"]], chance(table[new, ], known, shared + rest),
      chance(region, mean(known), shared + rest / sum(new))
    )
  }, numeric(3))
}

groups_survey <- function(count, shared) {
  m <- 20 * (count + 1)
  data <- data.frame(id = 1:m, g = rep(0:count, each = 20), x = stats::rnorm(m))
  data$v <- 2^stats::runif(m, -1, 1)
  truth <- data$x + stats::rnorm(m) + stats::rnorm(count + 1, sd = sqrt(shared))[data$g + 1]
  data$y <- ifelse(data$g == 0, NA, stats::rnorm(m, truth, sqrt(data$v)))
  scores(data, truth, data$x[1:20], shared, 1, y ~ x, effects = effect_group("g"))
}

years_survey <- function(count, shared) {
  data <- expand.grid(id = 1:30, year = 1:(count + 1))
  data$v <- 2^stats::runif(nrow(data), -2, 0)
  lasting <- 0.2 * data$year + stats::rnorm(30, sd = sqrt(0.5))[data$id]
  truth <- lasting + stats::rnorm(nrow(data), sd = sqrt(0.5)) +
    stats::rnorm(count + 1, sd = sqrt(shared))[data$year]
  data$y <- ifelse(data$year > count, NA, stats::rnorm(nrow(data), truth, sqrt(data$v)))
  effects <- list(effect_group("year"), effect_time("independent"))
  scores(
    data, truth, lasting[is.na(data$y)], shared, 0.5, y ~ year, time = "year", effects = effects
  )
}

settings <- data.frame(
  unit = rep(c("groups", "years"), each = 4), count = c(4, 4, 4, 10, 5, 5, 5, 10),
  shared = c(0.1, 1, 100, 1)
)
rows <- lapply(split(settings, seq_len(nrow(settings))), function(setting) {
  survey <- if (setting$unit == "groups") groups_survey else years_survey
  figures <- mean_over_surveys(500, survey, setting$count, setting$shared)
  data.frame(
    Design = paste(setting$count, setting$unit), S = paste(setting$shared),
    t(apply(figures, 2, per_cent))
  )
})
write_figures("docs/coverage.md", markdown(do.call(rbind, rows)), "few")
