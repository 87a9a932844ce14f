# direct_estimates() against svyby(), which must give the same standard errors.

survey_records <- function(count) {
  set.seed(1)
  cluster <- (seq_len(count) - 1) %/% 20
  data.frame(
    area = sample(count / 50, count, TRUE), cluster = cluster, stratum = cluster %/% 50,
    age = sample(10, count, TRUE), w = stats::runif(count, 50, 150), y = stats::rnorm(count)
  )
}

calibrated <- function(records) {
  design <- survey::svydesign(~cluster, strata = ~stratum, weights = ~w, data = records)
  survey::postStratify(design, ~age, data.frame(age = 1:10, Freq = 10 * nrow(records)))
}

replicated <- function(records) {
  factors <- sample(1 + c(-1, 0, 0, 1) / sqrt(2), 80 * nrow(records), TRUE)
  survey::svrepdesign(
    data = records, weights = ~w, repweights = records$w * matrix(factors, ncol = 80),
    type = "successive-difference", mse = TRUE
  )
}

designs <- list(calibrated = calibrated, `80 replicates` = replicated)
do.call(rbind, lapply(names(designs), function(name) {
  time <- function(design) race(function() direct_estimates(~y, ~area, design), rounds = 5)
  design <- designs[[name]](survey_records(5e4))
  theirs <- system.time(peer <- survey::svyby(~y, ~area, design, survey::svymean))[["elapsed"]]
  stopifnot(all.equal(direct_estimates(~y, ~area, design)$se, peer$se))
  ours <- time(design)
  larger <- time(designs[[name]](survey_records(5e5)))
  label <- function(count) sprintf("Direct estimates, %s records, %s", count, name)
  rbind(
    figure(label("50,000"), ours, "`svyby()`", theirs, "s", most = 0.1),
    figure(label("500,000"), larger, "itself at 50,000", ours, "s")
  )
}))
