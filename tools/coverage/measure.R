# What the simulations share.

# Survey i has the seed i.
mean_over_surveys <- function(count, survey, ...) {
  results <- parallel::mclapply(seq_len(count), function(seed) {
    set.seed(seed)
    survey(...)
  })
  for (result in results) if (inherits(result, "try-error")) stop(result)
  Reduce(`+`, results) / count
}

# How the fit that `code` makes compares with the truth, and whether it warned of its aggregate.
# `limits` are an EBLUP's.
judge <- function(code, truth, limits = "posterior") {
  warned <- FALSE
  table <- withCallingHandlers(
    predict(code, limits = if (inherits(code, "areawise_eblup")) limits else "posterior"),
    areawise_warning = function(warning) {
      warned <<- warned || inherits(warning, "areawise_warning_aggregate")
      invokeRestart("muffleWarning")
    }
  )
  error <- table$estimate - truth
  c(
    bias = mean(error) / mean(truth), squared_error = mean(error[table$sampled]^2),
    coverage = mean(table$lower <= truth & truth <= table$upper), warned = warned
  )
}

has_problem <- function(fit) "problem" %in% diagnose(fit)$checks$grade

# The table that `code` makes, and whether it warned.
with_warned <- function(code) {
  warned <- FALSE
  table <- withCallingHandlers(suppressMessages(code), areawise_warning = function(warning) {
    warned <<- TRUE
    invokeRestart("muffleWarning")
  })
  cbind(table, warned = warned)
}
