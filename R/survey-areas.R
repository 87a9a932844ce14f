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
  sampled_rows(table, match(seq_along(sampled), which(sampled)))
}

# These rows of the table, with an unsampled area for each NA.
sampled_rows <- function(table, rows) {
  table <- table[rows, ]
  table[is.na(rows), c("n", "n_eff", "weight", "flag")] <- list(0L, NA_real_, 0, "unsampled")
  table
}

direct_columns <- c("estimate", "variance", "se", "n", "n_eff", "df", "weight", "flag", "deff")

# The direct estimates beside each row of `areas`.
in_area_table <- function(table, by, areas) {
  absent <- setdiff(all.vars(by), names(areas))
  if (length(absent) > 0) {
    stop_areawise(
      "column", sprintf("The table of all areas lacks the column %s.", list_names(absent)),
      "Name its ids, and any periods, as the design does, and give it a row for each area in each."
    )
  }
  keys <- lapply(evaluate_variables(by, areas), without_labels)
  for (name in names(keys)) check_ids_known(keys[[name]], name, "an id")
  ids <- if (length(keys) > 1) joined_labels(lapply(keys, as_text))
  ids <- ids %||% keys[[1]]
  check_ids_unique(ids, areas)
  table <- table[table$flag != "unsampled", ]
  surveyed <- if (length(keys) > 1) {
    table[length(direct_columns) + 1 + seq_along(keys)]
  } else {
    table[1]
  }
  known <- lapply(keys, unique)
  places <- Map(match_ids, surveyed, known, list(c("the design", "the table of all areas")))
  joined <- function(parts) do.call(paste, unname(parts))
  position <- match(joined(places), joined(Map(match, keys, known)))
  if (anyNA(position)) {
    stop_areas(
      "unmatched_areas", "The table of all areas lacks the sampled %s.",
      table$area[is.na(position)],
      "Add their rows, or leave them out of the design with `subset()`."
    )
  }
  direct <- sampled_rows(table[direct_columns], match(seq_along(ids), position))
  if (identical(names(keys), "area")) areas$area <- NULL
  clashes <- names(areas) %in% c("area", direct_columns)
  if (any(clashes)) {
    inform_areawise("renamed_columns", sprintf(
      "The direct estimates have their own %s, so yours now ends in `_data`.",
      list_names(names(areas)[clashes])
    ))
  }
  names(areas)[clashes] <- paste0(names(areas)[clashes], "_data")
  columns <- c(list(area = ids), direct, areas)
  do.call(new_table, stats::setNames(columns, make.unique(names(columns))))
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
