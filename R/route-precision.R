# The precision of a table's figures, for estimate_areas().

with_table_precision <- function(script, input, columns) {
  data <- script_table(script)
  found <- list()
  for (name in intersect(c(names(precision_forms), "n", "n_eff"), names(columns))) {
    found[[name]] <- precision_column(columns[[name]], data, name, input$ids)
  }
  forms <- setdiff(names(found), c("n", "n_eff"))
  if (length(forms) > 1) main_precision_form(forms)
  sizes_suffice <- input$type != "mean" && has_units(input)
  if (sizes_suffice && !is.null(found[["n_eff"]])) {
    for (name in setdiff(names(found), "n_eff")) warn_ignored(name, "beside `n_eff`")
    return(replace(input, "n_eff", list(script_column(script, found$n_eff, "n_eff"))))
  }
  if (length(if (sizes_suffice) found else forms) == 0) stop_without_precision(input)
  input <- with_sample_sizes(script, input, found)
  if (length(forms) == 0) input else with_variances(script, input, found[[forms]], forms)
}

with_sample_sizes <- function(script, input, found) {
  if (all(c("n", "n_eff") %in% names(found))) warn_ignored("n_eff", "beside `n`, for these figures")
  sizes <- found[["n"]] %||% found[["n_eff"]]
  if (!is.null(sizes)) {
    input[["n"]] <- script_column(script, sizes, "n")
    input$values[["n"]] <- sizes$numbers
    input$df <- call("pmax", call("-", input[["n"]], 1), 1)
  }
  if (!is.null(found[["n"]]) && !is.null(input$population)) {
    short <- which(sizes$numbers > input$values$population & input$values$population > 0)
    check_counts_units(input$ids[short], "`population` is below the sample's `n` in %s.")
    if (input$type == "count") warn_if_sample_counts(input$values)
  }
  input
}

# A count has a share, and so a sample size, only among a population.
has_units <- function(input) input$type != "count" || !is.null(input$population)

stop_without_precision <- function(input) {
  stop_areawise(
    "precision", "The precision of the figures is not given.",
    c(
      "Give one of `se`, `moe`, `cv` or `vardir`.",
      if (input$type != "mean") {
        "Sample sizes, `n` or `n_eff`, will do for shares and rates, or counts with `population`."
      },
      if (input$type == "rate") "For a complete register, give the people at risk as `n`."
    )
  )
}

# The column, with its checked `numbers`, in which a controlled estimate's code is zero.
precision_column <- function(quosure, data, name, ids) {
  uncoded <- controlled_as_zero(data, quosure)
  column <- resolve_column(quosure, uncoded, name, ids, recycle = TRUE)
  if (is.null(column)) {
    return(NULL)
  }
  if (!is.null(column$details)) {
    stop_areawise(
      "column", "`estimate_areas()` smooths the precision itself.",
      "Give it the raw column, or give the smoother to `fay_herriot_hb()`."
    )
  }
  column$coded <- Reduce(`|`, lapply(
    c(list(column$values), data[intersect(all.vars(column$source), names(data))]), `%in%`,
    controlled_code
  ))
  column$values <- controlled_as_zero(column$values)
  column$numbers <- column_numbers(column, uncoded, name, ids)
  check_not_negative(pmin(column$numbers, if (name == "n_eff") boundless_size else Inf), name, ids)
  if (name == "cv") check_cv_is_fraction(column$numbers)
  column
}

with_variances <- function(script, input, column, form) {
  zero <- column$numbers %in% 0 & !is.na(input$values$figure)
  whole <- (input$values[["n"]] %||% Inf) >= (input$values$population %||% Inf)
  at_end <- is_at_an_end(input)
  complete <- zero & at_end & (column$coded | whole %in% TRUE & !is.null(input[["n"]]))
  zero <- zero & !at_end
  exact <- zero & (column$coded | whole %in% TRUE)
  empty <- !is_positive(input$values$population %||% 1) & !is.na(column$numbers)
  input$values$usable <- is_positive(column$numbers) & !at_end & !empty
  flagged <- flag_as_census(script, input, which(complete))
  amended <- any(column$coded, zero & !exact, empty)
  name <- script_column(script, column, form, plain = amended)
  if (any(zero & !exact)) {
    sampled <- if (!is.null(input$population)) call("<", input[["n"]], input$population)
    is_zero <- call("==", name, 0)
    amend_column(script, name, if (is.null(sampled)) is_zero else call("&", is_zero, sampled), NA)
  }
  if (any(column$coded)) amend_column(script, name, call("==", name, controlled_code), 0)
  if (any(empty)) {
    amend_column(script, name, bquote(is.na(.(input$population)) | .(input$population) == 0), NA)
  }
  taken <- exact & !column$coded & input$keeps_zeros
  if (is.null(input[["n"]])) report_doubtful_precision(input, column, form, taken)
  input$exact <- if (input$keeps_zeros) sum(exact) + flagged
  errors <- if (form == "cv") call("*", name, input$figure) else name
  input$variance <- if (form == "vardir") name else call("^", errors, 2)
  input$quantity <- if (form == "moe") "squared_moe" else "variance"
  input
}

# A fit takes no zero variance at a share of none or of all for exact, unless the area has the flag
# that direct_estimates() gives a census. Returns the number of rows flagged.
flag_as_census <- function(script, input, rows) {
  own <- script_table(script)[["flag"]]
  if (length(rows) == 0 || !is.null(own) && all(own[rows] %in% "census")) {
    return(0)
  }
  if (!is.null(own)) {
    stop_areas(
      "column",
      "The exact figure of %s needs a column `flag` to mark it, and the data have their own.",
      input$ids[rows], "Rename your column `flag`."
    )
  }
  if (is.null(input$population)) {
    stop_areas(
      "domain", "The exact figure of %s is none or all, which no underlying rate can be.",
      input$ids[rows], "Give each area's number of units as `population`."
    )
  }
  flags <- bquote(replace(rep("ok", nrow(.(script$table))), .(rows), "census"))
  run_step(script, call("$", script$table, quote(flag)), flags)
  length(rows)
}

# A count that is weighted up to its population is at least one record's weight.
warn_if_sample_counts <- function(values) {
  counted <- which(values$figure > 0 & values$n > 0)
  weights <- (values$population / values$n)[counted]
  unweighted <- all(values$figure[counted] <= values$n[counted]) &&
    isTRUE(mean(values$figure[counted] < weights / 2, na.rm = TRUE) > 0.5)
  if (unweighted) {
    warn_areawise(
      "units",
      "The counts seem to be of the samples, but are taken as estimates for the populations.",
      "Write `count * population / n` on the left of the formula."
    )
  }
}

# Where a share or rate has an estimated variance of zero in any sample.
is_at_an_end <- function(input) {
  figure <- input$values$figure
  top <- switch(input$type,
    proportion = , percent = input[["per"]] %||% 1, count = input$values$population
  )
  input$type != "mean" & (figure == 0 | figure == (top %||% Inf)) %in% TRUE
}

# Without sample sizes, a zero or a gap could be a census or a sample too small for a variance.
report_doubtful_precision <- function(input, column, form, exact) {
  population <- input$values$population
  present <- !is.na(input$values$figure) & is_positive(population %||% 1)
  unknown <- which(is.na(column$numbers) & present & !is_at_an_end(input))
  if (length(unknown) > 0) {
    warn_areas(
      "missing_precision",
      sprintf("`%s` is missing for %%s with an estimate: taken from similar areas.", form),
      input$ids[unknown],
      c(
        sprintf(
          "tidycensus gives NA for a controlled estimate. To keep such, set `%s` to 0.", form
        ),
        "To treat an area as unsampled, set its estimate to NA."
      )
    )
  }
  remedy <- "If these areas were only sampled, give the sample sizes `n`, or set the zeros to NA."
  problem <- sprintf("`%s` is zero in %%s, which is taken to be exact", form)
  if (is.null(population) && any(exact)) {
    inform_areawise(
      "exact_areas", sprintf(paste0(problem, "."), name_areas(input$ids[exact])), remedy
    )
  }
  small <- which(exact & population < stats::median(population[column$numbers > 0], na.rm = TRUE))
  if (length(small) > 0 && is_noisy(input, column$numbers, form)) {
    problem <- paste(problem, "though larger areas have errors.")
    warn_areas("exact_areas", problem, input$ids[small], remedy)
  }
}

# A figure that is all but controlled has margins that round to zero in areas of any size.
is_noisy <- function(input, precision, form) {
  figure <- input$values$figure
  units <- if (input$type == "count") positive_variances(input$values$population) else 1
  se <- precision_forms[[form]](precision, figure, input$moe_level) / units
  isTRUE(stats::median(se[se > 0], na.rm = TRUE) > 0.1 * stats::sd(figure / units, na.rm = TRUE))
}
