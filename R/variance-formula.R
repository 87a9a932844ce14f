check_variance_formula <- function(formula) {
  formula <- check_formula(formula)
  if (rlang::is_call(formula[[2]], "log", n = 1)) formula[[2]] <- formula[[2]][[2]]
  if (rlang::is_call(formula[[2]], c("log", "log10", "log2"))) {
    stop_areawise(
      "formula", "The left-hand side of `formula` must be the variance itself.",
      "The log is taken for you: write `variance ~ log(n)`."
    )
  }
  formula
}

# The level of the margin that the left-hand side squares, or NULL if it is a variance. Only names
# can tell the two apart, and a mistake is a factor of 2.7, so a guess is never silent.
response_moe_level <- function(response, method, moe_level) {
  shown <- deparse1(response)
  sizes <- method == "effective_size"
  if (sizes || !is.null(moe_level)) check_margin_is_squared(response)
  response <- without_scaling(response)
  squared <- if (rlang::is_call(response, "^")) name_kind(response[[2]]) else "expression"
  if (!is.null(moe_level) || squared %in% c("expression", "standard error")) {
    return(moe_level)
  }
  report_reading(shown, squared == "margin", sizes)
  if (sizes && squared == "margin") 0.9
}

check_margin_is_squared <- function(response) {
  if (name_kind(response) == "margin") {
    stop_areawise(
      "formula", sprintf("`%s` looks like a margin of error, not its square.", deparse1(response)),
      sprintf("Write `(%s)^2` on the left, and give `moe_level`.", deparse1(response))
    )
  }
}

report_reading <- function(shown, margin, sizes) {
  remedy <- "For a squared margin, state its `moe_level`: 0.9 for the Census Bureau's."
  if (sizes) {
    reading <- if (margin) "a squared 90% margin of error" else "a variance"
    inform_areawise("squared_margin", sprintf("`%s` is read as %s.", shown, reading), remedy)
  } else if (margin) {
    problem <- sprintf("`%s` looks like a squared margin, but is read as a variance.", shown)
    warn_areawise("squared_margin", problem, remedy)
  }
}

name_kind <- function(expression) {
  expression <- without_scaling(expression)
  if (!is.symbol(expression)) {
    return("expression")
  }
  name <- tolower(as.character(expression))
  words <- strsplit(name, "[^a-z]+")[[1]]
  if (any(words %in% c("se", "sd", "std", "stderr", "standard"))) {
    "standard error"
  } else if (any(words %in% c("moe", "margin")) && !grepl("sq|var|[a-z_]2$", name)) {
    "margin"
  } else {
    "unknown"
  }
}

# Strips what leaves a margin a margin: brackets, `data$`, and a change of unit.
without_scaling <- function(expression) {
  is_unit <- function(x) is.numeric(x) && isTRUE(is_whole(log10(x)))
  if (rlang::is_call(expression, c("I", "("), n = 1)) {
    without_scaling(expression[[2]])
  } else if (rlang::is_call(expression, "$")) {
    expression[[3]]
  } else if (rlang::is_call(expression, c("/", "*"), n = 2) && is_unit(expression[[3]])) {
    without_scaling(expression[[2]])
  } else {
    expression
  }
}
