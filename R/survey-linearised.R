# The design_errors() of a design without replicate weights.
linearised_errors <- function(design, records, statistic) {
  phases <- if (is_two_phase(design)) list(design$phase1$sample, design$phase2) else list(design)
  layouts <- lapply(phases, cluster_layout, records)
  over_phases <- function(combine, name) Reduce(combine, lapply(layouts, `[[`, name))
  list(
    variance = linearised_variances(design, records, statistic), df = over_phases(pmin, "df"),
    one_cluster = over_phases(`|`, "one_cluster"), census = over_phases(`&`, "census")
  )
}

# A cluster taken with certainty is a stratum, and the next stage gives its variance.
cluster_layout <- function(design, records) {
  rows <- records$rows
  area <- as.integer(records$area)
  distinct <- function(ids) record_sums(!duplicated(joint_ids(area, ids[rows])), records)
  clusters <- lapply(design$cluster, distinct)
  left <- clusters[[1]]
  census <- rep(!is.null(design$fpc$popsize), nlevels(records$area))
  for (stage in seq_along(clusters)) {
    if (!any(census)) break
    left[census] <- clusters[[stage]][census]
    sampled <- design$fpc$popsize[rows, stage] > design$fpc$sampsize[rows, stage]
    census <- census & record_sums(sampled, records) == 0
  }
  list(df = clusters[[1]] - distinct(design$strata[[1]]), one_cluster = left == 1, census = census)
}

# All the areas at once where that can be done, and the rest one by one.
linearised_variances <- function(design, records, statistic) {
  members <- split(seq_along(records$rows), records$area)
  one_area <- function(area) survey_variance(design, records, statistic$influence, members[[area]])
  variance <- joint_variances(design, records, statistic)
  # That reads the design's insides, which a new version of survey could change.
  probe <- which.max(lengths(members) * above_rounding(variance, statistic$estimate^2))
  if (length(probe) > 0 && !isTRUE(all.equal(one_area(probe), variance[probe], tolerance = 1e-7))) {
    variance[] <- NA
  }
  progress <- stage_progress("Direct estimates")
  left <- which(is.na(variance))
  for (k in seq_along(left)) {
    progress(k / length(left))
    variance[left[k]] <- one_area(left[k])
  }
  variance
}

survey_variance <- function(design, records, influence, members) {
  rows <- records$rows[members]
  # survey does not register its `[` for pps designs.
  area <- in_survey(do.call(subset, list(design, seq_along(design$prob) %in% rows)))
  values <- influence[members]
  # Some designs keep the other records in a subset, with a weight of zero.
  if (length(area$prob) > length(rows)) values <- replace(numeric(length(area$prob)), rows, values)
  in_survey(c(stats::vcov(survey::svytotal(values, area))))
}

in_survey <- function(code) {
  withCallingHandlers(code, error = function(error) {
    stop_areawise(
      "survey", paste("The survey package stopped:", conditionMessage(error)),
      if (grepl("only one PSU", conditionMessage(error))) {
        "For a stratum with one cluster, set `options(survey.lonely.psu = \"adjust\")`."
      }
    )
  }, warning = function(warning) {
    # Small areas are bound to have such strata.
    if (grepl("only one PSU", conditionMessage(warning))) invokeRestart("muffleWarning")
  })
}
