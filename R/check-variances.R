# The score test for adding the rank of each area's sampling variance to the regression. `areas` is
# the influence_table().
check_variance_dependence <- function(plug_in, areas, shrinkage) {
  check <- "Variances against estimates"
  frame <- plug_in$frame
  # Rounding must not pass for an order.
  outcome <- row_outcomes(frame)[frame$used]
  order <- stats::ave(signif(sampler_variances(frame), 10), outcome, FUN = function(variance) {
    rank(variance) - (length(variance) + 1) / 2
  })
  if (!is_new_term(order, frame)) {
    return(check_row(check, NA, "Too few distinct variances to tell."))
  }
  z <- added_term_score(plug_in, order, areas)
  p <- 2 * stats::pnorm(-abs(z))
  grade <- added_term_grade(z, shrinkage[frame$used])
  # A count's own size depends on whether it saw any event, which the test takes for a trend.
  own_sizes <- is_count_model(frame$response) && !isTRUE(frame$precision_source$smoothed)
  if (own_sizes && grade == "problem") grade <- "note"
  verdict <- if (p >= 0.05) {
    "Precise and imprecise areas lie alike about the regression."
  } else {
    paste(c(
      if (z > 0) "Low" else "High", "estimates have the smaller variances, and so the more weight.",
      if (grade == "ok") "That hardly moves the estimates." else dependence_remedy(frame)
    ), collapse = " ")
  }
  check_row(check, p >= 0.05, verdict, z, p_value = p, grade = grade)
}

is_new_term <- function(column, frame) {
  design <- qr(cbind(1, basis_rows(frame)[frame$used, , drop = FALSE]))
  length(column) >= 8 && sum(qr.resid(design, column)^2) > 1e-12 * sum(column^2)
}

# By the shift that the term would give the estimates, in their standard errors.
added_term_grade <- function(z, shrinkage) {
  weight <- pmax(shrinkage, 0.1)
  shift <- abs(z) * sqrt(mean(pmax(1 - weight, 0) / weight) / length(weight))
  p <- 2 * stats::pnorm(-abs(z))
  grade_of(p < 0.05 && shift > 0.1, p < problem_p && shift > 0.5)
}

# The same test of the log of the population; NULL if that is unknown, or in the formula.
check_size_trend <- function(plug_in, areas, shrinkage) {
  frame <- plug_in$frame
  size <- if (!is.null(frame$population)) log(frame$population[frame$used])
  if (is.null(size) || !is_new_term(size, frame) || has_size_covariate(frame)) {
    return(NULL)
  }
  z <- added_term_score(plug_in, size - mean(size), areas)
  p <- 2 * stats::pnorm(-abs(z))
  grade <- added_term_grade(z, shrinkage[frame$used])
  verdict <- if (grade == "ok") {
    "Small and large areas differ too little from the regression to move the estimates."
  } else {
    sprintf(
      "The estimates of small areas lean %s. Add the log of the population to the formula.",
      if (z > 0) "high" else "low"
    )
  }
  check_row("Small against large areas", p >= 0.05, verdict, z, p_value = p, grade = grade)
}

dependence_remedy <- function(frame) {
  source <- frame$precision_source
  smooth <- if (!isTRUE(source$smoothed)) {
    if (isTRUE(source$has_smoother)) smooth_fully else "Smooth the variances"
  }
  add <- if (has_size_covariate(frame)) {
    "let the effect of size bend, as with a spline"
  } else {
    "add a measure of the area's size, such as the log of its population, to the formula"
  }
  sub("^(.)(.*)", "\\U\\1\\E\\2.", paste(c(smooth, add), collapse = ", or "), perl = TRUE)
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
