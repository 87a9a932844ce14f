data <- simulated_outcomes()
together <- function(data, ..., fitter = fay_herriot) {
  fitter(y ~ x, data, "v", area = "id", outcome = "what", ...)
}
fit <- together(data)

test_that("Berkey's trials give their reference values", {
  trials <- package_data("dat.berkey1998", "metadat")
  errors <- lapply(split(trials, trials$trial), function(x) cov2cor(as.matrix(x[c("v1i", "v2i")])))
  errors <- lapply(errors, `dimnames<-`, list(c("PD", "AL"), c("PD", "AL")))
  fit <- fay_herriot(
    yi ~ 1, trials, vi, area = trial, outcome = outcome, error_correlation = errors
  )
  expect_named(coef(fit), c("AL:(Intercept)", "PD:(Intercept)"))
  expect_named(model_variance(fit), c("AL", "PD"))
  components <- variance_components(fit)$estimate
  first <- predict(fit)[1:2, ]
  expect_close(
    c(components[2:1], components[3] * sqrt(prod(components[1:2])), coef(fit), first$estimate),
    c(0.0117330, 0.0326513, 0.0119160, -0.339215, 0.353428, 0.417576, -0.324893), 5e-6
  )
  expect_close(first$mse, c(0.00868080, 0.00845350), 1e-6)
})

test_that("fits agree with dense algebra and with metafor", {
  skip_on_cran() # slow; tools/test.R runs it
  for (method in c("reml", "ml")) {
    for (k in 2:4) {
      data <- simulated_outcomes(40, k, seed = k, error = 0.1 * k)
      fit <- expect_silent(together(data, method = method, error_correlation = 0.1 * k))
      theta <- fit$parameters$theta
      errors <- dense_errors(data, function(i, j) 0.1 * k)
      x <- outcome_covariates(data)
      dense <- dense_second_order(outcome_model(data), theta, data, method, x, errors)
      table <- predict(fit)
      expect_close(theta + dense$step, theta, 1e-5)
      expect_close(c(table$estimate, coef(fit)), c(dense$estimate, dense$beta), 1e-7)
      expect_close(table$mse, dense$mse, 1e-5)
      expect_close(table$shrinkage, 1 - diag(dense$rest), 1e-6, 1)
      left_out <- dense$p %*% data$y[dense$s] / sqrt(diag(dense$p))
      expect_close(rstandard(fit)[dense$s], left_out, 1e-6, 1)
      if (k == 4 || !requireNamespace("metafor", quietly = TRUE)) next
      design <- x[dense$s, ]
      peer <- metafor::rma.mv(
        y, errors[dense$s, dense$s], mods = design, intercept = FALSE, random = ~ what | id,
        struct = "UN", data = data[dense$s, ], method = toupper(method),
        control = list(REMLf = FALSE)
      )
      expect_close(variance_components(fit)$estimate, c(peer$tau2, peer$rho), 1e-3)
      expect_close(vcov(fit), peer$vb, 1e-3, max(peer$vb))
      expect_close(logLik(fit, REML = method == "reml"), logLik(peer), 1e-7)
    }
  }
})

test_that("a singular covariance is found, reported, and has sound MSEs", {
  skip_on_cran() # slow; tools/test.R runs it
  singular <- 0
  for (seed in 1:6) {
    data <- simulated_outcomes(25, 3, seed, correlation = 1)
    said <- capture_warnings(fit <- together(data))
    model <- outcome_model(data)
    x <- outcome_covariates(data)
    likelihood <- function(theta) dense_blup(model(theta), data, x)$likelihood[["reml"]]
    from_root <- function(root) {
      pack_covariance(tcrossprod(replace(diag(3), lower.tri(diag(3), TRUE), root)))
    }
    best <- optim(c(1, 0, 0, 1, 0, 1), function(root) -likelihood(from_root(root)), method = "BFGS")
    expect_gt(likelihood(fit$parameters$theta), -best$value - 1e-4)
    dense <- dense_second_order(model, fit$parameters$theta, data, "reml", x)
    expect_close(
      predict(fit)$mse, pmin(dense$mse, diag(dense$errors) + 2 * data$v + 9 * is.na(data$y)), 1e-4
    )
    draws <- area_posterior(fit, "normal")$draws(4000, 1)
    expect_close(apply(draws, 2, var), predict(fit)$mse, 0.15)
    expect_identical(any(grepl("singular", said)), any(grepl("at a limit", capture.output(fit))))
    singular <- singular + length(said)
  }
  expect_gt(singular, 3)
  flat <- transform(data, y = ifelse(what == "b", x, y))
  none <- expect_warned(together(flat), "zero_model_variance", "\"b\"")
  expect_identical(variance_components(none)$estimate[c(2, 4, 6)], c(0, NA, NA))
})

test_that("near a singular covariance, MSEs stay bounded and the posterior is found", {
  skip_on_cran() # slow; tools/test.R runs it
  withr::local_seed(1)
  for (survey in 1:20) {
    data <- simulated_outcomes(15, 3, survey, correlation = 1)
    data$v <- exp(rnorm(nrow(data), sd = 3))
    data$y <- rnorm(nrow(data), data$truth, sqrt(data$v))
    expect_lte(max(predict(quietly(together(data)))$mse / data$v), 3)
  }
  many <- expand.grid(id = 1:500, what = letters[1:5], v = 1)
  many <- transform(many, x = rnorm(2500), truth = rnorm(500))
  fit <- expect_silent(together(transform(many, y = rnorm(2500, truth)), fitter = fay_herriot_hb))
  expect_gt(coverage(predict(fit), many$truth), 0.93)
})

test_that("thresholds that are named by outcome apply to their own", {
  own <- c(c = 30, a = 10, b = 20)
  all <- exceedance(fit, unname(own))
  expected <- all$probability[all$threshold == own[all$outcome]][order(
    order(match(data$what, names(own)))
  )]
  expect_equal(exceedance(fit, own)$probability, expected)
  expect_equal(predict(fit, threshold = own)$exceedance, expected)
  shares <- area_distribution(fit, own, above = TRUE, seed = 1)
  expect_close(shares$estimate, tapply(expected, data$what, mean))
  expect_refused(exceedance(fit, own[1:2]), "argument", "named once each")
})

test_that("units may differ by any factor, in both fitters and every later step", {
  skip_on_cran() # slow; tools/test.R runs it
  data <- simulated_outcomes(k = 2)
  data$v[1] <- 0
  unit <- c(a = 1e-7, b = 1e8)[data$what]
  scaled <- transform(data, y = unit * y, v = unit^2 * v, x = x + 1e6)
  for (fitter in list(fay_herriot, fay_herriot_hb)) {
    fits <- lapply(list(data, scaled), function(data) {
      expect_silent(
        together(data, fitter = fitter, zero_variance = "exact", error_correlation = 0.3)
      )
    })
    expect_close(fitted(fits[[2]]) / unit, fitted(fits[[1]]), 1e-6)
    expect_close(predict(fits[[2]])$se / unit, predict(fits[[1]])$se, 1e-4, 1)
    figures <- lapply(fits, function(fit) {
      c(
        area_ranks(fit, seed = 1)$expected_rank, area_distribution(fit, seed = 1)$estimate,
        diagnose(fit)$checks$p_value, predict(ensemble(fit, "triple_goal", seed = 1))$cv,
        quietly(combine_areas(fit, weights = 1))$cv
      )
    })
    expect_equal(figures[[2]], figures[[1]], tolerance = 1e-3)
  }
})

test_that("an outcome can go without a covariate, and be predicted in newdata", {
  data$x[data$what == "b"] <- 0
  fit <- expect_silent(together(data))
  expect_identical(names(which(is.na(coef(fit)))), "b:x")
  dense <- dense_blup(
    outcome_model(data)(fit$parameters$theta), data, outcome_covariates(data)[, -4]
  )
  expect_close(fitted(fit), dense$estimate, 1e-7)
  part <- together(data[!is.na(data$y), ])
  expect_equal(predict(part, data), predict(fit), tolerance = 1e-6)
  expect_warned(predict(fit, transform(data, x = 1)), "inestimable")
  expect_refused(predict(fit, transform(data[1, ], what = "z")), "newdata", "\"z\"")
  data$x[data$what == "b"] <- NA
  expect_refused(quietly(together(data)), "too_few_areas", "make it 0")
})

test_that("terms are tested for all the outcomes at once", {
  tests <- anova(fit)
  expect_equal(tests$npar, c(9, 12))
  expect_equal(tests$logLik[1], c(logLik(fay_herriot(
    y ~ 1, data, v, area = id, outcome = what, method = "ml"
  ))))
})

test_that("each outcome is checked on its own", {
  coded <- transform(data, y = replace(y * ifelse(what == "a", 1, 1e4), match("a", what), 9999))
  expect_refused(together(coded), "missing_code", "9999")
  rates <- transform(data, y = ifelse(what == "a", y / 100, y))
  expect_match(capture_warnings(together(rates)), "No rate in", all = FALSE)
  apart <- transform(data, id = ifelse(what == "c", paste0("c", id), id))
  expect_refused(together(apart), "too_few_areas", "both \"a\" and \"c\"")
  expect_refused(together(data[data$what == "a", ]), "outcome", "one value")
  expect_refused(together(data, method = "fh"), "combination", "`outcome`")
})
