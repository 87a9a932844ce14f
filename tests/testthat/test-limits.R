test_that("a factor's work is counted exactly, and the limit is kept on both sides", {
  skip_if_not_installed("Matrix")
  # However they are ordered, cliques fill nothing in: a column has the rest of its clique.
  sizes <- c(40, 25, 10, 5)
  cliques <- as.matrix(Matrix::bdiag(lapply(sizes, function(size) matrix(1, size, size))))
  areas <- transform(simulated_areas(80), id = paste0("a", 1:80))
  dimnames(cliques) <- list(areas$id, areas$id)
  fit <- function(limit) {
    withr::local_options(areawise.max_work = limit)
    quietly(fay_herriot(y ~ x, areas, v, area = id, effects = effect_spatial(cliques)))
  }
  work <- sum(sequence(sizes)^2)
  expect_refused(fit(work - 1), "work", "areawise.max_work")
  expect_equal(fitted(fit(work)), fitted(fit(Inf)))
})

test_that("the memory limit counts what a sparse graph's factor fills in", {
  areas <- transform(simulated_areas(3000), id = paste0("a", 1:3000))
  fit <- function(to, model) {
    pairs <- data.frame(from = areas$id, to = areas$id[to])
    quietly(fay_herriot(y ~ x, areas, v, area = id, effects = effect_spatial(pairs, model)))
  }
  withr::local_options(areawise.max_memory = 1.5e7)
  for (model in names(spatial_labels)) {
    expect_refused(fit(withr::with_seed(1, sample(3000, 12000, TRUE)), model), "memory", "Factoris")
    expect_s3_class(fit(pmin(1:3000 + rep(1:4, each = 3000), 3000), model), "areawise_fit")
  }
  everyone <- matrix(1, 300, 300, dimnames = rep(list(areas$id[1:300]), 2))
  expect_refused(
    fay_herriot(y ~ x, areas[1:300, ], v, area = id, effects = effect_spatial(everyone)),
    "memory", "90,000 links"
  )
})

test_that("crossed groups of many levels, and too many outcomes, are refused", {
  areas <- simulated_areas(75000)
  areas$first <- rep(1:25000, 3)
  areas$second <- withr::with_seed(1, sample(25000, 75000, TRUE))
  crossed <- list(effect_group(first), effect_group(second))
  long <- cbind(areas[1:1500, c("y", "v")], expand.grid(what = 1:30, id = 1:50))
  for (fitter in c(fay_herriot, fay_herriot_hb)) {
    expect_refused(fitter(y ~ 1, areas, v, effects = crossed), "work", "groupings that cross")
    expect_refused(fitter(y ~ 1, long, v, area = id, outcome = what), "work", "30 outcomes")
  }
})
