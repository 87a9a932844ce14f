# Proportions whose design effect is `effect(n)`, with variances on about n / 4 degrees of freedom.
clustered_areas <- function(effect, m = 200, seed = 1) {
  withr::local_seed(seed)
  areas <- data.frame(id = seq_len(m), x = rnorm(m), n = round(exp(runif(m, log(20), log(600)))))
  areas$size <- round(areas$n / effect(areas$n))
  areas$p <- rbinom(m, areas$size, plogis(areas$x / 3 - 1)) / areas$size
  df <- areas$n / 4
  areas$v <- areas$p * (1 - areas$p) / (areas$size - 1) * rchisq(m, df) / df
  areas
}
sizes <- function(formula, areas) {
  smooth_variances(formula, areas, area = "id", proportion = "p", n = "n")
}

test_that("a design effect that changes with n is reported, and follows `log(n)`", {
  areas <- clustered_areas(function(n) sqrt(n) / 5)
  for (formula in c(v ~ 1, v ~ x)) {
    expect_warned(sizes(formula, areas), "uneven_smoothing", "Add `log\\(n\\)`")
  }
  bent <- expect_silent(sizes(v ~ x + log(n), areas))
  table <- predict(bent)
  expect_close(table$n_eff, areas$size, 0.15)
  unit <- with(areas, p * (1 - p) + v)
  plain <- glm(n * v / unit ~ x + log(n), Gamma("log"), areas, unit, v > 0, epsilon = 1e-14)
  shape <- areas$n / table$n_eff / predict(plain, areas, type = "response")
  expect_close(shape, rep(shape[1], 200), 1e-5)
  expect_equal(predict(bent, areas[9:8, ]), table[9:8, ], ignore_attr = TRUE)
  expect_close(predict(bent, data.frame(id = 1, x = 0, n = 400))$n_eff, 100, 0.1)
  expect_output(print(bent), "Design effect: .* to ")
})

test_that("a curve that is too stiff is reported, with a remedy that works", {
  areas <- clustered_areas(function(n) exp(0.5 * log(n / 110)^2))
  expect_warned(sizes(v ~ log(n), areas), "uneven_smoothing", "I\\(log\\(n\\)\\^2\\)")
  bent <- expect_silent(sizes(v ~ log(n) + I(log(n)^2), areas))
  expect_close(median(predict(bent)$n_eff / areas$size), 1, 0.1)
})

test_that("one true design effect draws no warning, and is seldom bent", {
  bent <- vapply(1:40, function(seed) {
    areas <- clustered_areas(function(n) 2, 50, seed)
    effects <- areas$n / predict(expect_silent(sizes(v ~ x + log(n), areas)))$n_eff
    sd(effects) > 1e-8
  }, logical(1))
  expect_lte(sum(bent), 2)
})

test_that("proportions that change with n are no misfit of the design effect", {
  areas <- data.frame(id = 1:100, n = 10 * 1:100, p = seq(0.02, 0.5, length.out = 100))
  areas$v <- with(areas, p * (1 - p) / (n - 1))
  expect_lt(sd(areas$n / predict(expect_silent(sizes(v ~ 1, areas)))$n_eff), 1e-8)
})
