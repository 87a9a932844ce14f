#' A census in memory, in a database or in chunks
#'
#' [nested_error()] reads its census once and keeps only sums, so the census need not fit in memory
#' or leave its database. `census`, and `newdata` in `predict()`, may be any of these, and all give
#' the same estimates for the same `seed`.
#'
#' | `census` | Use it for |
#' |---|---|
#' | A data frame | Whatever fits in memory. Its plain columns are not copied. |
#' | A table from `dplyr::tbl()` | A census in a database |
#' | A function that returns the next chunk | Files too large to load |
#'
#' # Rows and columns
#'
#' The census is read through the survey's terms, and the fit keeps none of its rows. It does keep
#' the survey's. Levels are matched by name, and labelled columns must give their labels the same
#' codes. A term that depends on other rows, such as `x - mean(x)`, is refused; `poly()`, `scale()`
#' and splines keep the survey's constants. Rows with a missing covariate are left out, with a
#' warning. A value far beyond the survey's is named.
#'
#' With `size`, a row is a cell of units that have the same covariates. For a mean without a
#' transform, it may also be an area's means, if each term is a plain numeric column.
#'
#' Memory grows with the number of areas, not of rows; but it does grow with the number of the
#' census's clusters. If they are too many, give `cluster_size`.
#'
#' # In a database
#'
#' The database groups the rows, and returns sums by area, cluster and band of the regression. It
#' also returns the distinct levels of factors, the columns that are constant within areas and, with
#' `unit`, the rows of the survey's own units, whose ids it is sent. The sums of a very small area
#' can still disclose its units. Only `SELECT` is ever run. If the connection is lost, or the table
#' changes between queries, there is an error and no result.
#'
#' The database works out these terms, and their interactions:
#'
#' * Arithmetic, positive powers, comparisons, `&`, `|` and `!`.
#' * `log()`, `log2()`, `log10()`, `log1p()`, `exp()`, `sqrt()`, `abs()`, `is.na()`, `ifelse()`, and
#'   `pmin()` and `pmax()` of two values.
#' * `poly()`, `scale()`, `cut()` and `offset()`.
#' * Any function of text or whole numbers that have at most 300 distinct values, such as a factor.
#'
#' For any other term, such as a spline of income, a message says that the rows are fetched in
#' chunks. So they are for a cap on a ratio or a log, where R has infinities and SQL has none; for
#' over 500 levels; and for a `unit` that is an expression. Some drivers, among them RPostgreSQL and
#' duckdb, then hold all those rows in memory.
#'
#' `area` and `cluster` may be expressions, but the database groups by the columns in them. So for a
#' part of a household's id, first make a column with `dplyr::mutate()`. In a database, an infinity
#' counts as missing.
#'
#' It has been run on SQLite (RSQLite), PostgreSQL (RPostgreSQL) and DuckDB. Its SQL for Spark has
#' been checked with dbplyr's simulated back end, but not run. Nothing else has been tried.
#'
#' # In chunks
#'
#' The function takes no arguments. Each call returns a data frame, with the columns of the first,
#' and `NULL` comes after the last. Empty chunks are passed over, and a thousand in a row end the
#' census. An area may be spread over any number of chunks. Factors whose levels differ between
#' chunks get them in sorted order.
#'
#' It can be read only once: start it again for each fit, and after an error or an interrupt. For
#' the same reason, the survey must have all the covariates itself, those of the areas too.
#' @examplesIf requireNamespace("survey", quietly = TRUE)
#' data(api, package = "survey")
#' shares <- function(census) {
#'   fit <- nested_error(
#'     I(api00 < 600) ~ meals + stype, apisrs, census, area = cname, link = "logit",
#'     draws = 200, seed = 1
#'   )
#'   head(fitted(fit), 3)
#' }
#' shares(apipop)
#'
#' # The same schools, 1,000 at a time.
#' parts <- split(apipop, seq_len(nrow(apipop)) %/% 1000)
#' count <- 0
#' shares(function() {
#'   count <<- count + 1
#'   if (count <= length(parts)) parts[[count]]
#' })
#' @seealso `vignette("many-models")`, for a database and a large file.
#' @name areawise-census
NULL
