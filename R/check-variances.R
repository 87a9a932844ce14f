# The score test for adding the rank of each area's sampling variance to the regression. `areas` is
# the influence_table().
check_variance_dependence <- function(plug_in, areas) {
  check <- "Variances against estimates"
  frame <- plug_in$frame
  used <- frame$used
  # Rounding must not pass for an order.
  order <- rank(signif(sampler_variances(frame), 10))
  root <- 1 / sqrt(total_variance(plug_in)[used])
  design <- qr(cbind(1, basis_rows(frame)[used, , drop = FALSE]) * root)
  contrast <- qr.resid(design, root * order)
  if (length(used) < 8 || sum(contrast^2) < 1e-12 * sum((root * order)^2)) {
    return(check_row(check, NA, "Too few distinct variances to tell."))
  }
  z <- sum(contrast * areas$residual[used] * sqrt(1 - areas$leverage[used]), na.rm = TRUE) /
    sqrt(sum(contrast^2))
  p <- 2 * stats::pnorm(-abs(z))
  verdict <- if (p >= 0.05) {
    "Precise and imprecise areas lie alike about the regression."
  } else {
    paste(
      if (z > 0) "Low" else "High", "estimates have the smaller variances, and so the more weight.",
      if (isTRUE(frame$precision_source$smoothed)) "Add" else "Smooth the variances, or add",
      "a measure of the area's size, such as the log of its population, to the formula."
    )
  }
  check_row(check, p >= 0.05, verdict, z, p_value = p)
}
