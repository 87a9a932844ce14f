areas <- transform(simulated_areas(60, 1, unsampled = 2), y = y + 100, late = 1:60 > 59)
areas$x[c(1, 3)] <- 15
areas[3, c("y", "v")] <- c(140, 1e-6)
flags <- function(fit, ...) as.character(predict(fit, ..., reliability = TRUE)$reliability)

test_that("an estimate that rests on a far covariate needs caution, whatever its CV", {
  fit <- fay_herriot(y ~ x + late, areas, v, area = id)
  expect_lt(max(predict(fit)$cv), 0.05)
  # The third area is as far out, but has its own precise estimate.
  expect_identical(flags(fit), c("caution", rep("reliable", 59)))
  expect_identical(unname(summary(fit)$reliability["model", ]), c(59L, 1L, 0L))
  expect_identical(flags(benchmark_areas(fit, 1, 112))[1:2], c("caution", "reliable"))
  new <- data.frame(id = c("area 002", "far", "near"), x = c(-15, 15, 3), late = FALSE)
  expect_identical(flags(fit, new), c("caution", "caution", "reliable"))
})

test_that("each outcome has its own range", {
  long <- rbind(cbind(areas, what = "a"), cbind(transform(areas, x = 100 + 10 * z), what = "b"))
  fit <- quietly(fay_herriot(y ~ x, long, v, area = id, outcome = what, mse = "naive"))
  expect_identical(which(flags(fit) != "reliable"), 1L)
})

test_that("a covariate that is only in an interaction counts, and so does a tiny population", {
  fit <- fay_herriot(y ~ x:z, transform(areas, z = 1 + z / 10), v, area = id)
  expect_identical(flags(fit)[1:2], c("caution", "reliable"))
  sized <- transform(areas[-c(1, 3), ], units = 20 * (1 + 1:58 %% 7))
  fit <- fay_herriot_hb(y ~ x, sized, v, area = id, population = units)
  new <- data.frame(id = c("area 002", "tiny"), x = 0, units = c(10, 2))
  expect_identical(flags(fit, new), c("reliable", "caution"))
})

test_that("a far value counts in every level of a factor, and in every column of a matrix", {
  far <- transform(areas[-3, ], x = replace(x, 1:2, 15))
  for (formula in c(y ~ group / x, y ~ cbind(z, x), y ~ poly(z, x, degree = 1))) {
    fit <- quietly(fay_herriot(formula, far, v, area = id))
    expect_identical(which(flags(fit) != "reliable"), 1:2)
  }
})
