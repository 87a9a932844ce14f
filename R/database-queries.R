# The queries that tally a census where it is. A `plan` has the code of its rows:
#   keys             the columns that its ids and crossed factors are made from
#   variables        for each of the formula's variables, its columns or its place among its levels
#   weight, count    the weight of each unit, and the number of units
#   unit, linked     the column of the units' ids, and the test of a row that the survey has
# Or it has only `obstacle`, which says why the rows must be fetched instead.

database_plan <- function(census, pass) {
  census[c("known", "log")] <- list(new.env(), natural_log(census))
  if (is.null(census$log)) {
    return(list(obstacle = "This SQLite has no mathematical functions"))
  }
  reading <- pass$reading
  covariates <- formula_covariates(pass$model$regression)
  numbers <- lapply(c(weight = "census_weights", count = "size"), function(name) {
    number_covariate(reading[[name]] %||% rlang::new_quosure(1, baseenv()), name, census)
  })
  wanted <- Filter(length, c(numbers, covariates))
  code <- lapply(wanted, sql_covariate, census)
  sources <- c(
    lapply(Filter(length, reading[c("area", "cluster")]), rlang::quo_squash),
    lapply(grouping_covariates(pass$model), `[[`, "expression")
  )
  unit <- if (!is.null(reading$unit)) rlang::quo_squash(reading$unit)
  ids <- c(Filter(function(x) splits_too_finely(x, census), sources), Filter(is.call, list(unit)))
  untranslated <- c(
    vapply(wanted[lengths(code) == 0], `[[`, "", "name"), vapply(ids, deparse1, "")
  )
  if (length(untranslated) > 0) {
    return(list(obstacle = sprintf("The database cannot work out %s", list_names(untranslated))))
  }
  if (3 * length(pass$regression$coefficients) > most_sql_columns - 100) {
    return(list(obstacle = "The formula has too many levels for one query"))
  }
  variables <- covariates
  variables[lengths(covariates) > 0] <- code[-(1:2)]
  c(code[1:2], sql_links(unit, pass$model, census), list(
    keys = intersect(unlist(lapply(sources, all.vars)), names(census$data)), variables = variables
  ))
}

# SQLite's own functions are optional, and RSQLite's have other names.
natural_log <- function(census) {
  if (census$dialect != "sqlite") {
    return("LN")
  }
  Find(function(name) {
    query <- sprintf("SELECT %s(EXP(FLOOR(2.5)))", name)
    found <- tryCatch(run_query(census, query)[[1]], areawise_error = function(error) 0)
    abs(found - 2) < 1e-9
  }, c("LN", "LOG"))
}

number_covariate <- function(quosure, name, census) {
  inputs <- as.list(census$data)[source_inputs(quosure, census)]
  code <- rlang::quo_squash(quosure)
  if (is.symbol(code)) inputs[[1]] <- numeric()
  list(name = name, expression = code, scope = rlang::quo_get_env(quosure), inputs = inputs)
}

# To group by the income in `cut(income, breaks)` would bring back every row.
splits_too_finely <- function(code, census) {
  doubles <- names(Filter(is.double, as.list(census$data)[names(census$data) %in% all.vars(code)]))
  is.call(code) && length(doubles) > 0 && is.null(few_distinct_rows(census, doubles))
}

sql_links <- function(unit, model, census) {
  if (is.null(unit)) {
    return(NULL)
  }
  ids <- unique(without_labels(model$unit)[!is.na(model$unit)])
  if (is.numeric(census$data[[as.character(unit)]])) {
    ids <- grep("^-?(0|[1-9][0-9]*)([.][0-9]*[1-9])?$", as_text(ids), value = TRUE)
  } else {
    ids <- sql_literal(census, as_text(ids))
  }
  column <- sql_column(census, as.character(unit))
  list(
    unit = column, linked = if (length(ids) > 0) sprintf("%s IN (%s)", column, toString(ids))
  )
}

# A row for each of the census's, with its keys `k`, strata `s`, variables `v`, unit weight `wu`,
# count `nu`, total weight `wt` and regression `eta`; and any `extra` columns.
sql_rows <- function(plan, census, pass, extra = character()) {
  names <- variable_aliases(plan)
  own <- c(
    aliased(sql_column(census, plan$keys), "k"), aliased(extra, "e"),
    paste(unlist(plan$variables), "AS", unlist(names), recycle0 = TRUE),
    paste(sql_double(census, c(plan$weight, plan$count)), "AS", c("wu", "nu")),
    sprintf("CASE WHEN %s THEN 0 ELSE 1 END AS unseen", plan$linked %||% "0 = 1")
  )
  terms <- sql_terms(plan, pass$model$regression)
  coefficients <- split(pass$regression$coefficients, rep(seq_along(terms), term_widths(terms)))
  parts <- Map(function(term, own) {
    coefficient <- if (is.null(term$place)) {
      sql_number(own)
    } else {
      sql_cases(own, paste(term$place, "=", seq_along(own)), census)
    }
    paste(c(coefficient, term$numbers), collapse = " * ")
  }, terms, coefficients)
  eta <- paste(c(unlist(parts), sql_number(-pass$regression$origin)), collapse = " + ")
  strata <- vapply(pass$model$strata, function(stratum) {
    name <- names[[stratum$place]]
    if (is.null(stratum$cut)) {
      name
    } else {
      sprintf("1 + %s", sprintf(sql_templates[["> 2"]], name, sql_number(stratum$cut)))
    }
  }, "")
  inner <- sql_subquery(census, sql_select(own, census$from))
  sql_subquery(census, sql_select(
    c("q.*", aliased(strata, "s"), "wu * nu * unseen AS wt", paste(eta, "AS eta")), inner
  ))
}

aliased <- function(code, prefix) sprintf("%s AS %s%d", code, prefix, seq_along(code))

variable_aliases <- function(plan) {
  variables <- plan$variables
  Map(function(code, j) sprintf("v%d_%d", j, seq_along(code)), variables, seq_along(variables))
}

# For each term: the `numbers` that it multiplies, its `width`, and a row's `place` within that.
sql_terms <- function(plan, regression) {
  names <- variable_aliases(plan)
  lapply(regression$columns$terms, function(term) {
    sizes <- lengths(regression$levels[names(plan$variables)[term$factors]])
    strides <- cumprod(c(1, sizes))
    places <- sprintf("%d * (%s - 1)", strides[seq_along(sizes)], unlist(names[term$factors]))
    list(
      numbers = unlist(Map(`[`, names[term$numbers], term$columns)), width = prod(sizes),
      place = if (length(sizes) > 0) sprintf("(%s)", paste(c(1, places), collapse = " + "))
    )
  })
}

term_widths <- function(terms) vapply(terms, `[[`, 0, "width")

group_aliases <- function(plan, model) {
  c(sprintf("k%d", seq_along(plan$keys)), sprintf("s%d", seq_along(model$strata)))
}

sql_count_if <- function(test) sprintf("SUM(CASE WHEN %s THEN 1 ELSE 0 END)", test)

# The columns of the query of groups, in named sets.
group_aggregates <- function(plan, model) {
  complete <- "eta IS NOT NULL"
  columns <- function(...) {
    unlist(lapply(sql_terms(plan, model$regression), function(term) {
      tests <- if (is.null(term$place)) {
        complete
      } else {
        sprintf("%s = %d AND %s", term$place, seq_len(term$width), complete)
      }
      product <- paste(c("wt", term$numbers, ...), collapse = " * ")
      sprintf("SUM(CASE WHEN %s THEN %s ELSE 0 END)", tests, product)
    }))
  }
  names <- Filter(length, variable_aliases(plan))
  lacking <- vapply(names, function(own) paste(own, "IS NULL", collapse = " OR "), "")
  levels <- model$regression$levels[intersect(names(names), names(model$regression$levels))]
  list(
    rows = "COUNT(*)", units = "SUM(nu)",
    incomplete = "SUM(CASE WHEN eta IS NULL THEN wt ELSE 0 END)",
    furthest = "MAX(CASE WHEN wt > 0 THEN ABS(eta) END)",
    census_weights = c(sql_count_if("wu IS NULL"), "MIN(wu)", "MAX(wu)"),
    size = c(sql_count_if("nu IS NULL"), "MIN(nu)", "MAX(nu)"),
    x = columns(), x_eta = columns("eta"), lacking = sql_count_if(c(lacking, "eta IS NULL")),
    seen = sql_count_if(sprintf(
      "%s = %d", rep(unlist(names[names(levels)]), lengths(levels)), sequence(lengths(levels))
    ))
  )
}

groups_query <- function(plan, census, pass) {
  sql_select(
    unlist(group_aggregates(plan, pass$model)), sql_rows(plan, census, pass),
    by = group_aliases(plan, pass$model)
  )
}

cells_query <- function(plan, census, pass) {
  keys <- group_aliases(plan, pass$model)
  at <- sprintf("eta * %s", sql_number(1 / pass$regression$step))
  node <- sprintf("FLOOR(%s + 5e-1)", at)
  placed <- sql_select(
    c(keys, "wt", "wu", sprintf("%s AS node", node), sprintf("%s - %s AS rest", at, node)),
    sql_rows(plan, census, pass), where = "eta IS NOT NULL AND wt > 0"
  )
  sql_select(
    c("SUM(wt)", "SUM(wt * rest)", "SUM(wt * rest * rest)", "SUM(wt * wu)"),
    sql_subquery(census, placed), by = c(keys, "node")
  )
}

links_query <- function(plan, census, pass) {
  sql_select(
    c(group_aliases(plan, pass$model), "e1", "wu"), sql_rows(plan, census, pass, plan$unit),
    where = "unseen = 0"
  )
}
