# What estimate_areas() was given, as expressions in the script's table: the `figure`, its `area`,
# `time`, `group` and `population`, and of its precision a `variance` with its `df`, `n` or `n_eff`.
# `values` has the numbers of those that the choice of a model reads.

table_input <- function(script, input, data, columns) {
  script$taken <- c(script$taken, names(data))
  script$table <- outside_value(script, "data", data, "areas")
  input$label <- variable_label(input$formula[[2]], data) %||%
    if (input$type == "count") short_names(deparse1(input$formula[[2]]))
  data <- script_table(script)
  if ("." %in% all.vars(input$formula)) {
    terms <- in_formula(stats::terms(input$formula, data = data, simplify = TRUE))
    input$formula <- stats::formula(terms)
  }
  input <- with_area_columns(script, input, columns)
  input$figure <- input$formula[[2]]
  figures <- replace(input$formula, 3, list(1))
  variables <- checked_variables(figures, with_named_vectors(data, figures, input$ids), input$ids)
  input$values$figure <- direct_estimate_column(variables, input$ids)
  if (input$type != "mean") check_not_negative(input$values$figure, names(variables), input$ids)
  if (input$type == "percent") warn_if_fractions(input$values$figure)
  with_table_precision(script, input, columns)
}

with_area_columns <- function(script, input, columns) {
  data <- script_table(script)
  input$ids <- identified_frame(data, columns$area, list(time = columns$time))$area
  for (name in intersect(c("area", "time", "group", "population"), names(columns))) {
    ids <- if (!name %in% c("area", "time")) input$ids
    column <- resolve_column(columns[[name]], data, name, ids, recycle = name == "population")
    if (is.null(column)) next
    input[[name]] <- script_column(script, column, name)
    input$values[[name]] <- column$values
    if (name == "population") {
      input$values$population <- column_numbers(column, data, name, ids)
      check_not_negative(input$values$population, name, ids)
    }
  }
  if (!is.null(columns$error_correlation)) {
    input$error_correlation <- correlation_argument(script, columns$error_correlation, data)
  }
  input
}

# It may be a column, or any of several objects.
correlation_argument <- function(script, quosure, data) {
  source <- rlang::quo_squash(quosure)
  if (any(all.vars(source) %in% names(data))) {
    return(source)
  }
  outside_value(script, "error_correlation", rlang::eval_tidy(quosure))
}

warn_if_fractions <- function(figures) {
  if (any(figures > 0, na.rm = TRUE) && all(figures <= 1, na.rm = TRUE)) {
    warn_areawise(
      "units", "No percentage is above 1, so they may be fractions.",
      paste(
        "For fractions give `type = \"proportion\"`. If they are in per cent, add `per = 100` to",
        "that."
      )
    )
  }
}

design_input <- function(script, input, design, covariates, columns) {
  if (!inherits(design, c(known_designs, "tbl_svy", "svyimputationList"))) {
    stop_argument("data", "a data frame or a survey design", design)
  }
  given <- intersect(c(names(precision_forms), "n", "n_eff"), names(columns))
  for (name in given) warn_ignored(name, "on a survey design, which has its own precision")
  if (!is.null(covariates)) as_plain_data(covariates, "covariates")
  script$taken <- c(script$taken, names(covariates), direct_columns)
  records <- if (is.data.frame(design$variables)) design$variables
  keys <- Map(design_variable, columns[intersect(c("area", "time"), names(columns))], list(records))
  if (is.null(keys$area)) stop_argument("area", "the name of a variable of the design", NULL)
  check_covariates_usable(input$formula, covariates, columns, keys)
  outcome <- input$formula[[2]]
  input$label <- variable_label(outcome, records) %||% short_names(deparse1(outcome))
  totals <- input$type == "count" && is.null(columns$population)
  script$table <- fresh_name(script, "areas")
  step <- as.call(c(
    quote(direct_estimates), call("~", outcome),
    by = call("~", sum_of(keys)),
    design = outside_value(script, "data", design, "design"), type = if (totals) "total",
    areas = outside_value(script, "covariates", covariates)
  ))
  table <- suppressMessages(run_step(script, script$table, step), "areawise_message_flagged_areas")
  if (!as.character(keys$area) %in% names(table)) {
    run_step(script, call("$", script$table, keys$area), call("$", script$table, quote(area)))
  }
  if (input$type %in% c("proportion", "percent")) check_records_are_shares(table, input$label)
  columns[names(keys)] <- lapply(keys, rlang::new_quosure, baseenv())
  with_design_precision(with_area_columns(script, input, columns), table, totals)
}

with_design_precision <- function(input, table, totals) {
  per <- input[["per"]] %||% 1
  scaled <- function(factor, column) if (factor == 1) column else call("*", factor, column)
  input[c("figure", "variance", "quantity", "n", "df", "of_means")] <- list(
    scaled(per, quote(estimate)), scaled(per^2, quote(variance)), "variance", quote(n), quote(df),
    !totals
  )
  input$values[c("figure", "n")] <- list(per * table$estimate, table$n)
  input$values$usable <- table$flag == "ok"
  input$exact <- sum(table$flag == "census")
  input$yes_or_no <- !totals && is_yes_or_no(table)
  # Too few areas see a rare event for a design effect to be known.
  if (input$yes_or_no && input$type %in% c("proportion", "percent", "count") && is_rare(input)) {
    input[c("n_eff", "variance", "from_design")] <- list(quote(n_eff), NULL, TRUE)
  }
  input
}

check_records_are_shares <- function(table, label) {
  if (reaches_outside(table$estimate, c(0, 1 + 1e-12))) {
    stop_areawise(
      "not_proportion", sprintf("For a share, the records of `%s` must lie from 0 to 1.", label),
      "For the mean of any other variable, percentages too, give `type = \"mean\"`."
    )
  }
}

# Only records of 0 and 1 have a variance of p (1 - p).
is_yes_or_no <- function(table) {
  p <- table$estimate
  gap <- table$variance * table$n_eff / (p * (1 - p)) - 1
  all(p >= 0 & p <= 1 + 1e-12, abs(gap[table$flag == "ok"]) < 1e-6, na.rm = TRUE)
}

# The variable that `area` or `time` names, as a symbol.
design_variable <- function(quosure, records) {
  quosure <- follow_argument(quosure, records %||% list(), "area")
  source <- rlang::quo_squash(quosure)
  if (is.symbol(source) && as.character(source) %in% names(records)) {
    return(source)
  }
  value <- tryCatch(rlang::eval_tidy(quosure), error = function(error) NULL)
  if (rlang::is_string(value)) source <- as.symbol(value)
  if (inherits(value, "formula") && length(value) == 2) source <- value[[2]]
  if (!is.symbol(source)) {
    stop_areawise(
      "column", "With a survey design, `area` and `time` must each name one of its variables.",
      "Add the variable to the design with `update()`, and to `covariates` under the same name."
    )
  }
  source
}

# The direct estimates have columns of their own, which must not pass for the user's.
check_covariates_usable <- function(formula, covariates, columns, keys) {
  if ("." %in% all.vars(formula)) {
    stop_areawise("formula", "With a design, `formula` must name its covariates.")
  }
  named <- lapply(columns[c("population", "group")], function(quosure) {
    value <- tryCatch(rlang::eval_tidy(quosure), error = function(error) NULL)
    c(all.vars(quosure), if (rlang::is_string(value)) value)
  })
  if (is.null(covariates) && length(setdiff(all.vars(formula[[3]]), keys)) > 0) {
    stop_areawise(
      "argument", "With a survey design, the formula's covariates come from `covariates`.",
      "Give a table of all the areas, with their ids, covariates and populations."
    )
  }
  ids <- unlist(lapply(keys, as.character))
  used <- intersect(c(all.vars(formula[[3]]), unlist(named), ids), names(covariates))
  hidden <- intersect(used, c(direct_columns, if (!identical(unname(ids), "area")) "area"))
  if (length(hidden) > 0) {
    stop_areawise(
      "column",
      sprintf(
        "%s of `covariates` is named like a column of the direct estimates.", list_names(hidden)
      ),
      "Give it another name."
    )
  }
}
