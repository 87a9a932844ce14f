# The checks that a unit-level fit makes by itself, while it has the survey and the census.

# Rows for diagnose(), each with the `class` of the warning that a problem gives.
unit_checks <- function(fit, survey, found, direct) {
  model <- checked_model(fit)
  # A yes-or-no outcome has no distribution to misjudge.
  outcome <- if (!is_logit(fit$model)) {
    rbind(
      classed(check_within_areas(model), "area_covariates"),
      classed(check_wild_records(model, survey), "outliers"),
      classed(check_heaps(fit, found), "heaped")
    )
  }
  causes <- rbind(
    outcome, classed(check_clusters(model, survey, fit$model$variances), "clusters"),
    classed(check_informative(model, survey), "informative"),
    classed(check_area_sizes(model, found), "area_sizes"),
    classed(check_covariates_agree(model, survey, found), "covariates_differ")
  )
  rbind(
    causes, classed(check_unit_variance(fit), "zero_variance"),
    classed(check_unit_aggregate(fit, causes), "aggregate"),
    classed(check_distributions(fit, direct, found, causes), "aggregate"),
    classed(check_context(model, found), "context")
  )
}

checked_model <- function(fit) fit$model$working %||% fit$model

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
    paste(
      "The areas' variance is estimated as zero, so their own samples get no weight. Use `method =",
      "\"bayes\"`."
    )
  } else {
    "The areas' own samples carry weight."
  }
  check_row("Model variance", !zero, verdict, model_variance(fit), grade = grade_of(zero, zero))
}

# The score test of the areas' effects on a figure of each area of the census: its `z` and `p`, and
# the `harm`, which is the RMS change that the term would make, in standard errors. NULL if there is
# nothing to test.
area_trend <- function(figure, model, found) {
  place <- match(seq_along(model$nesting$area_ids), found$sampled)
  known <- which(is.finite(figure[place]))
  if (length(known) < 8) {
    return(NULL)
  }
  areas <- lapply(area_residuals(model), `[`, known)
  own <- figure[place][known]
  # What the formula has of it already is no evidence.
  x <- cbind(1, model$regression$area_columns[known, , drop = FALSE])
  left <- stats::.lm.fit(x / areas$se, own / areas$se)$residuals
  if (!sum(left^2) > 1e-10 * sum((own / areas$se)^2)) {
    return(NULL)
  }
  z <- sum(left * areas$mean / areas$se) / sqrt(sum(left^2))
  unknown <- 1 - area_shrinkage(model, "bayes")[known]
  change <- unknown * z * left * areas$se / sqrt(sum(left^2))
  variance <- unknown * mean(model$draws$area_ratio) * model$sigma^2
  list(z = z, p = 2 * stats::pnorm(-abs(z)), harm = sqrt(mean(change^2 / variance)))
}

check_context <- function(model, found) {
  context <- drop(in_basis(found$means, model$regression$basis) %*% model$coefficients)
  trend <- if (any(model$regression$varies[, "area"])) area_trend(context, model, found)
  if (is.null(trend)) {
    return(NULL)
  }
  verdict <- if (trend$p < 0.01) {
    paste(
      "Units do differently where their neighbours' covariates differ.",
      "For more precise estimates, add a covariate's area mean to the census and the formula,",
      "as in `census$mean_x <- ave(census$x, census$area)`."
    )
  } else {
    "The areas' effects do not follow their covariates' means."
  }
  check_row("Context effects", trend$p >= 0.01, verdict, trend$z, p_value = trend$p)
}

# Small areas are drawn furthest toward the regression, and so are biased if they differ from it.
check_area_sizes <- function(model, found) {
  trend <- area_trend(log(found$units), model, found)
  if (is.null(trend)) {
    return(NULL)
  }
  verdict <- if (trend$p < 0.05) {
    paste(
      sprintf(
        "Small areas lie %s the regression, which biases their estimates.",
        if (trend$z > 0) "below" else "above"
      ),
      "Add a covariate of the area that explains it, or `log(units)` after",
      "`census$units <- ave(rep(1, nrow(census)), census$area, FUN = sum)`."
    )
  } else {
    "The areas' effects do not follow their sizes."
  }
  check_row(
    "Small against large areas", trend$p >= 0.05, verdict, trend$z, p_value = trend$p,
    grade = grade_of(trend$p < 0.05, trend$p < problem_p && trend$harm > 0.25)
  )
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
    mean = c(rowsum(share * (sample$t - sample$x %*% model$beta), area)),
    se = model$sigma * sqrt(variance),
    regression = c(rowsum(share * model$errors$eta, area)) + model$origin
  )
}
