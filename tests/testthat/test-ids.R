areas <- simulated_areas(12, 25)
areas[c("id", "name")] <- list(sprintf("%05d", 1001:1012), paste("Doña", 1:12))
fit <- fay_herriot(y ~ x, areas, v, area = id)

spellings <- list(
  `leading zeros` = as.character(1001:1012), `leading zeros, and one is a number` = 1001:1012,
  `a Census prefix` = paste0("0500000US", areas$id), spaces = paste0(areas$id, "\u00a0"),
  `a Census prefix and leading zeros` = paste0("0500000US", 1001:1012),
  `how a number is written and leading zeros` = paste0(1001:1012, ".0")
)

test_that("wherever ids meet, a near match is refused and its difference named", {
  for (difference in names(spellings)) {
    other <- transform(areas, id = spellings[[difference]])[12:1, ]
    named <- setNames(other$v, other$id)
    refused <- function(code) expect_refused(code, "id_mismatch", sub(",.*", "", difference))
    refused(fay_herriot(y ~ x, areas, named, area = id))
    refused(benchmark_areas(fit, named, target = 10))
    refused(benchmark_areas(fit, 1, by = id, target = named))
    refused(benchmark_areas(fit, 1, by = id, target = other[c("id", "y")]))
    refused(fay_herriot(y ~ x, areas, smooth_variances(v ~ z, other, area = id), area = id))
    refused(compare_fits(fit, update(fit, data = other)))
    refused(anova(fit, update(fit, . ~ . + z, data = other)))
    expect_refused(predict(fit, other), "id_mismatch", difference)
  }
})

test_that("so is one on a map, or in a single name", {
  by_name <- update(fit, area = name)
  renamed <- function(first) transform(areas, name = replace(name, 1, first))
  expect_refused(predict(by_name, renamed("DOÑA 1")), "id_mismatch", "1 id is.*case")
  expect_refused(predict(by_name, renamed("Dona 1")), "id_mismatch", "accents")
  for (package in c("sf", "ggplot2")) skip_if_not_installed(package)
  map <- sf::st_as_sf(transform(areas, id = paste0("0500000US", id)), coords = c("x", "z"))
  expect_refused(plot(fit, "map", map = map), "id_mismatch", "`map`.*prefix")
})

test_that("the remedies make the ids match", {
  for (id in spellings[1:3]) {
    error <- expect_refused(predict(fit, data.frame(id = id, x = areas$x)), "id_mismatch")
    expect_equal(predict(fit, data.frame(id = follow_advice(error), x = areas$x)), predict(fit))
  }
  id <- spellings$spaces
  error <- expect_refused(predict(fit, data.frame(id = id, x = 1)), "id_mismatch")
  expect_identical(follow_advice(error), areas$id)
})

test_that("ids that match nothing are not passed over in silence", {
  expect_message(predict(fit, transform(areas, id = name)), "No id in `newdata`.*01001")
  expect_silent(predict(fit, transform(areas, id = c(id[1], name[-1]))))
  shuffled <- rev(setNames(areas$v, areas$name))
  expect_warned(fay_herriot(y ~ x, areas, shuffled, area = id), "unmatched_areas", "by position")
})

test_that("names that say where a value came from are no fault", {
  by_group <- c(a = 1, b = 2, c = 3)
  by_name <- setNames(areas$v, areas$name)
  expect_silent(fay_herriot(y ~ x, areas, by_group[group], area = id))
  expect_silent(fay_herriot(y ~ x, areas, by_group["a"], area = id))
  expect_equal(fitted(expect_silent(update(fit, vardir = by_name[name]))), fitted(fit))
  expect_silent(update(fit, vardir = fitted(lm(v ~ 1, areas))))
  numbered <- fay_herriot(y ~ x, transform(areas, id = 1001:1012), v, area = id)
  expect_equal(predict(numbered, transform(areas, id = paste(1001:1012)))[-1], predict(fit)[-1])
})

test_that("a named vector is matched by name in a formula, and as a matrix", {
  named <- function(column) rev(setNames(areas[[column]], areas$id))
  outcome <- named("y")
  covariate <- named("x")
  variance <- as.matrix(named("v"))
  outside <- fay_herriot(outcome ~ I(2 * covariate), areas, variance, area = id)
  expect_equal(fitted(outside), fitted(fit))
  expect_equal(fitted(fay_herriot(y ~ covariate[id], areas, v, area = id)), fitted(fit))
  names(covariate) <- as.numeric(names(covariate))
  expect_refused(fay_herriot(y ~ covariate, areas, v, area = id), "id_mismatch")
})
