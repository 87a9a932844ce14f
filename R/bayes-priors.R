#' Priors for the model variance
#'
#' Bell compares the first three. The flat priors do not depend on units. The parameters of the
#' other two are in the units of the model's scale, so a default such as `(0.001, 0.001)` is
#' informative when the model variance is small.
#'
#' With `m` sampled areas and `p` coefficients, the posterior is proper for `m > p + 2` when the
#' prior is flat on the variance and for `m > p + 1` when it is flat on the standard deviation. Two
#' more areas give the model variance a posterior mean.
#'
#' @param shape A positive number.
#' @param scale A positive number: of the variance for the inverse gamma, of the standard deviation
#'   for the half-t.
#' @param df A positive number of degrees of freedom; 1 gives the half-Cauchy.
#' @param x A prior.
#' @param ... Not used.
#' @return An object of class `areawise_prior`, for [fay_herriot_hb()].
#' @examples
#' fay_herriot_hb(api ~ meals, ca_schools, se = api_se, prior = prior_half_t(50, df = 4))
#' @name priors
NULL

# Each prior is A^-power exp(-rate / A) (1 + A / knee)^-tail, up to a constant.
new_prior <- function(label, power = 0, rate = 0, tail = 0, knee = Inf) {
  structure(
    list(
      format_version = format_version, label = label, power = power, rate = rate, tail = tail,
      knee = knee
    ),
    class = "areawise_prior"
  )
}

#' @rdname priors
#' @export
prior_flat_variance <- function() new_prior("flat on the variance")

#' @rdname priors
#' @export
prior_flat_sd <- function() new_prior("flat on the standard deviation", power = 0.5)

#' @rdname priors
#' @export
prior_inverse_gamma <- function(shape, scale) {
  shape <- check_positive(shape, "shape")
  scale <- check_positive(scale, "scale")
  new_prior(
    sprintf("inverse gamma (shape %g, scale %g)", shape, scale),
    power = shape + 1, rate = scale
  )
}

#' @rdname priors
#' @export
prior_half_t <- function(scale, df = 3) {
  scale <- check_positive(scale, "scale")
  df <- check_positive(df, "df")
  new_prior(
    sprintf("half-t (scale %g, %g df) on the standard deviation", scale, df),
    power = 0.5, tail = (df + 1) / 2, knee = df * scale^2
  )
}

#' @rdname priors
#' @export
print.areawise_prior <- function(x, ...) {
  cat("Prior for the model variance:", x$label, "\n")
  invisible(x)
}

prior_log_density <- function(prior, variance) {
  -prior$power * log(variance) - prior$rate / variance - prior$tail * log1p(variance / prior$knee)
}

# The posterior's tail is A^-(power + tail + (m - p) / 2). The margin treats a moment that only a
# prior's tiny shape makes finite as the infinite one that it practically is.
areas_for_moment <- function(prior, rank, moment) {
  max(rank + ceiling(2 * (moment + 1 - prior$power - prior$tail) + 0.5), rank + 1)
}

finite_moments <- function(frame, prior) {
  needed <- vapply(1:2, areas_for_moment, numeric(1), prior = prior, rank = design_rank(frame))
  sum(length(frame$used) >= needed)
}
