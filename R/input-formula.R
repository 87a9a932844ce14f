check_formula <- function(formula, groups = NULL) {
  if (missing(formula)) formula <- NULL
  if (rlang::is_string(formula)) {
    formula <- in_formula(stats::as.formula(formula, env = globalenv()))
  }
  if (!inherits(formula, "formula") || length(formula) != 3) {
    stop_argument("formula", "a formula such as `rate ~ covariate`", formula)
  }
  if (is.call(formula[[3]]) && "|" %in% all.names(formula[[3]]) && has_bar_term(formula)) {
    stop_areawise(
      "formula", "`formula` has a random-effect term.",
      c(
        "Every area has its own effect already: remove the term and name the ids in `area`.",
        groups %||% "For groups of areas, give `effects = effect_group(group)`."
      )
    )
  }
  formula
}

has_bar_term <- function(formula) {
  variables <- attr(stats::terms(formula, allowDotAsName = TRUE), "variables")
  any(vapply(as.list(variables)[-1], rlang::is_call, logical(1), "|"))
}

in_formula <- function(code) {
  withCallingHandlers(code, error = function(error) {
    if (inherits(error, "areawise_error")) return()
    stop_areawise(
      "formula", paste("Cannot evaluate `formula`:", conditionMessage(error)),
      "Check its names and functions against the columns of the data."
    )
  })
}

formula_variables <- function(formula, data) {
  as.list(attr(in_formula(stats::terms(formula, data = data)), "variables"))[-1]
}

# One row per area, missing values included.
evaluate_variables <- function(formula, data, ids = record_ids(nrow(data))) {
  evaluate <- function(rows) stats::model.frame(formula, rows, na.action = NULL)
  expressions <- formula_variables(formula, data)
  for (expression in expressions) check_text_operands(expression, data, ids, "formula")
  variables <- tryCatch(evaluate(data), error = function(error) NULL)
  if (is.null(variables)) {
    scope <- environment(formula) %||% globalenv()
    for (expression in expressions) check_failure_for_text(expression, data, scope, ids, "formula")
    # poly() and its like refuse missing values, so take their constants from the complete rows.
    covariates <- intersect(all.vars(formula[[length(formula)]]), names(data))
    complete <- rowSums(is.na(data[covariates])) == 0
    formula <- attr(in_formula(evaluate(data[complete, , drop = FALSE])), "terms")
    variables <- in_formula(evaluate(data))
  }
  if (nrow(variables) != nrow(data)) {
    stop_areawise("formula", "The variables in `formula` do not have one value per row of data.")
  }
  variables
}

# model.frame() takes longer than a small fit, so the commonest formula, a sum of numeric columns,
# goes without it. NULL for any other formula.
plain_variables <- function(formula, data) {
  names <- all.vars(formula)
  simple <- all(all.names(formula) %in% c("~", "+", names)) &&
    (length(formula) == 2 || is.symbol(formula[[2]]))
  if (!simple || !all(names %in% names(data))) {
    return(NULL)
  }
  columns <- .subset(data, names)
  plain <- vapply(columns, function(x) is.numeric(x) && is.null(attributes(x)), logical(1))
  terms <- if (all(plain)) tryCatch(stats::terms(formula), error = function(error) NULL)
  counted <- length(attr(terms, "term.labels")) + attr(terms, "response")
  if (!isTRUE(counted == length(names))) {
    return(NULL)
  }
  attributes(terms)[c("predvars", "dataClasses")] <- list(
    attr(terms, "variables"), stats::setNames(rep("numeric", length(names)), names)
  )
  attributes(columns) <- list(
    names = names, class = "data.frame", row.names = .row_names_info(data, 0L), terms = terms,
    plain = TRUE
  )
  columns
}

checked_variables <- function(formula, data, ids) {
  variables <- plain_variables(formula, data)
  if (!is.null(variables)) {
    for (name in names(variables)) check_codes(.subset2(variables, name), name, ids)
    return(variables)
  }
  # Expanding the formula drops the variables that it removes, as in `y ~ . - id`.
  if (!inherits(formula, "terms") && "-" %in% all.names(formula)) {
    formula <- stats::formula(in_formula(stats::terms(formula, data = data, simplify = TRUE)))
  }
  variables <- evaluate_variables(formula, data, ids)
  expressions <- as.list(attr(attr(variables, "terms"), "variables"))[-1]
  check_expression_codes(expressions, unclass(variables), data, ids)
  variables
}
