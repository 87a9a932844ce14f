#' Correct the range of a set of proportions
#'
#' Direct estimates are too spread out and empirical Bayes (EB) estimates too tight. Judkins and Liu
#' review two estimators whose dispersion, and so roughly their range, is right. For a model with
#' covariates, use [ensemble()].
#'
#' # Formulas
#'
#' With \eqn{L} areas, and Lahiri's estimates \eqn{\tau^2} and \eqn{\sigma^2} of the variance within
#' and between them:
#'
#' * \eqn{\gamma_i = \sigma^2 / (\tau^2 / n_i + \sigma^2)}, and
#'   \eqn{EB_i = \gamma_i p_i + (1 - \gamma_i) \mu}. The paper prints \eqn{\tau} for \eqn{\tau^2}.
#' * \eqn{F^2 = 1 + \frac{L - 1}{L} \sum (\gamma_i \tau^2 / n_i) / \sum (EB_i - \overline{EB})^2}.
#'   The paper omits \eqn{1 / n_i}.
#' * Lahiri's estimate is \eqn{\overline{EB} + F (EB_i - \overline{EB})}. The paper prints
#'   \eqn{EB_i} as the first term.
#' * Spjotvoll and Thomsen's gives \eqn{p_i} the square root of the EB weight, and the pooled
#'   proportion the rest.
#'
#' As printed, Lahiri's estimator makes the range several times too wide.
#'
#' Estimates outside \[0, 1\] are cut there, with a warning. The MSE is that of the EB estimate plus
#' the squared distance from it; intervals are normal, so rough for rare events. An unsampled area
#' gets \eqn{\mu} and takes no part in the correction.
#'
#' The paper finds a sample of 30 too small below an intra-area correlation of 0.015. A warning is
#' given when [dispersion_bias()], at the harmonic mean sample size, is larger than it is there.
#'
#' @inheritParams fay_herriot
#' @param data A data frame with one row per area; at least four must be sampled.
#' @param proportion A numeric column of direct estimates, between 0 and `per`.
#' @param n A numeric column of sample sizes. For a complex design, give effective sizes.
#' @param method A string: the estimator.
#' @param variance A string: the estimator of \eqn{\sigma^2}. Judkins and Liu use Lahiri's
#'   throughout; the other is Spjotvoll and Thomsen's, as they repair it.
#' @return An object of class `areawise_range`: see [predict.areawise_fit()]. Its `summary()` has
#'   `spread`, the range and dispersion of the direct, EB and corrected estimates, and `icc`.
#' @references Judkins and Liu, *Correcting the Bias in the Range of a Statistic Across Small
#'   Areas*.
#' @examples
#' fit <- correct_range(ca_schools, awards, n, county)
#' summary(fit)
#' @export
correct_range <- function(data, proportion, n, area = NULL, ...,
                          method = c("lahiri", "spjotvoll_thomsen", "eb"),
                          variance = c("lahiri", "spjotvoll_thomsen"), per = 1) {
  check_dots_empty(...)
  settings <- list(
    method = check_choice(method, "method"), variance = check_choice(variance, "variance")
  )
  frame <- proportion_frame(data, enquo(proportion), enquo(n), enquo(area), check_per(per))
  used <- frame$used
  result <- range_estimates(frame, settings$variance != "lahiri")
  frame$direct_se[used] <- sqrt(result$within / frame$n[used])
  fit <- new_fit(
    "areawise_range", match.call(), frame,
    settings = settings, parameters = range_parameters(result, frame)
  )
  fit$areas <- range_areas(fit, result)
  if (!fit$parameters$reliable) {
    warn_areawise("small_samples", unreliable_range, "See `simulate_range_bias()` for how far.")
  }
  warn_if_aggregate_off(fit)
}

# In the user's unit.
range_estimates <- function(frame, repaired) {
  per <- frame$response$per
  result <- cpp_correct_range(frame$direct[frame$used] / per, frame$n[frame$used], repaired)
  rates <- c("pooled_mean", "prior_mean", "eb", "lahiri", "spjotvoll_thomsen")
  result[rates] <- lapply(result[rates], `*`, per)
  result[c("within", "between")] <- lapply(result[c("within", "between")], `*`, per^2)
  result
}

unreliable_range <- "The samples are too small to trust any correction."

proportion_frame <- function(data, proportion, n, area, per) {
  data <- as_plain_data(data)
  frame <- identified_frame(data, area)
  proportion <- required_numbers(proportion, data, "proportion", frame$area)
  frame$direct <- without_rounding(proportion, per)
  frame$n <- required_numbers(n, data, "n", frame$area)
  check_proportions(frame$direct, "proportion", frame$area, "to be a proportion", per)
  check_not_negative(frame$n, "n", frame$area)
  frame[c("response", "range")] <- list(response_model("proportion", per = per), c(0, per))
  precision <- list(form = "n", se = ifelse(frame$n > 0, per, NA_real_))
  frame$direct_se <- usable_standard_errors(
    precision, frame$direct, frame$response, frame$area, "error"
  )
  frame$sampled <- !is.na(frame$direct_se)
  frame$used <- which(frame$sampled)
  check_enough_areas(frame, 4, "Lahiri's variance", "Add areas.")
  if (sum(frame$n[frame$used]) <= length(frame$used)) {
    stop_areawise(
      "small_samples", "`n` averages one or less, so the variance within areas is unknown.",
      "Give the sample sizes, not weights or shares."
    )
  }
  frame
}

range_parameters <- function(result, frame) {
  n <- frame$n[frame$used]
  total <- unit_variance(result$pooled_mean, frame$response)
  icc <- if (result$between > 0) min(result$between / total, 1) else 0
  list(
    model_variance = result$between, within_variance = result$within, mean = result$prior_mean,
    mean_variance = 1 / sum(1 / (result$between + result$within / n)),
    factor = result$factor, icc = icc,
    # With only zeros and ones, nothing measures the sampling error.
    reliable = icc > 0 && any(!frame$direct[frame$used] %in% frame$range) &&
      dispersion_bias(1 / mean(1 / n), icc) <= dispersion_bias(30, 0.015)
  )
}

range_areas <- function(fit, result) {
  frame <- fit$frame
  method <- fit$settings$method
  areas <- lapply(unsampled_proportion(fit), rep, length(frame$area))
  areas$eb[frame$used] <- result$eb
  areas$gamma[frame$used] <- result$shrinkage
  areas$estimate[frame$used] <- result[[method]]
  areas$shrinkage[frame$used] <- switch(method,
    eb = result$shrinkage,
    lahiri = result$shrinkage * result$factor,
    spjotvoll_thomsen = result$spjotvoll_thomsen_weight
  )
  areas$estimate <- cut_to_range(areas$estimate, frame)
  areas
}

unsampled_proportion <- function(fit) {
  list(eb = fit$parameters$mean, gamma = 0, estimate = fit$parameters$mean, shrinkage = 0)
}
