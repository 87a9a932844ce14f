map <- simulated_map()
areas <- map$areas
adjacency <- map$adjacency
table_with <- function(neighbours, model = "leroux", data = areas, area = "id", ...) {
  effect <- effect_spatial(neighbours, model, ...)
  predict(fay_herriot(y ~ x, data, "v", area = area, effects = effect))[c("estimate", "mse")]
}

test_that("every form of neighbours, in any order, gives the same fit", {
  skip_if_not_installed("Matrix")
  mixed <- adjacency[60:1, 60:1]
  pairs <- rbind(as_pairs(mixed), data.frame(from = areas$id, to = areas$id))
  weights <- lapply(rowSums(mixed), function(count) if (count > 0) rep(1 / count, count))
  forms <- list(
    mixed, mixed > 0, adjacency[60:1, ], mixed * upper.tri(mixed), mixed / pmax(rowSums(mixed), 1),
    data.frame(mixed), Matrix::Matrix(mixed, sparse = TRUE), as_nb(mixed),
    structure(list(neighbours = as_nb(mixed), weights = weights), class = c("listw", "nb")),
    pairs, as.matrix(pairs), rbind(pairs, setNames(pairs[2:1], names(pairs))),
    read.csv(text = capture.output(write.csv(mixed)), colClasses = c(X = "character")),
    as.data.frame(as.table(mixed)), cbind(X = seq_len(nrow(pairs)), pairs),
    data.frame(name = "a", id = factor(pairs$from), other = "b", neighbour = pairs$to, length = 1)
  )
  for (model in names(spatial_labels)) {
    expected <- table_with(adjacency, model)
    for (form in forms) expect_equal(expect_silent(table_with(form, model)), expected)
  }
})

test_that("SAR keeps weights and one-way links, and the other models say that they do not", {
  weighted <- adjacency * withr::with_seed(1, rbinom(3600, 3, 0.6))
  fit <- fay_herriot(y ~ x, areas, v, area = id, effects = effect_spatial(weighted, "sar"))
  dense <- dense_second_order(dense_models$sar(weighted), fit$parameters$theta, areas, "reml")
  expect_close(c(fitted(fit), predict(fit)$mse), c(dense$estimate, dense$mse), 1e-5)
  mutual <- weighted + t(weighted)
  expect_equal(table_with(as.data.frame(as.table(mutual)), "sar"), table_with(mutual, "sar"))
  dated <- cbind(as_pairs(mutual), year = 2020)
  expect_match(capture_messages(table_with(dated)), "`year`.*weights", all = FALSE)
  ignored <- expect_warned(table_with(weighted), "ignored_argument", "weights")
  expect_equal(ignored, table_with(weighted + t(weighted) > 0))
})

test_that("only a matrix without the ids goes by row order, and says so", {
  expected <- table_with(adjacency)
  for (form in list(unname(adjacency), structure(as_nb(adjacency), region.id = paste(1:60)))) {
    expect_message(table <- table_with(form), "in their order")
    expect_equal(table, expected)
    fewer <- data.frame(areas[-1, ], row.names = NULL)
    expect_refused(table_with(form, data = fewer), "unmatched_areas", "60 areas")
  }
  numbered <- structure(adjacency, dimnames = list(1:60, 1:60))
  reversed <- transform(areas, id = 1:60)[60:1, ]
  expect_equal(expect_silent(table_with(numbered, data = reversed))$mse, rev(expected$mse))
  expect_warned(table_with(numbered, data = transform(areas, id = 60:1)), "unmatched_areas")
  expect_warned(table_with(numbered, data = areas[60:1, ]), "row_order", "reordered")
  # As spdep names a subset: by its row names, some of which are ids too.
  part <- transform(areas, id = 60:1)[11:60, ]
  expect_message(table <- table_with(numbered[11:60, 11:60], data = part), "row names")
  expect_equal(table, table_with(adjacency[11:60, 11:60], data = areas[11:60, ]))
})

test_that("an area that the graph lacks is named", {
  pairs <- as_pairs(adjacency)
  expect_message(table <- table_with(pairs), paste0("islands: 2 areas.*", areas$id[5]))
  expect_equal(table, table_with(adjacency))
  renamed <- transform(areas, id = replace(id, 1, "46102"))
  both <- paste0("46102.*", areas$id[1])
  expect_warned(table_with(adjacency, data = renamed), "unmatched_areas", both)
  expect_refused(table_with(data.frame(lapply(pairs, as.numeric))), "id_mismatch", "leading zeros")
  expect_refused(table_with(pairs, area = paste0("a", 1:60)), "unmatched_areas", "No area")
  expect_refused(table_with(pairs, area = NULL), "unmatched_areas", "no ids")
})

test_that("what is no graph is refused", {
  expect_refused(effect_spatial(1:3), "argument")
  expect_refused(table_with(0 * adjacency), "neighbours", "no two areas")
  for (bad in c(-1, NA)) expect_refused(table_with(replace(adjacency, 2, bad)), "neighbours")
  gapped <- transform(as_pairs(adjacency), from = replace(from, 2, NA))
  expect_refused(table_with(gapped), "neighbours")
  misnamed <- structure(adjacency[, 60:1], dimnames = list(areas$id, c("zz", areas$id[59:1])))
  expect_refused(table_with(misnamed), "neighbours", "zz")
  expect_refused(table_with(cbind(gapped, also = gapped$from)), "neighbours", "which two")
  expect_refused(table_with(adjacency[c(1:60, 1), c(1:60, 1)]), "duplicate_id")
})

test_that("a list that was cut, filtered or sorted is refused", {
  lists <- structure(as_nb(adjacency), sym = TRUE)
  keeping <- function(rows, original = lists) `attributes<-`(lists[rows], attributes(original))
  expect_refused(table_with(lists[1:30]), "neighbours", "cut with")
  expect_refused(table_with(structure(lists[1:30], class = "nb")), "neighbours", "points to number")
  expect_refused(table_with(keeping(-7)), "neighbours", "59 elements but 60 ids")
  part <- structure(lists[1:30], class = "sgbp", ncol = 60)
  expect_refused(table_with(part, data = areas[1:30, ]), "neighbours", "another map")
  expect_refused(table_with(keeping(order(areas$y))), "neighbours", "sorted")
  expect_warned(table_with(keeping(order(areas$y), as_nb(adjacency))), "neighbours", "sorted")
  expect_warned(table_with(keeping(c(2, 1, 3:60))), "neighbours", areas$id[1])
  weighted <- structure(list(neighbours = lists, weights = lists[-1]), class = c("listw", "nb"))
  expect_refused(table_with(weighted), "neighbours", "one number for each")
})

test_that("nearest neighbours and one triangle are one-way links, and no cause for doubt", {
  places <- withr::with_seed(1, matrix(runif(120), 60, dimnames = list(areas$id, NULL)))
  nearest <- t(apply(as.matrix(dist(places)), 1, rank)) %in% 2:4 * (adjacency + 1 > 0)
  for (form in list(nearest, adjacency * upper.tri(adjacency))) {
    expect_equal(expect_silent(table_with(as_nb(form), "sar")), table_with(form, "sar"))
  }
})

test_that("row numbers do not pass for ids that run from 1, however the data are sorted", {
  coded <- transform(areas, id = withr::with_seed(1, sample(60)))
  lists <- structure(as_nb(adjacency), region.id = paste(1:60))
  sorted <- coded[order(coded$id), ]
  expect_warned(table_with(lists, data = coded), "unmatched_areas", "row numbers")
  expect_warned(table_with(lists, data = sorted), "unmatched_areas", "row numbers")
  expect_message(table_with(lists, data = data.frame(sorted, row.names = NULL)), "row numbers")
  ends <- setNames(data.frame(which(adjacency > 0, arr.ind = TRUE)), c("row.id", "col.id"))
  expect_warned(table_with(ends, data = sorted), "unmatched_areas", "row numbers")
  named <- structure(lists, region.id = as.numeric(coded$id))
  expected <- table_with(adjacency)$estimate
  expect_equal(expect_silent(table_with(named, data = coded))$estimate, expected)
  expect_equal(expect_silent(table_with(named, data = sorted))$estimate, expected[order(coded$id)])
})

test_that("weights may be a dist or have units, and distances are no weights", {
  apart <- dist(withr::with_seed(1, matrix(runif(120), 60, dimnames = list(areas$id, NULL))))
  weights <- as.matrix(1 / apart)
  expected <- table_with(weights, "sar")
  for (form in list(1 / apart, 1 / as.matrix(apart), structure(weights, class = "units"))) {
    expect_equal(expect_silent(table_with(form, "sar")), expected)
  }
  for (form in list(apart, as.matrix(apart)^2, pmax(as.matrix(apart) - 0.15, 0))) {
    expect_refused(table_with(form, "sar"), "neighbours", "distances")
  }
})

test_that("print() names the islands", {
  fit <- fay_herriot(y ~ x, areas, v, area = id, effects = effect_spatial(adjacency))
  expect_output(print(fit), sprintf("2 islands [(].*%s", areas$id[5]))
})

test_that("Moran's test has its level, and finds a spatial pattern", {
  p_value <- function(y) {
    areas$y <- y
    fit <- fay_herriot(y ~ x, areas, v, area = id, model_variance = 1)
    check(diagnose(fit, neighbours = adjacency), "Spatial correlation")$p_value
  }
  expect_lt(p_value(areas$y), 0.01)
  grouped <- fay_herriot(y ~ x, areas, v, area = id, effects = effect_group(g))
  expect_false(check(diagnose(grouped, neighbours = adjacency), "Spatial correlation")$passed)
  null <- withr::with_seed(1, replicate(200, p_value(rnorm(60, areas$x, sqrt(1 + areas$v)))))
  expect_close(c(mean(qnorm(null)), sd(qnorm(null))), c(0, 1), 0.2, 1)
})
