# The table that is published: rounded, flagged, and without what is suppressed.

figure_columns <- c("estimate", "moe", "lower", "upper", "se", "cv", "direct", "direct_moe")

# The `table`; for each of its figures, the `decimals` of every row; and what the notes say of it:
# the `source` fit, the `level`, the `display`, and the `rule` by which rows are `suppressed`.
publication <- function(x, level, digits, keep, suppress) {
  level <- check_level(level)
  if (!is.null(digits)) {
    digits <- check_number(digits, "digits", "NULL or a whole number", function(x) {
      is_whole(x) & abs(x) <= 15
    })
  }
  made <- if (!missing(x) && is.data.frame(x)) {
    sums_to_publish(x, level)
  } else {
    fit_to_publish(x, level)
  }
  table <- made$table
  z <- margin_factor(made$level)
  table[c("moe", "direct_moe")] <- list(z * table$se, z * table$direct_se)
  rule <- suppression(suppress, table, made$data)
  decimals <- figure_decimals(table, digits, made$whole)
  table[names(decimals)] <- Map(rounded, table[names(decimals)], decimals)
  errors <- c(moe = "se", se = "se", direct_moe = "direct_se")
  for (name in names(errors)) {
    # A margin of zero would claim a census.
    lost <- which(table[[name]] == 0 & made$table[[errors[[name]]]] > 0)
    table[[name]][lost] <- 10^-decimals[[name]][lost]
  }
  flags <- intersect(c("reliability", "excludes_zero"), names(table))
  if (!is.null(rule)) {
    table[rule$rows, c(names(decimals), intersect("excludes_zero", flags))] <- NA
    table$suppressed <- rule$rows
  }
  table$level <- made$level
  columns <- c(
    "area", names(layer_nouns), "estimate", "moe", "lower", "upper", "level", "se", "cv", flags,
    "suppressed", "direct", "direct_moe"
  )
  table <- table[intersect(columns, names(table))]
  kept <- if (is_given(keep)) kept_names(keep, made$data)
  table <- with_kept_columns(table, kept, made$data, "estimate", c(columns, "reliability"))
  check_plain_columns(table)
  c(
    made[c("source", "level", "display")],
    list(
      table = table, decimals = decimals, rule = rule$text,
      suppressed = rule$rows %||% logical(nrow(table))
    )
  )
}

check_plain_columns <- function(table) {
  nested <- !vapply(table, function(column) is.atomic(column) && is.null(dim(column)), logical(1))
  if (any(nested)) {
    stop_areawise(
      "column", sprintf("%s has more than one value in a row.", list_names(names(table)[nested])),
      "Leave it out of `keep`."
    )
  }
}

fit_to_publish <- function(fit, level) {
  check_fit(fit, expected = "a model of the areas, or its regions, changes or differences")
  table <- predict(fit, level = level, reliability = TRUE)
  table$direct_se <- published_errors(fit$frame)
  list(
    table = table, data = fit$frame$data, level = level, source = fit, whole = is_of_counts(fit),
    display = fit_display(fit, level)
  )
}

is_of_counts <- function(fit) is_count_model(fit$frame$of_means$response)

sums_to_publish <- function(result, level) {
  needed <- c("area", "direct", "direct_se", "estimate", "se", "lower", "upper")
  if (!inherits(result, c("areawise_regions", "areawise_changes")) ||
    !all(needed %in% names(result))) {
    stop_areawise(
      "argument", "`fit` is a table, but not a whole one of regions, changes or differences.",
      "Give the fit itself, or such a result with all its columns; `keep` adds others."
    )
  }
  if (nrow(result) == 0) stop_areawise("no_areas", "The table has no rows to write.")
  display <- display_of(result)
  # Results of earlier releases have only the limits that they were made with.
  if (is.null(attr(result, "origin"))) {
    level <- display$level %||% usual_level
  } else {
    result <- at_level(result, level)
  }
  data <- do.call(new_table, as.list(result)[names(result)])
  table <- data[intersect(c(needed, names(layer_nouns), "cv"), names(data))]
  if (inherits(result, "areawise_regions")) {
    table$reliability <- region_reliability(result)
  } else {
    table$excludes_zero <- excludes_zero(table)
    display$difference <- difference_name(result)
  }
  list(
    table = table, data = data, level = level, source = summed_fit(result), whole = FALSE,
    display = replace(display, "level", level)
  )
}

excludes_zero <- function(table) table$lower > 0 | table$upper < 0

# A margin has two significant digits, and its estimate ends in the same place.
margin_decimals <- function(margin, value) {
  decimals <- 1 - floor(log10(signif(margin, 2)))
  # An exact figure keeps the digits that it has.
  exact <- which(!is.finite(decimals))
  text <- formatC(value[exact], digits = 10, format = "fg")
  replace(decimals, exact, nchar(sub("^[^.]*[.]?", "", text)))
}

figure_decimals <- function(table, digits, whole) {
  if (is.null(digits)) {
    places <- function(margin, value) pmin(margin_decimals(margin, value), if (whole) 0 else Inf)
    model <- places(table$moe, table$estimate)
    direct <- pmax(
      places(table$direct_moe, table$direct), model * (table$direct_moe > 0), na.rm = TRUE
    )
  } else {
    model <- direct <- rep(digits, nrow(table))
  }
  decimals <- list(
    estimate = model, moe = model, lower = model, upper = model, se = model,
    cv = rep(3, nrow(table)), direct = direct, direct_moe = direct
  )
  decimals[intersect(figure_columns, names(table))]
}

# Adding zero takes the sign off -0.
rounded <- function(values, decimals) round(values, decimals) + 0

# Every column as text, with the figures' trailing zeros. NA stays NA.
as_shown <- function(published, big_mark = "") {
  table <- published$table
  Map(function(values, name) {
    decimals <- published$decimals[[name]]
    if (is.null(decimals)) {
      return(replace(enc2utf8(comparable_text(values)), is.na(values), NA))
    }
    text <- sprintf("%.*f", as.integer(pmax(decimals, 0, na.rm = TRUE)), values)
    if (nzchar(big_mark)) text <- prettyNum(text, big.mark = big_mark, preserve.width = "none")
    replace(text, is.na(values), NA)
  }, table, names(table))
}
