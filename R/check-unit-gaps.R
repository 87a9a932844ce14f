# Whether a unit-level model's estimates are off the survey's own, on average.

# What is left to try, given the call.
unit_remedy <- function(fit, causes) {
  found <- causes$check[causes$grade == "problem"]
  transform <- fit$model$transform
  if (length(found) > 0) {
    sprintf("The cause may be what another check found: %s.", tolower(found[1]))
  } else if (uses_errors(fit) && fit$settings$errors == "normal") {
    "The errors may not be normal. Use `errors = \"residuals\"`."
  } else if (uses_errors(fit) && !isTRUE(transform$estimated)) {
    "The transform may not suit. Use `transform = \"log_shift\"`, without `shift`."
  } else {
    paste(
      "The survey and the census may cover different units, or a covariate may be missing.",
      "For a mean or a poverty measure, `benchmark_areas()` removes the gap."
    )
  }
}

# Areas count by their sample sizes, which shows a shared bias best.
check_unit_aggregate <- function(fit, causes, weight = fit$frame$direct_size) {
  if (length(fit$frame$used) == 0) {
    return(NULL)
  }
  if (!fit$direct$comparable) {
    return(check_row(
      "Aggregate", NA,
      paste(
        "The survey lacks the census's weights, so its direct estimates are of other figures and",
        "cannot check the model. Add that column to `data`."
      ),
      grade = "note"
    ))
  }
  check_aggregate(aggregate_table(fit, weight = weight), fit, unit_remedy(fit, causes))
}

# For the indicators that do not add, whose direct estimates are biased in small samples. Each gives
# every area a `gap` that would average zero if the model were right, its `weight`, and the mean gap
# that is `harmful`.
distribution_gaps <- list(
  quantile = function(estimate, indicator, direct, own, units) {
    records <- direct$records
    below <- mean_statistic(
      records, (records$y < estimate[records$area]) / 2 + (records$y <= estimate[records$area]) / 2
    )
    probability <- indicator$parameter
    list(
      gap = (below$estimate - probability) / sqrt(probability * (1 - probability)),
      weight = direct$by_area$sizes, harmful = 0.06
    )
  },
  # The mean difference between two records has no bias.
  gini = function(estimate, indicator, direct, own, units) {
    sizes <- direct$by_area$sizes
    mean <- mean_statistic(direct$records, direct$records$y)$estimate
    unbiased <- own * (1 - 1 / units) / (1 - 1 / sizes)
    level <- stats::weighted.mean(abs(mean), sizes)
    list(
      gap = mean / level * (estimate - unbiased) / mean(estimate, na.rm = TRUE), weight = sizes - 1,
      harmful = 0.05
    )
  },
  quintile_share = function(estimate, indicator, direct, own, units) {
    sizes <- direct$by_area$sizes
    list(gap = log(estimate / own), weight = sizes * (sizes >= 30), harmful = 0.15)
  }
)

check_distributions <- function(fit, direct, found, causes) {
  indicators <- fit$settings$indicators
  chosen <- which(indicator_field(indicators, "kind") %in% names(distribution_gaps))
  place <- match(comparable_text(fit$direct$ids), comparable_text(found$ids))
  tests <- lapply(if (fit$direct$comparable) chosen, function(k) {
    estimate <- fit$areas$estimate[(k - 1) * length(found$ids) + place]
    gaps <- distribution_gaps[[indicators[[k]]$kind]]
    mean_gap(gaps(estimate, indicators[[k]], direct, fit$direct$estimate[, k], found$units[place]))
  })
  chosen <- chosen[lengths(tests) > 0]
  if (length(chosen) == 0) {
    return(NULL)
  }
  tests <- stack_sets(Filter(length, tests))
  p <- pmin(tests$p * length(chosen), 1)
  off <- p < problem_p & tests$harm > 1
  worst <- order(!off, p)[1]
  verdict <- if (any(off)) {
    sprintf(
      paste(
        "The estimates of %s are too %s on average for the survey's own records, by %s standard",
        "errors. %s"
      ),
      list_values(names(indicators)[chosen[worst]]), if (tests$t[worst] > 0) "high" else "low",
      format_number(abs(tests$t[worst]), 2), distribution_remedy(fit, causes)
    )
  } else {
    "The quantiles and inequality agree with the survey's own records, on average."
  }
  check_row(
    "Distribution within areas", !any(off), verdict, tests$t[worst], p_value = p[worst],
    grade = grade_of(any(off), any(off))
  )
}

distribution_remedy <- function(fit, causes) {
  remedy <- unit_remedy(fit, causes)
  if (!grepl("benchmark_areas", remedy, fixed = TRUE)) {
    return(remedy)
  }
  paste(
    "The covariates may matter less within areas than between them.",
    "Add their means in each area to the formula, or leave this indicator out."
  )
}

# A t test across the areas.
mean_gap <- function(gaps) {
  known <- which(is.finite(gaps$gap) & gaps$weight > 0)
  share <- gaps$weight[known] / sum(gaps$weight[known])
  df <- 1 / sum(share^2) - 1
  if (length(known) < 5 || df < 3) {
    return(NULL)
  }
  mean <- sum(share * gaps$gap[known])
  t <- mean / sqrt(sum(share^2 * (gaps$gap[known] - mean)^2 / (1 - share)))
  if (is.finite(t)) list(t = t, p = 2 * stats::pt(-abs(t), df), harm = abs(mean) / gaps$harmful)
}
