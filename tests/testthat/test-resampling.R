areas <- simulated_areas(25, unsampled = 2)

plain_jackknife <- function(data, newdata = data, formula = y ~ x, ...) {
  pieces <- function(left_out) {
    rest <- data
    rest$y[left_out] <- NA
    fit <- quietly(fay_herriot(formula, rest, "v", ...))
    b <- ifelse(is.na(data$y), 1, ifelse(data$v == 0, 0, data$v / (model_variance(fit) + data$v)))
    synthetic <- function(rows) drop(model.matrix(formula[-2], rows) %*% coef(fit))
    effect <- ifelse(is.na(data$y), 0, (1 - b) * (data$y - synthetic(data)))
    cbind(synthetic(newdata) + effect, model_variance(fit) * b)
  }
  full <- pieces(integer())
  changes <- lapply(which(!is.na(data$y)), function(l) pieces(l) - full)
  total <- function(term) (1 - 1 / length(changes)) * rowSums(vapply(changes, term, data$v))
  uncorrected <- full[, 2] + total(function(change) change[, 1]^2)
  corrected <- uncorrected - total(function(change) change[, 2])
  ifelse(corrected > 0, corrected, uncorrected)
}

test_that("the jackknife equals plain refitting to 1e-8", {
  for (method in all_methods) {
    fit <- quietly(fay_herriot(y ~ x, areas, v, area = id, method = method, mse = "jackknife"))
    expect_close(predict(fit)$mse, plain_jackknife(areas, method = method), 1e-8)
  }
  moved <- transform(areas, x = x + z)
  expect_close(
    quietly(predict(fit, moved))$mse, plain_jackknife(areas, moved, method = method), 1e-8
  )
  many <- simulated_areas(300)
  many$v[1:3] <- c(0, 0, 1e9)
  fit <- fay_herriot(y ~ x + group, many, v, mse = "jackknife", zero_variance = "exact")
  plain <- plain_jackknife(many, formula = y ~ x + group, zero_variance = "exact")
  expect_close(predict(fit)$mse, plain, 1e-8)
})

test_that("failed replicates are counted and reported", {
  areas$group[5] <- "alone"
  fit <- expect_warned(
    fay_herriot(y ~ x + group, areas, v, area = id, mse = "jackknife"), "failed_replicates", "005"
  )
  expect_output(print(fit), "23 replicates, 1 failed")
  expect_gte(predict(fit)$mse[5], 0.95 * areas$v[5])
  expect_warned(report_failures(3, 100), "failed_replicates", "3 of 100")
  expect_refused(report_failures(60, 100), "failed_replicates")
})

test_that("the bootstrap agrees with a plain one", {
  fit <- fay_herriot(
    y ~ x, areas, v, method = "pr", mse = "bootstrap", replicates = 20000, seed = 1
  )
  naive <- predict(fay_herriot(y ~ x, areas, v, method = "pr", mse = "naive"))
  x <- model.matrix(fit)
  withr::local_seed(1)
  runs <- replicate(3000, {
    truth <- drop(x %*% coef(fit)) + rnorm(25, sd = sqrt(model_variance(fit)))
    y <- replace(rnorm(25, truth, sqrt(areas$v)), 1:2, NA)
    dense <- dense_eblup(y, x, areas$v, "pr")
    cbind((truth - dense$estimate)^2 - dense$naive, (truth - dense$estimate) / sqrt(dense$mse))
  })
  error <- apply(runs[, 1, ], 1, sd) / sqrt(3000)
  expect_close(predict(fit)$mse, naive$mse + rowMeans(runs[, 1, ]), 4.5, error)
  scale <- predict(fay_herriot(y ~ x, areas, v, method = "pr"))$se
  pivot <- (predict(fit, level = 0.8)$upper - naive$estimate) / scale
  expect_close(rowMeans(runs[, 2, ] <= pivot), rep(0.9, 25), 4.5, sqrt(0.09 / 2600))
})

test_that("resampling gives the same on any threads, and for newdata", {
  for (mse in c("jackknife", "bootstrap")) {
    fit <- function(threads) {
      withr::with_seed(1, fay_herriot(y ~ x, areas, v, area = id, mse = mse, threads = threads))
    }
    expect_identical(predict(fit(1)), predict(fit(2)))
    expect_equal(predict(fit(1), areas[9:1, ]), predict(fit(1))[9:1, ], ignore_attr = TRUE)
  }
  expect_warned(fay_herriot(y ~ x, areas, v, replicates = 50), "ignored_argument", "replicates")
  expect_refused(fay_herriot(y ~ x, areas, v, mse = "bootstrap", replicates = 1e9), "memory")
})

test_that("with a fixed model variance the bootstrap MSE is the naive one", {
  areas$v[3] <- 0
  fixed <- fay_herriot(y ~ x, areas, v, model_variance = 1, zero_variance = "exact")
  expect_close(predict(update(fixed, mse = "bootstrap"))$mse, predict(fixed)$mse, 1e-10)
})

test_that("the default interval covers 93% to 97% at 50 areas and A = D", {
  covered <- vapply(1:400, function(seed) {
    areas <- simulated_areas(50, seed = seed)
    table <- predict(quietly(fay_herriot(y ~ x, areas, v)))
    mean(table$lower <= areas$truth & areas$truth <= table$upper)
  }, numeric(1))
  expect_close(mean(covered), 0.95, 0.02, 1)
})
