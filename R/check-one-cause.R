# A model that does not suit the figures shows it in several ways, with one cure. A fit then gives
# one warning, which has the class of each.

symptoms <- paste0("areawise_warning_", c("aggregate", "outside_range"))

with_one_warning_of_bias <- function(code) {
  seen <- list()
  value <- withCallingHandlers(code, areawise_warning = function(warning) {
    if (inherits(warning, symptoms)) {
      seen[[length(seen) + 1]] <<- warning
      invokeRestart("muffleWarning")
    }
  })
  if (length(seen) == 1) warning(seen[[1]])
  if (length(seen) > 1) warn_merged(seen)
  value
}

# The remedies are those of the last and fullest check.
warn_merged <- function(warnings) {
  texts <- vapply(warnings, conditionMessage, character(1))
  earlier <- -length(texts)
  texts[earlier] <- sub("\n.*", "", texts[earlier])
  rlang::warn(
    paste(texts, collapse = "\n"),
    class = c(intersect(symptoms, unlist(lapply(warnings, class))), "areawise_warning"),
    areas = do.call(c, lapply(warnings, `[[`, "areas"))
  )
}

# Steps that read the same columns find the same faults in them. Any mistake in the units is one.
without_repeats <- function(code) {
  seen <- character()
  withCallingHandlers(code, areawise_warning = function(warning) {
    fault <- if (inherits(warning, "areawise_warning_units")) "units" else conditionMessage(warning)
    if (fault %in% seen) invokeRestart("muffleWarning")
    seen <<- c(seen, fault)
  })
}
