#' Direct estimates from a survey design
#'
#' The mean or proportion in each area, or its total, ratio, quantile, poverty or inequality, with
#' all that a fit and its benchmarking need.
#' Estimates and variances are those of [survey::svyby()]. Records with a missing
#' outcome are left out; missing-value codes and labelled categories other than 0 and 1 are refused,
#' as in [areawise-input].
#'
#' Some areas have no usable variance. Theirs is `NA`, never a false zero, and `flag` says why:
#'
#' | `flag` | Meaning |
#' |---|---|
#' | `"ok"` | The variance is usable |
#' | `"census"` | Every unit was observed, so the variance really is zero |
#' | `"one_cluster"` | The whole sample lies in one primary sampling unit |
#' | `"degenerate"` | The sample does not vary, as with a proportion of 0 or 1 |
#' | `"unsampled"` | A level of a factor, or a row of `areas`, that has no sample |
#'
#' Fill these in with [smooth_variances()], or for a proportion fit with `n_eff`.
#'
#' # Designs
#'
#' Time is linear in the records for replicate weights, and for stratified multistage designs,
#' calibrated or not. The survey package does the others area by area: pps and two-phase designs,
#' calibration within clusters or with `sparse = TRUE`, and strata of one cluster under
#' `survey.lonely.psu = "average"` (or `"adjust"`, for totals and later stages). A design in a
#' database is read into memory, a few columns of it. srvyr's designs in a database are refused.
#'
#' Replicate weights do not name their clusters, so these are found from the weights. Records are in
#' one cluster if the same replicates leave them out, or if their weights move together, with a
#' correlation above 0.7 (or 0.4, if that holds for the whole area). That survives calibration,
#' unless there are only a few clusters for each total that is controlled. `df` counts the clusters
#' that move independently, up to the design's own. An area is a census if its weights are 1 in
#' every replicate, or near 1 in strata that the design marks as taken whole. A record with a
#' weight of zero counts in the variance if it has replicate weights, but not in `n` or `df`.
#'
#' A quantile is the least value at which the weighted distribution reaches `probability`. Its
#' standard error is Woodruff's, from a 95% interval on `df` degrees of freedom. An area is
#' `"degenerate"` too if it is too small to bound that interval, or if a ratio has no denominator.
#'
#' Poverty and inequality are defined as in [nested_error()], and their variances are linearised.
#' The poverty line is taken as known. The Gini coefficient of a small sample is too low, by about
#' one part in `n`, and so is its quintile share.
#'
#' @param formula A one-sided formula with one outcome: numeric, logical, or a factor whose second
#'   of two levels is counted.
#' @param by A one-sided formula for the areas. Make it a factor to keep unsampled areas. Several
#'   variables are joined with `":"`, and only the combinations that occur are kept. For a grouped
#'   srvyr design, it is the groups by default.
#' @param design A design from [survey::svydesign()], [survey::svrepdesign()],
#'   [survey::twophase()] or srvyr.
#' @param ... Must be empty.
#' @param type A string: the statistic. `denominator` implies a ratio, `probability` a quantile, and
#'   `poverty_line` the poverty rate.
#' @param denominator A one-sided formula, for a ratio.
#' @param probability A number between 0 and 1, for a quantile.
#' @param areas A data frame of all the areas and their covariates, with the variables of `by`. The
#'   result then has its rows, in their order, followed by its columns. One that is named like a
#'   column below gets the suffix `_data`. A sampled area that it lacks is an error.
#' @param poverty_line A positive number, or a one-sided formula for each record's line.
#' @return A data frame with one row per area:
#'
#' | Column | Meaning |
#' |---|---|
#' | `area` | The id, in its own type; a factor's labels are text |
#' | `estimate`, `variance`, `se` | The direct estimate and its precision |
#' | `n` | The number of records |
#' | `n_eff` | The variance from one record over the estimate's |
#' | `df` | The design's degrees of freedom in the area, at least 1 |
#' | `weight` | The sum of the weights: Chand and Alexander's benchmarking weight |
#' | `flag` | As above |
#' | `deff` | The design effect: the variance over that of a simple random sample of `n` |
#'
#' With several variables in `by`, each follows in a column of its own. For a proportion, or a ratio
#' of a part to its whole, `n_eff` is `p (1 - p) / variance`. In a flagged area, it is Kish's
#' effective size over the median further design effect of the other areas.
#'
#' An ordered factor among several variables is text in its own column, and is repeated as an
#' ordered factor in a last one, such as `wave_order`. A fit's `time` takes its order from there.
#'
#' The simple sample of `deff` is without replacement if the weights count the population, and with
#' replacement if they are normalised. They are taken as normalised if they average under 5 and
#' over a twentieth of them are below 1. So are any that average under 2 (1.25 with replicates),
#' unless the design has an `fpc` or pps probabilities to match.
#' @examplesIf requireNamespace("survey", quietly = TRUE)
#' data(api, package = "survey")
#' design <- survey::svydesign(~1, strata = ~stype, weights = ~pw, fpc = ~fpc, data = apistrat)
#' head(direct_estimates(~api00, by = ~cname, design))
#' direct_estimates(~api.stu, by = ~stype, design, denominator = ~enroll)
#' direct_estimates(~api00, by = ~stype, design, type = "quantile")
#' @export
direct_estimates <- function(formula, by, design, ...,
                             type = c(
                               "mean", "total", "ratio", "quantile", "median", "poverty_rate",
                               "poverty_gap", "poverty_severity", "gini", "quintile_share"
                             ),
                             denominator = NULL, probability = 0.5, areas = NULL,
                             poverty_line = NULL) {
  check_dots_empty(...)
  check_installed("survey", "for direct estimates")
  if (missing(by)) by <- NULL
  if (missing(design) && inherits(by, "tbl_svy")) {
    design <- by
    by <- NULL
  }
  check_design(design)
  given <- c(
    denominator = !is.null(denominator), probability = !missing(probability),
    poverty_line = !is.null(poverty_line)
  )
  type <- check_choice(if (missing(type)) implied_type(given) else type, "type")
  for (name in setdiff(names(which(given)), type_arguments[type])) {
    warn_ignored(name, sprintf("with `type = \"%s\"`", type))
  }
  formulas <- statistic_formulas(type, if (!missing(formula)) formula, denominator, poverty_line)
  by <- check_design_formula(design_groups(by, design), "by")
  design <- plain_design(design, unlist(lapply(c(formulas, by), all.vars)))
  records <- survey_records(design, formulas, by)
  records$probability <- check_number(probability, "probability", "between 0 and 1", is_fraction)
  if (type == "median") records$probability <- 0.5
  if (startsWith(type, "poverty")) {
    records$line <- direct_lines(records$line %||% poverty_line, records)
  }
  table <- direct_table(direct_types[[type]](design, records), records)
  columns <- c(records$ids[1], with_unsampled_areas(table, records$sampled), records$ids[-1])
  table <- do.call(new_table, stats::setNames(columns, make.unique(names(columns))))
  if (!is.null(areas)) table <- in_area_table(table, by, as_plain_data(areas, "areas"))
  report_flags(table, type)
  table
}

# The argument that goes with each type. Without `type`, it implies the first.
type_arguments <- c(
  ratio = "denominator", quantile = "probability", poverty_rate = "poverty_line",
  poverty_gap = "poverty_line", poverty_severity = "poverty_line"
)

implied_type <- function(given) c(names(type_arguments)[given[type_arguments]], "mean")[1]

statistic_formulas <- function(type, formula, denominator, poverty_line) {
  formulas <- list(formula = formula)
  if (type == "ratio") formulas["denominator"] <- list(denominator)
  if (startsWith(type, "poverty") && inherits(poverty_line, "formula")) {
    formulas$poverty_line <- poverty_line
  }
  Map(check_design_formula, formulas, names(formulas))
}

direct_lines <- function(line, records) {
  expected <- "a positive number, or a one-sided formula for a column of them"
  if (is.null(records$line)) {
    return(check_number(line, "poverty_line", expected, is_positive))
  }
  check_numbers(line, "poverty_line", expected, is_positive)
}
