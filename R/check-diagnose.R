#' Check a model
#'
#' Tests the standardised residuals as Chand and Alexander do, compares the estimates with the
#' direct ones, and names the areas that stand out. Each check comes with a verdict.
#'
#' * *Skewness* and *kurtosis* (3 for the normal) have the 95% limits of D'Agostino and of Anscombe
#'   and Glynn. They need eight areas.
#' * *Normality* is Shapiro and Wilk's test up to 5,000 areas, and Anderson and Darling's above.
#'   With thousands of areas, either will detect departures too small to matter.
#' * *Brown's comparison* is `sum((direct - estimate)^2 / (direct_se^2 + mse))`, against a
#'   chi-squared distribution. It is conservative, because the two estimates are correlated, and it
#'   cannot see a bias that the areas share.
#' * *Outliers* have a residual beyond `cutoff`. The check fails if there are more than chance
#'   allows, or if the largest is significant after Bonferroni's correction.
#' * *Influential areas* have a Cook's distance above 0.5, or a coefficient to themselves.
#' * *Model variance* fails if an EBLUP fit puts it, or that of any effect, within two standard
#'   errors of zero. A parameter that is only at a limit is reported without a verdict.
#' * *Aggregate* sets the mean of the estimates against that of the direct ones, over the areas in
#'   the fit. It fails if the gap is more than three standard errors of the direct mean, and more
#'   than a tenth of the median area's standard error. Every fit makes this check by itself, and
#'   warns. With `by` it is made in each group too; beyond 18 groups the limit of three rises, by
#'   Bonferroni's correction. Sampling errors are taken to be independent between areas. Each period
#'   or outcome of [long data][areawise-time] is checked on its own, with a limit raised to match.
#' * *Variances against estimates* is the score test for adding the rank of the sampling variance
#'   (or of the CV or `1 / n_eff`, where that is what is known) to the regression. It fails when the
#'   variances follow the estimates, and when small areas truly differ from large ones.
#' * *Common shocks*, with `time`, tests whether any one period needs a level of its own.
#' * *Spatial correlation*, given `neighbours`, is Moran's I of the residuals of a fit without
#'   a spatial effect, within any groups, and averaged over any periods. It fails if neighbours are
#'   alike, and then [effect_spatial()] should help.
#'
#' @param fit A regression model fitted by areawise. For an ensemble or a benchmarked fit, the model
#'   beneath is checked.
#' @param ... Must be empty.
#' @param cutoff A positive number: the size of standardised residual that marks an outlier. By
#'   default, what half an area would exceed by chance (Chauvenet's criterion), and at least 2.5.
#' @param by A column of groups, such as states, in which to check the aggregate.
#' @param weights A numeric column that weighs the areas in the aggregates, such as the population.
#'   It must not depend on the estimates. By default the areas count alike.
#' @param neighbours The areas' neighbours, in any form that [effect_spatial()] takes, or that
#'   effect.
#' @param x A result of `diagnose()`.
#' @return A list of class `areawise_diagnosis`: the data frames `checks` (`check`, `statistic`,
#'   `lower`, `upper`, `p_value`, `passed`, `verdict`), `areas` (`area`, `synthetic`, `residual`,
#'   `leverage`, `cooks_distance`) and `aggregates` (`group`, `areas`, `direct`, `estimate`, `se`,
#'   `z`, `passed`; the first row, or one for each period or outcome, is for all areas), and the ids
#'   of the `outliers` and the `influential` areas.
#' @inherit fay_herriot references
#' @examples
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' diagnose(fit)
#' diagnose(fit, by = schools > 50, weights = schools)$aggregates
#' @export
diagnose <- function(fit, ..., cutoff = NULL, by = NULL, weights = NULL, neighbours = NULL) {
  check_dots_empty(...)
  check_fit(fit)
  fit <- root_fit(fit)
  check_fit(fit, "areawise_regression", "a fit from `fay_herriot()` or `fay_herriot_hb()`")
  cutoff <- check_positive(cutoff %||% max(2.5, -stats::qnorm(0.25 / nobs(fit))), "cutoff")
  weight <- aggregate_weights(enquo(weights), fit$frame)
  group <- area_groups(enquo(by), fit$frame, fit$frame$used)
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
  checks <- rbind(
    check_skewness(residuals, fit), check_kurtosis(residuals, fit),
    check_normality(residuals), check_against_direct(table_without_limits(fit)),
    check_outliers(stats::na.omit(standardised$mildest), outliers, cutoff, fit),
    check_influence(influential), check_model_variance(fit), check_aggregate(overall, fit),
    if (!is.null(groups)) check_group_aggregates(groups),
    check_variance_dependence(plug_in, areas),
    if (has_time(fit$frame)) check_common_shocks(plug_in, areas),
    if (!is.null(neighbours)) check_spatial_correlation(plug_in, areas, neighbours)
  )
  structure(
    list(
      format_version = format_version, checks = checks, areas = areas, outliers = outliers,
      influential = influential, aggregates = rbind(overall, groups)
    ),
    class = c("areawise_diagnosis", "areawise_result"), display = fit_display(fit)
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

check_row <- function(check, passed, verdict, statistic = NA_real_, limits = c(NA_real_, NA_real_),
                      p_value = NA_real_) {
  new_table(
    check = check, statistic = unname(statistic), lower = limits[1], upper = limits[2],
    p_value = p_value, passed = passed, verdict = verdict
  )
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

check_outliers <- function(residuals, outliers, cutoff, fit) {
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
        sprintf("Check their data%s.", tail_option(fit, "effects_df"))
      }
    )
  }
  check_row("Outliers", passed, verdict, length(outliers), p_value = p)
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
  if (any(variance == 0)) {
    verdict <- "The direct estimates get no weight: use `fay_herriot_hb()`."
    return(check_row("Model variance", FALSE, verdict, statistic))
  }
  if (is.null(caution$note)) {
    return(check_row("Model variance", TRUE, "The direct estimates carry weight.", statistic))
  }
  verdict <- sub("^(.)(.*)", "\\U\\1\\E\\2.", caution$note, perl = TRUE)
  if (caution$weak) verdict <- paste("The intervals may be too narrow.", verdict)
  check_row("Model variance", if (caution$weak) FALSE else NA, verdict, statistic)
}

#' @rdname diagnose
#' @export
print.areawise_diagnosis <- function(x, ...) {
  checks <- x$checks
  cat("Model checks on", count_of(sum(!is.na(x$areas$residual)), "standardised residual"), "\n")
  number <- function(values) format_number(values, 3)
  p_values <- sub("= < ?", "< ", paste(", p =", format_p(checks$p_value, 2)))
  figures <- paste0(
    ifelse(is.na(checks$statistic), "", paste(":", number(checks$statistic))),
    ifelse(
      is.na(checks$lower), "",
      sprintf(" (95%% limits %s to %s)", number(checks$lower), number(checks$upper))
    ),
    ifelse(is.na(checks$p_value), "", p_values)
  )
  marks <- ifelse(is.na(checks$passed), "  - ", ifelse(checks$passed, " ok ", "FAIL"))
  for (i in seq_along(marks)) {
    cat(sprintf("[%s] %s%s\n", marks[i], checks$check[i], figures[i]))
    writeLines(strwrap(checks$verdict[i], indent = 7, exdent = 7))
  }
  invisible(x)
}
