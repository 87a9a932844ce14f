#' Direct estimates from a survey design
#'
#' The mean or proportion in each area, with all that a fit and its benchmarking need. Estimates and
#' variances are those of [survey::svyby()]. Records with a missing outcome are left out. Each
#' area takes time in proportion to the clusters in its strata or, in a calibrated design, to all
#' the records.
#'
#' Some areas have no usable variance. Theirs is `NA`, never a false zero, and `flag` says why:
#'
#' | `flag` | Meaning |
#' |---|---|
#' | `"ok"` | The variance is usable |
#' | `"census"` | Every unit was observed, so the variance really is zero |
#' | `"one_cluster"` | The whole sample lies in one primary sampling unit |
#' | `"degenerate"` | The sample does not vary, as with a proportion of 0 or 1 |
#' | `"unsampled"` | A level of a factor that has no sample |
#'
#' Fill these in with [smooth_variances()], or for a proportion fit with `n_eff`.
#'
#' @param formula A one-sided formula with one outcome: numeric, logical, or a factor whose second
#'   of two levels is counted.
#' @param by A one-sided formula for the areas. Make it a factor to keep unsampled areas. Several
#'   variables are joined with `":"`, and only the combinations that occur are kept.
#' @param design A design from [survey::svydesign()], or one with replicate weights.
#' @return A data frame with one row per area:
#'
#' | Column | Meaning |
#' |---|---|
#' | `area` | The id |
#' | `estimate`, `variance`, `se` | The direct estimate and its precision |
#' | `n` | The number of records |
#' | `n_eff` | The outcome's variance over the estimate's; `p (1 - p) / variance` for a proportion |
#' | `df` | The design's degrees of freedom in the area, at least 1 |
#' | `weight` | The sum of the weights: Chand and Alexander's benchmarking weight |
#' | `flag` | As above |
#'
#' In a flagged area, `n_eff` is Kish's effective size over the median further design effect of the
#' other areas.
#' @examplesIf requireNamespace("survey", quietly = TRUE)
#' data(api, package = "survey")
#' design <- survey::svydesign(~1, strata = ~stype, weights = ~pw, fpc = ~fpc, data = apistrat)
#' head(direct_estimates(~api00, by = ~cname, design))
#' @export
direct_estimates <- function(formula, by, design) {
  check_installed("survey", "for direct estimates")
  if (missing(design) || !inherits(design, c("survey.design2", "svyrep.design", "pps"))) {
    stop_argument("design", "a design from the survey package", if (!missing(design)) design)
  }
  outcome <- survey_outcome(design_variables(formula, design, "formula"))
  area <- survey_areas(design_variables(by, design, "by"))
  weight <- as.double(unlist(stats::weights(design, "sampling")))
  records <- usable_records(outcome, area, weight)
  rows <- split(records, area[records])
  # A calibrated design keeps the other records in a subset, so they need a value.
  design$variables <- data.frame(outcome = replace(outcome, is.na(outcome), 0))
  progress <- work_control("Direct estimates")$progress
  figures <- in_survey(vapply(seq_along(rows), function(i) {
    if (i %% 100 == 0) progress(i / length(rows))
    area_figures(rows[[i]], design, weight)
  }, no_sample))
  table <- flag_variances(data.frame(area = names(rows), t(figures), row.names = NULL))
  flagged <- table$flag %in% c("one_cluster", "degenerate")
  if (any(flagged)) {
    inform_areawise(
      "flagged_areas",
      sprintf("No variance can be estimated in %s: see `flag`.", name_areas(table$area[flagged])),
      "Fill them in with `smooth_variances()`, or for a proportion fit with `n_eff`."
    )
  }
  table[c("area", "estimate", "variance", "se", "n", "n_eff", "df", "weight", "flag")]
}

design_variables <- function(formula, design, name) {
  if (missing(formula)) formula <- NULL
  if (!inherits(formula, "formula") || length(formula) != 2 || length(all.vars(formula)) == 0) {
    stop_argument(name, "a one-sided formula such as `~county`", formula)
  }
  # In a formula, `~income^2` and `~-income` would both mean `income`.
  if (name == "formula" && is.call(formula[[2]]) && !rlang::is_call(formula[[2]], "+")) {
    formula[[2]] <- call("I", formula[[2]])
  }
  evaluate_variables(formula, as_plain_data(design$variables, "design"))
}

survey_outcome <- function(variables) {
  values <- variables[[1]]
  if (length(variables) != 1 || NCOL(values) != 1) {
    stop_areawise("formula", "`formula` must have one outcome.", "Call once for each outcome.")
  }
  measured <- grepl("^[-0-9.,]+$", levels(values)) & !levels(values) %in% 0:2
  if (nlevels(values) == 2 && !any(measured)) values <- values == levels(values)[2]
  if (!is.numeric(values) && !is.logical(values)) {
    stop_areawise(
      "formula",
      sprintf("`%s` holds text or categories: %s.", names(variables), list_values(unique(values))),
      "For the share in one category, write `~I(variable == \"category\")`."
    )
  }
  values <- as.double(values)
  records <- paste("record", seq_along(values))
  check_finite(values, names(variables), records)
  check_codes(values, names(variables), records)
  values
}

survey_areas <- function(variables) {
  factors <- lapply(variables, function(x) {
    factor(as_text(x), setdiff(levels(x) %||% as_text(sort(unique(x))), ""))
  })
  if (length(factors) == 1) factors[[1]] else interaction(factors, sep = ":", drop = TRUE)
}

# A subset of a design may keep the other records, with a weight of zero.
usable_records <- function(outcome, area, weight) {
  observed <- weight != 0 & !is.na(outcome)
  if (anyNA(area[observed])) {
    warn_areawise(
      "missing_id",
      sprintf("%s left out: `by` is missing.", count_of(sum(is.na(area[observed])), "record"))
    )
  }
  records <- which(observed & !is.na(area))
  if (length(records) == 0) stop_areawise("no_areas", "No record has both an outcome and an area.")
  records
}

in_survey <- function(code) {
  withCallingHandlers(code, error = function(error) {
    stop_areawise(
      "survey", paste("The survey package stopped:", conditionMessage(error)),
      "For a stratum with one cluster, see `options(survey.lonely.psu)`."
    )
  }, warning = function(warning) {
    # A replicate that drops an area's only cluster has no estimate; the flags say so.
    if (grepl("replicates gave NA", conditionMessage(warning))) invokeRestart("muffleWarning")
  })
}
