test_that("an interrupt stops threaded work and leaves R usable", {
  skip_on_cran()
  skip_on_os("windows")
  areas <- simulated_areas()
  before <- fitted(fay_herriot_hb(y ~ x, areas, v, errors_df = 4, seed = 1))
  outcome <- tryCatch(
    {
      system(sprintf("sh -c 'sleep 1; kill -INT %d'", Sys.getpid()), wait = FALSE)
      fay_herriot_hb(y ~ x, areas, v, errors_df = 4, warmup = 1e7)
    },
    interrupt = function(condition) "interrupted"
  )
  expect_identical(outcome, "interrupted")
  expect_identical(fitted(fay_herriot_hb(y ~ x, areas, v, errors_df = 4, seed = 1)), before)
})

test_that("an interrupt stops a spatial bootstrap too", {
  skip_on_cran()
  skip_on_os("windows")
  map <- simulated_map(200)
  effect <- effect_spatial(map$adjacency)
  outcome <- tryCatch(
    {
      system(sprintf("sh -c 'sleep 1; kill -INT %d'", Sys.getpid()), wait = FALSE)
      fay_herriot(
        y ~ x, map$areas, v,
        effects = effect, area = id, mse = "bootstrap", replicates = 1e5
      )
    },
    interrupt = function(condition) "interrupted"
  )
  expect_identical(outcome, "interrupted")
})

test_that("long work reports its progress", {
  shares <- numeric()
  control <- list(threads = 2, seed = 1, progress = function(share) {
    shares <<- c(shares, share)
    if (length(shares) == 3) stop("seen enough")
  })
  study <- list(n = 30, icc = 0.1, mean = 0.5, areas = 50, populations = 2, samples = 1e9)
  expect_error(cpp_simulate_ranges(study, control), "seen enough")
  expect_true(!is.unsorted(shares) && shares[3] > 0 && shares[3] < 1)
})
