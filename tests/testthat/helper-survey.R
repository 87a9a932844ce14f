api_data <- function(name) package_data("api", "survey", name)

api_designs <- function() {
  skip_if_not_installed("survey")
  stratified <- survey::svydesign(~1, strata = ~stype, fpc = ~fpc, data = api_data("apistrat"))
  clustered <- survey::svydesign(~dnum, weights = ~pw, fpc = ~fpc, data = api_data("apiclus1"))
  two_stage <- survey::svydesign(~ dnum + snum, fpc = ~ fpc1 + fpc2, data = api_data("apiclus2"))
  totals <- data.frame(stype = c("E", "H", "M"), Freq = c(4421, 755, 1018))
  list(
    stratified = stratified, clustered = clustered, two_stage = two_stage,
    jackknife = survey::as.svrepdesign(clustered), replicated = survey::as.svrepdesign(stratified),
    calibrated = survey::postStratify(two_stage, ~stype, totals)[two_stage$variables$api99 > 500, ]
  )
}

# Simulated records, in strata of two clusters. Areas 1 to 4 have one cluster, 5 to 8 have two.
clustered_records <- function(seed = 1) {
  withr::local_seed(seed)
  records <- data.frame(psu = rep(1:40, each = 8), w = runif(320, 80, 120), x = rexp(320))
  records$stratum <- (records$psu + 1) %/% 2
  records$area <- c(1:4, rep(5:8, 2), sample(rep(9:15, 4)))[records$psu]
  records[c("sex", "age")] <- list(sample(2, 320, TRUE), sample(3, 320, TRUE))
  records$y <- 50 + rnorm(40, 0, 5)[records$psu] + rnorm(320, 0, 10)
  records
}

clustered_design <- function(records = clustered_records()) {
  skip_if_not_installed("survey")
  survey::svydesign(~psu, strata = ~stratum, weights = ~w, data = records)
}

# Fay and Train's factors, on the columns of a Hadamard matrix.
successive_differences <- function(records) {
  signs <- 2 * survey::hadamard(47) - 1
  factors <- 1 + (signs[records$psu + 1, ] - signs[records$psu + 2, ]) / sqrt(8)
  survey::svrepdesign(
    data = records, weights = ~w, repweights = records$w * factors, type = "successive-difference",
    mse = TRUE
  )
}

replicated_designs <- function(records = clustered_records()) {
  design <- clustered_design(records)
  withr::local_seed(1)
  list(
    jackknife = survey::as.svrepdesign(design, "JKn"),
    bootstrap = survey::as.svrepdesign(design, "subbootstrap", replicates = 100),
    half_samples = survey::as.svrepdesign(design, "BRR"),
    fay = survey::as.svrepdesign(design, "Fay", fay.rho = 0.5),
    successive = successive_differences(records)
  )
}

calibrations <- list(
  cells = function(design) {
    survey::postStratify(design, ~sex, data.frame(sex = 1:2, Freq = c(16000, 17000)))
  },
  raked = function(design) {
    totals <- list(
      data.frame(sex = 1:2, Freq = c(16000, 17000)), data.frame(age = 1:3, Freq = 11000)
    )
    survey::rake(design, list(~sex, ~age), totals)
  },
  regression = function(design) {
    survey::calibrate(design, ~ x + sex, c(33000, 32000, 50000), compress = FALSE)
  }
)

# Holds the usable variances, and all the estimates, to svyby()'s. Returns our table.
expect_as_svyby <- function(design, outcome, by, estimator = survey::svymean, ours = list(), ...) {
  table <- quietly(do.call(direct_estimates, c(list(outcome, by, design), ours)))
  peer <- suppressWarnings(survey::svyby(outcome, by, design, estimator, ...))
  rows <- match(table$area, peer[[1]])
  ok <- table$flag == "ok"
  expect_true(any(ok))
  expect_equal(table$estimate[table$n > 0], unname(coef(peer))[rows][table$n > 0])
  expect_close(table$se[ok], unlist(survey::SE(peer))[rows][ok])
  invisible(table)
}
