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

check_quantity <- function(quantity) {
  choices <- c("variance", "se", "moe", "cv", "squared_moe", "squared_cv", "n_eff")
  if (!is.null(quantity)) check_choice(quantity, "quantity", choices)
}

quantity_override <- "If it is a variance after all, give `quantity = \"variance\"`."

# Checks that the left-hand side suits the method. Returns the level of the margin that it squares,
# or NULL to take it as it is. A mistake is a factor of 2.7, so a guess is never silent.
response_moe_level <- function(formula, data, settings, columns, moe_level) {
  shown <- deparse1(formula[[2]])
  factors <- response_factors(formula, data)
  has_level <- !is.null(moe_level)
  quantity <- smoothed_quantity(settings$quantity, factors, columns$proportion, has_level)
  if (settings$method != "log_linear") check_variances_of_proportions(quantity, shown)
  if (quantity %in% c("se", "moe", "cv", "unsquared")) {
    check_needs_no_square(shown, has_level, columns$df)
  }
  if (has_level) {
    return(moe_level)
  }
  margin <- quantity == "squared_moe"
  if (settings$method == "effective_size") {
    if (margin || quantity == "unknown" && is_plain_square(factors)) inform_reading(shown, margin)
    if (margin) 0.9
  } else if (margin) {
    warn_squared_margin(shown, settings)
    NULL
  }
}

is_plain_square <- function(factors) {
  varying <- Filter(function(factor) length(factor$values) != 1, factors)
  numbers <- unlist(lapply(Filter(function(x) length(x$values) == 1, factors), `[[`, "values"))
  length(varying) == 1 && varying[[1]]$power == 2 && all(is_whole(log10(abs(c(1, numbers)))))
}

check_variances_of_proportions <- function(quantity, shown) {
  remedy <- switch(quantity,
    se = , unsquared = sprintf("Write `(%s)^2` on the left.", shown),
    moe = sprintf("Write `(%s)^2` on the left, and give `moe_level`.", shown),
    cv = sprintf("Write `(%s * p)^2` on the left, where `p` is the proportion.", shown),
    squared_cv = sprintf("Write `%s * p^2` on the left, where `p` is the proportion.", shown),
    relative_moe = "Write the squared margin on the left, and give `moe_level`.",
    n_eff = , deff = "Leave out `proportion` and `n`, to smooth it as it is."
  )
  if (!is.null(remedy)) {
    stop_areawise(
      "formula", sprintf("With `proportion`, `%s` must be a variance, but seems not to be.", shown),
      c(remedy, quantity_override)
    )
  }
}

check_needs_no_square <- function(shown, has_level, df) {
  remedy <- c(sprintf("Write `(%s)^2` on the left.", shown), quantity_override)
  if (has_level) {
    problem <- sprintf("`moe_level` needs a squared margin, and `%s` seems not to be one.", shown)
    stop_areawise("formula", problem, remedy)
  }
  if (!is.null(df)) {
    problem <- sprintf("`df` is the noise of a variance, and overstates that of `%s`.", shown)
    warn_areawise("unsquared", problem, remedy)
  }
}

margin_remedy <- "For a squared margin, state its `moe_level`: 0.9 for the Census Bureau's."

inform_reading <- function(shown, margin) {
  reading <- if (margin) "a squared 90% margin of error" else "a variance"
  inform_areawise("squared_margin", sprintf("`%s` is read as %s.", shown, reading), margin_remedy)
}

warn_squared_margin <- function(shown, settings) {
  as_variance <- settings$method == "design_effect"
  if (as_variance || is.null(settings$quantity)) {
    outcome <- if (as_variance) "but is read as a variance" else "so the results are not variances"
    problem <- sprintf("`%s` looks like a squared margin, %s.", shown, outcome)
    warn_areawise("squared_margin", problem, margin_remedy)
  }
}
