# Simulated households, for the benchmarks of a census.

household_model <- stats::reformulate(paste0("x", 1:14), "income")

simulated_households <- function(count) {
  set.seed(count)
  columns <- c(
    list(sample.int(1000, count, TRUE)), replicate(8, stats::rnorm(count), FALSE),
    replicate(6, as.double(stats::runif(count) < 0.3), FALSE)
  )
  list2DF(stats::setNames(columns, c("area", paste0("x", 1:14))))
}

simulated_survey <- function() {
  survey <- simulated_households(20000)
  effects <- stats::rnorm(1000, sd = 0.2)[survey$area] + stats::rnorm(20000, sd = 0.5)
  survey$income <- exp(9 + drop(as.matrix(survey[-1]) %*% rep(c(0.15, -0.1), 7)) + effects)
  survey
}

# A new copy each time, as if it were read from a file.
repeated <- function(chunk, count) {
  function() if ((count <<- count - 1) >= 0) list2DF(lapply(chunk, `+`, 0L))
}

poverty_map <- function(survey, census) {
  predict(nested_error(
    household_model, survey, census, "area",
    indicator = c("mean", "poverty_rate", "poverty_gap", "gini", "median"), poverty_line = 5000
  ))
}

share_map <- function(survey, census) {
  formula <- stats::update(household_model, I(income < 5000) ~ .)
  predict(nested_error(formula, survey, census, "area", link = "logit"))
}
