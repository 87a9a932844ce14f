# Every element to a relative tolerance; expect_equal() would average the differences.
expect_close <- function(actual, expected, tolerance = 1e-8, scale = abs(expected)) {
  expect_identical(length(actual), length(expected))
  expect_lte(max(abs(c(actual) - c(expected)) / pmax(scale, 1e-300)), tolerance)
}

expect_refused <- function(code, class, pattern = NULL) {
  expect_error({{ code }}, pattern, class = paste0("areawise_error_", class))
}

# Returns the value of `code`.
expect_warned <- function(code, class, pattern = NULL) {
  value <- NULL
  expect_warning(value <- code, pattern, class = paste0("areawise_warning_", class))
  invisible(value)
}

quietly <- function(code) {
  suppressMessages(suppressWarnings(code, classes = "areawise_warning"), "areawise_message")
}

# For data on which the model is known to be biased, where the test is about something else.
despite_bias <- function(code) suppressWarnings(code, classes = "areawise_warning_aggregate")

coverage <- function(table, truth) mean(table$lower <= truth & truth <= table$upper)

expect_converged <- function(fit) {
  diagnostics <- summary(fit)$diagnostics
  expect_lt(max(diagnostics$rhat, na.rm = TRUE), 1.01)
  expect_gt(min(diagnostics$ess_bulk, diagnostics$ess_tail, na.rm = TRUE), 400)
}

check <- function(diagnosis, name) diagnosis$checks[diagnosis$checks$check == name, ]

# The first call that a condition's hints quote.
advised_code <- function(condition) {
  hints <- sub("^[^\n]*", "", conditionMessage(condition))
  str2lang(regmatches(hints, regexec("`([A-Za-z.]+[(].*?[)])`", hints, perl = TRUE))[[1]][2])
}

follow_advice <- function(condition, data = NULL) {
  eval(advised_code(condition), data, parent.frame())
}
