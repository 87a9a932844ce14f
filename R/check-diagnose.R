#' Check a model
#'
#' Says whether the estimates are fit to publish, and why. Each check is graded by what it does to
#' the published figures: `"ok"`; a `"note"`, which is worth a look; or a `"problem"`, which makes
#' estimates biased or intervals too narrow. `passed` is the plain significance test, which
#' thousands of areas will fail for departures that are too small to matter.
#'
#' # Checks that can find a problem
#'
#' * *Aggregate* sets the mean of the estimates against that of the direct ones, over the areas in
#'   the fit. It fails if the gap is more than three standard errors of the direct mean, and more
#'   than a tenth of the median area's standard error. Every fit makes this check by itself, and
#'   warns. It is a problem from a quarter of that standard error, or from 2% of a positive mean.
#'   With `by` it is made in each group too, and is a problem from a whole standard error; beyond 18
#'   groups the limit of three rises, by Bonferroni's correction. Sampling errors are taken to be
#'   independent between areas. Each period or outcome of [long data][areawise-time] is checked on
#'   its own, with a limit raised to match.
#' * *Adjusted aggregate*, after a benchmark or an ensemble, is the same check of the estimates that
#'   will be published. An outside target may rightly differ from the survey, so it is a problem
#'   only from a whole standard error. A bias of the model that it no longer shows becomes a note.
#' * *Interval coverage* leaves each area out in turn, at the fitted variances, and counts how often
#'   the 50%, 90% and 95% intervals for its direct estimate hold it: overall, and by size in thirds
#'   (from 60 areas) or fifths (from 500). Size is the population or, without one, the precision. It
#'   is a problem if the 95% intervals hold under 92%, or the 50% intervals over 75%, with p below
#'   0.002.
#' * *Finite populations*, without `population`, is a problem if the fit warned that it needs one.
#' * *Outliers* have a residual beyond `cutoff`. The check fails if there are more than chance
#'   allows, or if the largest is significant after Bonferroni's correction. It is a problem if one,
#'   with p below 0.001, makes a quarter of the sum of squares.
#' * *Model variance* fails if an EBLUP fit puts it, or that of any effect, within two standard
#'   errors of zero. That is a problem with the naive, jackknife and bootstrap MSEs, whose intervals
#'   do not allow for it. A parameter that is only at a limit gets a note.
#' * *Variances against estimates* is the score test for adding the rank of the sampling variance
#'   (or of the CV or `1 / n_eff`, where that is what is known) to the regression. It fails when the
#'   variances follow the estimates, and when small areas truly differ from large ones. It is a note
#'   if that term would move the estimates by about a tenth of their standard error, and a problem
#'   from a half, with p below 0.002, unless they are unsmoothed sizes of counts.
#' * *Small against large areas* is the same test of the log of `population`, if the formula lacks
#'   it.
#' * *Common shocks*, with `time`, tests whether any one period needs a level of its own. It is a
#'   problem from p below 0.002.
#' * *Convergence*, for Markov chains, is a problem if one is stuck or R-hat is above 1.05.
#'
#' # Checks that give at most a note
#'
#' * *Skewness* and *kurtosis* (3 for the normal) have the 95% limits of D'Agostino and of Anscombe
#'   and Glynn, and need eight areas. *Normality* is Shapiro and Wilk's test up to 5,000 areas, and
#'   Anderson and Darling's above. From 200 areas, a failure is a note only if over 3.5% of the
#'   residuals lie beyond one end of the 95% interval.
#' * *Brown's comparison* is `sum((direct - estimate)^2 / (direct_se^2 + mse))`, with the standard
#'   errors before any smoothing, against a chi-squared distribution. It is conservative, because
#'   the two estimates are correlated, and it cannot see a bias that the areas share.
#' * *Influential areas* have a Cook's distance above 0.5, or a coefficient to themselves.
#' * *Spatial correlation*, given `neighbours`, is Moran's I of the residuals of a fit without
#'   a spatial effect, within any groups, and averaged over any periods. It fails if neighbours are
#'   alike, and from an I of 0.05 [effect_spatial()] should help.
#'
#' No check sees areas without a sample, or errors that are correlated but were not declared.
#'
#' @param fit A regression model fitted by areawise: for a unit-level one, the checks are those in
#'   [nested_error()]. For an ensemble or a benchmarked fit, the model
#'   beneath is checked, and then the aggregate of the adjusted estimates.
#' @param ... Must be empty.
#' @param cutoff A positive number: the size of standardised residual that marks an outlier. By
#'   default, what half an area would exceed by chance (Chauvenet's criterion), and at least 2.5.
#' @param by A column of groups, such as states, in which to check the aggregate.
#' @param weights A numeric column that weighs the areas in the aggregates, such as the population.
#'   It must not depend on the estimates. By default the areas count alike.
#' @param neighbours The areas' neighbours, in any form that [effect_spatial()] takes, or that
#'   effect.
#' @param x A result of `diagnose()`.
#' @return A list of class `areawise_diagnosis`:
#'
#' | Element | Holds |
#' |---|---|
#' | `conclusion` | One sentence on whether the estimates are fit to publish |
#' | `checks` | `check`, `statistic`, `lower`, `upper`, `p_value`, `passed`, `verdict`, `grade` |
#' | `coverage` | `size`, `areas`, and the shares `held_50`, `held_90` and `held_95` |
#' | `areas` | `area`, `synthetic`, `residual`, `leverage`, `cooks_distance` |
#' | `aggregates` | `group`, `areas`, `direct`, `estimate`, `se`, `z`, `passed` |
#' | `outliers`, `influential` | Ids |
#' | `units` | For a unit-level model, each record's `area`, `synthetic` and `residual` |
#'
#' The first row of `aggregates`, or one for each period or outcome, is for all areas. A
#' unit-level model has no `coverage`, leverages or influential areas.
#' @inherit fay_herriot references
#' @examples
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' diagnose(fit)
#' diagnose(fit, by = schools > 50, weights = schools)$aggregates
#' @export
diagnose <- function(fit, ..., cutoff = NULL, by = NULL, weights = NULL, neighbours = NULL) {
  check_dots_empty(...)
  given <- check_fit(fit)
  fit <- root_fit(fit)
  if (!is.null(cutoff)) cutoff <- check_positive(cutoff, "cutoff")
  weight <- aggregate_weights(enquo(weights), fit$frame)
  group <- area_groups(enquo(by), fit$frame, fit$frame$used)
  found <- model_diagnosis(fit, cutoff, group, weight, neighbours)
  if (is.null(found)) {
    stop_argument("fit", "a fit from `fay_herriot()`, `fay_herriot_hb()` or `nested_error()`", fit)
  }
  found$checks <- as_published(found$checks, given, group, found$weight)
  found$weight <- NULL
  structure(
    c(list(format_version = format_version), found, list(conclusion = conclusion_of(found$checks))),
    class = c("areawise_diagnosis", "areawise_result"), display = fit_display(fit)
  )
}

# What half a residual would exceed by chance.
usual_cutoff <- function(count) max(2.5, -stats::qnorm(0.25 / count))

#' @export
model_diagnosis.areawise_regression <- function(fit, cutoff, group, weight, neighbours) {
  cutoff <- cutoff %||% usual_cutoff(nobs(fit))
  overall <- aggregate_table(fit, weight = weight)
  groups <- if (!is.null(group)) aggregate_table(fit, group, weight)
  plug_in <- plug_in_fit(fit)
  standardised <- standard_residuals(fit, plug_in)
  areas <- influence_table(fit, standardised$value, plug_in)
  residuals <- areas$residual[!is.na(areas$residual)]
  by_size <- function(rows, size) fit$frame$area[rows[order(-size[rows])]]
  outliers <- by_size(which(abs(standardised$mildest) > cutoff), abs(areas$residual))
  influential <- by_size(
    which(areas$cooks_distance > 0.5 | areas$leverage > full_leverage), areas$cooks_distance
  )
  coverage <- coverage_table(areas$residual, fit$frame)
  shape <- rbind(
    check_skewness(residuals, fit), check_kurtosis(residuals, fit), check_normality(residuals)
  )
  checks <- rbind(
    graded_by_tails(shape, residuals), check_against_direct(comparison_table(fit)),
    check_outliers(
      stats::na.omit(standardised$mildest), outliers, cutoff, tail_option(fit, "effects_df")
    ),
    check_influence(influential), check_model_variance(fit), check_aggregate(overall, fit),
    if (!is.null(groups)) check_group_aggregates(groups, group, fit$frame),
    check_variance_dependence(plug_in, areas, fit$areas$shrinkage),
    check_size_trend(plug_in, areas, fit$areas$shrinkage),
    check_coverage(coverage, fit), check_finite_populations(fit), check_convergence(fit),
    if (has_time(fit$frame)) check_common_shocks(plug_in, areas),
    if (!is.null(neighbours)) check_spatial_correlation(plug_in, areas, neighbours)
  )
  list(
    checks = checks, areas = areas, outliers = outliers, influential = influential,
    aggregates = without_harm(rbind(overall, groups)), coverage = coverage, weight = weight
  )
}

influence_table <- function(fit, residual = standard_residuals(fit, plug_in)$value,
                            plug_in = plug_in_fit(fit)) {
  residual <- unname(residual)
  leverage <- pmin(area_leverage(plug_in), 1)
  do.call(new_table, c(row_keys(fit$frame), list(
    synthetic = add_offset(regression_part(fit)$mean, fit$frame),
    residual = residual, leverage = leverage,
    cooks_distance = residual^2 * leverage / (1 - leverage) / max(design_rank(fit$frame), 1)
  )))
}

check_against_direct <- function(table) {
  table <- table[which(table$sampled & table$direct_se^2 + table$mse > 0), ]
  statistic <- sum((table$direct - table$estimate)^2 / (table$direct_se^2 + table$mse))
  p <- stats::pchisq(statistic, nrow(table), lower.tail = FALSE)
  verdict <- if (p >= 0.05) {
    "The gaps are no wider than the errors allow. A bias that the areas share would not show here."
  } else {
    "The estimates disagree with the direct ones: look for a missing covariate or wrong variances."
  }
  check_row("Brown's comparison", p >= 0.05, verdict, statistic, p_value = p)
}

check_outliers <- function(residuals, outliers, cutoff, advice) {
  chance <- 2 * stats::pnorm(-cutoff)
  p <- min(
    stats::pbinom(length(outliers) - 1, length(residuals), chance, lower.tail = FALSE),
    2 * length(residuals) * stats::pnorm(-max(abs(residuals), 0))
  )
  passed <- length(outliers) == 0 || p >= 0.05
  verdict <- if (length(outliers) == 0) {
    sprintf("No residual is beyond %.3g.", cutoff)
  } else {
    paste(
      sprintf("Beyond %.3g: %s.", cutoff, name_areas(outliers)),
      if (passed) {
        "Chance could explain that."
      } else {
        sprintf("Check their data%s.", advice)
      }
    )
  }
  largest <- max(residuals^2, 0)
  gross <- length(residuals) * stats::pchisq(largest, 1, lower.tail = FALSE) < 0.001 &&
    largest > sum(residuals^2) / 4
  check_row(
    "Outliers", passed, verdict, length(outliers), p_value = p, grade = grade_of(!passed, gross)
  )
}

check_influence <- function(influential) {
  verdict <- if (length(influential) == 0) {
    "No single area sways the regression."
  } else {
    sprintf("The regression leans on %s: check the covariates.", name_areas(influential))
  }
  check_row("Influential areas", length(influential) == 0, verdict, length(influential))
}

# A parameter at its limit may be harmless, as a group variance of zero is, so it gets no verdict.
check_model_variance <- function(fit) {
  variance <- model_variance(fit)
  caution <- variance_caution(fit)
  statistic <- if (length(variance) == 1) variance else NA_real_
  # Only the analytic MSE comes with limits that average over the variance.
  weak <- grade_of(TRUE, (fit$settings$mse %||% "analytic") != "analytic")
  if (any(variance == 0)) {
    verdict <- "The direct estimates get no weight: use `fay_herriot_hb()`."
    return(check_row("Model variance", FALSE, verdict, statistic, grade = weak))
  }
  if (is.null(caution$note)) {
    return(check_row("Model variance", TRUE, "The direct estimates carry weight.", statistic))
  }
  verdict <- sub("^(.)(.*)", "\\U\\1\\E\\2.", caution$note, perl = TRUE)
  if (caution$weak) verdict <- paste("The intervals may be too narrow.", verdict)
  check_row(
    "Model variance", if (caution$weak) FALSE else NA, verdict, statistic,
    grade = if (caution$weak) weak else "note"
  )
}

check_convergence <- function(fit) {
  diagnostics <- fit[["diagnostics"]]
  if (is.null(diagnostics)) {
    return(NULL)
  }
  rhat <- max(diagnostics$rhat, 0, na.rm = TRUE)
  failed <- length(stuck_variables(fit)) > 0 || rhat > 1.05
  poor <- failed || length(poorly_mixed(diagnostics)) > 0
  verdict <- paste0(describe_convergence(diagnostics), if (poor) ": raise `iter` and `warmup`", ".")
  check_row("Convergence", !poor, verdict, rhat, grade = grade_of(poor, failed))
}
