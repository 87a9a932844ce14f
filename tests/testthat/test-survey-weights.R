test_that("weights normalised to about one give the design effect with replacement", {
  records <- clustered_records()
  spread <- withr::with_seed(1, runif(40, 0.4, 1.6))[records$psu]
  spread <- spread / mean(spread)
  for (weight in list(1.002 * spread, 1.04 * spread, 1.6 * spread, rep(1.04, 320))) {
    records$w <- weight
    design <- clustered_design(records)
    sized <- survey::svydesign(~psu, strata = ~stratum, weights = ~w, fpc = rep(50, 320),
      data = records
    )
    for (design in list(design, sized, survey::as.svrepdesign(design, "JKn"))) {
      table <- direct_estimates(~y, ~age, design)
      peer <- survey::svyby(~y, ~age, design, survey::svymean, deff = "replace")
      expect_close(table$deff, peer$DEff.y)
    }
  }
})

test_that("a sample of most of the population keeps the design effect without replacement", {
  skip_if_not_installed("survey")
  records <- transform(clustered_records(), size = 1.5 * ave(y, age, FUN = length))
  design <- survey::svydesign(~1, strata = ~age, fpc = ~size, data = records)
  for (design in list(design, survey::as.svrepdesign(design, "JKn"))) {
    expect_close(direct_estimates(~y, ~age, design)$deff, rep(1, 3))
  }
  thirds <- survey::svydesign(~1, weights = rep(3, 320), data = records)
  peer <- survey::svyby(~y, ~age, thirds, survey::svymean, deff = TRUE)
  expect_close(direct_estimates(~y, ~age, thirds)$deff, survey::deff(peer))
})

test_that("a record with weight only in the replicates counts in the variance", {
  skip_if_not_installed("survey")
  records <- clustered_records()
  replicates <- records$w * withr::with_seed(1, matrix(sample(c(0.3, 1, 1.7), 6400, TRUE), 320))
  records$age[1:2] <- 4
  records$w[c(1:2, seq(5, 320, 9))] <- 0
  replicates[5, ] <- 0
  records$y[5] <- 9999999
  for (weights in list(replicates, as.data.frame(replicates))) {
    design <- survey::svrepdesign(
      data = records, weights = ~w, repweights = weights, type = "ACS", mse = TRUE
    )
    table <- expect_as_svyby(design, ~y, ~age)
    expect_identical(table$n, tabulate(records$age[records$w > 0], 4))
    expect_identical(table$flag, c("ok", "ok", "ok", "unsampled"))
    expect_as_svyby(design, ~y, ~age, survey::svytotal, list(type = "total"))
    expect_as_svyby(design, ~y, ~age, survey::svyratio, list(denominator = ~x), denominator = ~x)
  }
  design <- survey::svrepdesign(
    data = records, weights = ~w, repweights = replicates, type = "ACS", mse = TRUE
  )
  expect_equal(direct_estimates(~y, ~age, survey::compressWeights(design)), table)
})
