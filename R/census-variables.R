# The formula's variables in a census.

model_inputs <- function(model) {
  unique(unlist(lapply(c(list(model$regression), model$groupings), function(x) names(x$inputs))))
}

check_has_inputs <- function(model, data) {
  absent <- setdiff(model_inputs(model), names(data))
  if (length(absent) > 0) {
    stop_areawise(
      "census", sprintf("The census lacks the column %s.", list_names(absent)),
      "Name the covariates alike in the survey and the census."
    )
  }
}

# Each has its `name`, `expression` and `scope`, the outlines of its `inputs` in the survey, and any
# `levels`. The place of the outcome is NULL.
formula_covariates <- function(regression) {
  terms <- regression$terms
  expressions <- as.list(attr(terms, "predvars"))[-1]
  names(expressions) <- names(attr(terms, "dataClasses"))
  used <- unique(unlist(lapply(regression$columns$terms, `[`, c("factors", "numbers"))))
  Map(function(expression, name, place) {
    if (place %in% used) {
      list(
        name = name, expression = expression, scope = environment(terms),
        inputs = regression$inputs[intersect(all.vars(expression), names(regression$inputs))],
        levels = regression$levels[[name]], examples = regression$examples[[name]]
      )
    }
  }, expressions, names(expressions), seq_along(expressions))
}

# A covariate's values, from the census's `columns`.
census_covariate <- function(covariate, columns, records) {
  expression <- covariate$expression
  by_order <- any(c("as.numeric", "as.integer", "as.double", "unclass") %in% all.names(expression))
  inputs <- Map(
    like_survey, columns[names(covariate$inputs)], covariate$inputs, names(covariate$inputs),
    by_order, list(records)
  )
  if (length(inputs) == 0) {
    stop_areawise(
      "census",
      sprintf("%s does not come from the columns of the census.", list_names(covariate$name)),
      "Make it a column of both `data` and `census`."
    )
  }
  # `relevel()` and `factor(labels = )` need levels that a part of the census may lack.
  examples <- covariate$examples[names(inputs)]
  evaluate <- function(inputs) {
    if (is.null(examples)) {
      return(eval(expression, inputs, covariate$scope))
    }
    values <- eval(expression, Map(after_examples, examples, inputs), covariate$scope)
    values[-seq_along(examples[[1]])]
  }
  values <- in_formula(evaluate(inputs))
  if (is.call(expression)) check_same_alone(evaluate, inputs, values, covariate$name)
  values
}

# A census is never seen whole, so no row may depend on the others. The survey cannot show that of
# a term which fills in the census's missing values with their mean.
check_same_alone <- function(evaluate, inputs, values, name) {
  count <- NROW(inputs[[1]])
  blank <- unlist(lapply(Filter(anyNA, inputs), function(x) (which.max(is.na(x)) - 1) %% count + 1))
  numbers <- Find(is_bare_number, inputs) %||% seq_len(count)
  ends <- c(which.min(numbers), which.max(numbers), 1, 1)
  same <- NROW(values) == count && all(vapply(list(ends[c(1, 1)], ends[2]), function(rows) {
    rows <- c(rows, blank)
    alone <- tryCatch(
      suppressWarnings(evaluate(lapply(inputs, labelled_rows, rows))), error = function(error) NULL
    )
    own <- as.vector(take_rows(values, rows))
    is.null(alone) || isTRUE(all.equal(as.vector(alone), own, check.attributes = FALSE)) ||
      identical(as_text(as.vector(alone)), as_text(own))
  }, TRUE))
  if (!same) stop_other_rows(name)
}

after_examples <- function(examples, values) {
  if (is.factor(values)) {
    examples <- factor(comparable_text(examples), levels(values), ordered = is.ordered(values))
  }
  structure(c(examples, values), labels = value_labels(values))
}

# The `values` of a covariate at the distinct rows of its inputs, and each row's `codes` among them.
distinct_covariate <- function(covariate, chunk, slice) {
  columns <- as.list(chunk)[names(covariate$inputs)]
  found <- if (length(columns) > 0 && all(vapply(columns, is_plain_vector, TRUE))) {
    distinct_rows(lapply(columns, in_place, slice), slice$rows)
  } else {
    list(codes = seq_len(slice$rows), firsts = seq_len(slice$rows))
  }
  columns <- lapply(columns, labelled_rows, slice$skip + found$firsts)
  list(
    values = census_covariate(covariate, columns, slice$records[found$firsts]), codes = found$codes
  )
}

# Numbers are in_place(), and a factor is as level_codes() gives it.
census_variables <- function(regression, chunk, slice) {
  lapply(formula_covariates(regression), function(covariate) {
    if (is.null(covariate)) {
      return(NULL)
    }
    if (!is.null(covariate$levels)) {
      found <- distinct_covariate(covariate, chunk, slice)
      variable <- level_codes(found$values, covariate$levels, covariate$name)
      return(replace(variable, "codes", list(variable$codes[found$codes])))
    }
    columns <- as.list(chunk)[names(covariate$inputs)]
    if (is_bare_column(covariate, columns)) {
      return(in_place(columns[[1]], slice))
    }
    in_place(census_covariate(covariate, lapply(columns, slice_of, slice), slice$records))
  })
}

is_bare_column <- function(covariate, columns) {
  is.symbol(covariate$expression) && length(columns) == 1 && is_bare_number(columns[[1]]) &&
    is_bare_number(covariate$inputs[[1]])
}

is_bare_number <- function(values) {
  is.numeric(values) && !is.object(values) && is.null(dim(values)) && is.null(value_labels(values))
}

# The `codes` of the values among the survey's `levels`, and whether each of those is `seen`.
level_codes <- function(values, levels, name) {
  own <- if (is.factor(values)) levels(values) else unique(values)
  codes <- if (is.factor(values)) as.integer(values) else match(values, own)
  seen <- tabulate(codes, length(own)) > 0
  place <- match(comparable_text(as.character(own)), comparable_text(levels))
  lacking <- own[seen & is.na(place) & !is.na(own)]
  if (length(lacking) > 0) {
    stop_areawise(
      "unseen_level",
      sprintf(
        "The census has the level %s of %s, which no sampled record has.", list_values(lacking),
        list_names(name)
      ),
      c(
        sprintf("The survey has %s.", list_values(levels, 12)),
        "Spell the levels alike, or merge this one with another in both tables."
      )
    )
  }
  list(codes = place[codes], levels = length(levels), seen = seq_along(levels) %in% place[seen])
}

# The terms as the core reads them.
census_terms <- function(regression, variables) {
  lapply(regression$columns$terms, function(term) {
    list(
      factors = unname(variables[term$factors]),
      numbers = Map(function(variable, column) {
        replace(variable, "skip", variable$skip + (column - 1) * NROW(variable$values))
      }, variables[term$numbers], term$columns)
    )
  })
}
