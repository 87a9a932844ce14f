# The likelihoods with a known effective size, by link. `count` is the size times the rate as a
# fraction, and need not be whole.
#   log_constant   what the C++ core leaves out of the log probability
#   draw           rates at the true ones
#   events         counts at the true rates, among whole units
# At most `count` events occur exactly when the true rate lies below a beta or gamma variable, whose
# distribution is `rate_tail` (upper) and `rate_quantile`. At count = -1 it is zero.
count_laws <- list(
  logit = list(
    name = "binomial", label = "binomial",
    log_constant = function(count, size) -log1p(size) - lbeta(count + 1, size - count + 1),
    draw = function(rate, size) {
      trials <- pmax(round(size), 1)
      stats::rbinom(length(rate), trials, rate) / trials
    },
    events = function(rate, size) stats::rbinom(length(rate), size, rate),
    rate_tail = function(rate, count, size) {
      ifelse(count >= size, 1, stats::pbeta(rate, count + 1, size - count, lower.tail = FALSE))
    },
    rate_quantile = function(p, count, size) stats::qbeta(p, count + 1, size - count)
  ),
  log = list(
    name = "poisson", label = "Poisson",
    log_constant = function(count, size) count * log(size) - lgamma(count + 1),
    draw = function(rate, size) stats::rpois(length(rate), size * rate) / size,
    events = function(rate, size) stats::rpois(length(rate), size * rate),
    rate_tail = function(rate, count, size) {
      stats::pgamma(rate, count + 1, size, lower.tail = FALSE)
    },
    rate_quantile = function(p, count, size) stats::qgamma(p, count + 1, size)
  )
)

# NULL for the other models.
count_law <- function(response) if (is_count_model(response)) count_laws[[response$scale]]

# The probabilities of fewer events than were seen, and of no more, as two columns.
count_probabilities <- function(model, response, effect) {
  law <- count_law(response)
  scale <- scales[[response$scale]]
  size <- 1 / model$variance
  narrow <- model$working_variance < effect$scale^2
  of_narrow <- list(scale = rep_len(effect$scale, length(size))[narrow], df = effect$df)
  at_most <- function(count) {
    normal_average(function(z) {
      rate <- scale$inverse(model$mean + law_quantile(effect, z))
      below <- law$rate_tail(rate, count, size)
      eta <- scale$forward(law$rate_quantile(stats::pnorm(z), count[narrow], size[narrow]))
      replace(below, narrow, law_cdf(of_narrow, eta - model$mean[narrow]))
    })
  }
  count <- size * model$y
  cbind(ifelse(count == 0, 0, at_most(count - 1)), at_most(count))
}
