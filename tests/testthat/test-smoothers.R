published <- transform(
  binomial_areas(300, 0.05, 40),
  percent = 100 * y, population = 35 * n^1.1, moe = qnorm(0.95) * 100 * sqrt(v) * exp(sin(x) / 5)
)
smooth_margins <- function(..., data = published) {
  smooth_variances(
    moe^2 ~ log(population), data, proportion = "percent", per = 100, area = "id", ...
  )
}

test_that("effective sizes from margins are a regression of the raw ones, zeros included", {
  raw <- with(published, y * (1 - y) / (moe / 100 / qnorm(0.95))^2)
  plain <- lm(log(raw) ~ log(population), published, subset = y > 0)
  sizes <- expect_silent(smooth_margins(moe_level = 0.9))
  table <- predict(sizes)
  expect_close(table$n_eff, exp(predict(plain, published)))
  expect_close(summary(sizes)$coefficients, coef(summary(plain))[, 1:2])
  p <- fitted(glm(y ~ log(population), quasibinomial, published, weights = table$n_eff))
  expect_close(table$estimate, 1e4 * p * (1 - p) / table$n_eff, 1e-6)
  expect_equal(predict(sizes, published[9:8, ]), table[9:8, ], ignore_attr = TRUE)
  gaps <- predict(smooth_margins(moe_level = 0.9, replace = "gaps"))
  expect_close(gaps$n_eff, ifelse(published$y > 0, raw, table$n_eff))
})

test_that("a squared margin is never taken for a variance in silence", {
  expect_message(guessed <- smooth_margins(), "90% margin")
  expect_identical(fitted(guessed), fitted(smooth_margins(moe_level = 0.9)))
  positive <- subset(published, y > 0)
  squares <- expect_warned(smooth_variances(moe^2 ~ 1, positive), "squared_margin", "moe_level")
  expect_close(fitted(update(squares, moe_level = 0.95)), fitted(squares) / qnorm(0.975)^2)
})

test_that("a smoother of proportions serves every model, by id, as n_eff or as vardir", {
  smoothers <- list(
    smooth_margins(moe_level = 0.9, data = published[300:1, ]),
    smooth_variances(
      1e4 * v ~ x, published[300:1, ], area = id, proportion = percent, n = n, per = 100
    )
  )
  for (smoother in smoothers) {
    table <- predict(smoother)[300:1, ]
    answer <- function(fitter, ...) {
      predict(despite_bias(fitter(percent ~ x, published, area = id, per = 100, ...)))
    }
    arcsine <- answer(fay_herriot, n_eff = table$n_eff, transform = "arcsine")
    expect_equal(answer(fay_herriot, n_eff = smoother, transform = "arcsine"), arcsine)
    expect_equal(answer(fay_herriot, vardir = smoother, transform = "arcsine"), arcsine)
    expect_equal(
      answer(fay_herriot_hb, n_eff = smoother, link = "logit", seed = 1),
      answer(fay_herriot_hb, n_eff = table$n_eff, link = "logit", seed = 1)
    )
    plain <- quietly(fay_herriot(y ~ x, published, n_eff = smoother, area = id))
    expect_close(predict(plain)$direct_se, sqrt(table$estimate) / 100)
    expect_true(diagnose(plain)$aggregates$passed)
  }
  amounts <- smooth_variances(v ~ 1, subset(published, y > 0), area = id)
  expect_refused(fay_herriot(y ~ x, published, n_eff = amounts, area = id), "column", "proportion")
})

test_that("dropping many zero variances warns, and the remedy removes the inflation", {
  areas <- binomial_areas(2000, 0.05, 20)
  inflation <- function(fit) mean(fitted(fit)) / with(areas, mean(truth * (1 - truth) / n))
  dropped <- expect_warned(smooth_variances(v ~ log(n), areas), "dropped_zeros", "`proportion`")
  expect_gt(inflation(dropped), 1.4)
  expect_close(inflation(expect_silent(update(dropped, v ~ x, proportion = y, n = n))), 1, 0.1)
  flagged <- transform(areas, v = replace(v, v == 0, NA), flag = ifelse(v == 0, "degenerate", "ok"))
  expect_warned(smooth_variances(v ~ log(n), flagged), "dropped_zeros")
  # Census values, in the largest areas, take nothing from the average.
  sizes <- data.frame(n = exp(seq(1, 9, length.out = 100)))
  expect_silent(smooth_variances(I((n < 1000) * (2 + sin(n)) / n) ~ log(n), sizes))
})

scattered_variances <- function(m, prior_df, seed = 1) {
  withr::local_seed(seed)
  areas <- data.frame(id = seq_len(m), x = rnorm(m), df = sample(3:12, m, TRUE))
  areas$true_v <- 8 / areas$df * if (is.finite(prior_df)) prior_df / rchisq(m, prior_df) else 1
  areas$v <- areas$true_v * rchisq(m, areas$df) / areas$df
  areas$truth <- areas$x + rnorm(m)
  areas$y <- rnorm(m, areas$truth, sqrt(areas$true_v))
  areas
}

shrink <- function(areas) {
  smooth_variances(v ~ log(df), areas, area = "id", df = "df", replace = "shrink")
}

test_that("shrunken variances maximise the F likelihood", {
  areas <- scattered_variances(200, 6)
  areas$v[1:2] <- c(0, NA)
  curve <- function(beta) exp(beta[1] + beta[2] * log(areas$df))
  deviance <- function(par) {
    -sum((df(areas$v / curve(par), areas$df, exp(par[3]), log = TRUE) - log(curve(par)))[-(1:2)])
  }
  best <- optim(c(2, -1, 2), deviance, control = list(reltol = 1e-14, maxit = 5000))$par
  d <- c(0, 0, areas$df[-(1:2)])
  table <- predict(shrink(areas))
  expect_close(coef(shrink(areas)), best[1:2], 1e-4)
  expect_close(table$df, exp(best[3]) + d, 1e-4)
  expected <- (exp(best[3]) * curve(best) + d * c(0, 0, areas$v[-(1:2)])) / table$df
  expect_close(table$estimate, expected, 1e-4)
  scaled <- predict(shrink(transform(areas, v = 1e-12 * v)))
  expect_close(scaled$estimate, 1e-12 * table$estimate, 1e-5)
})

test_that("variances that scatter no more than their df allow go all the way to the curve", {
  areas <- transform(scattered_variances(50, Inf), v = (v + true_v) / 2)
  table <- predict(shrink(areas))
  expect_identical(unique(table$df), Inf)
  plain <- glm(v ~ log(df), Gamma("log"), areas, weights = df, epsilon = 1e-14)
  expect_close(table$estimate, fitted(plain), 1e-5)
  expect_s3_class(fay_herriot_hb(y ~ x, areas, shrink(areas), area = id), "areawise_exact")
  expect_refused(smooth_variances(v ~ 1, areas, replace = "shrink"), "argument", "`df`")
  expect_refused(smooth_margins(replace = "shrink"), "argument", "`df`")
  expect_refused(smooth_margins(replace = "shrink", n = 100, df = 8), "combination")
})

test_that("the degrees of freedom travel into either fitter, by id", {
  areas <- scattered_variances(40, 6)
  shrunken <- shrink(areas[40:1, ])
  table <- predict(shrunken)[40:1, ]
  for (fitter in c(fay_herriot, function(...) fay_herriot_hb(..., seed = 1))) {
    expect_equal(
      predict(fitter(y ~ x, areas, shrunken, area = id)),
      predict(fitter(y ~ x, areas, table$estimate, area = id, vardir_df = table$df))
    )
  }
  expect_warned(fay_herriot(y ~ x, areas, shrunken, area = id, vardir_df = df), "replaced_df")
})

test_that("shrinking beats both raw and wholly smoothed variances", {
  figures <- rowMeans(vapply(1:30, function(seed) {
    areas <- scattered_variances(200, 5, seed)
    variances <- list(areas$v, smooth_variances(v ~ log(df), areas, df = df), shrink(areas))
    tables <- lapply(variances, function(v) predict(quietly(fay_herriot(y ~ x, areas, !!v))))
    errors <- vapply(tables, function(table) mean((table$estimate - areas$truth)^2), numeric(1))
    c(errors, coverage(tables[[3]], areas$truth))
  }, numeric(4)))
  expect_lt(figures[3], min(figures[1:2]))
  expect_close(figures[4], 0.95, 0.015, 1)
})

test_that("margins are recognised however they are written, and other squares are queried", {
  published$MP <- published$moe
  published$se <- published$moe / qnorm(0.95)
  sizes <- function(variance, proportion = "percent", per = 100) {
    formula <- eval(bquote(.(substitute(variance)) ~ 1))
    smoother <- smooth_variances(formula, published, proportion = proportion, per = per)
    predict(smoother)$n_eff
  }
  right <- expect_silent(sizes(se^2))
  expect_close(expect_silent(sizes((moe / qnorm(0.95))^2)), right)
  expect_close(quietly(sizes((moe / 100)^2, "y", 1)), right)
  expect_close(quietly(sizes(I(published$moe^2))), right)
  expect_message(sizes(MP^2), "read as a variance")
  expect_refused(sizes(moe), "formula", "moe.\\^2")
})

test_that("a smoother and a fit never disagree about the unit in silence", {
  percent <- smooth_margins(moe_level = 0.9)
  fraction <- smooth_variances((moe / 100)^2 ~ log(population), published,
    proportion = y, area = id, moe_level = 0.9
  )
  se <- function(...) predict(quietly(fay_herriot(..., data = published, area = id)))$direct_se
  expect_close(se(percent ~ x, vardir = fraction, per = 100), sqrt(fitted(percent)))
  expect_close(se(percent ~ x, vardir = .env$percent), sqrt(fitted(percent)))
  expect_close(se(y ~ x, vardir = .env$percent), sqrt(fitted(fraction)))
  expect_refused(class = "units", pattern = "per = 100", fay_herriot_hb(
    percent ~ x, published, n_eff = .env$percent, area = id, link = "log", known = "n_eff"
  ))
})

test_that("census values stay exact through a smoother, and zero counts stay counts", {
  census <- which(published$y > 0)[1:5]
  published$moe[census] <- 0
  sizes <- smooth_margins(moe_level = 0.9, data = published)
  fit <- function(...) {
    predict(
      fay_herriot_hb(percent ~ x, published, ..., area = id, link = "logit", per = 100, seed = 1)
    )
  }
  expect_identical(which(fit(n_eff = sizes, zero_variance = "exact")$mse == 0), census)
  kept <- expect_warned(fit(n_eff = n, zero_variance = "unsampled"), "ignored_argument")
  expect_identical(kept, fit(n_eff = n))
})
