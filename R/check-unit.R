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
    paste(
      "The areas' variance is estimated as zero, so their own samples get no weight. Use `method =",
      "\"bayes\"`."
    )
  } else {
    "The areas' own samples carry weight."
  }
  check_row("Model variance", !zero, verdict, model_variance(fit), grade = grade_of(zero, zero))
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
    paste(
      "Units do differently where their neighbours' covariates differ. Add the census's area means",
      "of the covariates to both tables and the formula, for more precise estimates."
    )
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
    mean = c(rowsum(share * (sample$t - sample$x %*% model$beta), area)),
    se = model$sigma * sqrt(variance),
    regression = c(rowsum(share * model$errors$eta, area)) + model$origin
  )
}
