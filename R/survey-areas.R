# The table of the sampled areas, from a result of `direct_types`.
direct_table <- function(areas, records) {
  n <- tabulate(records$area[records$weight != 0])
  weight <- record_sums(records$weight, records)
  flag <- variance_flags(areas)
  ok <- flag == "ok"
  variance <- ifelse(ok, areas$variance, ifelse(flag == "census", 0, NA))
  # A count of the records has a variance, though they are all alike.
  varies <- ok & above_rounding(areas$spread, areas$estimate^2)
  n_eff <- ifelse(varies, (areas$unit_spread %||% areas$spread) / variance, NA)
  kish <- weight^2 / record_sums(records$weight^2, records)
  n_eff[!varies] <- kish[!varies] / further_design_effect(kish / n_eff, is.null(areas$unit_spread))
  new_table(
    estimate = areas$estimate, variance = variance, se = sqrt(variance), n = n, n_eff = n_eff,
    df = areas$df, weight = weight, flag = flag,
    deff = ifelse(varies, variance / simple_variances(areas$spread, n, weight, records), NA_real_)
  )
}

above_rounding <- function(variance, squares) variance > 1e-20 * squares

variance_flags <- function(areas) {
  usable <- is.finite(areas$variance) &
    above_rounding(areas$variance, areas$spread + areas$estimate^2)
  flag <- ifelse(usable %in% TRUE, "ok", "degenerate")
  flag[areas$one_cluster] <- "one_cluster"
  flag[areas$census & !is.na(areas$estimate)] <- "census"
  flag
}

# A size in counted units may well be above the number of records.
further_design_effect <- function(effects, in_records) {
  effect <- stats::median(effects, na.rm = TRUE)
  if (is.na(effect)) 1 else max(effect, if (in_records) 1)
}

# Those of simple random samples, with replacement where the weights give no population.
simple_variances <- function(spread, n, weight, records) {
  unsampled_share <- ifelse(records$counts_population & weight > n, 1 - n / weight, 1)
  unsampled_share * spread / (n - 1)
}

with_unsampled_areas <- function(table, sampled) {
  table <- table[match(seq_along(sampled), which(sampled)), ]
  table[!sampled, c("n", "n_eff", "weight", "flag")] <- list(0L, NA_real_, 0, "unsampled")
  table
}

report_flags <- function(table, type) {
  flagged <- table$flag %in% c("one_cluster", "degenerate")
  if (any(flagged)) {
    inform_areawise(
      "flagged_areas",
      sprintf("No variance can be estimated in %s: see `flag`.", name_areas(table$area[flagged])),
      paste0(
        "Fill them in with `smooth_variances()`",
        if (type %in% c("mean", "ratio")) ", or for a proportion fit with `n_eff`", "."
      )
    )
  }
}
