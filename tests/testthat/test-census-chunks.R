study <- small_study(cluster_sd = 0.2)
census <- transform(study$census, region = c("north", "south")[1 + area %% 2])
survey <- study$survey

fit_to <- function(census, formula = y ~ x + job, ...) {
  nested_error(formula, survey, census, "area", ..., draws = 100, seed = 1)
}

mapped <- function(census, ...) {
  quietly(fit_to(
    census, ..., indicator = c("mean", "poverty_rate", "gini", "median"), poverty_line = 15,
    transform = "log"
  ))
}

test_that("chunks, slices, threads and the rows' order leave the table as it is", {
  census$x[c(4, 1000)] <- NA
  shuffled <- withr::with_seed(1, census[sample(nrow(census)), ])
  options <- list(
    alist(), alist(cluster = cluster, unit = id, census_weights = people),
    alist(y ~ poly(x, 2) + job:people, size = people, cluster = cluster, cluster_size = 9)
  )
  for (arguments in options) {
    fit <- function(census, ...) do.call(mapped, c(list(census), arguments, list(...)))
    whole <- fit(census, threads = 1)
    expect_identical(fit(census, threads = 3)$draws, whole$draws)
    chunked <- fit(in_chunks(shuffled, 333))
    expect_same_table(chunked, whole)
    expect_equal(chunked$frame$data, whole$frame$data)
    expect_equal(chunked$checks, whole$checks, tolerance = 1e-6)
    expect_equal(quietly(predict(whole, in_chunks(census, 699))), predict(whole), tolerance = 1e-6)
    local({
      local_unit_limits(slice_rows = 257)
      expect_same_table(fit(census), whole)
    })
  }
})

test_that("the pass gives the sums of the model matrix, over many blocks and threads", {
  large <- withr::with_seed(2, simulated_census(c(300, 70000, 40000)))
  fit <- quietly(fit_to(census, y ~ x * job + people, method = "reml"))
  x <- model.matrix(~ x * job + people, large)
  for (rows in list(seq_len(nrow(large)), order(large$x))) {
    tallies <- lapply(1:2, function(threads) {
      tally_census(as_census(large[rows, ]), fit$reading, fit$model, threads)
    })
    expect_identical(tallies[[1]], tallies[[2]])
    tally <- in_group_order(tallies[[1]], TRUE)
    eta <- drop(x %*% coef(fit)) - fit$model$origin
    map <- fit$model$regression$columns$map
    expect_equal(tally$x %*% map, rowsum(x, large$area), ignore_attr = TRUE)
    expect_equal(tally$x_eta %*% map, rowsum(x * eta, large$area), ignore_attr = TRUE)
    cells <- table(round(eta / fit$model$errors$step), large$area)
    expect_identical(tally$cells$w, as.double(cells[cells > 0]))
  }
})

test_that("distinct rows are those that R finds", {
  columns <- withr::with_seed(1, list(
    sample(c(letters, NA), 9000, TRUE), sample(c(1:40, NA), 9000, TRUE),
    sample(c(0.5, 1e300, NA), 9000, TRUE), sample(c(TRUE, FALSE), 9000, TRUE)
  ))
  for (chosen in list(1, 2, 3, 1:4)) {
    text <- do.call(paste, columns[chosen])
    expect_identical(
      distinct_rows(lapply(columns[chosen], in_place), 9000),
      list(codes = match(text, unique(text)), firsts = which(!duplicated(text)))
    )
  }
})

test_that("a chunk may lack levels, spell an id in another encoding, or be empty", {
  names <- paste0("\u00e9", census$area)
  survey$area <- paste0("\u00e9", survey$area)
  census$area <- ifelse(census$id %% 2 == 0, iconv(names, "UTF-8", "latin1"), names)
  formula <- y ~ x + relevel(factor(job), "part") + factor(people > 2, labels = c("few", "many"))
  fit <- function(census) quietly(nested_error(formula, survey, census, area, seed = 1))
  chunks <- lapply(split(census, census[c("job", "people")]), transform, job = factor(job))
  chunks <- append(chunks, list(census[0, ]), 3)
  reader <- function() {
    on.exit(chunks <<- chunks[-1])
    if (length(chunks) > 0) chunks[[1]] else census[0, ]
  }
  chunked <- fit(reader)
  expect_same_table(chunked, fit(transform(census, area = names)))
  expect_named(chunked$frame$data, c("area", "region", "population", "sample_size"))
})

test_that("a fault is found in whichever chunk it lies, and its row is named", {
  edited <- function(column, value) {
    census[[column]][1234] <- value
    in_chunks(census, 500)
  }
  expect_error(fit_to(edited("x", 99999)), "row 1,234: `x` is 99999")
  expect_error(fit_to(edited("area", NA)), "row 1234", class = "areawise_error_missing_id")
  expect_error(fit_to(edited("people", -2), size = people), "row 1234")
  expect_error(fit_to(edited("job", "retired")), class = "areawise_error_unseen_level")
  expect_false("region" %in% names(quietly(fit_to(edited("region", "east")))$frame$data))
  local_unit_limits(slice_rows = 300)
  census$x[1234] <- 99999
  expect_error(fit_to(census), "row 1,234: `x` is 99999")
})

test_that("what would differ from chunk to chunk is refused", {
  changing <- function(change) {
    reader <- in_chunks(census, 700)
    count <- 0
    function() if ((count <<- count + 1) == 2) change(reader()) else reader()
  }
  expect_error(fit_to(changing(function(x) transform(x, area = paste0(0, area)))), "text in some")
  expect_error(fit_to(changing(function(x) x[names(x) != "job"])), "Chunk 2 .* `job`")
  expect_error(fit_to(changing(function(x) stop("no more lines"))), "failed at chunk 2")
  expect_error(fit_to(changing(as.matrix)), class = "areawise_error_argument")
  chunks <- function() in_chunks(census, 700)
  expect_error(fit_to(chunks(), census_weights = people / mean(people)), "depends on other rows")
  expect_error(fit_to(chunks(), size = census$people), "not a column of the census")
  expect_same_table(
    quietly(fit_to(chunks(), size = .data$people)), quietly(fit_to(census, size = people))
  )
  expect_error(fit_to(transform(census, area = area + 1e17)), class = "areawise_error_long_ids")
  filled <- y ~ ifelse(is.na(x), mean(x, na.rm = TRUE), x)
  expect_error(fit_to(transform(census, x = replace(x, 9, NA)), filled), "depends on other rows")
  expect_error(fit_to(chunks(), y ~ x + region), "add the column to `data`")
})

test_that("a function that was left partway, or read to its end, is not taken for a whole census", {
  reader <- in_chunks(census, 20)
  partial <- function(reader) {
    !is.null(rlang::catch_cnd(fit_to(reader), "areawise_warning_partial_census"))
  }
  expect_error(fit_to(reader, y ~ misspelt))
  quietly(fit_to(in_chunks(census, 700)))
  expect_true(partial(reader))
  edited <- function() transform(reader(), job = toupper(job))
  environment(edited) <- environment(reader)
  environment(reader)$reader <- reader
  expect_true(partial(edited))
  environment(reader)$done <- 0
  expect_error(fit_to(edited), class = "areawise_error_unseen_level")
  environment(reader)$done <- 0
  expect_false(partial(reader))
  expect_error(fit_to(reader), "start it again")
})

test_that("a long column of weights with few values is checked like a short one", {
  long <- census[rep(seq_len(nrow(census)), 80), ]
  expect_equal(
    quietly(fit_to(long, census_weights = people))$frame$data$population,
    80 * c(rowsum(census$people, census$area))
  )
  long$people[1e5 + 7] <- 99999L
  expect_error(fit_to(long, census_weights = people), "row 100007")
})
