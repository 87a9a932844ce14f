#' Fit a hierarchical Bayes area model
#'
#' The Bayesian Fay-Herriot model and its extensions: t area effects, t sampling errors, estimated
#' sampling variances, You and Rao's unmatched model, and binomial and Poisson models for rates. The
#' model variance is averaged over, so it never collapses to zero.
#'
#' # Models
#'
#' The *normal model*, with or without a `transform`, is solved by quadrature. Its moments and
#' quantiles are exact, and [area_draws()] gives independent draws.
#'
#' The following combine freely, except that a `link` excludes a `transform`, and `known = "n_eff"`
#' excludes `errors_df` and `vardir_df`. With independent areas they need Markov chains. With
#' [effects][areawise-effects], and mostly with a [population][areawise-population], they are solved
#' by expectation propagation and quadrature: see [what combines][areawise-combinations].
#'
#' * `effects_df`, `errors_df`: Bell's t models, scaled so that the model and sampling variances
#'   stay variances. The summary gives each area's posterior scale factor; outliers have large ones.
#' * `vardir_df`: the sampling variance is an estimate, a scaled chi-squared variable, and the true
#'   one has the prior `1 / D` (You and Chapman).
#' * `link = "log"`, `known = "cv"`: \eqn{y \sim N(\theta, \theta^2 cv^2)} and
#'   \eqn{\log\theta \sim N(x'\beta, A)}, as in You and Rao. Negative estimates are valid, zeros are
#'   not.
#' * `link = "log"` or `"logit"`, `known = "variance"`: \eqn{y \sim N(\theta, D)}. Any estimate is
#'   valid. This likelihood does not vanish as \eqn{\theta \to 0}, so flat priors would be improper.
#'   The prior on \eqn{A} is therefore cut at 100, and the coefficients get normal priors about the
#'   overall level, with a standard deviation of 10 for the intercept, for an indicator, and for one
#'   standard deviation of any other covariate. A warning says when these priors drive the results.
#' * `link = "logit"`, `known = "n_eff"`: the binomial log-likelihood
#'   \eqn{n (y \log\theta + (1 - y) \log(1 - \theta))}, where \eqn{n} is `n_eff`, any positive
#'   number. The variance follows the true rate and not its estimate, so this is the model for
#'   proportions; it takes 0 and 1. With `link = "log"` it is the Poisson,
#'   \eqn{n (y \log\theta - \theta)}, where \eqn{n} is the effective size or exposure and a rate may
#'   exceed 1. The priors are those of a known variance. `zero_variance` does not apply to a rate
#'   of 0 or 1.
#'
#' # Warnings
#'
#' An *aggregate* that is off means that the estimates share a bias: see [diagnose()].
#'
#' *Poor mixing* (R-hat above 1.01, or an effective sample size below 400) and a *stuck chain* mean
#' that the draws cannot be trusted yet: raise `iter` and `warmup`.
#'
#' *A posterior variance that does not exist* arises with very few areas, and on a log scale, where
#' large model variances dominate the moments. With a known CV it matters from a CV of about 0.3.
#' It is detected from the tail of the draws (Pareto k). The `estimate` and `mse` of those areas
#' then depend on how far the tail was followed (the normal model leaves out the top 0.01% of the
#' model variance); `median`, `lower` and `upper` stay valid. Where the mean lies beyond the 95%
#' interval, `estimate` is the median.
#'
#' @inheritParams fay_herriot
#' @param link A string: the function of the true value that the regression models.
#' @param known A string: whether the sampling `"variance"`, the `"cv"` or `"n_eff"` is known. By
#'   default it is the CV when `cv` is given with a log link, and `n_eff` when that is the only
#'   precision given with a logit link, without `errors_df` or `vardir_df`.
#' @param effects_df,errors_df Numbers above 2: the degrees of freedom of t area effects and of t
#'   sampling errors. `Inf` is the normal.
#' @param prior A prior for the model variance: see [priors].
#' @param chains,iter Whole numbers of chains and of draws kept from each. For the normal model,
#'   their product is the default number of draws.
#' @param warmup A whole number of draws that each chain discards first; 300 by default.
#' @param totals A flag: report each area's total, its `population` times its mean or share, as for
#'   a number of people in poverty? The formula and the precision stay those of the mean or share.
#' @return An object of class `areawise_hb`: see [predict.areawise_fit()], [summary.areawise_fit()]
#'   and [areawise-regression]. Estimates are posterior means, and MSEs posterior variances. With
#'   `totals` the class is `areawise_totals`: every later step is about the totals, while [coef()]
#'   and [diagnose()] describe the model beneath, which is the element `parent`.
#' @references
#' You and Rao, *Small Area Estimation with Unmatched Sampling and Linking Models*.
#'
#' Bell, *Some Practical Statistical Problems in Small Area Estimation*.
#' @examples
#' fit <- fay_herriot_hb(api ~ meals, ca_schools, se = api_se, area = county)
#' head(predict(fit))
#'
#' robust <- update(fit, effects_df = 4, vardir_df = n - 1, seed = 1)
#' summary(robust)
#'
#' fay_herriot_hb(
#'   100 * awards ~ elementary, ca_schools,
#'   n_eff = n_eff, area = county, link = "logit", per = 100, seed = 1
#' )
#' @export
fay_herriot_hb <- function(formula, data, vardir = NULL, se = NULL, moe = NULL, cv = NULL,
                           n_eff = NULL, area = NULL, ...,
                           link = c("identity", "log", "logit"), known = NULL,
                           transform = c("none", "log", "logit", "arcsine"),
                           effects_df = Inf, errors_df = Inf, vardir_df = NULL,
                           prior = prior_flat_variance(), chains = 4, iter = 1000, warmup = NULL,
                           moe_level = 0.9, zero_variance = c("error", "exact", "unsampled"),
                           seed = NULL, threads = NULL, per = 1, effects = NULL, time = NULL,
                           outcome = NULL, error_correlation = NULL, population = NULL,
                           unit_variance = NULL, totals = FALSE) {
  check_dots_empty(...)
  if (!inherits(prior, "areawise_prior")) {
    stop_argument("prior", "a prior such as `prior_flat_sd()`", prior)
  }
  settings <- list(
    effects_df = check_t_df(effects_df, "effects_df"),
    errors_df = check_t_df(errors_df, "errors_df"), prior = prior,
    chains = check_count(chains, "chains"), iter = check_count(iter, "iter", least = 10),
    warmup = check_count(warmup %||% 300, "warmup", least = 0),
    threads = if (!is.null(threads)) check_threads(threads),
    seed = core_seed(seed), seed_given = !is.null(seed)
  )
  columns <- list(
    vardir = enquo(vardir), se = enquo(se), moe = enquo(moe), cv = enquo(cv), n_eff = enquo(n_eff),
    area = enquo(area), vardir_df = enquo(vardir_df), time = enquo(time),
    outcome = enquo(outcome), error_correlation = enquo(error_correlation),
    population = enquo(population)
  )
  effects <- check_effects(effects)
  link <- check_choice(link, "link")
  transform <- check_choice(transform, "transform")
  zero_variance <- check_choice(zero_variance, "zero_variance")
  frame <- area_frame(
    formula, data, columns, if (!missing(moe_level)) moe_level, zero_variance,
    function(precision) {
      hb_response_model(link, known, transform, check_per(per), precision, settings$errors_df)
    }
  )
  if (check_flag(totals, "totals")) check_has_population(frame)
  if (missing(per) && is_poisson(frame$response)) warn_if_unit_unstated(frame$direct)
  settings$variance_moments <- min(per_outcome(frame, function(part) {
    check_enough_areas(
      part, areas_for_moment(prior, design_rank(part), 0),
      sprintf("a proper posterior with this formula and a prior %s", prior$label)
    )
    if (has_bounded_prior(part)) 2 else finite_moments(part, prior)
  }))
  frame <- with_effects(frame, effects, size_effect(frame, unit_variance, settings$effects_df))
  solver <- bayes_solver(frame, settings)
  if (!is.null(warmup) && !"areawise_mcmc" %in% solver$class) {
    warn_ignored("warmup", "on this model, which has no chains")
  }
  fit <- new_fit(
    c(solver$class, "areawise_hb", "areawise_regression"), match.call(), frame,
    settings = settings
  )
  fit <- with_one_warning_of_bias(warn_if_aggregate_off(
    for_finite_population(warn_if_no_variance_mean(solver$solve(fit))), warn_if_sizes_matter
  ))
  if (totals) as_totals(fit) else fit
}

bayes_solver <- function(frame, settings) {
  if (!is.null(frame$effects)) {
    list(class = c("areawise_correlated_hb", "areawise_correlated"), solve = solve_on_nodes)
  } else if (is_normal_model(frame, settings)) {
    list(class = "areawise_exact", solve = solve_by_quadrature)
  } else {
    list(class = "areawise_mcmc", solve = solve_by_sampling)
  }
}

check_t_df <- function(df, name) {
  df <- check_number(df, name, "above 2, so that the variance exists", function(x) x > 2)
  # Beyond this the t density cannot be told from the normal, or computed accurately.
  if (df > 1e8) Inf else df
}

is_normal_model <- function(frame, settings) {
  df <- c(settings$effects_df, settings$errors_df, frame$variance_df[frame$used])
  !frame$response$unmatched && all(is.infinite(df))
}

# Models with a link and a known variance or size have a bounded prior.
has_bounded_prior <- function(frame) frame$response$unmatched && !frame$response$known_cv
