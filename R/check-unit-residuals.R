# diagnose() of a unit-level model: the fit's own checks, and its residuals at both levels.

#' @export
model_diagnosis.areawise_unit <- function(fit, cutoff, group, weight, neighbours) {
  if (!is.null(neighbours)) warn_ignored("neighbours", "on a unit-level model")
  model <- checked_model(fit)
  means <- area_residuals(model)
  areas <- new_table(
    area = model$nesting$area_ids, synthetic = means$regression, residual = means$mean / means$se
  )
  units <- new_table(
    area = areas$area[record_areas(model$nesting)], synthetic = model$errors$eta + model$origin,
    residual = model$errors$residuals / model$sigma
  )
  cutoff <- cutoff %||% usual_cutoff(nrow(areas))
  far <- which(abs(areas$residual) > cutoff)
  outliers <- areas$area[far[order(-abs(areas$residual[far]))]]
  checks <- fit$checks[names(fit$checks) != "class"]
  compared <- length(fit$frame$used) > 0 && fit$direct$comparable
  if (compared && !is.null(weight)) {
    checks[checks$check == "Aggregate", ] <- check_unit_aggregate(
      fit, checks[checks$check != "Aggregate", ], weight
    )
  }
  weight <- if (compared) weight %||% fit$frame$direct_size
  groups <- if (compared && !is.null(group)) aggregate_table(fit, group, weight)
  checks <- rbind(
    checks,
    if (!is.null(groups)) {
      group_aggregates_row(groups, "Add the grouping to the formula, or benchmark by it.")
    },
    renamed(check_normality(areas$residual), "Normality of the areas"),
    check_area_outliers(areas$residual, outliers, cutoff),
    if (!is_logit(fit$model)) check_unit_errors(units, fit)
  )
  list(
    checks = `rownames<-`(checks, NULL), areas = areas,
    units = if (!is_logit(fit$model)) units, outliers = outliers,
    aggregates = if (compared) without_harm(rbind(aggregate_table(fit, weight = weight), groups)),
    weight = weight
  )
}

renamed <- function(row, check) replace(row, "check", check)

# One odd area does not spoil the others, as it does the variance of a few direct estimates.
check_area_outliers <- function(residuals, outliers, cutoff) {
  row <- check_outliers(residuals, outliers, cutoff, "")
  replace(row, "grade", grade_of(!row$passed))
}

# Errors from the residuals have whatever shape and spread those have.
check_unit_errors <- function(units, fit) {
  assumed <- uses_errors(fit) && fit$settings$errors == "normal"
  outcome <- function(found, fault, sound) {
    if (!found) {
      sound
    } else if (assumed) {
      paste0(fault, ". Use `errors = \"residuals\"`.")
    } else {
      paste0(
        fault,
        if (uses_errors(fit)) {
          ", and the estimates allow for that."
        } else {
          ", which matters little to a mean."
        }
      )
    }
  }
  normality <- check_normality(units$residual)
  skewed <- normality$passed %in% FALSE
  spread <- if (is_uneven(units$synthetic)) {
    stats::cor(abs(units$residual), rank(units$synthetic))
  } else {
    0
  }
  z <- spread * sqrt(nrow(units) - 1)
  p <- 2 * stats::pnorm(-abs(z))
  rbind(
    check_row(
      "Normality of the units", normality$passed,
      outcome(skewed, "The units' residuals are not normal", normality$verdict),
      normality$statistic, p_value = normality$p_value, grade = grade_of(skewed && assumed)
    ),
    check_row(
      "Spread of the units", p >= 0.01,
      outcome(
        p < 0.01, "The residuals' spread changes with the regression",
        "The residuals' spread is even."
      ),
      z, p_value = p, grade = grade_of(p < 0.01 && assumed)
    )
  )
}
