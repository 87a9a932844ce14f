# Whether the areas move together in a way that the model lacks. Each period is tested as one more
# column of the regression, and the most extreme counts, with Bonferroni's correction.
check_common_shocks <- function(plug_in, areas) {
  check <- "Common shocks"
  frame <- plug_in$frame
  if (has_period_levels(frame)) {
    return(check_row(check, TRUE, "Each period has a level of its own."))
  }
  period <- droplevels(within_layers(NULL, frame)[frame$used])
  design <- qr(basis_rows(frame)[frame$used, , drop = FALSE])
  z <- vapply(levels(period), function(one) {
    column <- as.double(period == one)
    if (sum(qr.resid(design, column)^2) < 1e-8) 0 else added_term_score(plug_in, column, areas)
  }, numeric(1))
  worst <- which.max(abs(z))
  p <- min(2 * length(z) * stats::pnorm(-abs(z[[worst]])), 1)
  verdict <- if (p >= 0.05) {
    "No period stands out from the regression."
  } else {
    paste(
      sprintf(
        "In %s the areas are %s together,", names(worst), if (z[worst] > 0) "high" else "low"
      ),
      "so the MSEs of forecasts and of regions are too small.", period_remedy(frame)
    )
  }
  grade <- grade_of(p < 0.05, p < problem_p)
  check_row(check, p >= 0.05, verdict, z[worst], p_value = p, grade = grade)
}

# A shock passes for the areas' own steps, which average away in a sum. In a sampled period the data
# correct for that, and the check of the aggregate shows what is left.
warn_of_shocks_in_forecasts <- function(fit, weight) {
  frame <- fit$frame
  if (all(layer_index(frame)[weight > 0] %in% layer_index(frame)[frame$used])) {
    return(invisible())
  }
  check <- check_common_shocks(plug_in_fit(fit), NULL)
  if (isTRUE(check$p_value < 2 * stats::pnorm(-gap_limit))) {
    warn_areawise(
      "common_shocks",
      paste(
        "The areas have moved together in a way that the model lacks, so the MSEs of sums in a",
        "period without a sample are too small."
      ),
      sprintf("Add `effect_group(%s)` to the fit's `effects`.", time_label(frame))
    )
  }
}
