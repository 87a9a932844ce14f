# What can be estimated from a census. `kind` and `parameter` are as in src/unit/indicators.h. Only
# an indicator that `adds` has a region's value as the weighted mean of its areas'.

indicator_kinds <- c("mean", "poverty", "quantile", "gini", "quintile_share")

new_indicator <- function(label, kind, parameter = 0, statistic = NULL) {
  list(
    label = label, kind = kind, parameter = parameter, adds = kind %in% c("mean", "poverty"),
    statistic = statistic
  )
}

named_indicators <- list(
  mean = new_indicator("mean", "mean"),
  poverty_rate = new_indicator("poverty rate", "poverty", 0),
  poverty_gap = new_indicator("poverty gap", "poverty", 1),
  poverty_severity = new_indicator("poverty severity", "poverty", 2),
  gini = new_indicator("Gini coefficient", "gini"),
  quintile_share = new_indicator("quintile share ratio", "quintile_share"),
  median = new_indicator("median", "quantile", 0.5)
)

# A list, named as the rows of the table will be.
check_indicators <- function(indicator) {
  given <- if (is.function(indicator)) list(custom = indicator) else as.list(indicator)
  if (length(given) == 0) stop_indicator(indicator)
  labels <- rlang::names2(given)
  indicators <- Map(as_indicator, given, labels)
  names(indicators) <- ifelse(labels == "", vapply(indicators, `[[`, "", "name"), labels)
  if (anyDuplicated(names(indicators)) > 0) {
    repeated <- unique(names(indicators)[duplicated(names(indicators))])
    stop_areawise("argument", sprintf("`indicator` has %s twice.", list_values(repeated)))
  }
  indicators
}

as_indicator <- function(value, label) {
  if (is.function(value)) {
    if (label == "") {
      stop_areawise(
        "argument", "A function in `indicator` needs a name.",
        "Write `indicator = list(\"mean\", rich = function(y) mean(y > 50000))`."
      )
    }
    if (!is.primitive(value)) {
      environment(value) <- detached_scope(
        as.call(c(body(value), formals(value))), environment(value), names(formals(value))
      )
    }
    return(c(new_indicator(label, "custom", statistic = value), name = label))
  }
  if (rlang::is_string(unname(value)) && value %in% names(named_indicators)) {
    return(c(named_indicators[[value]], name = unname(value)))
  }
  probability <- indicator_probability(value)
  percent <- as_text(100 * probability)
  c(
    new_indicator(sprintf("%s%% quantile", percent), "quantile", probability),
    name = paste0("quantile_", percent)
  )
}

# c("mean", 0.1) makes text of the number.
indicator_probability <- function(value) {
  if (!is.atomic(value) || length(value) != 1) stop_indicator(value)
  probability <- parse_quietly(sub("^quantile_(.*)", "\\1e-2", value))
  if (!isTRUE(is_fraction(probability))) stop_indicator(value)
  probability
}

stop_indicator <- function(value) {
  stop_areawise(
    "argument", sprintf("`indicator` cannot be %s.", describe(value)),
    sprintf(
      "Give any of %s, a quantile such as \"quantile_10\", or a list with named functions.",
      list_values(names(named_indicators), Inf)
    )
  )
}

indicator_field <- function(indicators, name) unlist(lapply(unname(indicators), `[[`, name))

has_poverty <- function(indicators) "poverty" %in% indicator_field(indicators, "kind")

# Without a transform a mean is linear in the effects, and needs no distribution of the errors.
is_linear <- function(indicators, transform) {
  indicator_field(indicators, "kind") == "mean" & transform$name == "none"
}
