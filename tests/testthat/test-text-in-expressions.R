areas <- transform(simulated_areas(), people = round(5000 * z) + 5)
areas$text <- format(areas$people, big.mark = ",")
areas$coded <- factor(areas$people)

test_that("text inside any function of a formula is named, with a remedy that works", {
  terms <- expression(
    log(text), log(coded), sqrt(text + 1), poly(text, 2), poly(coded, 2), scale(text),
    splines::ns(text, 2), I(coded / 100), offset(log(text)), x:log(text), cut(text, 3),
    ifelse(group == "a", log(text), 0), I(text > 900), pmin(coded, 900), log(areas$text)
  )
  for (term in terms) {
    name <- intersect(c("text", "coded"), all.vars(term))
    formula <- eval(bquote(y ~ x + .(term)))
    expect_refused(fay_herriot(formula, areas, v), "text_numbers", paste0(name, "` is stored"))
  }
  expect_refused(fay_herriot(log(text) ~ x, areas, v), "text_numbers", "`text`")
  expect_refused(smooth_variances(v ~ log(text), areas), "text_numbers", "`text`")
  error <- expect_refused(fay_herriot(y ~ log(text), areas, v, area = id), "formula", "area 0")
  expect_identical(follow_advice(error, list(x = areas$text)), areas$people)
})

test_that("text is named in new data too", {
  fit <- fay_herriot(y ~ log(people), areas, v, area = id)
  expect_refused(predict(fit, transform(areas, people = text)), "text_numbers", "`people`")
})

test_that("text that is used as text passes, and other failures are not blamed on it", {
  areas$year <- as.character(2011 + seq_len(40) %% 5)
  same <- function(first, second) {
    expect_equal(
      fitted(expect_silent(fay_herriot(first, areas, v))), fitted(fay_herriot(second, areas, v))
    )
  }
  same(y ~ log(as.numeric(gsub(",", "", text))), y ~ log(people))
  same(y ~ I(year > 2013) + I(group > "a"), y ~ I(as.numeric(year) > 2013) + I(group != "a"))
  same(y ~ poly(factor(year), 2) + group * x, y ~ poly(as.numeric(year), 2) + group * x)
  for (formula in c(y ~ lgo(text), y ~ relevel(factor(group), "d"), y ~ group + log(absent))) {
    error <- expect_refused(fay_herriot(formula, areas, v), "formula")
    expect_false(inherits(error, "areawise_error_text_numbers"))
  }
})

test_that("text is named in the expression of a column argument", {
  for (se in expression(sqrt(text), text / 1.645, coded / 1.645, 1 / sqrt(coded))) {
    expect_refused(fay_herriot(y ~ x, areas, se = !!se), "text_numbers", "(text|coded)` is stored")
  }
  fit <- fay_herriot(y ~ x, areas, v)
  expect_refused(combine_areas(fit, weights = log(text)), "text_numbers", "`text`")
  expect_refused(combine_areas(fit, text > 900, 1), "text_numbers", "`text`")
})
