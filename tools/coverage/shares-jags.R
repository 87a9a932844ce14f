# The unit-level logistic model against long runs of JAGS, on simulated censuses. From each of
# JAGS's draws, every unit outside the sample is simulated.

install_packages("rjags")
rjags::load.module("glm", quiet = TRUE)

simulated_units <- function(rate = 0.2, area_sd = 0.5, cluster_sd = 0, cell_sd = 0, apart = 0) {
  area <- rep(1:30, rep(c(60, 400), 15))
  units <- data.frame(area, cluster = (seq_along(area) - 1) %/% 20 + 1)
  count <- nrow(units)
  units$x <- stats::rnorm(count) + stats::rnorm(30, sd = 0.5)[area]
  units$z <- stats::rexp(count)
  # The last job is common in a few areas, and rare in the rest.
  other <- stats::runif(count) < ifelse(area %% 7 == 0, 0.4, 0.02)
  units$job <- factor(ifelse(other, "d", sample(c("a", "b", "c"), count, TRUE)))
  units$age <- sample(6, count, TRUE)
  units$school <- sample(8, count, TRUE, 0.5^(1:8))
  units$cell <- units$age + 6 * (units$school - 1)
  logit <- stats::qlogis(rate) + 0.6 * units$x - 0.2 * units$z + 0.4 * (units$job == "b") -
    apart * other + stats::rnorm(30, sd = area_sd)[area] +
    stats::rnorm(max(units$cluster), sd = cluster_sd)[units$cluster] +
    stats::rnorm(48, sd = cell_sd)[units$cell] + stats::rnorm(6, sd = cell_sd)[units$age]
  units$y <- stats::rbinom(count, 1, stats::plogis(logit))
  units$sampled <- area <= 27 & units$cluster %% 3 != 0 & stats::runif(count) < 0.2
  units
}

jags_shares <- function(units, groups) {
  x <- stats::model.matrix(~ x + z + job, units)
  seen <- units$sampled
  levels <- scale(cbind(0, 0, 0, rbind(0, diag(3))), scale = FALSE)
  text <- sprintf(
    "model {
      for (i in 1:length(y)) { y[i] ~ dbern(p[i]); logit(p[i]) <- inprod(x[i, ], beta) + %s }
      beta ~ dmnorm(zeros, precision)
      %s
    }",
    paste(sprintf("sd_%1$s * z_%1$s[%1$s[i]]", groups), collapse = " + "),
    paste(collapse = "\n", sprintf(
      "sd_%1$s ~ dnorm(0, 0.16) T(0, ); for (k in 1:%2$d) { z_%1$s[k] ~ dnorm(0, 1) }", groups,
      vapply(units[groups], function(codes) as.integer(max(codes)), 1L)
    ))
  )
  data <- c(units[seen, c("y", groups)], list(
    x = x[seen, ], zeros = numeric(6),
    precision = crossprod(x[seen, ]) / sum(seen) / 25 + crossprod(levels) / 2.5^2
  ))
  start <- list(beta = numeric(6), .RNG.name = "base::Mersenne-Twister", .RNG.seed = 1)
  sampler <- rjags::jags.model(textConnection(text), data, start, n.adapt = 1000, quiet = TRUE)
  watched <- c("beta", paste0("sd_", groups), paste0("z_", groups))
  draws <- rjags::jags.samples(sampler, watched, 20000, thin = 2, progress.bar = "none")
  t(vapply(1:10000, function(s) {
    logit <- drop(x %*% draws$beta[, s, 1])
    for (group in groups) {
      effects <- draws[[paste0("sd_", group)]][1, s, 1] * draws[[paste0("z_", group)]][, s, 1]
      logit <- logit + effects[units[[group]]]
    }
    y <- ifelse(seen, units$y, stats::runif(nrow(units)) < stats::plogis(logit))
    c(rowsum(y, units$area)) / tabulate(units$area)
  }, numeric(30)))
}

cases <- list(
  `Areas alone` = list(), `No area variance` = list(area_sd = 0),
  `Rare, at 2%` = list(rate = 0.02), `A level without a yes` = list(apart = 20),
  `Linked clusters` = list(cluster_sd = 1), `Crossed effects` = list(cell_sd = 0.6)
)

compare <- function(name) {
  set.seed(1)
  case <- cases[[name]]
  units <- do.call(simulated_units, case)
  clustered <- !is.null(case$cluster_sd)
  crossed <- !is.null(case$cell_sd)
  cluster_column <- if (clustered) "cluster"
  table <- predict(suppressMessages(suppressWarnings(nested_error(
    y ~ x + z + job, units[units$sampled, ], units, "area",
    link = "logit", cluster = cluster_column, draws = 10000,
    effects = if (crossed) list(effect_group("age"), effect_group("cell"))
  ))))
  draws <- jags_shares(units, c("area", if (clustered) "cluster", if (crossed) c("age", "cell")))
  sd <- apply(draws, 2, stats::sd)
  inside <- colMeans(t(t(draws) > table$lower - 1e-9 & t(draws) < table$upper + 1e-9))
  data.frame(
    Case = name, Records = sum(units$sampled), Yes = sum(units$y[units$sampled]),
    Mean = sprintf("%.3f", max(abs(table$estimate - colMeans(draws)) / sd)),
    `JAGS's error` = sprintf("%.3f", 1 / sqrt(min(coda::effectiveSize(draws)))),
    SD = sprintf("%.1f%%", 100 * max(abs(table$se / sd - 1))),
    Inside = sprintf("%.1f%% to %.1f%%", 100 * min(inside), 100 * max(inside)), check.names = FALSE
  )
}

rows <- parallel::mclapply(names(cases), compare)
write_figures("docs/coverage.md", markdown(do.call(rbind, rows)), "shares-jags")
