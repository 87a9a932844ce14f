skip_if_not_installed("survey")
skip_if_not_installed("laeken")
utils::data("eusilc", package = "laeken", envir = environment())
people <- eusilc[eusilc$db030 %% 3 == 0, ]
design <- survey::svydesign(~db030, strata = ~db040, weights = ~rb050, data = people)
direct <- function(type, ..., from = design) {
  direct_estimates(
    ~eqIncome, ~db040, from, type = type, ...
  )
}

test_that("poverty and inequality are laeken's", {
  theirs <- function(f, ...) {
    f(
      "eqIncome", "rb050", breakdown = "db040", data = people, ...
    )$valueByStratum$value
  }
  expect_close(direct("gini")$estimate, theirs(laeken::gini) / 100)
  line <- laeken::arpt("eqIncome", "rb050", data = people)
  expect_close(direct("poverty_rate", poverty_line = line)$estimate, theirs(laeken::arpr) / 100)
  # laeken does not split the household on a boundary.
  whole <- survey::svydesign(~1, weights = ~rb050, data = cbind(eusilc, all = 1))
  shares <- direct_estimates(~eqIncome, ~all, whole, type = "quintile_share")
  expect_close(shares$estimate, laeken::qsr("eqIncome", "rb050", data = eusilc)$value, 0.003)
  expect_identical(direct("median"), direct("quantile"))
})

test_that("the poverty measures are survey's means, with one line or several", {
  for (power in 0:2) {
    type <- c("poverty_rate", "poverty_gap", "poverty_severity")[power + 1]
    with_line <- update(design, line = 9000 + 300 * as.integer(db040))
    with_line <- update(with_line, value = (eqIncome < line) * (1 - eqIncome / line)^power)
    theirs <- survey::svyby(~value, ~db040, with_line, survey::svymean)
    ours <- direct(type, poverty_line = ~line, from = with_line)
    expect_close(c(ours$estimate, ours$se), c(theirs$value, theirs$se))
  }
  expect_refused(
    direct("poverty_gap", poverty_line = ~ ifelse(age > 5, 9000, NA)), "column", "missing"
  )
  expect_refused(direct("poverty_gap"), "argument", "poverty_line")
  expect_warned(direct("gini", poverty_line = 1), "ignored_argument")
})

test_that("the variances of inequality are those of its numerical derivatives", {
  part <- people[people$db040 == "Vorarlberg", ]
  for (type in c("gini", "quintile_share")) {
    value <- function(w) plain_indicators(part$eqIncome, w)[[type]]
    slopes <- vapply(seq_len(nrow(part)), function(i) {
      (value(part$rb050 + 1e-3 * (seq_len(nrow(part)) == i)) - value(part$rb050)) / 1e-3
    }, 0)
    own <- survey::svydesign(~db030, weights = ~rb050, data = cbind(part, slopes))
    ours <- direct(type)
    ours <- ours[ours$area == "Vorarlberg", ]
    expect_close(
      c(ours$estimate, ours$se), c(value(part$rb050), survey::SE(survey::svytotal(~slopes, own))),
      1e-5
    )
    expect_close(
      direct(type, from = survey::as.svrepdesign(own))$se[ours$area == levels(part$db040)], ours$se,
      0.05
    )
  }
})
