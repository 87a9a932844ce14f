# The rule by which a publication leaves figures out.

# The `rows` to suppress and the `text` of the rule; or NULL.
suppression <- function(quosure, table, data) {
  if (!is_given(quosure)) {
    return(NULL)
  }
  columns <- c(as.list(table), as.list(data)[setdiff(names(data), names(table))])
  evaluate <- function(rule) {
    withCallingHandlers(rlang::eval_tidy(rule, columns), error = function(error) {
      stop_suppress(paste("Cannot use `suppress`:", conditionMessage(error)))
    })
  }
  rule <- evaluate(quosure)
  if (is.null(rule)) {
    return(NULL)
  }
  rule <- shorthand_rule(rule, table) %||% rule
  if (rlang::is_formula(rule, lhs = FALSE)) {
    quosure <- rlang::as_quosure(rule)
    rule <- evaluate(quosure)
  }
  if (!is.logical(rule) || !length(rule) %in% c(1, nrow(table))) {
    stop_suppress(
      sprintf("`suppress` must give TRUE or FALSE for each row, not %s.", describe(rule))
    )
  }
  # A row that the rule cannot clear is not cleared.
  rows <- !rep_len(rule, nrow(table)) %in% FALSE & (!is.na(table$estimate) | !is.na(table$direct))
  list(rows = rows, text = rule_text(quosure, names(columns)))
}

# The formula that a grade of reliability or a CV stands for; NULL for any other rule.
shorthand_rule <- function(rule, table) {
  condition <- if (rlang::is_string(rule) && rule %in% c("caution", "unreliable")) {
    bquote(~ reliability >= .(rule))
  } else if (is.numeric(rule) && isTRUE(is_fraction(rule))) {
    bquote(~ se > .(rule) * abs(estimate))
  } else {
    return(NULL)
  }
  if (is.null(table$cv)) {
    stop_areawise(
      "argument", "Changes and differences have no CV or reliability to suppress by.",
      "Give a condition, such as `suppress = moe > 2` or `!excludes_zero`."
    )
  }
  stats::as.formula(condition, baseenv())
}

# With the values of any limits that it takes from outside.
rule_text <- function(quosure, columns) {
  source <- rlang::quo_squash(quosure)
  if (!any(all.vars(source) %in% columns)) {
    return("the publisher's own list")
  }
  outside <- setdiff(all.vars(source), columns)
  values <- mget(outside, rlang::quo_get_env(quosure), ifnotfound = list(NULL), inherits = TRUE)
  single <- Filter(function(value) is.atomic(value) && length(value) == 1, values)
  deparse1(do.call(substitute, list(source, single)))
}

stop_suppress <- function(problem) {
  stop_areawise(
    "argument", problem,
    "Give a condition such as `cv > 0.3 | population < 100`, a CV such as 0.3, or \"unreliable\"."
  )
}
