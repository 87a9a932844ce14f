study <- awkward_study(cluster_sd = 0.2)
census <- study$census
survey <- study$survey
plain <- y ~ order + `job's kind`

fit_to <- function(census, formula = plain, ..., data = survey) {
  nested_error(formula, data, census, "the \"area\"", ..., draws = 100, seed = 1)
}

mapped <- function(census, ...) {
  quietly(fit_to(
    census, ..., indicator = c("mean", "poverty_rate", "gini", "median"), poverty_line = 15,
    transform = "log"
  ))
}

is_streamed <- function(code) {
  streamed <- FALSE
  withCallingHandlers(code, areawise_message_streamed = function(message) {
    streamed <<- TRUE
    invokeRestart("muffleMessage")
  })
  streamed
}

for (engine in database_engines) {
  test_that(paste(engine, "gives the data frame's table, and only sums come back"), {
    connection <- local_database(engine)
    table <- in_table(census, connection)
    before <- DBI::dbListTables(connection)
    queries <- recorded_queries(fit <- mapped(table, census_weights = people))
    expected <- mapped(census, census_weights = people)
    expect_same_table(fit, expected)
    expect_equal(fit$checks, expected$checks, tolerance = 1e-6)
    expect_match(names(queries), "^SELECT ")
    expect_lt(max(queries), nrow(census) / 4)
    expect_identical(DBI::dbListTables(connection), before)
    expect_named(fit$frame$data, names(expected$frame$data))
    expect_equal(
      predict(fit, keep = c(region, height)), predict(expected, keep = c(region, height)),
      tolerance = 1e-6
    )
    expect_equal(predict(expected, newdata = table), predict(expected), tolerance = 1e-6)
    expect_false(grepl("DBIConnection|tbl_lazy", rawToChar(serialize(fit, NULL, ascii = TRUE))))
  })

  test_that(paste(engine, "takes clusters, links, cells, lines and a table that is a query"), {
    connection <- local_database(engine)
    table <- in_table(census, connection)
    both <- function(...) expect_same_table(mapped(table, ...), mapped(census, ...))
    both(cluster = cluster, unit = id)
    both(cluster = cluster, census_cluster = paste(cluster, owner), size = people)
    both(y ~ order + height, data = survey[names(survey) != "height"], census_weights = people / 2)
    both(cluster = cluster, cluster_size = 12, size = "people", method = "reml")
    query <- dplyr::mutate(dplyr::filter(table, id > 30), line = 10 + height, twice = 2 * people)
    frame <- census[census$id > 30, ]
    frame[c("line", "twice")] <- list(10 + frame$height, 2 * frame$people)
    fits <- lapply(list(query, frame), function(census) {
      quietly(fit_to(census, indicator = "poverty_gap", poverty_line = line, size = twice))
    })
    expect_same_table(fits[[1]], fits[[2]])
    regions <- lapply(fits, combine_areas, by = region, weights = population)
    expect_equal(regions[[1]]$estimate, regions[[2]]$estimate, tolerance = 1e-6)
  })

  test_that(paste(engine, "works out terms as R does, missing values and all"), {
    connection <- local_database(engine)
    census$order[c(3, 50, 900)] <- NA
    census$people[c(7, 60)] <- c(0L, NA)
    census[["job's kind"]][11] <- NA
    table <- in_table(census, connection)
    cap <- 1.5
    formulas <- list(
      y ~ I(id / people) + log(people) + pmin(order, cap) + offset(order / 2),
      y ~ poly(order, 3) + scale(id) + owner * `job's kind` + sqrt(abs(order)),
      y ~ 0 + factor(pmax(people, 1)) + I(order > 0 & people < 3):order + I(order^2),
      y ~ cut(order, c(-Inf, -1, 0, Inf)) + I(order * (`job's kind` > "d")) + exp(-order),
      y ~ ifelse(is.na(order) | order < 0, 0, log1p(abs(order))) +
        splines::ns(people, 2) + owner:id,
      y ~ relevel(factor(region), "Sud") + poly(order, 2, raw = TRUE) + I(abs(order)^0.5)
    )
    for (formula in formulas) {
      expect_false(is_streamed(fit <- suppressWarnings(fit_to(table, formula))))
      expect_same_table(fit, quietly(fit_to(census, formula)))
    }
    warned <- function(census) {
      conditionMessage(rlang::catch_cnd(fit_to(census), "areawise_warning_missing_covariate"))
    }
    expect_identical(warned(table), warned(census))
  })

  test_that(paste(engine, "sends its rows in chunks for what SQL would get wrong"), {
    connection <- local_database(engine)
    local_unit_limits(slice_rows = 1200)
    census$order[5] <- 0
    table <- in_table(census, connection)
    sqrt <- function(x) x^2
    formulas <- list(
      y ~ splines::ns(order, 3) + `job's kind`, y ~ pmax(log(abs(order)), -2), y ~ sqrt(order)
    )
    for (formula in formulas) {
      expect_true(is_streamed(fit <- suppressWarnings(fit_to(table, formula, size = people))))
      expected <- quietly(fit_to(census, formula, size = people))
      expect_same_table(fit, expected)
      expect_named(fit$frame$data, names(expected$frame$data))
    }
    expect_true(is_streamed(fit <- suppressWarnings(fit_to(table, unit = paste(region, id)))))
    expect_same_table(fit, quietly(fit_to(census, unit = id)))
  })

  test_that(paste(engine, "serves a logistic model with crossed effects"), {
    connection <- local_database(engine)
    shares <- function(census) {
      quietly(fit_to(
        census, I(y < 15) ~ order + `job's kind` + I(people > 4) + as.numeric(people == 1),
        link = "logit", cluster = cluster, effects = effect_group(people:owner)
      ))
    }
    fit <- shares(in_table(census, connection))
    expect_gt(length(fit$model$strata), 1)
    expect_same_table(fit, shares(census))
  })

  test_that(paste(engine, "has its census checked"), {
    connection <- local_database(engine)
    edited <- function(column, value, rows = 9) {
      census[[column]][rows] <- value
      in_table(census, connection)
    }
    table <- in_table(census, connection)
    expect_error(
      fit_to(edited("job's kind", "it's new")), "it's new", class = "areawise_error_unseen_level"
    )
    expect_error(
      fit_to(edited("order", 99999)), "`order` is 99999", class = "areawise_error_wild_value"
    )
    expect_error(fit_to(edited("order", "n/a")), class = "areawise_error_text_numbers")
    expect_error(
      fit_to(edited("the \"area\"", NA)), "in 1 row", class = "areawise_error_missing_id"
    )
    expect_error(
      fit_to(edited("people", NA), size = people), "d'Or 1", class = "areawise_error_column"
    )
    expect_error(fit_to(edited("people", -1L), size = people), class = "areawise_error_negative")
    expect_error(
      fit_to(edited("people", 99999L), size = people), class = "areawise_error_missing_code"
    )
    expect_error(fit_to(table, census_weights = as.numeric(!duplicated(cluster))), "other rows")
    expect_error(fit_to(table, census_weights = people / mean(people)), "other rows")
    filled <- y ~ replace(people, is.na(people), median(people, na.rm = TRUE))
    expect_error(fit_to(edited("people", NA), filled), "other rows")
    expect_error(fit_to(table, size = census$people), class = "areawise_error_column")
    expect_error(fit_to(table, size = "peeple"), "not a column")
    expect_error(fit_to(dplyr::filter(table, id < 0)), class = "areawise_error_no_areas")
    expect_error(fit_to(dplyr::select(table, -order)), "lacks the column `order`")
    warns <- function(table, class) {
      expect_s3_class(rlang::catch_cnd(fit_to(table, cluster = cluster), class), class)
    }
    warns(edited("order", census$order + 1, TRUE), "areawise_warning_covariates_differ")
    jobs <- census[["job's kind"]]
    warns(
      edited("job's kind", jobs[1], jobs == setdiff(jobs, jobs[1])[1]),
      "areawise_warning_unseen_level"
    )
  })

  test_that(paste(engine, "gives no result if it is lost or changes at any point"), {
    original <- with_query
    before_query <- function(chosen, action, code) {
      local_in_package(with_query = function(census, query, use) {
        if (query == chosen) action()
        original(census, query, use)
      })
      suppressWarnings(suppressMessages(code))
    }
    table_in <- function(connection) in_table(census[1:5 == 1, ], connection, "lost")
    for (formula in list(plain, y ~ splines::ns(order, 3))) {
      table <- table_in(local_database(engine))
      for (query in names(recorded_queries(quietly(fit_to(table, formula))))) {
        connection <- local_database(engine)
        table <- table_in(connection)
        expect_error(
          before_query(query, function() DBI::dbDisconnect(connection), fit_to(table, formula)),
          class = "areawise_error_database"
        )
      }
    }
    connection <- local_database(engine)
    table <- in_table(census, connection, "changing")
    queries <- names(recorded_queries(quietly(fit_to(table))))
    delete <- function() DBI::dbExecute(connection, "DELETE FROM changing WHERE id = 77")
    expect_error(
      before_query(queries[grepl("AS node", queries)], delete, fit_to(table)), "census changed"
    )
  })
}

test_that("a server that dies in mid-query gives an error", {
  connection <- local_database("the server")
  skip_if_not(inherits(connection, c("PostgreSQLConnection", "PqConnection")))
  table <- in_table(census, connection, "doomed")
  dying <- suppressWarnings(dplyr::tbl(connection, dbplyr::sql(
    "SELECT * FROM doomed
    WHERE CASE WHEN id = 900 THEN pg_terminate_backend(pg_backend_pid()) ELSE TRUE END"
  )))
  expect_error(suppressWarnings(fit_to(dying, y ~ order)), class = "areawise_error_database")
})

test_that("PostgreSQL's single precision is read as it is written", {
  connection <- local_database("the server")
  skip_if_not(inherits(connection, c("PostgreSQLConnection", "PqConnection")))
  census$order <- round(census$order, 1)
  table <- in_table(census, connection, "short")
  DBI::dbExecute(connection, "ALTER TABLE short ALTER \"order\" TYPE real")
  formula <- y ~ I(order >= 0.9) + I(order > 0.3)
  expect_same_table(quietly(fit_to(table, formula)), quietly(fit_to(census, formula)))
})

test_that("ids of 18 digits link units in SQLite", {
  connection <- local_database("SQLite")
  in_table(census, connection, "long")
  table <- dplyr::tbl(
    connection, dbplyr::sql("SELECT *, id + 100000000000000000 AS code FROM long")
  )
  survey$code <- sprintf("1%017d", survey$id)
  expect_same_table(
    quietly(fit_to(table, unit = code, data = survey)), quietly(fit_to(census, unit = id))
  )
})

test_that("text in one of SQLite's numeric columns is missing, not zero", {
  connection <- local_database("SQLite")
  table <- in_table(census, connection, "mixed")
  DBI::dbExecute(connection, "UPDATE mixed SET `order` = 'NA' WHERE id = 5")
  census$order[5] <- NA
  expect_same_table(quietly(fit_to(table)), quietly(fit_to(census)))
})

test_that("the SQL for Spark has its quotes and types, and no other database's words", {
  skip_if_not_installed("dbplyr")
  spark <- get0("simulate_spark_sql", asNamespace("dbplyr"), ifnotfound = dbplyr::simulate_hive)()
  fit <- quietly(fit_to(census, y ~ log(people) + poly(order, 2) + region, census_weights = people))
  table <- c(
    database_table(dbplyr::tbl_lazy(census, con = spark), "census"), list(data = census[0, ])
  )
  local_in_package(run_query = function(census, query) list(c("N'ord", "Sud")))
  pass <- list(reading = fit$reading, model = fit$model, regression = census_regression(fit$model))
  plan <- database_plan(table, pass)
  for (query in list(groups_query(plan, table, pass), cells_query(plan, table, pass))) {
    expect_match(query, "^SELECT .* GROUP BY k1")
    expect_match(query, "CAST\\(q.[`\"]people[`\"] AS DOUBLE\\)")
    expect_match(query, paste("=", dbplyr::escape("N'ord", con = spark)), fixed = TRUE)
    expect_false(grepl("PRECISION|OFFSET|LIMIT|NUMERIC|::", query))
    functions <- regmatches(query, gregexpr("[A-Z]+(?=[(])", query, perl = TRUE))[[1]]
    known <- c("ABS", "CAST", "COUNT", "FLOOR", "LN", "MAX", "MIN", "SUM")
    expect_identical(setdiff(functions, known), character())
  }
})
