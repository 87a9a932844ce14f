# A census is read through the survey's terms, and never made into a model matrix. Each term is
# summed by the levels of its factors, and the sums are then taken to the survey's contrasts.

# `terms`: for each, the places among the formula's variables of its `factors` and `numbers`, and
# the `columns` of those numbers that are matrices. `map` has a row for each term's levels, with
# what they give in the design `x`. `offset` marks the rows whose coefficient is 1.
census_columns <- function(terms, variables, x) {
  uses <- attr(terms, "factors")
  categorical <- vapply(variables, is.factor, TRUE)
  parts <- function(places, assign) {
    numbers <- places[!categorical[places]]
    columns <- all_combinations(vapply(unclass(variables)[numbers], NCOL, 1L))
    lapply(seq_len(nrow(columns)), function(k) {
      list(
        factors = places[categorical[places]], numbers = numbers, columns = columns[k, ],
        assign = assign
      )
    })
  }
  found <- c(
    parts(integer(), 0),
    unlist(lapply(seq_along(attr(terms, "term.labels")), function(j) {
      parts(unname(which(uses[, j] > 0)), j)
    }), FALSE),
    unlist(lapply(attr(terms, "offset"), parts, -1), FALSE)
  )
  levels <- lapply(found, function(term) {
    all_combinations(vapply(unclass(variables)[term$factors], nlevels, 1L))
  })
  assign <- rep(vapply(found, `[[`, 0, "assign"), vapply(levels, nrow, 1L))
  check_memory(3 * length(assign) * ncol(x), "The formula's levels", "Use fewer interactions.")
  examples <- example_rows(found, levels, variables)
  own_columns <- outer(assign, attr(x, "assign"), "==")
  map <- design_matrix(terms, examples, attr(x, "contrasts")) * own_columns
  list(terms = found, map = matrix(map, length(assign)), offset = as.double(assign < 0))
}

# A row for each, with the first index changing fastest.
all_combinations <- function(sizes) {
  if (prod(sizes) == 1) matrix(1L, 1, length(sizes)) else arrayInd(seq_len(prod(sizes)), sizes)
}

# A model frame with one row for each term's levels, in which that term is 1.
example_rows <- function(terms, levels, variables) {
  ends <- cumsum(vapply(levels, nrow, 1L))
  count <- ends[length(ends)]
  examples <- lapply(variables, function(values) {
    if (is.factor(values)) rep(1L, count) else matrix(0, count, NCOL(values))
  })
  for (k in seq_along(terms)) {
    rows <- ends[k] + 1 - rev(seq_len(nrow(levels[[k]])))
    term <- terms[[k]]
    for (j in seq_along(term$factors)) examples[[term$factors[j]]][rows] <- levels[[k]][, j]
    for (j in seq_along(term$numbers)) examples[[term$numbers[j]]][rows, term$columns[j]] <- 1
  }
  examples <- Map(function(example, values) {
    if (is.factor(values)) `mostattributes<-`(example, attributes(values)) else drop(example)
  }, examples, variables)
  structure(
    examples, class = "data.frame", row.names = .set_row_names(count),
    terms = attr(variables, "terms"), plain = attr(variables, "plain")
  )
}

# The formula's variables in a census. Numbers stay as they are, and a factor is its `codes` among
# the survey's `levels`. The place of the outcome is NULL.
census_variables <- function(regression, census) {
  absent <- setdiff(names(regression$inputs), names(census))
  if (length(absent) > 0) {
    stop_areawise(
      "census", sprintf("The census lacks the column %s.", list_names(absent)),
      "Name the covariates alike in the survey and the census."
    )
  }
  terms <- regression$terms
  by_order <- any(c("as.numeric", "as.integer", "as.double", "unclass") %in% all.names(terms))
  inputs <- Map(
    like_survey, as.list(census)[names(regression$inputs)], regression$inputs,
    names(regression$inputs), by_order
  )
  expressions <- as.list(attr(terms, "predvars"))[-1]
  names(expressions) <- names(attr(terms, "dataClasses"))
  used <- unique(unlist(lapply(regression$columns$terms, `[`, c("factors", "numbers"))))
  Map(function(expression, name, place) {
    if (!place %in% used) {
      return(NULL)
    }
    values <- in_formula(eval(expression, inputs, environment(terms)))
    if (NROW(values) != nrow(census) || !any(all.vars(expression) %in% names(inputs))) {
      stop_areawise(
        "census", sprintf("%s does not come from the columns of the census.", list_names(name)),
        "Make it a column of both `data` and `census`."
      )
    }
    levels <- regression$levels[[name]]
    if (!is.null(levels)) {
      level_codes(values, levels, name)
    } else {
      if (is.logical(values)) values + 0L else values
    }
  }, expressions, names(expressions), seq_along(expressions))
}

level_codes <- function(values, levels, name) {
  own <- if (is.factor(values)) levels(values) else unique(values)
  codes <- if (is.factor(values)) values else match(values, own)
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
  list(
    codes = if (is.factor(codes) && identical(place, seq_along(levels))) codes else place[codes],
    levels = length(levels), unseen = levels[!seq_along(levels) %in% place[seen]]
  )
}

# The terms as the core reads them.
census_terms <- function(regression, variables) {
  lapply(regression$columns$terms, function(term) {
    list(
      factors = unname(variables[term$factors]),
      numbers = Map(
        function(values, column) list(values = values, column = column), variables[term$numbers],
        term$columns
      )
    )
  })
}
