skip_if(nzchar(Sys.getenv("AREAWISE_SANITIZED")), "sanitizers do not follow workers or forks")

years <- lapply(1:3, function(year) simulated_areas(seed = year))

fit_year <- function(areas) {
  list(
    areawise::fay_herriot_hb(y ~ x, areas, "v", effects_df = 5, seed = 1),
    areawise::fay_herriot(y ~ x, areas, "v", mse = "bootstrap", replicates = 100, seed = 1)
  )
}
environment(fit_year) <- baseenv()

tables <- function(fits) lapply(unlist(fits, recursive = FALSE), predict, level = 0.8)

test_that("fits from a cluster of workers equal the sequential ones", {
  skip_on_cran()
  skip_if_not_installed("future.apply")
  previous <- future::plan(future::multisession, workers = 2)
  withr::defer(future::plan(previous))
  fits <- future.apply::future_lapply(years, fit_year, future.seed = TRUE)
  expect_identical(tables(fits), tables(lapply(years, fit_year)))
})

test_that("a fit in a fork does not hang after the parent has used threads", {
  skip_on_cran()
  skip_on_os("windows")
  sequential <- tables(lapply(years, fit_year))
  expect_identical(tables(parallel::mclapply(years, fit_year, mc.cores = 2)), sequential)
})
