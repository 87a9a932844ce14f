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
#' estimate stay `NA`. The MSE adds the squared shift, and the interval widens to match. In
#' [long data][areawise-time], each period or outcome is a set of its own.
#'
#' An ensemble is another set of estimates from the same posterior. Its draws, median, exceedance,
#' ranks, spread and distribution are the model's, since stretching those too would overstate the
#' spread. For an EBLUP fit or a [correct_range()] the estimates come from Cohen's plug-in
#' posterior, whose distribution function and expected ranks are computed to within 1e-8 (of the
#' number of areas, for ranks), in time `m log m`. For a Bayes fit, or any fit with `effects`, they
#' come from joint draws, but constrained estimates need none. With `effects`, a shock that moves
#' all the areas of a set together, as in a forecast, is no part of their spread and is left out.
#'
#' An exact area keeps its value, and the others are adjusted among themselves.
#'
#' @param fit A model fitted by areawise.
#' @param method A string: the estimator.
#' @param ... Must be empty.
#' @param draws A whole number of joint draws, where draws are needed. By default as in
#'   [area_draws()], but beyond 2,000 areas at most 2,000 and `2e7 / areas`, and at least 200.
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
  benchmarked <- !is.null(check_fit(fit)$benchmarks)
  while (inherits(fit, "areawise_adjusted")) fit <- fit$parent
  posterior <- joint_posterior(fit, draws, seed, !is.null(cohen_posterior(fit)), "normal")
  if (benchmarked) {
    warn_areawise(
      "benchmark_lost", "Ensemble estimates start from the model, so they are not benchmarked.",
      "Call `benchmark_areas()` last."
    )
  }
  sets <- posterior_sets(NULL, fit$frame)$sets
  # An exact area is its own part of the set's distribution.
  exact <- which(fit$frame$direct_se[available_rows(fit$frame)] == 0)
  exact <- exact[posterior$moments()$variance[exact] == 0]
  if (length(exact) == posterior$size) exact <- integer()
  sets <- Filter(length, lapply(sets, setdiff, exact))
  estimate <- for_all_areas(ensemble_methods[[method]]$estimate(posterior, sets), fit$frame)
  if (method != "constrained" || posterior$independent) posterior$warn_unused()
  new_adjusted_fit(
    "areawise_ensemble", match.call(), fit, list(estimate = cut_to_range(estimate, fit$frame)),
    method = method
  )
}

# The plug-in posterior, if there is one in which the areas are independent.
cohen_posterior <- function(fit) {
  posterior <- area_posterior(fit, "plug_in")
  if (isTRUE(posterior$independent)) posterior
}

# Each set is stretched about its own mean.
constrained_estimates <- function(posterior, sets = list(seq_len(posterior$size))) {
  moments <- posterior$moments()
  if (!all(is.finite(moments$variance))) {
    stop_areawise(
      "infinite_variance", "Constrained estimates need posterior variances, and some are infinite.",
      "Use `ensemble(fit, \"triple_goal\")`, or a lighter-tailed prior."
    )
  }
  estimate <- moments$mean
  of_means <- variance_of_means(posterior, sets)
  tied <- FALSE
  for (j in which(lengths(sets) > 1)) {
    set <- sets[[j]]
    centre <- mean(estimate[set])
    uncertainty <- max(sum(moments$variance[set]) - length(set) * of_means[[j]], 0)
    dispersion <- sum((estimate[set] - centre)^2)
    if (dispersion > 1e-26 * sum(estimate[set]^2)) {
      estimate[set] <- centre + sqrt(1 + uncertainty / dispersion) * (estimate[set] - centre)
    } else {
      tied <- tied || uncertainty > 0
    }
  }
  if (tied) {
    warn_areawise("tied_areas", "All the estimates are equal, so they cannot be stretched apart.")
  }
  estimate
}

# Each set's quantiles, at `probs(size)`, in the order of its `keys`.
assign_quantiles <- function(posterior, sets, probs, keys) {
  estimates <- Map(function(set, key) {
    quantiles <- pooled_quantiles(posterior, probs(length(set)), set, centred = posterior$effects)
    order <- order(key)
    if (anyDuplicated(key) > 0) {
      group <- cumsum(!duplicated(key[order]))
      quantiles <- (rowsum(quantiles, group) / tabulate(group))[group]
    }
    replace(quantiles, order, quantiles)
  }, sets, keys)
  replace(posterior$moments()$mean, unlist(sets), unlist(estimates))
}

ensemble_methods <- list(
  constrained = list(label = "Constrained Bayes", estimate = constrained_estimates),
  triple_goal = list(label = "Triple-goal", estimate = function(posterior, sets) {
    ranks <- lapply(posterior_ranks(posterior, sets), `[[`, "expected")
    assign_quantiles(posterior, sets, function(m) (seq_len(m) - 0.5) / m, ranks)
  }),
  quantile = list(label = "Cohen's quantile", estimate = function(posterior, sets) {
    means <- lapply(sets, take_rows, x = posterior$moments()$mean)
    assign_quantiles(posterior, sets, function(m) seq_len(m) / (m + 1), means)
  })
)

#' @export
describe_fit.areawise_ensemble <- function(fit) {
  range <- format_number(ensemble_spread(fit)$range)
  c(
    paste(ensemble_methods[[fit$method]]$label, "estimates"),
    fields(Range = if (is.null(fit$frame$long)) {
      sprintf("%s (direct %s, model %s)", range[3], range[1], range[2])
    } else {
      sprintf("within each %s; see summary()", layer_noun(fit$frame))
    }),
    "", describe_fit(fit$parent)
  )
}

ensemble_spread <- function(fit) {
  frame <- fit$frame
  estimates <- list(
    direct = replace(frame$direct, !frame$sampled, NA),
    model = replace(posterior_estimates(fit, NULL)$estimate, frame$unavailable, NA),
    ensemble = fit$areas$estimate
  )
  grouping <- posterior_sets(NULL, frame)
  tables <- lapply(input_rows(grouping, frame), function(rows) {
    spread_table(lapply(estimates, `[`, rows))
  })
  bind_sets(tables, grouping)
}

#' @export
fit_plots.areawise_ensemble <- function(fit) {
  plots <- NextMethod()
  plots[union("distribution", names(plots))]
}

#' @export
summary_parts.areawise_ensemble <- function(fit) list(spread = ensemble_spread(fit))
