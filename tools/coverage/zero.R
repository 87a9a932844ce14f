# Real states whose covariate leaves so little to explain that REML often finds nothing.

source("tools/coverage/layers.R")

one_survey <- function(states, se) {
  states$v <- (se * 2^stats::runif(51, -0.5, 0.5))^2
  states$y <- stats::rnorm(51, states$truth, sqrt(states$v))
  reml <- quietly(fay_herriot(y ~ before, states, "v"))
  covered <- function(fit) judge(fit, states$truth)[["coverage"]]
  bayes <- quietly(fay_herriot_hb(y ~ before, states, "v"))
  c(zero = model_variance(reml) == 0, reml = covered(reml), bayes = covered(bayes))
}

path <- file.path(Sys.getenv("AREAWISE_DATA"), "state_panel_acs1_2010_2018.csv")
if (file.exists(path)) {
  panel <- utils::read.csv(path)
  panel <- panel[order(panel$state), ]
  settings <- expand.grid(se = 2:4, truth = c("poverty", "uninsured"), stringsAsFactors = FALSE)
  rows <- Map(function(se, indicator) {
    rates <- split(panel[[indicator]], panel$year)
    states <- data.frame(truth = rates[["2018"]], before = rates[["2010"]])
    set.seed(1)
    surveys <- replicate(1000, one_survey(states, se))
    zero <- surveys["zero", ] == 1
    coverage <- function(fit) {
      at_zero <- if (sum(zero) >= 20) per_cent(mean(surveys[fit, zero])) else "too few"
      toString(c(at_zero, per_cent(mean(surveys[fit, ]))))
    }
    data.frame(
      Truth = indicator, `Standard error` = se, `Zeros, %` = per_cent(mean(zero)),
      REML = coverage("reml"), Bayes = coverage("bayes"), check.names = FALSE
    )
  }, settings$se, settings$truth)
  write_figures("docs/coverage.md", markdown(do.call(rbind, rows)), "zero")
}
