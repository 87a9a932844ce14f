areas <- simulated_areas()
base <- predict(fay_herriot(y ~ x, areas, v, area = id))

fit_with <- function(column, value, rows = 3, formula = y ~ x, ...) {
  areas[[column]][rows] <- value
  fay_herriot(formula, areas, "v", area = "id", ...)
}

test_that("a column can be given in every way, also from inside a function", {
  table <- function(...) predict(fay_herriot(y ~ x, areas, ..., area = id))
  by_string <- function(name) table(vardir = name)
  embraced <- function(column) table(vardir = {{ column }})
  defaults <- function(variance = NULL, error = NULL) table(vardir = variance, se = error)
  forms <- list(
    table("v"), table(areas$v), table(se = sqrt(v)), table(moe = sqrt(v) * qnorm(0.95)),
    table(moe = sqrt(v) * qnorm(0.975), moe_level = 0.95), table(cv = sqrt(v) / y),
    by_string("v"), embraced(v), defaults(areas$v)
  )
  for (form in forms) expect_equal(form, base)
  expect_refused(table(), "precision")
  expect_refused(table(v, se = v), "precision", "more than once")
  for (bad in list("nope", quote(nope), quote(sd), 1:3, quote(areas$nope))) {
    expect_refused(table(vardir = !!bad), "column")
  }
})

test_that("n_eff gives the binomial variance and fills in zeros", {
  fit <- expect_warned(
    fay_herriot(awards ~ elementary, ca_schools, n_eff = n_eff), "pooled_variance"
  )
  inside <- which(ca_schools$awards_se > 0)
  expect_close(
    predict(fit)$direct_se[inside], with(ca_schools, sqrt(awards * (1 - awards) / n_eff))[inside]
  )
  expect_true(all(predict(fit)$upper <= 1))
  both <- expect_warned(update(fit, se = awards_se), "pooled_variance")
  expect_close(predict(both)$direct_se[inside], ca_schools$awards_se[inside])
  expect_identical(nobs(both), 51L)
  expect_refused(update(fit, 100 * awards ~ .), "not_proportion", "percentages")
})

test_that("missing values keep their rows", {
  expect_false(predict(expect_silent(fit_with("y", NA)))$sampled[3])
  table <- predict(expect_warned(fit_with("v", NA), "missing_precision", "area 003"))
  expect_identical(table$estimate, predict(fit_with("y", NA))$estimate)
  expect_identical(table$direct, areas$y)
  for (formula in list(y ~ x, y ~ poly(x, 2), y ~ z + offset(x))) {
    table <- predict(expect_warned(fit_with("x", NA, formula = formula), "missing_covariate"))
    expect_identical(which(is.na(table$estimate)), 3L)
    expect_false(any(is.nan(table$mse)))
  }
})

test_that("what the sampled areas cannot predict is NA", {
  areas$y[3] <- NA
  areas$group[3] <- "0 first"
  fit <- expect_warned(fay_herriot(y ~ group, areas, v), "unseen_level", "0 first")
  expect_identical(which(is.na(predict(fit)$estimate)), 3L)
  areas$y[4] <- NA
  areas$twice <- replace(2 * areas$x, 3, 50)
  fit <- expect_warned(
    expect_warned(fay_herriot(y ~ x + twice, areas, v), "collinear"), "inestimable"
  )
  expect_identical(which(is.na(predict(fit)$estimate)), 3L)
})

test_that("collinear columns are dropped", {
  areas$constant <- 0.1
  formula <- y ~ x + I(3 * x - 1) + constant + I(x + 1e9)
  fit <- expect_warned(fay_herriot(formula, areas, v, area = id), "collinear", "constant")
  expect_identical(unname(is.na(coef(fit))), c(FALSE, FALSE, TRUE, TRUE, TRUE))
  expect_equal(predict(fit), base)
})

test_that("a zero variance needs a decision", {
  expect_refused(fit_with("v", 0), "zero_variance", "area 003.*exact.*n_eff.*smooth")
  expect_refused(fit_with("v", 1e-33), "zero_variance")
  expect_identical(predict(fit_with("v", 0, zero_variance = "exact"))$estimate[3], areas$y[3])
  expect_identical(fitted(fit_with("v", 0, zero_variance = "unsampled")), fitted(fit_with("y", NA)))
})

test_that("impossible values are refused", {
  expect_refused(fit_with("v", -1), "negative", "area 003")
  for (column in c("v", "y", "x")) expect_refused(fit_with(column, Inf), "infinite", "area 003")
  expect_refused(fit_with("id", "area 001"), "duplicate_id", "area 001")
  expect_refused(fit_with("id", NA), "missing_id", "row 3")
  expect_refused(fit_with("y", NA, 3:40), "too_few_areas", "3 sampled areas")
  expect_refused(fit_with("y", NA, 5:40, method = "amrl"), "too_few_areas", "5 sampled areas")
  expect_refused(fit_with("y", NA, 1:40), "too_few_areas")
  expect_refused(fay_herriot(1e160 * y ~ x, areas, se = 1e153), "numerical")
  expect_refused(fay_herriot(y ~ x, areas[0, ], v), "no_areas")
  expect_refused(fay_herriot(y ~ x, as.matrix(areas), v), "argument")
  expect_refused(fay_herriot(~x, areas, v), "argument")
  expect_refused(fay_herriot(y ~ nope, areas, v), "formula", "nope")
  expect_refused(fay_herriot(y ~ x + (1 | id), areas, v), "formula", "random-effect")
  expect_warned(fay_herriot(y ~ x, areas, cv = 15, model_variance = 1), "cv_percent")
})

test_that("missing-value codes are named, even behind an expression", {
  expect_refused(fit_with("y", -999), "missing_code", "-999")
  expect_refused(fit_with("y", -999, formula = y / 100 ~ x), "missing_code")
  expect_refused(fit_with("x", -666666666), "missing_code", "-666666666")
  expect_warned(fit_with("x", -999), "missing_code")
  areas$v[3] <- -999
  expect_refused(fay_herriot(y ~ x, areas, v^2), "missing_code")
})

test_that("numbers stored as text are shown, never read as factor codes", {
  expect_refused(fit_with("y", "12,5"), "text_numbers", "12,5")
  expect_refused(fit_with("v", "*****"), "text_numbers", "[*]{5}")
  expect_refused(fay_herriot(y ~ x, areas, factor(v)), "text_numbers")
  expect_refused(fay_herriot(factor(y) ~ x, areas, v), "text_numbers")
  areas$x <- as.character(rep_len(1:12 + 0.5, 40))
  expect_warned(fay_herriot(y ~ x, areas, v), "text_numbers")
})

test_that("user text stays text in messages", {
  areas$id[3] <- "{stop('no')} 5%s é"
  areas$`100%d` <- replace(areas$y, 3, Inf)
  error <- expect_refused(fay_herriot(`100%d` ~ x, areas, v, area = id), "infinite")
  expect_match(conditionMessage(error), "`100%d`.*\\{stop\\('no'\\)\\} 5%s")
  expect_identical(error$areas, areas$id[3])
})

test_that("other kinds of table give the same fit", {
  for (package in c("tibble", "data.table", "sf", "haven")) skip_if_not_installed(package)
  labelled <- tibble::as_tibble(areas)
  labelled[c("y", "v", "x")] <- lapply(areas[c("y", "v", "x")], haven::labelled, c(unknown = -1))
  spatial <- sf::st_as_sf(cbind(areas, a = 1, b = 2), coords = c("a", "b"))
  for (data in list(labelled, spatial, data.table::as.data.table(areas))) {
    expect_equal(predict(fay_herriot(y ~ x, data, v, area = id)), base)
  }
  table <- data.table::as.data.table(areas)
  fit <- fay_herriot(y ~ x, table, v, area = id)
  data.table::setorder(table, x)
  expect_equal(predict(fit), base)
})

test_that("integer columns and odd names work", {
  whole <- data.frame(as.integer(1e5 * areas$y), as.integer(1e5 * sqrt(areas$v)), areas$x)
  names(whole) <- c("median income", "s.e. (€)", "x")
  expect_close(
    fitted(fay_herriot(`median income` ~ x, whole, se = "s.e. (€)")), 1e5 * base$estimate, 1e-4
  )
})

test_that("a design above the memory limit is refused before it is built", {
  many <- data.frame(y = 10, v = 1, id = as.character(1:50000))
  expect_refused(fay_herriot(y ~ id, many, v), "memory", "`id`")
  withr::local_options(areawise.max_memory = 100)
  expect_refused(fay_herriot(y ~ x, areas, v), "memory")
})

test_that("a function's own argument is not hidden by a column of its name", {
  areas$se <- 99
  areas$n_eff <- 5
  wrapper <- function(se, n_eff = NULL) {
    predict(fay_herriot(y ~ x, areas, se = se, n_eff = n_eff, area = id))
  }
  areas$root <- sqrt(areas$v)
  outer_wrapper <- function(column) wrapper(column)
  for (table in list(wrapper("root"), wrapper(root), wrapper(sqrt(v)), outer_wrapper(root))) {
    expect_equal(table, base)
  }
  expect_warned(expect_warned(wrapper(2), "ambiguous_column"), "zero_model_variance")
})

test_that("a vector named by area is matched by name, however it is written", {
  given <- list(v = rev(setNames(areas$v, areas$id)))
  expect_equal(predict(fay_herriot(y ~ x, areas, given$v, area = id)), base)
  numbered <- transform(areas, id = 40:1)
  expect_refused(fay_herriot(y ~ x, numbered, setNames(v, 1:40), area = id), "unmatched_areas")
})

test_that("ids follow the area into newdata, and row positions do not", {
  by_vector <- fay_herriot(y ~ x, areas, v, area = areas$id)
  expect_equal(predict(by_vector, areas[9, ])$estimate, base$estimate[9])
  by_position <- fay_herriot(y ~ x, areas, v, area = seq_along(x))
  expect_false(quietly(predict(by_position, areas[9, ]))$sampled)
  expect_identical(predict(fay_herriot(y ~ x, areas[10:40, ], v))$area, 10:40)
  expect_identical(as_text(c(1e5, 1e15 + 1, 0.25)), c("100000", "1000000000000001", "0.25"))
})

test_that("codes that are recoded or removed, and NA levels, are no fault", {
  areas$z[1:2] <- c(-999, NA)
  fit <- expect_silent(
    fay_herriot(y ~ . - z - v - id, areas[c("y", "x", "z", "v", "id")], v, area = id)
  )
  expect_equal(predict(fit), base)
  areas$y[3] <- -999
  expect_false(predict(fay_herriot(ifelse(y < 0, NA, y) ~ x, areas, v))$sampled[3])
  outside <- areas$y
  expect_refused(fay_herriot(outside ~ x, areas, v), "missing_code")
  areas$group <- addNA(factor(replace(areas$group, 1:5, NA)))
  expect_length(coef(expect_silent(fay_herriot(truth ~ x + group, areas, v / 10))), 5)
})

test_that("the shortcut for sums of numeric columns builds what model.matrix() does", {
  areas[c("whole", "odd name")] <- list(1:40, areas$z)
  for (formula in list(y ~ 1, y ~ x + whole, y ~ 0 + `odd name` + x + x)) {
    variables <- plain_variables(formula, areas)
    expected <- model.frame(formula, areas)
    expect_identical(terms(variables), terms(expected))
    expect_identical(
      design_matrix(terms(variables), variables), design_matrix(terms(expected), expected)
    )
  }
  for (formula in list(y ~ group, y ~ x:z, y ~ ., y ~ x + y, y ~ log(z), y + x ~ z)) {
    expect_null(plain_variables(formula, areas))
  }
})
