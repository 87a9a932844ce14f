areas <- simulated_areas(unsampled = 2)
fit <- fay_herriot(y ~ x + group, areas, v, area = id)

test_that("the area table has its columns, in input order", {
  table <- predict(fit, level = 0.8, limits = "normal")
  expect_named(table, c(
    "area", "direct", "direct_se", "estimate", "mse", "se", "cv", "lower", "upper", "shrinkage",
    "sampled"
  ))
  expect_identical(table$area, areas$id)
  expect_identical(table$sampled, !is.na(areas$y))
  expect_close(table$upper - table$estimate, qnorm(0.9) * table$se)
  expect_close(table$shrinkage[-(1:2)], 1 / (1 + areas$v[-(1:2)] / model_variance(fit)))
  expect_identical(as.data.frame(fit, level = 0.8, limits = "normal"), table)
  expect_identical(data.frame(fit), predict(fit))
  expect_identical(fitted(fit), setNames(table$estimate, areas$id))
})

test_that("newdata matches by id, and other areas are synthetic", {
  rows <- c(7, 1, 30)
  expect_equal(predict(fit, areas[rows, ]), predict(fit)[rows, ], ignore_attr = TRUE)
  stranger <- predict(fit, transform(areas[7, ], id = "new"))
  expect_close(stranger$estimate, sum(model.matrix(fit)[7, ] * coef(fit)))
  expect_false(stranger$sampled)
  renamed <- data.frame(code = areas$id[7], areas[7, c("x", "group")])
  expect_equal(predict(fit, renamed, area = code)$estimate, predict(fit)$estimate[7])
  expect_message(predict(fit, renamed), class = "areawise_message_new_areas")
})

test_that("a fitted area keeps its effect when its covariates change", {
  naive <- update(fit, mse = "naive")
  moved <- predict(naive, transform(areas[7, ], x = x + 3))
  before <- predict(naive)[7, ]
  expect_close(moved$estimate, before$estimate + 3 * coef(fit)[["x"]])
  loading <- (1 - before$shrinkage) * model.matrix(fit)[7, ] + c(0, 3, 0, 0)
  expect_close(moved$mse, before$shrinkage * areas$v[7] + drop(loading %*% vcov(fit) %*% loading))
})

test_that("bad newdata is explained", {
  expect_refused(predict(fit, areas[c("id", "x")]), "newdata", "group")
  expect_refused(predict(fit, transform(areas, x = "1,5")), "text_numbers")
  expect_refused(predict(fit, transform(areas, x = -999)), "missing_code")
  unseen <- expect_warned(predict(fit, transform(areas[3, ], group = "z")), "unseen_level")
  expect_identical(unseen$estimate, NA_real_)
  coded <- fay_herriot(y ~ x, transform(areas, id = sprintf("%05d", 1:40)), v, area = id)
  expect_refused(predict(coded, data.frame(id = 3, x = 0)), "id_mismatch", "leading zeros")
})

test_that("formulas work as in lm, also for new data", {
  formulas <- list(
    y ~ poly(x, 2), y ~ scale(x) + offset(z), y ~ splines::ns(x, 3), y ~ x * group, y ~ 0 + x,
    y ~ 1, y ~ 0 + offset(10 + 2 * x), y ~ I(x > 0) + ordered(group)
  )
  new <- transform(areas[c(5, 9), ], id = c("p", "q"), x = c(0.5, -2))
  # Without an intercept, some estimates are negative though no direct one is.
  unbounded <- function(code) suppressWarnings(code, classes = "areawise_warning_outside_range")
  for (formula in formulas) {
    ours <- unbounded(fay_herriot(formula, areas, v, area = id))
    areas$weight <- 1 / (areas$v + model_variance(ours))
    weighted <- lm(formula, areas, weights = weight)
    expect_equal(unname(coef(ours)), unname(coef(weighted)))
    expect_close(unbounded(predict(ours, new))$estimate, predict(weighted, new))
    expect_output(print(summary(ours)), "Fay-Herriot")
  }
})

test_that("the regression methods agree with each other", {
  expect_identical(nobs(fit), 38L)
  expect_equal(formula(fit), y ~ x + group, ignore_attr = TRUE)
  expect_equal(confint(fit, "x", 0.9), confint.default(fit, "x", 0.9))
  expect_refused(confint(fit, "w"), "argument")
  expect_equal(residuals(fit), areas$y - fitted(fit))
  expect_equal(unname(residuals(fit, "marginal")), areas$y - drop(model.matrix(fit) %*% coef(fit)))
  expect_equal(BIC(fit), AIC(fit) + 5 * (log(38) - 2))
})

test_that("anova and step compare by maximum likelihood", {
  small <- update(fit, . ~ x)
  ratio <- 2 * c(logLik(update(fit, method = "ml")) - logLik(update(small, method = "ml")))
  expect_close(anova(fit, small)$Chisq[2], ratio)
  expect_close(anova(fit)["group", "Chisq"], ratio)
  expect_refused(anova(small, update(fit, . ~ z + group)), "not_comparable", "nested")
  expect_refused(anova(small, update(fit, data = areas[-9, ])), "not_comparable", "same areas")
})

test_that("drop1, add1 and step compare maximised likelihoods, whatever the method", {
  for (seed in 1:12) {
    few <- simulated_areas(15, 0.5, seed)
    best <- function(model) {
      x <- model.matrix(model, few)
      dense_objective(dense_maximum(few$y, x, few$v, "ml"), few$y, x, few$v, "ml")
    }
    ratios <- 2 * (best(~ x + z + group) - c(best(~ z + group), best(~ x + group), best(~ x + z)))
    chosen <- list()
    for (method in c("ml", "reml", "amrl")) {
      full <- quietly(do.call(fay_herriot, list(y ~ x + z + group, few, "v", method = method)))
      expect_close(quietly(drop1(full, test = "Chisq"))$LRT[-1], ratios, 1e-6, 1)
      added <- quietly(add1(update(full, . ~ x + z), ~ . + group, test = "Chisq"))
      expect_close(added$LRT[2], ratios[3], 1e-6, 1)
      chosen[[method]] <- labels(terms(quietly(step(full, trace = 0))))
    }
    expect_length(unique(chosen), 1)
  }
})

test_that("the likelihood is on the scale of the direct estimates", {
  rates <- binomial_areas(40, 0.3, 80)
  density <- function(transform, forward, slope) {
    fit <- fay_herriot(100 * y ~ x, rates, 1e4 * v, transform = transform, per = 100)
    sd <- sqrt(model_variance(fit) + rates$v * slope^2)
    mean <- model.matrix(fit) %*% coef(fit)
    expect_close(c(logLik(fit)), sum(log(dnorm(forward(rates$y), mean, sd) * slope / 100)))
    AIC(fit)
  }
  criteria <- c(
    density("log", log, 1 / rates$y), density("logit", qlogis, 1 / (rates$y * (1 - rates$y))),
    density("arcsine", function(p) 2 * asin(sqrt(p)), 1 / sqrt(rates$y * (1 - rates$y)))
  )
  expect_close(criteria, rep(AIC(fay_herriot(100 * y ~ x, rates, 1e4 * v)), 3), 10, 1)
  rates$y[1:2] <- 0:1
  expect_true(is.finite(AIC(fay_herriot(y ~ x, rates, n_eff = n, transform = "arcsine"))))
})

test_that("simulated errors have the t law that vardir_df implies", {
  many <- transform(simulated_areas(2000), y = withr::with_seed(2, rnorm(2000, truth, 3)), v = 6)
  for (fit in list(
    fay_herriot(y ~ x, many, v, vardir_df = 6),
    fay_herriot_hb(y ~ x, many, v, vardir_df = 6, iter = 200, seed = 1) |> quietly()
  )) {
    noise <- mean(apply(simulate(fit, 300, seed = 1), 1, var)) - model_variance(fit)
    expect_close(noise, 6 * 6 / (6 - 2), 0.03)
  }
})

test_that("an explicit seed leaves the stream alone, and no seed uses it", {
  withr::local_seed(1)
  before <- .Random.seed
  expect_identical(simulate(fit, seed = 5), simulate(fit, seed = 5))
  expect_identical(.Random.seed, before)
  expect_false(identical(simulate(fit), simulate(fit)))
})

test_that("a fit survives saveRDS, and a newer format is refused", {
  path <- withr::local_tempfile()
  saveRDS(fit, path)
  expect_identical(predict(readRDS(path), areas), predict(fit, areas))
  fit$format_version <- 99L
  expect_refused(predict(fit), "format")
})

test_that("print is short and summary reports the gain", {
  expect_lte(length(capture.output(print(fit))), 12)
  table <- predict(fit)
  expect_equal(
    summary(fit)$precision["MSE / direct variance", "Median"],
    median(table$mse / table$direct_se^2, na.rm = TRUE)
  )
})

test_that("every argument has an effect, or says that it has none", {
  mse <- function(...) predict(fay_herriot(y ~ x, areas, ...))$mse
  variants <- c(
    lapply(all_methods, function(method) mse(v, method = method)),
    list(mse(v, mse = "naive"), mse(v, model_variance = 2), mse(se = v), mse(moe = v)),
    list(mse(moe = v, moe_level = 0.95), mse(cv = v / 10))
  )
  expect_identical(anyDuplicated(variants), 0L)
  expect_warned(mse(v, moe_level = 0.95), "ignored_argument")
  expect_warned(mse(v, method = "ml", model_variance = 1), "ignored_argument")
  expect_refused(mse(v, metod = "ml"), "argument", "metod")
  expect_refused(mse(v, method = "REML"), "argument")
  expect_refused(predict(fit, level = 95), "argument")
  expect_refused(predict(fit, interval = "confidence"), "argument")
})
