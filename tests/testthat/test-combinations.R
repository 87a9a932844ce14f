# Holds the table of ?"areawise-combinations" true.

manual_table <- function() {
  source <- test_path("..", "..", "man", "areawise-combinations.Rd")
  page <- if (file.exists(source)) {
    tools::parse_Rd(source)
  } else {
    tools::Rd_db("areawise")[["areawise-combinations.Rd"]]
  }
  lines <- strsplit(paste(as.character(page), collapse = ""), "\n")[[1]]
  lines <- gsub("\\\\(code|verb|cr)|[{}]", "", grep("\\tab ", lines, fixed = TRUE, value = TRUE))
  cells <- trimws(do.call(rbind, strsplit(lines, "\\tab", fixed = TRUE)))
  structure(cells[-1, -1], dimnames = list(cells[-1, 1], cells[1, -1]))
}

rows <- withr::with_seed(1, {
  rows <- expand.grid(id = 1:24, wave = 1:2)
  rows <- transform(rows, g = id %% 6, x = rnorm(48), units = 50 * (1 + id %% 5), n = 60, se = 0.03)
  link <- -1 + 0.3 * rows$x + rnorm(24, sd = 0.3) + rnorm(48, sd = 0.3)
  transform(rows, y = rnorm(48, plogis(link), se))
})
eblup <- function(...) list(fitter = fay_herriot, se = "se", ...)
bayes <- function(...) list(fitter = fay_herriot_hb, iter = 100, ...)
binomial <- bayes(n_eff = "n", link = "logit")
options <- list(
  transform = list(eblup(transform = "log"), bayes(se = "se", transform = "logit")),
  `Binomial and Poisson` = list(binomial, bayes(n_eff = "n", link = "log", known = "n_eff")),
  `link with a known variance or CV` =
    list(bayes(se = "se", link = "log"), bayes(cv = 0.1, link = "log")),
  errors_df = list(bayes(se = "se", errors_df = 5)),
  `vardir_df, Bayes` = list(bayes(se = "se", vardir_df = 8)),
  `vardir_df, EBLUP` = list(eblup(vardir_df = 8)),
  effects_df = list(bayes(se = "se", effects_df = 5), c(binomial, effects_df = 5)),
  `REML, ML and adjusted method` =
    list(eblup(method = "ml"), eblup(method = "amrl"), eblup(method = "ampl_yl")),
  `method "fh" and "pr"` = list(eblup(method = "fh"), eblup(method = "pr")),
  model_variance = list(eblup(model_variance = 0.003)),
  Bootstrap = list(eblup(mse = "bootstrap", replicates = 20)),
  Jackknife = list(eblup(mse = "jackknife"))
)
over_time <- list(time = "wave", effects = effect_time("independent"))
columns <- list(
  effects = list(effects = effect_group("g")), time = over_time, outcome = list(outcome = "wave"),
  population = list(population = "units"), `measured()` = list(formula = y ~ measured(x, se = 0.3)),
  error_correlation = c(over_time, error_correlation = 0.3)
)

fits <- function(arguments) {
  long <- any(c("time", "outcome") %in% names(arguments))
  if (!is.null(arguments[["outcome"]]) && !is.null(arguments$model_variance)) {
    names(arguments$model_variance) <- "1"
  }
  usual <- list(formula = y ~ x, data = rows[long | rows$wave == 1, ], area = "id")
  given <- c(arguments[-1], usual[setdiff(names(usual), names(arguments))])
  tryCatch(
    all(is.finite(predict(quietly(do.call(arguments$fitter, given)), limits = "normal")$upper)),
    areawise_error_combination = function(error) FALSE
  )
}

test_that("every cell of the manual's table is true", {
  skip_on_cran()
  table <- manual_table()
  expect_identical(dimnames(table), list(names(options), names(columns)))
  for (option in names(options)) {
    for (column in names(columns)) {
      works <- vapply(options[[option]], function(one) fits(c(one, columns[[column]])), logical(1))
      found <- if (all(works)) "yes" else if (!any(works)) "no" else if (works[2]) "counts"
      expect_identical(found, sub(" .*", "", table[option, column]), info = paste(option, column))
    }
  }
})

test_that("the columns combine with each other, but for measured() with outcome", {
  skip_on_cran()
  both <- rbind(cbind(rows, what = 1), cbind(transform(rows, y = rev(y)), what = 2))
  everything <- list(
    time = "wave", effects = list(effect_group("g"), effect_time("independent")),
    population = "units"
  )
  noisy <- c(everything, columns$`measured()`)
  overlapping <- eblup(data = both, outcome = "what", error_correlation = list(time = 0.2))
  expect_true(fits(c(overlapping, everything)))
  expect_false(fits(c(eblup(data = both, outcome = "what"), noisy)))
  expect_true(fits(c(eblup(error_correlation = 0.2), noisy)))
  expect_true(fits(c(binomial, noisy)))
})
