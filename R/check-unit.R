# The checks that a unit-level fit makes by itself, while it has the survey and the census.

# Rows for diagnose(), each with the `class` of the warning that a problem gives.
unit_checks <- function(fit, survey, found, direct) {
  causes <- rbind(
    classed(check_within_areas(fit$model), "area_covariates"),
    classed(check_wild_records(fit$model, survey), "outliers"),
    classed(check_heaps(fit, found), "heaped"),
    classed(check_clusters(fit$model, survey), "clusters"),
    classed(check_informative(fit$model, survey), "informative"),
    classed(check_covariates_agree(fit$model, survey, found), "covariates_differ")
  )
  rbind(
    causes, classed(check_unit_variance(fit), "zero_variance"),
    classed(check_unit_aggregate(fit, causes), "aggregate"),
    classed(check_distributions(fit, direct, found, causes), "aggregate"),
    classed(check_context(fit$model, found), "context")
  )
}

classed <- function(rows, class) if (!is.null(rows)) replace(rows, "class", class)

# A gap from the direct estimates needs no warning of its own once its cause has had one.
warn_of_problems <- function(checks) {
  problems <- checks[checks$grade == "problem", ]
  gaps <- problems$class == "aggregate"
  if (!all(gaps)) problems <- problems[!gaps, ]
  for (k in which(!duplicated(problems$class))) {
    sentences <- strsplit(problems$verdict[k], "(?<=[.]) (?=[A-Z])", perl = TRUE)[[1]]
    warn_areawise(problems$class[k], sentences[1], sentences[-1])
  }
}

check_within_areas <- function(model) {
  varies <- any(model$regression$varies[, "area"])
  verdict <- if (varies) {
    "The covariates tell the units of an area apart."
  } else {
    paste(
      "No covariate varies within areas, and such models misjudge poverty and inequality.",
      "Add covariates of the unit, or use `estimate_areas()`, which models the direct estimates."
    )
  }
  check_row("Covariates within areas", varies, verdict, grade = grade_of(!varies, !varies))
}

check_unit_variance <- function(fit) {
  zero <- model_variance(fit) == 0
  verdict <- if (zero) {
    "The areas' variance is estimated as zero, so their own samples get no weight. Use `method = \"bayes\"`."
  } else {
    "The areas' own samples carry weight."
  }
  check_row("Model variance", !zero, verdict, model_variance(fit), grade = grade_of(zero, zero))
}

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
      "The survey lacks the census's weights, so its direct estimates are of other figures and cannot check the model. Add that column to `data`.",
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
    below <- mean_statistic(records, (records$y < estimate[records$area]) / 2 + (records$y <= estimate[records$area]) / 2)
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
    list(gap = mean / level * (estimate - unbiased) / mean(estimate, na.rm = TRUE), weight = sizes - 1, harmful = 0.05)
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
      "The estimates of %s are too %s on average for the survey's own records, by %s standard errors. %s",
      list_values(names(indicators)[chosen[worst]]), if (tests$t[worst] > 0) "high" else "low",
      format_number(abs(tests$t[worst]), 2), distribution_remedy(fit, causes)
    )
  } else {
    "The quantiles and inequality agree with the survey's own records, on average."
  }
  check_row("Distribution within areas", !any(off), verdict, tests$t[worst], p_value = p[worst], grade = grade_of(any(off), any(off)))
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

# Whether the areas' effects follow the census's mean of the regression.
check_context <- function(model, found) {
  place <- match(seq_along(model$nesting$area_ids), found$sampled)
  means <- in_basis(found$means[place, , drop = FALSE], model$regression$basis)
  context <- drop(means %*% model$coefficients)
  areas <- area_residuals(model)
  known <- which(is.finite(context))
  if (length(known) < 8 || !any(model$regression$varies[, "area"]) || !varies(context[known])) {
    return(NULL)
  }
  precision <- 1 / areas$se[known]^2
  centred <- context[known] - stats::weighted.mean(context[known], precision)
  z <- sum(precision * centred * areas$mean[known]) / sqrt(sum(precision * centred^2))
  p <- 2 * stats::pnorm(-abs(z))
  verdict <- if (p < 0.01) {
    "Units do differently where their neighbours' covariates differ. Add the census's area means of the covariates to both tables and the formula, for more precise estimates."
  } else {
    "The areas' effects do not follow their covariates' means."
  }
  check_row("Context effects", p >= 0.01, verdict, z, p_value = p)
}

# Each sampled area's `mean` residual from the regression, and its `se` under the model.
area_residuals <- function(model) {
  sample <- model$sample
  area <- record_areas(model$nesting)
  weight <- sample_weights(sample)
  share <- weight / c(rowsum(weight, area))[area]
  clustered <- c(rowsum(rowsum(share, sample$cluster)^2, sample$area))
  variance <- model$ratios[1] + model$ratios[2] * clustered + c(rowsum(share^2, area))
  list(
    mean = c(rowsum(share * (sample$t - sample$x %*% model$beta), area)), se = model$sigma * sqrt(variance),
    regression = c(rowsum(share * model$errors$eta, area)) + model$origin
  )
}
