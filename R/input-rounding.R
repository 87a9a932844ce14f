# Survey software returns rounding error, not zero, for an area with one cluster. These make it
# zero before any transform or link can hide it.

# No population is this large.
boundless_size <- 1e12

without_rounded_zeros <- function(precision, direct, model) {
  if (!is.null(precision$n_eff) && !is_poisson(model)) {
    precision$n_eff[which(precision$n_eff >= boundless_size)] <- Inf
  }
  zero <- c(rounded_zeros(precision$se, direct), which(precision$n_eff == Inf))
  if (length(zero) > 0) {
    precision$se[zero] <- 0
    # A count of none or of all has a variance of zero at any size.
    inside <- zero[precision$form == "n_eff" & !unit_variance(direct[zero], model) %in% 0]
    if (length(inside) > 0) precision$n_eff[inside] <- Inf
  }
  precision
}

# A standard error is rounded in the last digits of the estimates or, if its variance is a
# difference of squares, in the middle ones. That alone could be true, so it must stand out too.
rounded_zeros <- function(se, direct) {
  last_digits <- 1e-13
  middle_digits <- 6e-8
  largest <- max(direct, -min(direct, 0, na.rm = TRUE), na.rm = TRUE)
  if (min(se, Inf, na.rm = TRUE) > middle_digits * largest) {
    return(integer())
  }
  size <- abs(direct)
  zero <- se <= last_digits * pmax(size, stats::median(size[size > 0], na.rm = TRUE), na.rm = TRUE)
  doubtful <- se <= middle_digits * size
  usual <- stats::median(se[!zero & !doubtful], na.rm = TRUE)
  which(zero | se <= ifelse(doubtful, 1e-5, 1e-10) * usual)
}

# The same for variances without their estimates.
without_rounded_variances <- function(variances) {
  positive <- variances[which(variances > 0)]
  if (length(positive) == 0) {
    return(variances)
  }
  # Most of them may be rounding error, so the usual one is sought near the top.
  top <- stats::quantile(positive, 0.9, type = 1, names = FALSE)
  replace(variances, which(variances <= 1e-12 * stats::median(positive[positive > 1e-20 * top])), 0)
}
