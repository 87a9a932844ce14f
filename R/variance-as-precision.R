# A smoother in the place of a fit's `vardir`, `se`, `moe`, `cv` or `n_eff`.

#' @export
column_values.areawise_gvf <- function(values, name, ids, data) {
  frame <- check_format(values)$frame
  if (!name %in% c(names(precision_forms), "n_eff")) {
    stop_areawise(
      "column", sprintf("A smoother gives a precision, not `%s`.", name),
      "For its values, use `fitted()`."
    )
  }
  # Objects of format 1 do not store their effective sizes.
  areas <- lapply(smoothed_areas(values), replace, frame$unavailable, NA)
  areas$proportion <- frame$proportion
  areas$raw_zero <- frame$direct %in% 0 & !unit_spreads(frame) %in% 0
  areas$raw <- positive_variances(frame$direct)
  areas$extrapolated <- is_extrapolated(frame)
  source <- smoother_source(values)
  if (name == "n_eff" && is.null(areas$n_eff)) {
    quantity <- source_quantity(source)
    if (quantity != "n_eff") stop_wrong_argument(quantity, name, source)
    return(list(values = areas$estimate[smoothed_rows(frame, ids, data)]))
  }
  rows <- smoothed_rows(frame, ids, data)
  areas <- lapply(areas, `[`, rows)
  source$factors <- lapply(source$factors, function(factor) {
    if (length(factor$values) > 1) factor$values <- factor$values[rows]
    factor
  })
  list(
    values = if (name == "n_eff") areas$n_eff else areas$estimate,
    details = list(
      estimate = areas$estimate, source = source, n_eff = areas$n_eff, df = areas$df,
      raw = areas$raw, raw_zero = areas$raw_zero, proportion = areas$proportion,
      per = rate_unit(frame$response), kept_raw = values$settings$replace != "all",
      extrapolated = areas$extrapolated & areas$shrinkage < 0.5
    )
  )
}

# The smoother's row for each of a fit's areas.
smoothed_rows <- function(frame, ids, data) {
  remedy <- "Give the same `area`, and any `time`, to `smooth_variances()` and to the fit."
  if (!frame$has_ids || are_row_numbers(ids, data)) {
    if (any(names(data) %in% names(frame$data)) && have_same_rows(data, frame$data)) {
      return(seq_along(ids))
    }
    stop_areawise("unmatched_areas", "The variances were smoothed on other rows.", remedy)
  }
  position <- match_ids(ids, frame$area, c("the fit", "the smoother"), "unmatched_areas")
  if (anyNA(position)) {
    stop_areas(
      "unmatched_areas", "The smoothed variances do not cover %s.", ids[is.na(position)],
      c("Smooth a table that has all the fit's rows, unsampled ones too.", remedy)
    )
  }
  position
}

# What the smoother knows of its left-hand side.
smoother_source <- function(smoother) {
  frame <- smoother$frame
  settings <- smoother$settings
  # Objects that do not store the level have it in their call, perhaps as a variable's name.
  level <- settings$moe_level %||% smoother$call$moe_level %||% NA
  shown <- deparse1(frame$terms[[2]])
  list(
    shown = shown, factors = response_factors(frame$terms, frame$data),
    numbered = endsWith(shown, "2") && sub("2$", "1", shown) %in% names(frame$data),
    stated = if (settings$method == "log_linear") settings$quantity else "squared_se",
    has_level = !identical(level, NA), moe_level = if (is.numeric(level)) level
  )
}

source_quantity <- function(source, estimates = NULL) {
  smoothed_quantity(source$stated, source$factors, estimates, source$has_level)
}

# The standard errors, `se`, from a smoother that was given as `form`, and the `raw_ratio` to them
# of those that it started from. `logs()` says whether the estimates are logs, whose standard errors
# are the CVs.
smoothed_errors <- function(smoothed, form, direct, moe_level, logs) {
  source <- smoothed$source
  quantity <- source_quantity(source, direct)
  if (quantity == "unknown" && form == "vardir") {
    warn_if_relative(smoothed$estimate, direct, source$shown)
    quantity <- "variance"
  }
  if (quantity %in% c("cv", "squared_cv") && form %in% c("vardir", "se") && logs()) {
    quantity <- sub("cv", "se", quantity)
  }
  kind <- smoothed_quantities[[quantity]]
  if (!form %in% c(accepting_arguments(kind), if (!is.null(smoothed$n_eff)) "n_eff")) {
    stop_wrong_argument(quantity, form, source)
  }
  warn_if_numbered(source, kind)
  values <- smoothed$estimate^(1 / kind$power)
  list(
    se = given_errors(values, kind$argument, direct, margin_level(kind, form, source, moe_level)),
    raw_ratio = (smoothed$raw / smoothed$estimate)^(1 / kind$power / (1 + (quantity == "variance")))
  )
}

# Beside `se_1`, `se_2` may be a square, or the standard error of a second outcome.
warn_if_numbered <- function(source, kind) {
  if (kind$power == 2 && is.null(source$stated) && isTRUE(source$numbered)) {
    warn_areawise(
      "units", sprintf("The smoother of `%s` is taken to hold %s.", source$shown, kind$label),
      "Tell `smooth_variances()` what it holds, as in `quantity = \"variance\"` or `\"se\"`."
    )
  }
}

accepting_arguments <- function(kind) {
  if (any(kind$argument %in% c("se", "moe"))) c("vardir", "se", "moe") else kind$argument
}

# The fit's `moe_level`, unless the smoother has applied its own.
margin_level <- function(kind, form, source, moe_level) {
  if (kind$argument != "moe") {
    if (!is.null(moe_level) && !isTRUE(moe_level == (source$moe_level %||% moe_level))) {
      warn_ignored("moe_level", "here: the smoother has applied its own")
    }
    return(if (form != "moe" && !source$has_level) moe_level)
  }
  if (form != "moe" && is.null(moe_level)) {
    warn_areawise(
      "squared_margin", sprintf("The smoother of `%s` is taken for 90%% margins.", source$shown),
      "State their `moe_level`."
    )
  }
  moe_level
}

stop_wrong_argument <- function(quantity, form, source) {
  kind <- smoothed_quantities[[quantity]]
  sizes <- if (form == "n_eff") "For effective sizes, give `proportion` to `smooth_variances()`."
  if (is.null(kind)) {
    stop_areawise(
      "column", sprintf("Cannot tell whether the smoother of `%s` suits `%s`.", source$shown, form),
      c(
        "Tell `smooth_variances()` what that is, as in `quantity = \"squared_cv\"` or `\"se\"`.",
        if (quantity == "unknown") "If it is a variance, give the smoother as `vardir`.", sizes
      )
    )
  }
  stop_areawise(
    "column",
    sprintf("The smoother of `%s` holds %s, which cannot be `%s`.", source$shown, kind$label, form),
    c(
      kind$remedy %||% sprintf("Give it as `%s`.", kind$argument), sizes,
      "If it holds something else, give `quantity` to `smooth_variances()`."
    )
  )
}

are_logs <- function(direct, response, data) {
  is_source <- function(column) {
    is.numeric(column) && is.null(dim(column)) && is_proportional(column, exp(direct))
  }
  rlang::is_call(response, "log", n = 1) ||
    is.symbol(response) && grepl("(^|[._])(log|ln)($|[._])", tolower(response)) ||
    any(vapply(data, is_source, logical(1)))
}

# Estimates that differ by this many standard errors have no use for a model.
implausible_precision <- 1000

# Squared CVs under a name that says nothing, taken for the variances of large numbers.
warn_if_relative <- function(variances, direct, shown) {
  usual <- sqrt(stats::median(variances, na.rm = TRUE))
  if (isTRUE(usual < 1 && stats::mad(direct, na.rm = TRUE) > implausible_precision * usual)) {
    warn_areawise(
      "units",
      sprintf(
        "As variances, the smoothed `%s` give estimates near %s a standard error of only %s.",
        shown, format_number(stats::median(direct, na.rm = TRUE)), format_number(usual, 2)
      ),
      c(
        "For squared CVs, smooth with `quantity = \"squared_cv\"`, and give the result as `cv`.",
        "If they are variances, smooth with `quantity = \"variance\"`."
      )
    )
  }
}
