# The lowest bulk ESS per second, over the areas and the model variance, for the whole call.

install_packages(c("posterior", "rjags"))
install_packages("mcmcsae", optional = TRUE)

# The lines of each JAGS model that describe area i.
models <- list(
  Unmatched = list(
    options = list(cv = "cv", link = "log"), precision = "cv",
    jags = "y[i] ~ dnorm(theta[i], 1 / (theta[i] * s[i])^2)
      eta[i] ~ dnorm(b[1] + b[2] * x[i], 1 / A)
      theta[i] <- exp(eta[i])"
  ),
  `t effects` = list(
    options = list(vardir = "v", effects_df = 4), precision = "v",
    jags = "y[i] ~ dnorm(theta[i], 1 / s[i])
      theta[i] ~ dt(b[1] + b[2] * x[i], 2 / A, 4)"
  ),
  `t errors` = list(
    options = list(vardir = "v", errors_df = 4), precision = "v",
    jags = "y[i] ~ dt(theta[i], 2 / s[i], 4)
      theta[i] ~ dnorm(b[1] + b[2] * x[i], 1 / A)"
  ),
  Binomial = list(
    options = list(n_eff = "n", link = "logit"), precision = "n", counts = TRUE,
    jags = "y[i] ~ dbin(theta[i], s[i])
      eta[i] ~ dnorm(b[1] + b[2] * x[i], 1 / A)
      theta[i] <- ilogit(eta[i])"
  ),
  Poisson = list(
    options = list(n_eff = "n", link = "log", known = "n_eff"), precision = "n", counts = TRUE,
    jags = "y[i] ~ dpois(theta[i] * s[i])
      eta[i] ~ dnorm(b[1] + b[2] * x[i], 1 / A)
      theta[i] <- exp(eta[i])"
  )
)

run_jags <- function(model, areas) {
  text <- sprintf(
    "model { for (i in 1:m) { %s }\n for (j in 1:2) { b[j] ~ dnorm(0, 1e-6) }\n A ~ dunif(0, 1) }",
    model$jags
  )
  data <- list(y = areas$y, x = areas$x, s = areas[[model$precision]], m = nrow(areas))
  if (isTRUE(model$counts)) data$y <- round(areas$y * areas$n)
  start <- list(A = 0.01, .RNG.name = "base::Mersenne-Twister", .RNG.seed = 1)
  sampler <- rjags::jags.model(textConnection(text), data, start, n.adapt = 300, quiet = TRUE)
  length <- if (nrow(areas) > 100) 4000 else 40000
  draws <- rjags::jags.samples(sampler, c("theta", "A"), length, progress.bar = "none")
  cbind(t(draws$theta[, , 1]), c(draws$A))
}

run_mcmcsae <- function(areas) {
  attachNamespace("mcmcsae") # its formulas look their terms up on the search path
  on.exit(detach("package:mcmcsae"))
  areas$id <- factor(seq_len(nrow(areas)))
  sampler <- mcmcsae::create_sampler(
    y ~ reg(~x) + gen(factor = ~id, name = "u", prior = mcmcsae::pr_invchisq(df = -2, scale = 0)),
    family = mcmcsae::f_gaussian(var.prior = mcmcsae::pr_fixed(1), var.vec = ~v),
    data = areas, linpred = "fitted"
  )
  draws <- mcmcsae::MCMCsim(sampler, n.iter = 4000, n.chain = 1, store.all = TRUE, verbose = FALSE)
  cbind(as.matrix(draws$linpred_), as.matrix(draws$u_sigma)^2)
}

lowest_ess <- function(draws) min(apply(draws, 2, posterior::ess_bulk))

# Also checks that the peer's posterior means agree with ours.
peer_rate <- function(run, fit) {
  draws <- NULL
  time <- seconds(function() draws <<- run())
  table <- predict(fit)
  stopifnot(max(abs(colMeans(draws)[seq_len(nrow(table))] - table$estimate) / table$se) < 0.3)
  lowest_ess(draws) / time
}

against_jags <- function(name, areas) {
  if (isTRUE(models[[name]]$counts)) areas$y <- areas$share
  fit_ours <- function() {
    do.call(fay_herriot_hb, c(list(y ~ x, areas, seed = 1), models[[name]]$options))
  }
  fit <- suppressWarnings(fit_ours())
  diagnostics <- summary(fit)$diagnostics
  ess <- min(diagnostics$ess_bulk[!startsWith(diagnostics$variable, "beta")])
  figure(
    sprintf("%s, %s areas", name, format(nrow(areas), big.mark = ",")),
    ess / race(function() suppressWarnings(fit_ours()), rounds = 5), "JAGS",
    peer_rate(function() run_jags(models[[name]], areas), fit), "ESS/s",
    least = 50
  )
}

against_mcmcsae <- function(areas) {
  fit <- fay_herriot_hb(y ~ x, areas, "v", seed = 1)
  ess <- lowest_ess(cbind(area_draws(fit), c(as.array(fit)[, , "model_variance"])))
  time <- race(function() area_draws(fay_herriot_hb(y ~ x, areas, "v")))
  figure(
    sprintf("Normal Bayes with draws, %s areas", format(nrow(areas), big.mark = ",")),
    ess / time, "mcmcsae",
    if (has_peer("mcmcsae")) peer_rate(function() run_mcmcsae(areas), fit) else NA, "ESS/s",
    least = 30
  )
}

rows <- list()
for (areas in lapply(c(51, 3140), simulated_rates)) {
  rows <- c(rows, lapply(names(models), against_jags, areas), list(against_mcmcsae(areas)))
}
tracts <- vapply(c(8500, 85000), function(m) {
  areas <- simulated_rates(m)
  race(
    function() suppressWarnings(fay_herriot_hb(y ~ x, areas, cv = "cv", link = "log")), rounds = 1
  )
}, numeric(1))
memory <- peak_memory(
  "areas <- simulated_rates(85000)",
  "predict(suppressWarnings(fay_herriot_hb(y ~ x, areas, cv = cv, link = 'log')))"
)
rbind(
  do.call(rbind, rows),
  figure("Unmatched, 85,000 areas", tracts[2], "itself at 8,500", tracts[1], "s"),
  figure("Unmatched, 85,000 areas, peak memory", memory, "the default limit", 4000, "MB", most = 1)
)
