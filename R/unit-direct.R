# The direct estimates that stand beside a unit-level model's.

# `by_area` has the survey's `ids`, their `lines` and effective `sizes`, and a column for each
# indicator of `estimate` and `se`. They are not `comparable` with the model's if the survey lacks
# the census's weights. The `records` are for the checks.
unit_direct <- function(survey, found, indicators) {
  rows <- survey$answered
  nesting <- survey$nesting
  if (length(rows) > length(survey$rows)) {
    nesting <- nesting_of(survey$all$area[rows], survey$all$cluster[rows])
  }
  area <- record_areas(nesting)
  lines <- found$lines[match(comparable_text(nesting$area_ids), comparable_text(found$ids))]
  records <- list(
    rows = rows, y = survey$all$y[rows], weight = survey$all$weight[rows],
    size = survey$sizes[rows],
    area = structure(area, levels = as_text(seq_along(lines)), class = "factor"),
    line = replace(lines, is.na(lines), 1)[area],
    cluster = if (has_clusters(nesting)) nesting$cluster else seq_along(area),
    cluster_area = if (has_clusters(nesting)) nesting$area else area
  )
  if (!all(indicator_field(indicators, "adds"))) records$sorted <- sorted_records(records)
  weight <- people_weights(records)
  sizes <- record_sums(weight, records)^2 / record_sums(weight^2, records)
  design <- if (!survey$own_weights) survey$design
  columns <- lapply(indicators, direct_indicator, design, records, sizes)
  list(
    records = records,
    by_area = list(
      ids = nesting$area_ids, lines = lines, sizes = sizes, comparable = !is.null(survey$sizes),
      estimate = vapply(columns, `[[`, sizes, "estimate"), se = vapply(columns, `[[`, sizes, "se")
    )
  )
}

direct_indicator <- function(indicator, design, records, sizes) {
  if (indicator$kind == "custom") {
    members <- split(seq_along(records$y), records$area)
    estimate <- vapply(members, custom_direct, 0, indicator, records, USE.NAMES = FALSE)
    return(list(estimate = replace(estimate, !is.finite(estimate), NA), se = NA * sizes))
  }
  records$probability <- indicator$parameter
  type <- if (indicator$kind == "quantile") "quantile" else indicator$name
  areas <- direct_types[[type]](design, records)
  if (indicator$kind %in% c("gini", "quintile_share")) areas$estimate[sizes < 1 + 1e-9] <- NA
  flag <- variance_flags(areas)
  # An area without a variance of its own gets that of one record, pooled over the others.
  known <- which(!areas$one_cluster & is.finite(areas$variance) & !areas$census)
  if (length(known) == 0 && !is.null(design)) {
    return(direct_indicator(indicator, NULL, records, sizes))
  }
  pooled <- sum((areas$variance * sizes * areas$df)[known]) / sum(areas$df[known]) / sizes
  variance <- ifelse(flag == "ok", areas$variance, ifelse(flag == "census", 0, pooled))
  list(
    estimate = areas$estimate, se = replace(sqrt(variance), is.na(areas$estimate + variance), NA)
  )
}
