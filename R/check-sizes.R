# Returns the fit.
warn_if_sizes_matter <- function(fit) {
  need <- if (lacks_population(fit)) need_of_population(fit)
  if (!is.null(need)) warn_areawise("needs_population", need$problem, need$remedy)
  fit
}

check_finite_populations <- function(fit) {
  if (!lacks_population(fit)) {
    return(NULL)
  }
  need <- need_of_population(fit)
  verdict <- paste(unlist(need) %||% "Nothing shows that small areas vary more.", collapse = " ")
  check_row("Finite populations", is.null(need), verdict, grade = grade_of(FALSE, !is.null(need)))
}

lacks_population <- function(fit) {
  # Heavy-tailed effects allow for wild areas already.
  heavy <- isTRUE(is.finite(fit$settings$effects_df)) && !is_count_model(fit$frame$response)
  is.null(fit$frame$population) && !heavy && is.null(fit$settings$fixed_variance)
}

# The `problem` and `remedy`, if the data show that such a fit needs `population`.
need_of_population <- function(fit) {
  if (is_survey_table(fit$frame$data) && has_small_populations(fit)) {
    list(
      problem = paste(
        "Many areas have so few units that their own figures vary by chance. The intervals are for",
        "the model's underlying values, and too narrow for those figures."
      ),
      remedy = paste(
        "Give each area's number of units as `population`. In sampled areas, `weight` estimates it."
      )
    )
  } else if (has_wild_noisy_areas(fit)) {
    list(
      problem = paste(
        "The areas with the noisiest estimates lie further from the model than it allows, so their",
        "intervals are too narrow."
      ),
      remedy = c(
        "If they are the small areas, give each area's number of units as `population`.",
        if (fit$frame$response$scale == "none") {
          "If they are those with large values, use a log scale. Or their variances are too small."
        } else {
          "Or their variances are too small."
        }
      )
    )
  }
}

# Chance matters in an area if it adds this share of the model variance, and in a fit if it does so
# in this share of the areas.
chance_matters <- c(variance = 0.2, areas = 0.1)

# From a table of direct_estimates(), whose weights add up to the populations unless they have been
# scaled to the sample.
has_small_populations <- function(fit) {
  frame <- fit$frame
  table <- frame$data
  by_outcome <- split(frame$used, row_outcomes(frame)[frame$used])
  any(unlist(Map(function(rows, model_variance) {
    of_unit <- if (is_count_model(frame$response)) {
      frame$response$per^2 / unit_variance(fit$areas$estimate[rows], frame$response)
    } else {
      spread <- frame$variance[rows] * table$n_eff[rows]
      stats::weighted.mean(spread, table$n[rows] * (table$flag[rows] == "ok"), na.rm = TRUE)
    }
    large <- of_unit / table$weight[rows] > chance_matters[["variance"]] * model_variance
    counts_units <- sum(table$weight[rows]) > 1.1 * sum(table$n[rows])
    isTRUE(model_variance > 0 && counts_units && mean(large) > chance_matters[["areas"]])
  }, by_outcome, fit$parameters$model_variance)))
}

# Fewer rows cannot show it, and more need not be read.
wildness_rows <- c(least = 200, most = 5000)
# The score test's limit, and the residuals' least mean square in the noisiest tenth of the rows.
wildness_limits <- c(z = 4, square = 1.2)

# Without the populations, the sampling variances stand for their inverses. A rough residual spares
# most fits the standardised one.
has_wild_noisy_areas <- function(fit) {
  frame <- fit$frame
  count <- length(frame$used)
  if (count < wildness_rows[["least"]]) {
    return(FALSE)
  }
  stride <- ceiling(count / wildness_rows[["most"]])
  rows <- if (stride > 1) frame$used[seq.int(1, count, stride)] else frame$used
  weight <- at_rows(fit$areas$shrinkage, rows)
  gap <- at_rows(frame$direct, rows) - at_rows(fit$areas$estimate, rows)
  rough <- (gap / at_rows(frame$direct_se, rows))^2 / (1 - weight)
  is_wild(rough, weight, wildness_limits[["z"]] / 2) &&
    is_wild(standard_residuals(fit)$value[rows]^2, weight, wildness_limits[["z"]])
}

# A row's variance is the model's and the sampling error's, in the ratio that its `weight` on the
# direct estimate gives. This asks whether the second part should be larger, if the first may
# change.
is_wild <- function(squares, weight, limit) {
  if (!is.finite(crossprod(squares))) {
    weight <- weight[is.finite(squares)]
    squares <- squares[is.finite(squares)]
  }
  noise <- 1 - weight * c(sum(weight) / crossprod(weight))
  score <- c((crossprod(noise, squares) - sum(noise)) / sqrt(crossprod(noise)))
  # Heavy tails make the squares vary by more than a normal's 2.
  isTRUE(score > limit * sqrt(2) && score > limit * stats::sd(squares)) &&
    stats::sd(weight) > 0.01 &&
    mean(squares[weight <= stats::quantile(weight, 0.1)]) > wildness_limits[["square"]]
}
