# A national census: simulated households in 1,000 areas and in random order, with 14 covariates,
# and a survey of 20,000. Each time is of the whole call, for five indicators with their intervals.

study <- "source('tools/benchmarks/households.R'); survey <- simulated_survey()"
held <- function(rows) c(study, sprintf("census <- simulated_households(%.0f)", rows))

# Fresh processes, since a large matrix is far slower to make the first time than the second.
middle <- function(setup, work) apply(replicate(3, in_fresh_process(setup, work)), 1, stats::median)

whole <- "poverty_map(survey, census)"
ours <- middle(held(1e7), whole)
small <- middle(held(1e6), whole)
matrix_time <- middle(held(1e7), "model.matrix(household_model[-2], census)")
sums_time <- middle(held(1e7), "colSums(census)")
from_chunks <- function(count) {
  in_fresh_process(held(1e6), sprintf("poverty_map(survey, repeated(census, %d))", count))
}
few <- from_chunks(10)
many <- from_chunks(100)
shares <- middle(held(1e7), "share_map(survey, census)")

work <- "Census of 10 million"
rows <- rbind(
  figure(work, ours[["seconds"]], "`model.matrix()`", matrix_time[["seconds"]], "s", most = 1),
  figure(work, ours[["seconds"]], "`colSums()`", sums_time[["seconds"]], "s"),
  figure(work, ours[["seconds"]], "the same, 1 million", small[["seconds"]], "s", most = 10),
  figure(
    paste0(work, ", memory above the data"), ours[["memory"]], "the budget", 200, "MB", most = 1
  ),
  figure(
    "Census of 100 million in chunks", many[["seconds"]], "the same, 10 million", few[["seconds"]],
    "s", most = 10
  ),
  figure(
    "Census of 100 million in chunks, memory", many[["memory"]], "the same, 10 million",
    few[["memory"]], "MB", most = 1.25
  ),
  figure(
    paste0(work, ", a yes-or-no outcome"), shares[["seconds"]], "`model.matrix()`",
    matrix_time[["seconds"]], "s"
  )
)

source("tools/benchmarks/households.R", local = TRUE)
invisible(install_packages(c("lme4", "dbplyr", "RSQLite"), optional = TRUE))
survey <- simulated_survey()
census <- simulated_households(1e6)
if (has_peer("lme4")) {
  times <- race(
    function() share_map(survey, census),
    function() {
      formula <- stats::update(household_model, income < 5000 ~ . + (1 | area))
      lme4::glmer(formula, survey, stats::binomial, nAGQ = 9)
    },
    rounds = 1
  )
  rows <- rbind(rows, figure(
    "Logistic model, 20,000 records and a census of 1 million", times[1],
    "`glmer()`, the fit alone",
    times[2], "s"
  ))
}
if (has_peer("dbplyr") && has_peer("RSQLite")) {
  connection <- DBI::dbConnect(RSQLite::SQLite(), ":memory:")
  DBI::dbWriteTable(connection, "census", census)
  table <- dplyr::tbl(connection, "census")
  times <- race(
    function() poverty_map(survey, table), function() dplyr::collect(table), rounds = 1
  )
  DBI::dbDisconnect(connection)
  rows <- rbind(
    rows, figure("Census of 1 million in SQLite", times[1], "`collect()`", times[2], "s")
  )
}
rows
