# A formula's variables in SQL. Only what means exactly the same there as in R is translated: dbplyr
# would divide integers as integers, ignore a NULL in pmin(), and fail at the log of zero.
#
# A translation has the `code` of a double, which is NULL where R has NA, NaN or an infinity. If it
# is `unbounded`, R may have an infinity there, and could still get a finite result from it.

# TRUE is 1 and FALSE is 0. Each is named by its function and its number of arguments.
sql_templates <- c(
  `( 1` = "%1$s", `I 1` = "%1$s", `offset 1` = "%1$s", `+ 1` = "%1$s", `as.numeric 1` = "%1$s",
  `- 1` = "(0 - %1$s)", `+ 2` = "(%1$s + %2$s)", `- 2` = "(%1$s - %2$s)", `* 2` = "(%1$s * %2$s)",
  `/ 2` = "(%1$s / NULLIF(%2$s, 0))", `abs 1` = "ABS(%1$s)",
  `sqrt 1` = "SQRT(CASE WHEN %1$s >= 0 THEN %1$s END)",
  `log 1` = "LN(CASE WHEN %1$s > 0 THEN %1$s END)",
  `log2 1` = "(LN(CASE WHEN %1$s > 0 THEN %1$s END) / 6.93147180559945286e-01)",
  `log10 1` = "(LN(CASE WHEN %1$s > 0 THEN %1$s END) / 2.30258509299404590e+00)",
  `log1p 1` = "LN(CASE WHEN %1$s > -1 THEN 1 + %1$s END)",
  `exp 1` = "(CASE WHEN %1$s < -200 THEN 0e0 WHEN %1$s < 200 THEN EXP(%1$s) END)",
  `pmin 2` = "(CASE WHEN %1$s < %2$s THEN %1$s WHEN %1$s >= %2$s THEN %2$s END)",
  `pmax 2` = "(CASE WHEN %1$s > %2$s THEN %1$s WHEN %1$s <= %2$s THEN %2$s END)",
  `< 2` = "(CASE WHEN %1$s < %2$s THEN 1e0 WHEN %1$s >= %2$s THEN 0e0 END)",
  `<= 2` = "(CASE WHEN %1$s <= %2$s THEN 1e0 WHEN %1$s > %2$s THEN 0e0 END)",
  `> 2` = "(CASE WHEN %1$s > %2$s THEN 1e0 WHEN %1$s <= %2$s THEN 0e0 END)",
  `>= 2` = "(CASE WHEN %1$s >= %2$s THEN 1e0 WHEN %1$s < %2$s THEN 0e0 END)",
  `== 2` = "(CASE WHEN %1$s = %2$s THEN 1e0 WHEN %1$s <> %2$s THEN 0e0 END)",
  `!= 2` = "(CASE WHEN %1$s <> %2$s THEN 1e0 WHEN %1$s = %2$s THEN 0e0 END)",
  `! 1` = "(CASE WHEN %1$s = 0 THEN 1e0 WHEN %1$s <> 0 THEN 0e0 END)",
  `& 2` = "(CASE WHEN %1$s = 0 OR %2$s = 0 THEN 0e0 WHEN %1$s <> 0 AND %2$s <> 0 THEN 1e0 END)",
  `| 2` = "(CASE WHEN %1$s <> 0 OR %2$s <> 0 THEN 1e0 WHEN %1$s = 0 AND %2$s = 0 THEN 0e0 END)",
  `is.na 1` = "(CASE WHEN %1$s IS NULL THEN 1e0 ELSE 0e0 END)",
  `ifelse 3` = "(CASE WHEN %1$s <> 0 THEN %2$s WHEN %1$s = 0 THEN %3$s END)"
)

# These may give an infinity; and in these arguments, one never becomes finite.
sql_unbounded <- c("/", "log", "log2", "log10", "log1p", "exp")
sql_carries_infinity <- list(
  `(` = 1, I = 1, offset = 1, as.numeric = 1, `+` = 1:2, `-` = 1:2, `*` = 1:2, `/` = 1, abs = 1,
  sqrt = 1, log = 1, log2 = 1, log10 = 1, log1p = 1, `^` = 1, ifelse = 2:3
)

# The code of each column of a covariate, or of its place among its levels. NULL if it has none.
sql_covariate <- function(covariate, census) {
  check_not_text(covariate, census)
  code <- covariate$expression
  if (is.null(covariate$levels)) {
    found <- sql_polynomial(code, covariate, census) %||%
      sql_arithmetic(code, covariate, census)$code
    return(found %||% sql_lookup(covariate, census, identity)$code)
  }
  places <- function(values) level_codes(values, covariate$levels, covariate$name)$codes
  if (identical(covariate$levels, c("FALSE", "TRUE"))) {
    truth <- sql_arithmetic(code, covariate, census)$code
    if (!is.null(truth)) return(sprintf("(1 + %s)", truth))
  }
  sql_lookup(covariate, census, places)$code %||% sql_intervals(covariate, census)
}

check_not_text <- function(covariate, census) {
  for (name in names(Filter(is_bare_number, covariate$inputs))) {
    if (is_text(census$data[[name]])) {
      stop_areawise(
        c("text_numbers", "census"),
        sprintf("%s is stored as text in the database, not as numbers.", list_names(name)),
        "Convert it in the table that you give, with `dplyr::mutate()` and `as.numeric()`."
      )
    }
  }
}

sql_value <- function(code, covariate, census) {
  found <- sql_arithmetic(code, covariate, census)
  covariate$inputs <- covariate$inputs[intersect(names(covariate$inputs), all.vars(code))]
  if (is.null(found) && length(covariate$inputs) > 0) {
    covariate[c("expression", "examples")] <- list(code, NULL)
    found <- sql_lookup(covariate, census, identity)
  }
  if (length(found$code) == 1) found
}

sql_arithmetic <- function(code, covariate, census) {
  if (!any(all.vars(code) %in% names(covariate$inputs))) {
    return(sql_constant(eval(code, covariate$scope)))
  }
  if (is.symbol(code)) {
    return(sql_number_column(as.character(code), covariate, census))
  }
  if (is_standard_call(code, covariate$scope) && !any(nzchar(names(code)))) {
    sql_call(code, covariate, census)
  }
}

sql_call <- function(code, covariate, census) {
  name <- as.character(code[[1]])
  template <- sub("LN", census$log, sql_template(code, covariate$scope), fixed = TRUE)
  if (is.na(template)) {
    return(NULL)
  }
  arguments <- lapply(as.list(code)[-1], sql_value, covariate, census)
  if (any(lengths(arguments) == 0)) {
    return(NULL)
  }
  unbounded <- which(vapply(arguments, `[[`, TRUE, "unbounded"))
  text <- do.call(sprintf, c(template, lapply(arguments, `[[`, "code")))
  # The templates repeat their arguments, so deep nesting would make the text huge.
  if (all(unbounded %in% sql_carries_infinity[[name]]) && nchar(text) < 2e5) {
    list(code = text, unbounded = length(unbounded) > 0 || name %in% sql_unbounded)
  }
}

sql_template <- function(code, scope) {
  if (!rlang::is_call(code, "^", 2)) {
    return(unname(sql_templates[paste(as.character(code[[1]]), length(code) - 1)]))
  }
  power <- if (length(all.vars(code[[3]])) == 0) eval(code[[3]], scope)
  if (!is.numeric(power) || !isTRUE(power > 0)) {
    NA
  } else if (is_whole(power)) {
    "POWER(%1$s, %2$s)"
  } else {
    "POWER(CASE WHEN %1$s >= 0 THEN %1$s END, %2$s)"
  }
}

# A user may have a `log()` of their own.
is_standard_call <- function(code, scope) {
  name <- if (is.call(code) && is.symbol(code[[1]])) as.character(code[[1]]) else "?"
  standard <- baseenv()[[name]] %||% asNamespace("stats")[[name]]
  is.function(standard) && identical(get0(name, scope, "function"), standard)
}

sql_constant <- function(value) {
  if ((is_bare_number(value) || is.logical(value)) && length(value) == 1 && is.finite(value)) {
    list(code = sql_number(value), unbounded = FALSE)
  }
}

# The range leaves out infinities, NaN, and the text that SQLite allows in any column.
sql_number_column <- function(name, covariate, census) {
  outline <- covariate$inputs[[name]]
  if (is.numeric(outline) && is.null(dim(outline)) && is_bare_number(census$data[[name]])) {
    column <- sql_column(census, name)
    # Cast directly, a 0.9 of single precision is below 0.9.
    exact <- if (name %in% census$short_floats) sprintf("CAST(%s AS TEXT)", column) else column
    value <- sql_double(census, exact)
    checked <- if (census$dialect == "sqlite") column else value
    list(
      code = sprintf("(CASE WHEN %s BETWEEN -1e100 AND 1e100 THEN %s END)", checked, value),
      unbounded = FALSE
    )
  }
}

# poly() and scale(), with the constants that the survey gave them.
sql_polynomial <- function(code, covariate, census) {
  if (!rlang::is_call(code, c("poly", "scale")) || !is_standard_call(code, covariate$scope)) {
    return(NULL)
  }
  given <- as.list(match.call(get(as.character(code[[1]]), covariate$scope), code))[-1]
  others <- given[names(given) != "x"]
  x <- sql_value(given$x, covariate, census)$code
  if (is.null(x) || any(unlist(lapply(others, all.vars)) %in% names(covariate$inputs))) {
    return(NULL)
  }
  others <- lapply(others, eval, covariate$scope)
  if (rlang::is_call(code, "scale")) {
    spread <- if (is.numeric(others$scale)) others$scale else 1
    sprintf("((%s - %s) / %s)", x, sql_number(others$center %||% 0), sql_number(spread))
  } else if (isTRUE(others$raw)) {
    sprintf("POWER(%s, %d)", x, seq_len(c(others[names(others) == ""], others$degree, 1)[[1]]))
  } else if (length(others$coefs$alpha) %in% 1:8) {
    sql_orthogonal_polynomials(x, others$coefs$alpha, others$coefs$norm2)
  }
}

sql_orthogonal_polynomials <- function(x, alpha, norm2) {
  columns <- c("0", "1")
  for (k in seq_along(alpha)) {
    columns[k + 2] <- sprintf(
      "((%s - %s) * %s - %s * %s)", x, sql_number(alpha[k]), columns[k + 1],
      sql_number(norm2[k + 1] / norm2[k]), columns[k]
    )
  }
  sprintf("(%s / %s)", columns[-(1:2)], sql_number(sqrt(norm2[-(1:2)])))
}
