# A logistic model keeps apart the census's units that differ in a crossed effect, or in a factor
# whose coefficients are poorly known. Such changes in the logit are too large to be averaged.

# The posterior SD of a level's logit above which it is kept apart, and the most strata so made.
strata_limits <- c(sd = 0.25, count = 100)

# For each stratifying variable of the formula: its `place`, and the `cut` between its values if it
# is a number. `contrasts` are as level_contrasts() gives them, and `beta` has a draw in each row.
model_strata <- function(contrasts, beta, categories) {
  doubt <- vapply(contrasts, function(term) max(apply(beta %*% t(term$rows), 2, stats::sd)), 0)
  chosen <- integer()
  for (term in contrasts[order(-doubt)[seq_len(sum(doubt > strata_limits[["sd"]]))]]) {
    places <- union(chosen, term$places)
    count <- prod(vapply(categories[places], `[[`, 0, "count"))
    if (count <= strata_limits[["count"]] || length(chosen) == 0) chosen <- places
  }
  strata <- lapply(chosen, function(place) list(place = place, cut = categories[[place]]$cut))
  stats::setNames(strata, sprintf("stratum %d", chosen))
}

# For each of the formula's variables that is a factor or has two values: its `count` of them, each
# record's `codes`, and any `cut`.
variable_categories <- function(variables) {
  lapply(unname(unclass(variables)), function(values) {
    if (is.factor(values)) {
      list(count = nlevels(values), codes = as.integer(values))
    } else if (NCOL(values) == 1 && length(unique(c(values))) == 2) {
      cut <- mean(range(unclass(values)))
      list(count = 2, codes = 1L + (c(unclass(values)) > cut), cut = cut)
    }
  })
}

# For each key of a tally beyond area and cluster: the rows' `codes` among its `labels`.
slice_strata <- function(model, chunk, variables, slice) {
  groups <- lapply(grouping_covariates(model), function(grouping) {
    found <- distinct_covariate(grouping, chunk, slice)
    absent <- is_absent_id(found$values)
    if (any(absent)) {
      stop_missing_ids(
        grouping$name, unclass(slice$records)[absent[found$codes]], "of the census a level"
      )
    }
    list(codes = found$codes, labels = comparable_text(found$values))
  })
  c(groups, lapply(model$strata, function(stratum) {
    variable <- variables[[stratum$place]]
    if (is.null(stratum$cut)) {
      return(list(codes = variable$codes, labels = seq_len(variable$levels)))
    }
    values <- slice_of(variable$values, list(skip = variable$skip, rows = slice$rows))
    list(codes = 1L + (c(unclass(values)) > stratum$cut), labels = 1:2)
  }))
}
