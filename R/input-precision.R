# Each form of precision but `n_eff` as a standard error on the user's scale.
precision_forms <- list(
  vardir = function(value, direct, moe_level) sqrt(value),
  se = function(value, direct, moe_level) value,
  moe = function(value, direct, moe_level) value / margin_factor(moe_level),
  cv = function(value, direct, moe_level) value * abs(direct)
)

margin_factor <- function(level) stats::qnorm((1 + check_level(level, "moe_level")) / 2)

# The precision as it was given: `form`, `se` (unless that is to come from `n_eff`), `n_eff`, `df`,
# and `smoothed`, what a result of smooth_variances() brought along. `response` is the left-hand
# side of the formula.
resolve_precision <- function(columns, data, direct, ids, moe_level, zero_variance,
                              response = NULL) {
  given <- smoothed <- list()
  for (form in c(names(precision_forms), "n_eff")) {
    if (!is_given(columns[[form]])) next
    if (zero_variance != "error") data <- controlled_as_zero(data, columns[[form]])
    column <- resolve_column(columns[[form]], data, form, ids, recycle = TRUE)
    if (zero_variance != "error") column$values <- controlled_as_zero(column$values)
    given[[form]] <- column_numbers(column, data, form, ids)
    smoothed[[form]] <- column$details
    # An infinite size is a variance of zero.
    finite <- if (form == "n_eff") pmin(given[[form]], boundless_size) else given[[form]]
    check_not_negative(finite, form, ids)
  }
  form <- main_precision_form(names(given))
  if (is.null(smoothed[[form]])) {
    se <- given_errors(given[[form]], form, direct, moe_level)
  } else {
    logs <- function() are_logs(direct, response, data)
    errors <- smoothed_errors(smoothed[[form]], form, direct, moe_level, logs)
    smoothed[[form]][names(errors)] <- errors
    se <- if (form != "n_eff") smoothed[[form]]$se
  }
  list(
    form = form, smoothed = smoothed[[form]], moe_level = moe_level %||% 0.9, se = se,
    n_eff = if (!is.null(given$n_eff)) replace(given$n_eff, which(given$n_eff == 0), NA),
    df = resolve_variance_df(columns$vardir_df, data, ids, smoothed[[form]]$df)
  )
}

given_errors <- function(values, form, direct, moe_level) {
  if (form != "moe" && !is.null(moe_level)) warn_ignored("moe_level", "without `moe`")
  if (form == "cv") check_cv_is_fraction(values)
  if (form != "n_eff") precision_forms[[form]](values, direct, moe_level %||% 0.9)
}

# In a vector, or in the columns of a table that `quosure` uses.
controlled_as_zero <- function(x, quosure = NULL) {
  if (is.data.frame(x)) {
    used <- intersect(all.vars(quosure), names(x))
    x[used] <- lapply(x[used], controlled_as_zero)
  } else if (is.numeric(x)) {
    x[x %in% controlled_code] <- 0
  }
  x
}

# Where the variances came from, which decides what can be done about a bias.
precision_source <- function(precision) {
  smoothed <- precision$smoothed
  list(
    form = precision$form, moe_level = precision$moe_level,
    has_sizes = !is.null(precision$n_eff %||% smoothed$n_eff),
    smoothed = !is.null(smoothed) && !smoothed$kept_raw, has_smoother = !is.null(smoothed)
  )
}

main_precision_form <- function(forms) {
  if (length(forms) > 1) forms <- setdiff(forms, "n_eff")
  if (length(forms) != 1) {
    stop_areawise(
      "precision",
      if (length(forms) == 0) {
        "The precision of the direct estimates is not given."
      } else {
        sprintf("The precision is given more than once: %s.", list_names(forms))
      },
      "Give one of `vardir`, `se`, `moe`, `cv` or `n_eff`. Only `n_eff` may accompany another."
    )
  }
  forms
}

check_cv_is_fraction <- function(cv) {
  if (isTRUE(stats::median(cv, na.rm = TRUE) > 1)) {
    warn_areawise(
      "cv_percent", "Most values of `cv` are above 1, so they look like percentages.",
      "`cv` is a fraction: give 0.15 for 15%."
    )
  }
}

# Returns standard errors that are NA wherever the area is to count as unsampled.
usable_standard_errors <- function(precision, direct, model, ids, zero_variance) {
  se <- precision$se
  if (anyNA(direct)) se[is.na(direct)] <- NA
  zero <- which(se == 0)
  if (!is.null(precision$census)) zero <- zero[!precision$census[zero]]
  unknown <- if (anyNA(se)) which(is.na(se) & !is.na(direct))
  if (!is.null(precision$n_eff)) {
    gaps <- c(if (zero_variance == "error") zero, unknown)
    se <- fill_from_n_eff(se, gaps[is.finite(precision$n_eff[gaps])], precision, direct, model, ids)
    zero <- zero[se[zero] == 0]
    unknown <- unknown[is.na(se[unknown])]
  }
  if (length(unknown) > 0) {
    warn_areas(
      "missing_precision",
      sprintf("`%s` is missing for %%s with an estimate: treated as unsampled.", precision$form),
      ids[unknown], missing_precision_remedy(precision, direct, unknown)
    )
  }
  if (length(zero) > 0) se[zero] <- settle_zero_variance(zero_variance, precision$form, ids[zero])
  se
}

missing_precision_remedy <- function(precision, direct, rows) {
  censored <- if (!is.null(precision$censored)) intersect(rows, precision$censored())
  if (length(censored) == length(rows)) {
    return("They are censored medians, so that is right: give them no variance.")
  }
  c(
    if (precision$form %in% names(precision_forms)) {
      paste(
        "tidycensus gives NA for a controlled estimate, which has no sampling error. To keep such",
        sprintf("values, set `%s` to 0 there and give `zero_variance = \"exact\"`.", precision$form)
      )
    },
    "`smooth_variances()` can fill in other variances.",
    if (length(censored) > 0) {
      sprintf("But give none to a censored median: %s.", list_values(unique(direct[censored])))
    }
  )
}

fill_from_n_eff <- function(se, gaps, precision, direct, model, ids) {
  if (length(gaps) == 0) {
    if (precision$form != "n_eff" && !any(is.infinite(precision$n_eff))) {
      warn_ignored("n_eff", "on variances that are all usable")
    }
    return(se)
  }
  known <- which(is.finite(direct + precision$n_eff))
  pooled <- stats::weighted.mean(direct[known], precision$n_eff[known])
  se[gaps] <- sqrt(unit_variance(pooled, model) / precision$n_eff[gaps])
  warn_areas(
    "pooled_variance",
    sprintf(
      "The variance is zero or missing in %%s: using p (1 - p) / `n_eff` at the pooled p = %.3g.",
      pooled
    ),
    ids[gaps], paste("Among many zeros, this model is biased low.", binomial_advice)
  )
  se
}

binomial_advice <- paste(
  "Proportions are best fitted by `estimate_areas()`, or by `fay_herriot_hb(link = \"logit\")`",
  "with `n_eff` as the only precision."
)

settle_zero_variance <- function(zero_variance, form, areas) {
  if (zero_variance == "error") {
    stop_areas(
      "zero_variance", sprintf("The sampling variance from `%s` is zero in %%s.", form), areas,
      c(
        "`estimate_areas()` takes zeros and controlled estimates as they are.",
        "If these are census values or controlled estimates, set `zero_variance = \"exact\"`.",
        "If they come from a proportion of 0 or 1, give `n_eff` or use `smooth_variances()`.",
        binomial_advice,
        "To set these estimates aside, use `zero_variance = \"unsampled\"`."
      )
    )
  }
  if (zero_variance == "exact") 0 else NA
}

resolve_variance_df <- function(quosure, data, ids, smoothed_df) {
  df <- resolve_numbers(quosure, data, "vardir_df", ids)
  if (!is.null(df) && !is.null(smoothed_df)) {
    warn_areawise(
      "replaced_df", "`vardir_df` replaces the degrees of freedom of the shrunken variances.",
      "Leave it out to use theirs, which count what was borrowed."
    )
  }
  df %||% smoothed_df
}

check_variance_df <- function(df, name, needed, ids) {
  unusable <- is.na(df) | df <= 0
  if (any(needed & unusable, na.rm = TRUE)) {
    stop_areas(
      "variance_df", sprintf("`%s` is missing or not positive in %%s.", name),
      ids[which(needed & unusable)],
      "Give the degrees of freedom of each sampling variance, or Inf where it is known."
    )
  }
  replace(df, unusable | df > 1e8, Inf)
}

# The standard errors to set a model against: those that came with the direct estimates, where a
# smoother replaced them. A zero that means nothing keeps its stand-in.
published_errors <- function(frame) {
  published <- frame[["published_se"]]
  rows <- which(published > 0 & frame$direct_se > 0)
  replace(frame$direct_se, rows, published[rows])
}
