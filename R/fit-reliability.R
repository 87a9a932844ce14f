reliability_limits <- function(reliability) {
  if (isTRUE(reliability)) reliability <- getOption("areawise.cv_limits", c(0.15, 0.3))
  valid <- function(x) length(x) == 2 && x[1] > 0 && x[1] < x[2] && x[2] <= 1
  check_numbers(reliability, "reliability", "TRUE, FALSE or two increasing fractions", valid)
}

# A `doubtful` estimate needs caution whatever its CV.
reliability_flags <- function(cv, se, reliability, doubtful = FALSE) {
  # An estimate of zero has no CV, and is reliable only if it is exact.
  cv <- ifelse(is.na(cv), ifelse(se > 0, Inf, 0), cv)
  classes <- c("reliable", "caution", "unreliable")
  level <- findInterval(cv, reliability_limits(reliability), left.open = TRUE) + 1
  level <- pmax(level, 1 + doubtful %in% TRUE)
  factor(classes[level], classes, ordered = TRUE)
}

model_reliability <- function(table, frame, reliability) {
  reliability_flags(table$cv, table$se, reliability, rests_on_extrapolation(frame, table))
}

direct_reliability <- function(table, reliability = TRUE) {
  reliability_flags(table$direct_se / abs(table$direct), table$direct_se, reliability)
}

reliability_counts <- function(table, frame, reliability) {
  limits <- 100 * reliability_limits(reliability)
  direct <- direct_reliability(table, reliability)
  counts <- rbind(
    direct = tabulate(direct, 3), model = tabulate(model_reliability(table, frame, reliability), 3)
  )
  colnames(counts) <- c(
    sprintf(c("reliable (CV <= %g%%)", "caution (<= %g%%)"), limits), "unreliable"
  )
  counts
}

# A region needs caution if most of its weight is on rows that do.
region_reliability <- function(regions) {
  doubtful <- function(fit) {
    if (is.null(fit$sums)) {
      return(rests_on_extrapolation(fit$frame, table_without_limits(fit)) %in% TRUE)
    }
    parts <- doubtful(fit$parent)[available_rows(fit$parent$frame)]
    for_all_areas(weighted_sums(parts - 0.5, fit$sums) > 0, fit$frame) %in% TRUE
  }
  known <- !is.null(attr(regions, "regions")) && !all(is.na(regions$estimate))
  reliability_flags(regions$cv, regions$se, TRUE, if (known) doubtful(as_fit(regions)) else FALSE)
}
