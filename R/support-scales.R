# The scales on which a model can be normal. `slope` is the derivative of `forward`, and `takes`
# says which values of the user's it accepts. `bend` is the derivative of the log of the slope.
scales <- list(
  none = list(
    forward = identity, inverse = identity, slope = function(y) 1, range = c(-Inf, Inf)
  ),
  proportion = list(
    forward = identity, inverse = function(x) pmin(pmax(x, 0), 1), range = c(0, 1)
  ),
  log = list(
    forward = log, inverse = exp, slope = function(y) 1 / y, range = c(0, Inf),
    bend = function(y) -1 / y,
    takes = function(y) y > 0, domain = "positive estimates",
    remedy = "`fay_herriot_hb(link = \"log\", known = \"variance\")` takes zeros and negatives."
  ),
  logit = list(
    forward = stats::qlogis, inverse = stats::plogis, slope = function(y) 1 / (y * (1 - y)),
    bend = function(y) (2 * y - 1) / (y * (1 - y)),
    range = c(0, 1), takes = function(y) y > 0 & y < 1,
    domain = "estimates strictly inside (0, {per})",
    remedy = c(
      "`fay_herriot_hb(link = \"logit\")` with `n_eff` takes 0 and 1.",
      "For sizes from margins, see `?smooth_variances`."
    )
  ),
  arcsine = list(
    forward = function(y) 2 * asin(sqrt(y)),
    inverse = function(x) sin(pmin(pmax(x, 0), pi) / 2)^2,
    slope = function(y) 1 / sqrt(y * (1 - y)), range = c(0, 1),
    bend = function(y) (y - 0.5) / (y * (1 - y)),
    takes = function(y) y > 0 & y < 1, domain = "estimates inside (0, {per}), or else `n_eff`",
    remedy = "To get `n_eff` from variances or margins, see `?smooth_variances`."
  )
)

# In what follows, `model` is a response_model() or a posterior: a list with `scale` and `per`.

# Objects of format 1 have no `per`.
rate_unit <- function(model) model[["per"]] %||% 1

# Transforms and links act on the rate as a fraction; a model without either keeps the user's unit.
scale_unit <- function(model) if (model$scale == "none") 1 else rate_unit(model)

# The scale as the C++ core reads it.
core_scale <- function(model) list(scale = model$scale, per = scale_unit(model))

# The scale, for values in the user's unit.
scale_of <- function(model) {
  fraction <- scales[[model$scale]]
  unit <- scale_unit(model)
  if (unit == 1) {
    return(fraction)
  }
  utils::modifyList(fraction, list(
    forward = function(y) fraction$forward(y / unit),
    inverse = function(x) unit * fraction$inverse(x),
    slope = function(y) fraction$slope(y / unit) / unit,
    takes = function(y) fraction$takes(y / unit), range = unit * fraction$range
  ))
}

to_user_scale <- function(values, model) {
  values[] <- scale_of(model)$inverse(values)
  values
}

# P(theta <= at) from the distribution function on the model's scale.
to_model_scale <- function(at, model) {
  scale <- scale_of(model)
  range <- scale$range
  inside <- scale$forward(pmin(pmax(at, range[1]), range[2]))
  ifelse(at < range[1], -Inf, ifelse(at >= range[2], Inf, inside))
}

# The mean and variance, on the user's scale, of variables that are normal on the model's.
user_moments <- function(mean, variance, model) {
  numerically(cpp_normal_moments(mean, variance, model$scale, scale_unit(model)))
}
