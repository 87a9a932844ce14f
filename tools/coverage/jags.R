# The binomial model with effects against long runs of JAGS, on simulated rare counts.

install_packages(c("rjags", "sf"))
source("tools/benchmarks/maps.R")

m <- 40
pairs <- triangulation(m)
adjacency <- adjacency_matrix(pairs, m)
spectrum <- eigen(diag(rowSums(adjacency)) - adjacency, symmetric = TRUE)
inverse <- c(1 / spectrum$values[-m], 0)
intrinsic <- inverse / exp(mean(log(spectrum$vectors^2 %*% inverse)))

# Both precisions are diagonal in the Laplacian's eigenvectors.
spectra <- c(
  leroux = "1 / (correlation * values[k] + 1 - correlation)",
  bym2 = "1 - correlation + correlation * values[k]"
)

compare <- function(model, rate, variance) {
  set.seed(1)
  areas <- data.frame(id = 1:m, x = stats::rnorm(m), n = round(50 * 2^stats::runif(m, -1, 1)))
  effect <- spectrum$vectors %*% (sqrt(variance / (0.8 * spectrum$values + 0.2)) * stats::rnorm(m))
  truth <- stats::plogis(stats::qlogis(rate) + 0.3 * areas$x + effect)
  areas$count <- stats::rbinom(m, areas$n, truth)
  areas$count[1:5] <- NA
  fit <- suppressWarnings(fay_herriot_hb(
    count / n ~ x, areas,
    n_eff = "n", area = "id", link = "logit", effects = effect_spatial(pairs, model)
  ))
  text <- sprintf("model {
    for (k in 1:m) { z[k] ~ dnorm(0, 1); u[k] <- z[k] * sqrt(variance * (%s)) }
    effect <- vectors %%*%% u
    for (i in 1:m) {
      logit(p[i]) <- level + slope * x[i] + effect[i]
      count[i] ~ dbin(p[i], n[i])
    }
    level ~ dnorm(-4, 0.01); slope ~ dnorm(0, 0.01)
    variance ~ dunif(0, 100); correlation ~ dunif(0, 1)
  }", spectra[[model]])
  data <- c(areas[c("x", "n", "count")], list(
    m = m, vectors = spectrum$vectors,
    values = if (model == "leroux") spectrum$values else intrinsic
  ))
  start <- list(variance = 1, .RNG.name = "base::Mersenne-Twister", .RNG.seed = 1)
  sampler <- rjags::jags.model(textConnection(text), data, start, n.adapt = 2000, quiet = TRUE)
  draws <- rjags::coda.samples(sampler, "p", 60000, thin = 2, progress.bar = "none")[[1]]
  table <- predict(fit)
  sd <- apply(draws, 2, stats::sd)
  tails <- cbind(colMeans(t(t(draws) < table$lower)), colMeans(t(t(draws) > table$upper)))
  data.frame(
    Model = model, `Rate, variance` = paste0(rate, ", ", variance),
    Events = sum(areas$count, na.rm = TRUE), Zeros = sum(areas$count %in% 0),
    Mean = sprintf("%.3f", max(abs(table$estimate - colMeans(draws)) / sd)),
    `JAGS's error` = sprintf("%.3f", 1 / sqrt(min(coda::effectiveSize(draws)))),
    SD = sprintf("%.1f%%", 100 * max(abs(table$se / sd - 1))),
    Tails = sprintf("%.1f%% to %.1f%%", 100 * min(tails), 100 * max(tails)), check.names = FALSE
  )
}

rows <- parallel::mcMap(
  compare, rep(names(spectra), 4), rep(c(0.05, 0.02, 0.01, 0.005), each = 2),
  rep(c(0.5, 0.5, 8, 0.5), each = 2)
)
write_figures("docs/coverage.md", markdown(do.call(rbind, rows)), "jags")
