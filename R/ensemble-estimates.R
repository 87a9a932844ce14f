#' Estimates that are right as a set
#'
#' The best estimate of each area is shrunken, so together the estimates are too tight: they
#' understate the range and the number of areas beyond a threshold. These estimators give up a
#' little accuracy in each area to get the set right.
#'
#' * `"constrained"` (Louis; Ghosh) stretches the posterior means about their average until their
#'   dispersion is the one expected of the true values, allowing for posterior covariances.
#' * `"triple_goal"` (Shen and Louis) takes the quantiles of [area_distribution()] at
#'   `(2 j - 1) / (2 m)`, and assigns them in the order of the expected ranks.
#' * `"quantile"` (Cohen) takes them at `j / (m + 1)`, in the order of the posterior means.
#'
#' Tied areas share the mean of their quantiles. Unsampled areas take part; areas without an
#' estimate stay `NA`. The MSE adds the squared shift, and the interval widens to match.
#'
#' # The posterior
#'
#' A Bayes fit is summarised from joint draws. An EBLUP fit or a [correct_range()] uses Cohen's
#' plug-in posterior: independent normal areas, with the model's parameters taken as known. Its
#' distribution function and expected ranks are computed to within 1e-8 (of the number of areas, for
#' ranks), in time `m log m`. It understates uncertainty when the areas are few, and has none when
#' the model variance is zero.
#'
#' @param fit A model fitted by areawise.
#' @param method A string: the estimator.
#' @param ... Must be empty.
#' @param draws A whole number of joint draws, where draws are needed. By default as in
#'   [area_draws()], but beyond 5,000 areas only `2e7 / areas`, and at least 200.
#' @param seed A whole number. With `NULL`, a Bayes fit uses its own seed and others R's stream.
#' @return An object of class `areawise_ensemble`: see [predict.areawise_fit()].
#' @references Cohen, *Small Area Estimation for the Distribution of Parameters*.
#' @examples
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' stretched <- ensemble(fit, "triple_goal")
#' summary(stretched)$spread
#' head(predict(stretched))
#' @export
ensemble <- function(fit, method = c("constrained", "triple_goal", "quantile"), ...,
                     draws = NULL, seed = NULL) {
  check_dots_empty(...)
  method <- check_choice(method, "method")
  posterior <- joint_posterior(fit, draws, seed)
  if (inherits(fit, "areawise_benchmarked")) {
    warn_areawise(
      "benchmark_lost", "Ensemble estimates start from the model, so they are not benchmarked.",
      "Call `benchmark_areas()` last."
    )
  }
  fit <- root_fit(fit)
  estimate <- for_all_areas(ensemble_methods[[method]]$estimate(posterior), fit$frame)
  posterior$warn_unused()
  if (inherits(fit, "areawise_range")) fit$areas$estimate <- fit$areas$eb
  new_adjusted_fit(
    "areawise_ensemble", match.call(), fit, cut_to_range(estimate, fit$frame),
    method = method
  )
}

constrained_estimates <- function(posterior) {
  moments <- posterior_moments(posterior)
  if (!all(is.finite(moments$variance))) {
    stop_areawise(
      "infinite_variance", "Constrained estimates need posterior variances, and some are infinite.",
      "Use `ensemble(fit, \"triple_goal\")`, or a lighter-tailed prior."
    )
  }
  centre <- mean(moments$mean)
  uncertainty <- max(sum(moments$variance) - posterior$size * variance_of_mean(posterior), 0)
  dispersion <- sum((moments$mean - centre)^2)
  if (dispersion <= 1e-26 * sum(moments$mean^2)) {
    if (uncertainty > 0) {
      warn_areawise("tied_areas", "All the estimates are equal, so they cannot be stretched apart.")
    }
    return(moments$mean)
  }
  centre + sqrt(1 + uncertainty / dispersion) * (moments$mean - centre)
}

assign_quantiles <- function(posterior, probs, key) {
  quantiles <- pooled_quantiles(posterior, probs)
  order <- order(key)
  if (anyDuplicated(key) > 0) {
    group <- cumsum(!duplicated(key[order]))
    quantiles <- (rowsum(quantiles, group) / tabulate(group))[group]
  }
  replace(quantiles, order, quantiles)
}

ensemble_methods <- list(
  constrained = list(label = "Constrained Bayes", estimate = constrained_estimates),
  triple_goal = list(label = "Triple-goal", estimate = function(posterior) {
    m <- posterior$size
    assign_quantiles(posterior, (seq_len(m) - 0.5) / m, posterior_ranks(posterior)$expected)
  }),
  quantile = list(label = "Cohen's quantile", estimate = function(posterior) {
    m <- posterior$size
    assign_quantiles(posterior, seq_len(m) / (m + 1), posterior_moments(posterior)$mean)
  })
)

#' @export
describe_fit.areawise_ensemble <- function(fit) {
  range <- format_number(ensemble_spread(fit)$range)
  c(
    paste(ensemble_methods[[fit$method]]$label, "estimates"),
    fields(Range = sprintf("%s (direct %s, model %s)", range[3], range[1], range[2])),
    "", describe_fit(fit$parent)
  )
}

ensemble_spread <- function(fit) {
  spread_table(list(
    direct = fit$frame$direct[fit$frame$sampled], model = point_estimates(fit$parent),
    ensemble = fit$areas$estimate
  ))
}

#' @export
fit_plots.areawise_ensemble <- function(fit) {
  plots <- NextMethod()
  plots[union("distribution", names(plots))]
}

#' @export
summary_parts.areawise_ensemble <- function(fit) list(spread = ensemble_spread(fit))
