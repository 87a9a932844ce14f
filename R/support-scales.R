# The scales on which a model can be normal. `slope` is the derivative of `forward`, and `takes`
# says which values of the user's it accepts.
scales <- list(
  none = list(
    forward = identity, inverse = identity, slope = function(y) 1, range = c(-Inf, Inf)
  ),
  proportion = list(
    forward = identity, inverse = function(x) pmin(pmax(x, 0), 1), range = c(0, 1)
  ),
  log = list(
    forward = log, inverse = exp, slope = function(y) 1 / y, range = c(0, Inf),
    takes = function(y) y > 0, domain = "positive estimates",
    remedy = "`fay_herriot_hb(link = \"log\", known = \"variance\")` takes zeros and negatives."
  ),
  logit = list(
    forward = stats::qlogis, inverse = stats::plogis, slope = function(y) 1 / (y * (1 - y)),
    range = c(0, 1), takes = function(y) y > 0 & y < 1, domain = "estimates strictly inside (0, 1)",
    remedy = c(
      "`transform = \"arcsine\"` with `n_eff` takes 0 and 1.",
      "`fay_herriot_hb(link = \"logit\")` takes any estimate with a known variance."
    )
  ),
  arcsine = list(
    forward = function(y) 2 * asin(sqrt(y)),
    inverse = function(x) sin(pmin(pmax(x, 0), pi) / 2)^2,
    slope = function(y) 1 / sqrt(y * (1 - y)), range = c(0, 1),
    takes = function(y) y > 0 & y < 1, domain = "estimates inside (0, 1), or 0 and 1 with `n_eff`",
    remedy = "`fay_herriot_hb(link = \"logit\")` takes any estimate with a known variance."
  )
)

to_user_scale <- function(values, scale) {
  values[] <- scales[[scale]]$inverse(values)
  values
}

# P(theta <= at) from the distribution function on the model's scale.
to_model_scale <- function(at, scale) {
  range <- scales[[scale]]$range
  inside <- scales[[scale]]$forward(pmin(pmax(at, range[1]), range[2]))
  ifelse(at < range[1], -Inf, ifelse(at >= range[2], Inf, inside))
}
