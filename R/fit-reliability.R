reliability_limits <- function(reliability) {
  if (isTRUE(reliability)) reliability <- getOption("areawise.cv_limits", c(0.15, 0.3))
  valid <- function(x) length(x) == 2 && x[1] > 0 && x[1] < x[2] && x[2] <= 1
  check_numbers(reliability, "reliability", "TRUE, FALSE or two increasing fractions", valid)
}

reliability_flags <- function(cv, se, reliability) {
  # An estimate of zero has no CV, and is reliable only if it is exact.
  cv <- ifelse(is.na(cv), ifelse(se > 0, Inf, 0), cv)
  classes <- c("reliable", "caution", "unreliable")
  level <- findInterval(cv, reliability_limits(reliability), left.open = TRUE) + 1
  factor(classes[level], classes, ordered = TRUE)
}

reliability_counts <- function(table, reliability) {
  limits <- 100 * reliability_limits(reliability)
  count <- function(estimate, se) {
    tabulate(reliability_flags(se / abs(estimate), se, reliability), 3)
  }
  counts <- rbind(
    direct = count(table$direct, table$direct_se), model = count(table$estimate, table$se)
  )
  colnames(counts) <- c(
    sprintf(c("reliable (CV <= %g%%)", "caution (<= %g%%)"), limits), "unreliable"
  )
  counts
}
