# A census in each of the places that it can be.

in_chunks <- function(data, rows) {
  done <- 0
  function() {
    if (done >= nrow(data)) {
      return(NULL)
    }
    done <<- done + rows
    data[(done - rows + 1):min(done, nrow(data)), , drop = FALSE]
  }
}

# AREAWISE_DATABASE is R code that connects to a server: see tools/with-postgres.sh.
database_engines <- c("SQLite", "the server")

local_database <- function(engine, frame = parent.frame()) {
  skip_if_not_installed("dbplyr")
  if (engine == "SQLite") {
    skip_if_not_installed("RSQLite")
    connection <- DBI::dbConnect(RSQLite::SQLite(), ":memory:")
  } else {
    skip_if(Sys.getenv("AREAWISE_DATABASE") == "", "AREAWISE_DATABASE is not set")
    connection <- eval(str2lang(Sys.getenv("AREAWISE_DATABASE")))
  }
  withr::defer(suppressWarnings(try(DBI::dbDisconnect(connection), silent = TRUE)), frame)
  connection
}

# By plain SQL, since not every driver's own writer keeps every digit and every name.
in_table <- function(data, connection, name = basename(tempfile("the census "))) {
  quoted <- function(names) as.character(DBI::dbQuoteIdentifier(connection, names))
  data[] <- lapply(data, function(values) if (is.factor(values)) as.character(values) else values)
  types <- c(
    logical = "BOOLEAN", integer = "INTEGER", double = "DOUBLE PRECISION", character = "TEXT"
  )
  columns <- paste(quoted(names(data)), types[vapply(data, typeof, "")])
  DBI::dbExecute(connection, sprintf("CREATE TEMP TABLE %s (%s)", quoted(name), toString(columns)))
  text <- lapply(data, function(values) {
    text <- switch(typeof(values),
      character = as.character(DBI::dbQuoteString(connection, values)),
      double = sprintf("%.17e", values), as.character(values)
    )
    replace(text, is.na(values), "NULL")
  })
  rows <- paste0("(", do.call(paste, c(unname(text), sep = ", ")), ")", collapse = ", ")
  DBI::dbExecute(connection, sprintf("INSERT INTO %s VALUES %s", quoted(name), rows))
  suppressWarnings(dplyr::tbl(connection, dbplyr::sql(paste("SELECT * FROM", quoted(name)))))
}

# The queries that `code` sends, and how many rows each brings back.
recorded_queries <- function(code) {
  queries <- list()
  original <- with_query
  local_in_package(with_query = function(census, query, use) {
    original(census, query, function(fetch) {
      use(function(rows) {
        columns <- fetch(rows)
        queries[[query]] <<- sum(queries[[query]], lengths(columns)[1], na.rm = TRUE)
        columns
      })
    })
  })
  force(code)
  unlist(queries)
}

# small_study(), with names and levels that need quoting, and columns of every type.
awkward_study <- function(...) {
  lapply(small_study(...), function(units) {
    jobs <- c(
      none = "d'Artagnan's \"none\"", part = "\u00e0 temps; --partiel", full = "100% \\full"
    )
    data.frame(
      `the "area"` = paste0("C\u00f4te-d'Or ", units$area), `order` = units$x,
      `job's kind` = unname(jobs[units$job]), people = units$people, cluster = units$cluster,
      id = units$id, owner = units$id %% 3 == 0, region = c("N'ord", "Sud")[1 + units$area %% 2],
      coastal = units$area > 5, height = units$area / 7, y = units$y, check.names = FALSE
    )
  })
}

expect_same_table <- function(fit, expected) {
  testthat::expect_equal(predict(fit), predict(expected), tolerance = 1e-6)
}
