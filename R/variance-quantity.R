# What a smoother smoothed, read from the left-hand side of its formula.

# The fit's `argument` that a quantity belongs in, and the `power` of that argument which it is.
smoothed_quantities <- list(
  variance = list(argument = "vardir", power = 1, label = "variances"),
  se = list(argument = "se", power = 1, label = "standard errors"),
  squared_se = list(argument = "se", power = 2, label = "variances"),
  moe = list(argument = "moe", power = 1, label = "margins of error"),
  squared_moe = list(argument = "moe", power = 2, label = "squared margins of error"),
  cv = list(argument = "cv", power = 1, label = "CVs"),
  squared_cv = list(argument = "cv", power = 2, label = "squared CVs"),
  n_eff = list(argument = "n_eff", power = 1, label = "effective sizes"),
  deff = list(label = "design effects", remedy = "Give `n_eff = n / fitted(smoother)`."),
  relative_moe = list(
    label = "margins relative to the estimates",
    remedy = "Smooth their squares, give that `moe_level`, and give the result as `cv`."
  )
)

# Each measure of precision, as powers of the standard error, of the multiplier that makes it a
# margin, and of the estimate.
measure_powers <- rbind(
  variance = c(se = 2, z = 0, estimate = 0), se = c(1, 0, 0), moe = c(1, 1, 0), cv = c(1, 0, -1)
)

# Patterns for whole words of a name. The first three are tried in turn, and then the rest together.
measure_words <- c(
  squared_cv = "rel(ative)? ?var(iance)?s?", cv = "(coef[a-z]*|co) (of )?var[a-z]*|rel[a-z]* se",
  variance = "var|vars|variances?|vardir",
  variance = "v", se = "se|sd|stderr|stdev|std err[a-z]*|standard error|^std$",
  moe = "moe|margin", cv = "cv|rse", n_eff = "n ?eff|eff ?n|ess|effective (sample )?(size|n)",
  deff = "deff|design effect"
)

# The quantity that a column's name states, or NA.
named_quantity <- function(name) {
  if (is_acs_measure(name) && is_acs_margin(name)) {
    return("moe")
  }
  words <- tolower(gsub("([a-z])([A-Z][a-z]|[A-Z]{2})", "\\1 \\2", name))
  words <- gsub("(se|sd|cv|moe)(sq[a-z]*|2)($|[^a-z0-9])", "\\1 sq ", words)
  words <- trimws(gsub("[^a-z]+", " ", words))
  found <- which(vapply(sprintf("\\b(%s)\\b", measure_words), grepl, logical(1), words))
  if (any(found <= 3)) found <- found[1]
  if (length(found) != 1) {
    return(NA_character_)
  }
  quantity <- names(measure_words)[found]
  squared <- grepl("\\b(sq|sqr|squared?)\\b", words) || grepl("(se|sd|cv|moe)_2$", tolower(name))
  if (squared && quantity %in% c("se", "moe", "cv")) paste0("squared_", quantity) else quantity
}

# These leave their first argument the kind of thing that it was.
transparent_functions <- c(
  "(", "I", "abs", "as.numeric", "as.double", "pmax", "pmin", "replace", "round", "signif"
)

# An expression as a product: a list of factors, each a `base` to a `power`.
product_factors <- function(expression, power = 1) {
  part <- function(j, times = 1) product_factors(expression[[j + 1]], power * times)
  operator <- if (is.call(expression) && length(expression) > 1) deparse1(expression[[1]]) else ""
  if (operator %in% transparent_functions) {
    return(part(1))
  }
  switch(operator,
    `*` = c(part(1), part(2)), `/` = c(part(1), part(2, -1)), sqrt = part(1, 0.5),
    `^` = if (is.numeric(expression[[3]])) part(1, expression[[3]]),
    ifelse = {
      varying <- which(lengths(lapply(as.list(expression)[3:4], all.vars)) > 0)
      if (length(varying) == 1) part(varying + 1)
    }
  ) %||% list(list(base = expression, power = power))
}

# The factors of the left-hand side, with the `quantity` that each names and its `values`.
response_factors <- function(formula, data) {
  lapply(product_factors(formula[[2]]), function(factor) {
    base <- factor$base
    column <- if (rlang::is_call(base, c("$", "[["))) base[[3]] else base
    named <- is.symbol(column) || is.character(column)
    # Other calls may be slow or random, so they are not run again.
    values <- if (named || is.numeric(base) || rlang::is_call(base, c("qnorm", "qt"))) {
      tryCatch(eval(base, data, environment(formula)), error = function(error) NULL)
    }
    list(
      power = factor$power, values = if (is.numeric(values)) as.double(values),
      quantity = if (named) named_quantity(as.character(column)) else NA_character_
    )
  })
}

# The quantity that the user `stated`, or else the one that the left-hand side shows.
smoothed_quantity <- function(stated, factors, estimates = NULL, has_level = FALSE) {
  if (is.null(stated)) {
    response_quantity(factors, estimates, has_level)
  } else if (has_level && stated == "squared_moe") {
    "squared_se"
  } else {
    stated
  }
}

# A name from `smoothed_quantities`; or "unsquared" for a standard error or margin times something
# unknown; or "unknown". Only the `estimates` can tell `(se / total)^2`, a squared CV, from
# `(se / population)^2`, the variance of a rate. `has_level` says that `moe_level` was applied.
response_quantity <- function(factors, estimates = NULL, has_level = FALSE) {
  power <- vapply(factors, `[[`, numeric(1), "power")
  quantity <- vapply(factors, `[[`, character(1), "quantity")
  values <- lapply(factors, `[[`, "values")
  constant <- lengths(values) == 1
  estimate <- vapply(values, is_proportional, logical(1), estimates)
  rest <- which(!constant & !estimate)
  if (identical(power[!constant], 1) && any(quantity[rest] %in% c("n_eff", "deff"))) {
    return(quantity[rest])
  }
  if (has_level && identical(power[rest], 2) && is.na(quantity[rest])) quantity[rest] <- "moe"
  named <- rest[sub("squared_", "", quantity[rest]) %in% rownames(measure_powers)]
  powers <- product_powers(quantity[named], power[named]) + c(0, 0, sum(power[estimate]))
  if (length(named) < length(rest)) {
    return(partly_known_quantity(powers, length(rest)))
  }
  multiplier <- prod(unlist(values[constant])^power[constant])^(1 / powers[["se"]])
  # In `2.7 * variance` the number may be a design effect, but not in `(1.645 * se)^2`.
  converts <- powers[["z"]] > 0 || any(constant & power == powers[["se"]])
  powers[["z"]] <- (powers[["z"]] + converts * powers[["se"]] * z_power(multiplier)) * !has_level
  quantity_of_powers(powers, any(quantity[named] == "variance"))
}

product_powers <- function(quantities, power) {
  power <- power * (1 + startsWith(quantities, "squared_"))
  colSums(measure_powers[sub("squared_", "", quantities), , drop = FALSE] * power)
}

partly_known_quantity <- function(powers, factors) {
  if (factors == 1 && powers[["estimate"]] == -2) {
    "squared_cv"
  } else if (powers[["se"]] == 1) {
    "unsquared"
  } else {
    "unknown"
  }
}

quantity_of_powers <- function(powers, from_variance) {
  degree <- powers[["se"]]
  if (!degree %in% 1:2) {
    return("unknown")
  }
  measure <- names(which(colSums(t(measure_powers) != powers / degree) == 0))
  if (length(measure) == 0) {
    relative <- all(powers / degree == c(1, 1, -1))
    if (relative) "relative_moe" else c("unsquared", "unknown")[degree]
  } else if (degree == 1) {
    measure
  } else if (measure != "cv" && from_variance) {
    "variance"
  } else {
    paste0("squared_", measure)
  }
}

# 1 if this number turns a standard error into a margin, and -1 if it does the reverse, in any
# decimal unit.
z_power <- function(multiplier) {
  is_among <- function(x, z) isTRUE(any(abs(10^(log10(abs(x)) %% 1) / z - 1) < 0.004))
  z <- stats::qnorm(c(0.95, 0.975, 0.995))
  is_among(multiplier, z) - is_among(1 / multiplier, c(z, 2))
}

is_proportional <- function(values, estimates) {
  if (length(values) != length(estimates) || length(values) < 2) {
    return(FALSE)
  }
  ratio <- abs(values / estimates)
  rows <- which(is.finite(log(ratio)))
  # Either may have been rounded.
  length(rows) > 2 &&
    stats::sd(log(ratio[rows])) < 0.02 * stats::sd(log(abs(estimates[rows])))
}
