# A model that does not suit the figures shows it in several ways, with one cure. A fit then gives
# one warning, which has the class of each.

symptoms <- paste0("areawise_warning_", c("aggregate", "outside_range", "pooled_variance"))

with_one_warning_of_bias <- function(code) {
  seen <- list()
  value <- withCallingHandlers(code, areawise_warning = function(warning) {
    if (inherits(warning, symptoms)) {
      seen[[length(seen) + 1]] <<- warning
      invokeRestart("muffleWarning")
    }
  })
  if (length(seen) > 0) warning(merged_warning(seen))
  value
}

# The remedies are those of the last and fullest check.
merged_warning <- function(warnings) {
  merged <- warnings[[length(warnings)]]
  others <- warnings[-length(warnings)]
  if (length(others) > 0) {
    problems <- vapply(others, function(other) sub("\n.*", "", conditionMessage(other)), "")
    merged$body <- c(stats::setNames(problems, rep("!", length(others))), merged$body)
    merged$areas <- unique(do.call(c, lapply(warnings, `[[`, "areas")))
    class(merged) <- union(intersect(symptoms, unlist(lapply(warnings, class))), class(merged))
  }
  merged
}
