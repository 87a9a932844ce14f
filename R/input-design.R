check_formula <- function(formula) {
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
      "Every area has its own effect already: remove the term and name the ids in `area`."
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

# One row per area, missing values included.
evaluate_variables <- function(formula, data) {
  evaluate <- function(rows) stats::model.frame(formula, rows, na.action = NULL)
  variables <- tryCatch(evaluate(data), error = function(error) NULL)
  if (is.null(variables)) {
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

# The rows in which any of these variables is missing.
incomplete_rows <- function(variables, ids) {
  incomplete <- integer()
  for (name in names(variables)) {
    values <- .subset2(variables, name)
    if (is.double(values)) check_finite(unclass(values), name, ids)
    if (anyNA(values)) {
      rows <- which(!stats::complete.cases(values))
      warn_areas(
        "missing_covariate", sprintf("`%s` is missing in %%s: no estimate there.", literal(name)),
        ids[rows], "Fill in the covariate, or drop it from the formula."
      )
      incomplete <- union(incomplete, rows)
    }
  }
  incomplete
}

# The levels of each categorical covariate that occur among the fitted areas.
fitted_levels <- function(variables, used) {
  categorical <- Filter(function(x) is.factor(x) || is.character(x), variables)
  Map(function(values, name) {
    if (is.character(values)) check_text_covariate(values, name)
    levels <- levels(factor(values[used]))
    if (length(levels) < 2) {
      stop_areawise(
        "formula", sprintf("`%s` has fewer than two levels among the sampled areas.", name),
        "Drop it from the formula."
      )
    }
    levels
  }, categorical, names(categorical))
}

check_text_covariate <- function(values, name) {
  distinct <- unique(values)
  if (length(distinct) > 10 && mean(grepl("^ *-?[0-9]*[.,][0-9]+ *$", distinct)) > 0.5) {
    warn_areawise(
      "text_numbers",
      sprintf("`%s` holds numbers as text (%s): used as categories.", name, list_values(distinct)),
      "Convert it with `as.numeric()`, or write `factor()` if categories are meant."
    )
  }
}

# Levels that the fit has not seen become missing.
apply_levels <- function(variables, levels, ids) {
  for (name in names(levels)) {
    values <- variables[[name]]
    if (identical(levels(values), levels[[name]])) next
    variables[[name]] <- factor(values, levels = levels[[name]], exclude = NULL)
    unseen <- is.na(variables[[name]]) & !is.na(values)
    if (any(unseen)) {
      warn_areas(
        "unseen_level",
        sprintf(
          "No sampled area has level %s of `%s`: no estimate for %%s.",
          literal(list_values(unique(values[unseen]))), literal(name)
        ),
        ids[unseen], "Merge the level with one that was sampled."
      )
    }
  }
  variables
}

design_matrix <- function(terms, variables, contrasts = NULL) {
  check_design_size(terms, variables)
  x <- in_formula(stats::model.matrix(terms, variables, contrasts.arg = contrasts))
  dimnames(x) <- list(NULL, colnames(x))
  x
}

check_design_size <- function(terms, variables) {
  factors <- attr(terms, "factors")
  widths <- vapply(variables, function(x) max(nlevels(x), NCOL(x)), numeric(1))
  columns <- 1 + if (length(factors) > 0) sum(exp(log(widths) %*% (factors > 0))) else 0
  # Beside the matrix, the fit keeps cross-products at a few hundred values of the variance.
  rows <- nrow(variables)
  check_memory(
    rows * columns + min(rows, 600) * columns^2 / 2,
    sprintf("A design of %s by %s", count_of(rows, "area"), count_of(round(columns), "column")),
    sprintf("Is `%s` an id or a number stored as text?", names(which.max(widths)))
  )
}

# Rows outside the fit whose covariates break a linear relation that holds among the fitted rows.
inestimable_rows <- function(x, basis, rows, ids) {
  if (length(basis$aliased) == 0 || length(rows) == 0) {
    return(integer())
  }
  x <- x[rows, , drop = FALSE]
  centred <- sweep(x, 2, basis$centre)
  allowed <- sweep(1e-6 * abs(centred) + 1e-11 * abs(x), 2, 1e-6 * basis$spread, "+")
  broken <- abs(centred %*% basis$null_space) > allowed %*% abs(basis$null_space)
  rows <- rows[which(rowSums(broken) > 0)]
  if (length(rows) > 0) {
    warn_areas(
      "inestimable", "The sampled areas say nothing about the covariates of %s: no estimate there.",
      ids[rows], "Remove the aliased terms from the formula."
    )
  }
  rows
}
