#' Smooth the sampling variances
#'
#' Sampling variances from small samples are noisy, and an area whose variance happens to be small
#' gets too much weight. A generalised variance function replaces them by a regression, and fills in
#' those that are zero or missing. Give the result to a fit as `vardir` or, for proportions, as
#' `n_eff`; it is matched by area id.
#'
#' # What is smoothed
#'
#' The left-hand side may be another measure of precision. Its names say which, or `quantity` does.
#'
#' | Left-hand side, such as | Give the result to a fit as |
#' |---|---|
#' | `variance`, or a name that says nothing | `vardir` |
#' | `se^2`, `se`, `moe^2`, `moe` | `vardir`, `se` or `moe`; the fit converts it |
#' | `cv^2`, `cv`, `relvar`, `(se / estimate)^2` | `cv` |
#' | `n_eff` | `n_eff` |
#'
#' Any other pairing is refused, but CVs also serve as `vardir` or `se` for the logs of estimates.
#' Prefer squares: they keep the variances right on average, and `df`, `moe_level` and `proportion`
#' need them.
#'
#' # Means and totals
#'
#' `"log_linear"` regresses the log of the positive variances on the right-hand side. The way back
#' from the log is corrected with Duan's smearing factor, so that the smoothed variances are right
#' on average if they are about equally noisy. When some samples are below ten or so, give `df`: the
#' bias and variance of the log of a chi-squared variable are then allowed for. Zeros are left out,
#' with a warning if they are so many that the rest are inflated.
#'
#' `replace = "shrink"` keeps what is real in each area's own variance. A raw variance \eqn{s^2} on
#' \eqn{d} degrees of freedom, over the curve \eqn{s_0^2}, is taken to be \eqn{F(d, d_0)}. The curve
#' and \eqn{d_0}, which may be infinite, are estimated by maximum likelihood. The result is
#' \eqn{(d_0 s_0^2 + d s^2) / (d_0 + d)} on \eqn{d_0 + d} degrees of freedom, which a fit takes as
#' its `vardir_df`.
#'
#' # Proportions
#'
#' The estimated variance of a proportion is low where the proportion is, which biases a fit. Both
#' methods give each area an effective sample size that does not depend on its own estimate, for
#' `fay_herriot_hb(link = "logit")` and for the arcsine. Other models get the variance
#' `p (1 - p) / n_eff`, where `p` comes from a logistic regression of `proportion` on the right-hand
#' side (`~ 1` pools it).
#'
#' `"design_effect"` needs the sample sizes `n`, and divides them by a design effect that makes the
#' variances right on average. Its log follows the right-hand side, such as `log(n)`, if those terms
#' are significant at 1% and move it by more than a quarter. Otherwise one design effect serves all
#' areas. A warning says when it clearly misses, by a factor that changes more than 1.75-fold with
#' `n`.
#'
#' `"effective_size"` is for published estimates and margins. It regresses the log of
#' `p (1 - p) / variance` on the right-hand side, usually `log(population)`, over the proportions
#' that are not 0 or 1, and gives every area its fitted size. Where sample sizes do not follow the
#' population, `replace = "shrink"` keeps what is real in each area's own size, as above. With
#' `rate` in place of `proportion`, the size is `rate / variance`, for the Poisson model.
#'
#' # Exact values
#'
#' A true zero, from a census, is filled in like any other. Give the fit `zero_variance = "exact"`,
#' and those areas keep their direct estimates. That does not apply to a `proportion` of 0 or 1.
#'
#' @inheritParams fay_herriot
#' @param formula A formula, `variance ~ covariates`, such as `se^2 ~ log(n)`. Writing
#'   `log(variance)` on the left means the same.
#' @param data A data frame with one row per area, or per area and period.
#' @param method A string. With `proportion` the default is `"design_effect"` if `n` is given, and
#'   `"effective_size"` if not.
#' @param df A numeric column: the degrees of freedom of each variance. Not for `"design_effect"`.
#' @param proportion,n Numeric columns: the direct estimates of a proportion, and the sample sizes.
#' @param rate A numeric column: the direct estimates of events over an exposure, which may exceed
#'   `per`.
#' @param replace A string: whether to replace `"all"` the variances or only the `"gaps"`, or to
#'   `"shrink"` each toward the curve.
#' @param per A number: the unit of `proportion`, such as 100 for percentages. The variances are in
#'   its square.
#' @param moe_level A number, if the left-hand side is not a variance but a squared margin of error:
#'   the margin's confidence level. For `"effective_size"`, the square of a column with "moe" or
#'   "margin" in its name is read as a 90% margin, and that of another column as a variance, each
#'   with a message unless the name says "se" or "sd". The other methods warn of a squared margin.
#' @param time A column of periods, if the data have a row for each area in each. One curve serves
#'   them all. Smooth several outcomes one by one.
#' @param quantity A string, if the names on the left-hand side mislead or say nothing: what it is.
#'   One of `"variance"`, `"se"`, `"moe"`, `"cv"`, `"squared_moe"`, `"squared_cv"` and `"n_eff"`.
#' @param object A result of `smooth_variances()`.
#' @return An object of class `areawise_gvf`. `fitted()` gives the smoothed left-hand side or, with
#'   `moe_level`, the variances. In its area table `direct` is the raw value, `estimate` the
#'   smoothed one, `shrinkage` the weight on the raw one, and the MSE and interval describe the
#'   uncertainty of the smooth curve. Proportions add the column `n_eff`, and shrunken variances
#'   `df`. `coef()` gives the regression: for `"design_effect"`, that of the proportions.
#' @examples
#' variances <- smooth_variances(
#'   api_se^2 ~ log(n_eff) + log(schools), ca_schools,
#'   area = county, df = n - 1, replace = "shrink"
#' )
#' variances
#' fay_herriot(api ~ meals, ca_schools, vardir = variances, area = county)
#'
#' sizes <- smooth_variances(awards_se^2 ~ 1, ca_schools, proportion = awards, n = n_eff)
#' fay_herriot_hb(awards ~ elementary, ca_schools, n_eff = sizes, link = "logit", seed = 1)
#' @export
smooth_variances <- function(formula, data, ..., area = NULL,
                             method = c("log_linear", "design_effect", "effective_size"), df = NULL,
                             proportion = NULL, n = NULL, replace = c("all", "gaps", "shrink"),
                             per = 1, moe_level = NULL, time = NULL, quantity = NULL,
                             rate = NULL) {
  check_dots_empty(...)
  formula <- check_variance_formula(formula)
  frame <- identified_frame(as_plain_data(data), enquo(area), list(time = enquo(time)))
  frame[c("response", "range")] <- list(response_model(per = check_per(per)), c(0, Inf))
  sizes <- resolve_column(enquo(n), frame$data, "n", frame$area, recycle = TRUE)
  columns <- list(df = enquo(df), proportion = enquo(proportion), rate = enquo(rate))
  columns <- Map(resolve_numbers, columns, name = names(columns), MoreArgs = list(
    data = frame$data, ids = frame$area
  ))
  columns$n <- column_numbers(sizes, frame$data, "n", frame$area)
  if (missing(method) && length(c(columns$proportion, columns$rate)) > 0) {
    method <- if (is.null(sizes) || !is.null(columns$rate)) "effective_size" else "design_effect"
  }
  settings <- list(
    method = check_choice(method, "method"), replace = check_choice(replace, "replace"),
    n_source = sizes$source, quantity = check_quantity(quantity)
  )
  form <- variance_form(settings)
  for (name in setdiff(c(names(Filter(length, columns)), if (per != 1) "per"), form$reads)) {
    warn_ignored(name, sprintf("with `method = \"%s\"`", settings$method))
  }
  moe_level <- response_moe_level(formula, frame$data, settings, columns, moe_level)
  settings$moe_level <- moe_level %||% NA
  frame <- variance_frame(frame, formula, form$prepare, columns, moe_level)
  fit <- new_fit(
    "areawise_gvf", match.call(), frame,
    settings = settings, parameters = form$estimate(frame)
  )
  fit$areas <- smoothed_areas(fit)
  if (settings$method == "log_linear") warn_if_zeros_dropped(frame, point_estimates(fit))
  fit
}

# `prepare` adds `y` and `variance`, the response and the reciprocal of its weight. `curve` turns
# the regression's mean and variance into the smoothed variances and the variance of their logs.
variance_form <- function(settings) {
  shrunken <- settings$replace == "shrink"
  if (shrunken && settings$method == "design_effect") {
    stop_areawise(
      "combination", "`replace = \"shrink\"` cannot be combined with `proportion` and `n`.",
      "The sample sizes already say how the areas differ. Use `replace = \"all\"`."
    )
  }
  of_sizes <- c("proportion", "rate", "df", "per")
  switch(paste0(settings$method, if (shrunken) "_shrunken"),
    log_linear = list(
      label = "log-linear", factor = "Smearing", reads = "df",
      prepare = prepare_log_linear, estimate = estimate_log_linear, curve = log_linear_curve
    ),
    log_linear_shrunken = list(
      label = "log-linear, shrunken", factor = "Borrowed df", reads = "df",
      prepare = prepare_shrinkage, estimate = estimate_shrinkage, curve = shrinkage_curve
    ),
    design_effect = list(
      label = "design effect", factor = "Design effect", reads = c("proportion", "n", "per"),
      prepare = prepare_design_effect, estimate = estimate_design_effect,
      curve = design_effect_curve
    ),
    effective_size = list(
      label = "effective size", factor = "Median n_eff", reads = of_sizes,
      prepare = prepare_effective_size, estimate = estimate_effective_size,
      curve = effective_size_curve
    ),
    effective_size_shrunken = list(
      label = "effective size, shrunken", factor = "Median n_eff", reads = of_sizes,
      prepare = prepare_shrunken_sizes, estimate = estimate_shrunken_sizes,
      curve = effective_size_curve
    )
  )
}

variance_frame <- function(frame, formula, prepare, columns, moe_level) {
  frame$data <- with_named_vectors(frame$data, formula, frame$area)
  variables <- checked_variables(formula, frame$data, frame$area)
  frame$direct <- direct_estimate_column(variables, frame$area)
  check_not_negative(frame$direct, names(variables)[1], frame$area)
  frame$direct <- without_rounded_variances(frame$direct)
  if (!is.null(moe_level)) frame$direct <- frame$direct / margin_factor(moe_level)^2
  frame <- prepare(frame, columns)
  frame$direct_se <- NA * frame$direct
  frame$sampled <- !is.na(frame$variance)
  frame$models_variances <- TRUE
  add_design(frame, variables)
}

smoothed_areas <- function(fit) {
  fit$frame$x <- fit$frame$new_x %||% fit$frame$x
  frame <- fit$frame
  regression <- regression_part(fit)
  areas <- variance_form(fit$settings)$curve(
    add_offset(regression$mean, frame), regression$variance, fit
  )
  kept <- fit$settings$replace == "gaps" & frame$sampled & frame$direct > 0
  areas$shrinkage <- areas$shrinkage %||% as.double(kept %in% TRUE)
  own <- which(areas$shrinkage > 0)
  weight <- areas$shrinkage[own]
  if (!is.null(areas$n_eff) && fit$settings$replace == "shrink") {
    # The proportion stays smooth, so that the variance does not follow the estimate.
    ratio <- weight * areas$n_eff[own] / raw_sizes(frame)[own] + 1 - weight
    areas$n_eff[own] <- areas$n_eff[own] / ratio
    areas$estimate[own] <- areas$estimate[own] * ratio
    return(areas)
  }
  areas$estimate[own] <- weight * frame$direct[own] + (1 - weight) * areas$estimate[own]
  if (!is.null(areas$n_eff) && length(own) > 0) {
    raw <- raw_sizes(frame)[own]
    areas$n_eff[own] <- ifelse(is.na(raw), areas$n_eff[own], raw)
  }
  areas
}
