# Each pairing of a likelihood with effects against a long run of JAGS, on simulated data.

install_packages("rjags")

# Two outcomes of 40 areas in 10 groups, in 3 years. The covariate `x` is seen through noise.
set.seed(1)
all_rows <- expand.grid(id = 1:40, year = 1:3, what = 1:2)
noise <- function(sd, ...) stats::rnorm(240, sd = sd)[as.integer(interaction(...))]
all_rows <- within(all_rows, {
  g <- (id - 1) %/% 4 + 1
  true_x <- noise(1, id)
  x <- true_x + noise(0.5, id)
  units <- round(12 * exp(id %% 5))
  eta <- -1.5 + 0.3 * true_x + noise(0.3, g) + noise(0.15, g, what) + noise(0.2, id) +
    noise(0.2, id, what) + noise(0.15, id, year, what)
  se <- 0.3 * exp(noise(0.3, id))
  y <- eta + se * stats::rt(240, 6)
  amount <- exp(eta) + 0.3 * se * stats::rnorm(240)
  n <- pmin(units - 4, 40)
  count <- stats::rbinom(240, n, stats::plogis(eta))
})
all_rows[all_rows$id <= 3, c("y", "amount", "count")] <- NA
plain <- subset(all_rows, year == 1 & what == 1)
yearly <- subset(all_rows, what == 1)

# JAGS's terms of the linear predictor beside the areas' own effects, with the prior of their share.
terms <- list(
  none = list(term = "0", share = "0 * dummy"),
  group = list(term = "sqrt(total[k[i]] * share[k[i]]) * shared[g[i], k[i]]", share = "dummy^2"),
  time = list(
    term = "sqrt(total[k[i]] * share[k[i]]) * sum(steps[id[i], 1:year[i], k[i]])", share = "dummy"
  ),
  size = list(term = "sqrt(total[1] * share[1] * relative[i]) * own[id[i], 2]", share = "dummy"),
  count_size = list(term = "b_root / sqrt(units[i]) * own[id[i], 2]", share = "0 * dummy")
)
likelihoods <- c(
  normal = "y[i] ~ dnorm(eta[i], 1 / se[i]^2); theta[i] <- eta[i]",
  estimated = "y[i] ~ dt(eta[i], 1 / se[i]^2, 4); theta[i] <- eta[i]",
  t = "y[i] ~ dt(eta[i], 2 / se[i]^2, 4); theta[i] <- eta[i]",
  both = "y[i] ~ dt(eta[i], 2 * f[i] / se[i]^2, 4); f[i] ~ dgamma(3, 3); theta[i] <- eta[i]",
  log = "amount[i] ~ dnorm(theta[i], 1 / (0.3 * se[i])^2); theta[i] <- exp(eta[i])",
  logit = "amount[i] ~ dnorm(theta[i], 1 / (0.3 * se[i])^2); theta[i] <- ilogit(eta[i])",
  cv = "amount[i] ~ dnorm(theta[i], 1 / (theta[i] * se[i])^2); theta[i] <- exp(eta[i])",
  binomial = "count[i] ~ dbin(theta[i], n[i]); theta[i] <- ilogit(eta[i])",
  finite = "count[i] ~ dbin(ilogit(eta[i]), n[i]); rest[i] ~ dbin(ilogit(eta[i]), units[i] - n[i])
    theta[i] <- (count[i] + rest[i]) / units[i]"
)

# The covariate as the second outcome.
covariate <- "x[i] ~ dnorm(level[2] + sqrt(total[2] * (1 - share[2])) * own[id[i], 2] +
  sqrt(total[2] * share[2]) * shared[g[i], 2], 4)"

jags_draws <- function(rows, likelihood, effect, measured) {
  pair <- function(name, index, correlation) {
    sprintf(
      "%1$s[%2$s, 1] ~ dnorm(0, 1); z_%1$s[%2$s] ~ dnorm(0, 1)
      %1$s[%2$s, 2] <- %3$s * %1$s[%2$s, 1] + sqrt(1 - %3$s^2) * z_%1$s[%2$s]",
      name, index, correlation
    )
  }
  text <- paste0("model {
    for (i in 1:rows) {
      eta[i] <- level[k[i]] + slope[k[i]] * ", if (measured) "0" else "x[i]", " +
        sqrt(total[k[i]] * (1 - share[k[i]])) * own[id[i], k[i]] + ", terms[[effect]]$term, "
      ", likelihoods[[likelihood]], "
      ", if (measured) covariate, "
    }
    for (j in 1:40) {
      ", pair("own", "j", "linked"), "
      steps[j, 1, 1] <- 0; steps[j, 1, 2] <- 0
      for (t in 2:3) { ", pair("steps", "j, t", "r[2]"), " }
    }
    for (j in 1:10) { ", pair("shared", "j", "r[2]"), " }
    for (j in 1:2) {
      level[j] ~ dnorm(-1.5, 0.01); slope[j] ~ dnorm(0, 0.01); total[j] ~ dunif(0, 100)
      uniform[j] ~ dunif(0, 1); r[j] ~ dunif(-1, 1)
      share[j] <- ", sub("dummy", "uniform[j]", terms[[effect]]$share), "
    }
    linked <- r[1] * related; b_root ~ dt(0, 1 / b_scale, 1) T(0, )
  }")
  seen <- !is.na(rows$y)
  rate <- sum(rows$count[seen]) / sum(rows$n[seen])
  data <- c(rows[names(rows) != "eta"], list(
    rows = nrow(rows), k = rows$what, relative = 1 / rows$units / mean(1 / rows$units[seen]),
    related = as.numeric(measured || max(rows$what) > 1), b_scale = 0.05 / (rate * (1 - rate))
  ))
  start <- list(total = c(0.2, 0.2), .RNG.name = "base::Mersenne-Twister", .RNG.seed = 1)
  sampler <- suppressWarnings(
    rjags::jags.model(textConnection(text), data, start, n.adapt = 1000, quiet = TRUE)
  )
  stats::update(sampler, 1000, progress.bar = "none")
  rjags::coda.samples(sampler, "theta", 120000, thin = 4, progress.bar = "none")[[1]]
}

pairing <- function(rows, likelihood, effect, formula, ...) {
  options <- list(...)
  function() {
    effects <- list(group = effect_group("g"), time = effect_time("random_walk"))[[effect]]
    fit <- do.call(fay_herriot_hb, c(options, list(
      formula, rows, area = "id", effects = effects, time = if (effect == "time") "year",
      outcome = if (max(rows$what) > 1) "what"
    )))
    table <- predict(fit)
    draws <- jags_draws(rows, likelihood, effect, "measured" %in% all.names(formula))
    sd <- apply(draws, 2, stats::sd)
    outside <- colMeans(t(t(draws) < table$lower - 1e-9 | t(draws) > table$upper + 1e-9))
    c(
      Mean = sprintf("%.3f", max(abs(table$estimate - colMeans(draws)) / sd)),
      `JAGS's error` = sprintf("%.3f", 1 / sqrt(min(coda::effectiveSize(draws)))),
      SD = sprintf("%.1f%%", 100 * max(abs(table$se / sd - 1))),
      Outside = sprintf("%.1f%% to %.1f%%", 100 * min(outside), 100 * max(outside))
    )
  }
}

with_either <- function(label, likelihood, ...) {
  stats::setNames(
    list(pairing(plain, likelihood, "group", ...), pairing(yearly, likelihood, "time", ...)),
    paste0(label, c(", groups", ", time"))
  )
}
noisy <- function(response) stats::reformulate("measured(x, se = 0.5)", response)
pairings <- c(
  with_either("`vardir_df = 4`", "estimated", y ~ x, se = "se", vardir_df = 4),
  with_either("`errors_df = 4`", "t", y ~ x, se = "se", errors_df = 4),
  with_either("Log link, known variance", "log", amount ~ x, se = quote(0.3 * se), link = "log"),
  list(
    `Log link, known CV, groups` =
      pairing(plain, "cv", "group", amount ~ x, cv = "se", link = "log"),
    `Logit link, known variance, groups` =
      pairing(plain, "logit", "group", amount ~ x, se = quote(0.3 * se), link = "logit"),
    `t errors with estimated variances, groups` =
      pairing(plain, "both", "group", y ~ x, se = "se", errors_df = 4, vardir_df = 6),
    `Outcomes, groups` = pairing(subset(all_rows, year == 1), "normal", "group", y ~ x, se = "se"),
    `Outcomes, time` = pairing(all_rows, "normal", "time", y ~ x, se = "se"),
    `Population, means` = pairing(plain, "normal", "size", y ~ x, se = "se", population = "units"),
    `Population, shares` = pairing(
      plain, "finite", "count_size", count / n ~ x,
      n_eff = quote(n * (units - 1) / (units - n)), link = "logit", population = "units"
    ),
    `Measured covariate` = pairing(plain, "normal", "none", noisy("y"), se = "se"),
    `Measured covariate, binomial, groups` =
      pairing(plain, "binomial", "group", noisy(quote(count / n)), n_eff = "n", link = "logit")
  )
)
figures <- parallel::mclapply(pairings, function(run) run(), mc.preschedule = FALSE)
for (result in figures) if (inherits(result, "try-error")) stop(result)
table <- data.frame(Pairing = names(pairings), do.call(rbind, figures), check.names = FALSE)
write_figures("docs/coverage.md", markdown(table), "pairings")
