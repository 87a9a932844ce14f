# The score test for adding the rank of each area's sampling variance to the regression. `areas` is
# the influence_table().
check_variance_dependence <- function(plug_in, areas) {
  check <- "Variances against estimates"
  frame <- plug_in$frame
  # Rounding must not pass for an order.
  outcome <- row_outcomes(frame)[frame$used]
  order <- stats::ave(signif(sampler_variances(frame), 10), outcome, FUN = function(variance) {
    rank(variance) - (length(variance) + 1) / 2
  })
  design <- qr(cbind(1, basis_rows(frame)[frame$used, , drop = FALSE]))
  if (length(order) < 8 || sum(qr.resid(design, order)^2) <= 1e-12 * sum(order^2)) {
    return(check_row(check, NA, "Too few distinct variances to tell."))
  }
  z <- added_term_score(plug_in, order, areas)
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

# The z value of one more `column`, for the areas in the fit, at the same variances.
added_term_score <- function(plug_in, column, areas) UseMethod("added_term_score")

#' @export
added_term_score.areawise_regression <- function(plug_in, column, areas) {
  used <- plug_in$frame$used
  root <- 1 / sqrt(total_variance(plug_in)[used])
  design <- qr(cbind(1, basis_rows(plug_in$frame)[used, , drop = FALSE]) * root)
  contrast <- qr.resid(design, root * column)
  sum(contrast * areas$residual[used] * sqrt(1 - areas$leverage[used]), na.rm = TRUE) /
    sqrt(sum(contrast^2))
}
