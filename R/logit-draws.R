# Draws of a logistic model's parameters. They start from the lattice's approximation, which is too
# symmetric where positives are few, and are reweighted to the posterior itself. If their weights
# are too uneven that takes several stages, with Metropolis moves between them: sequential Monte
# Carlo.
#
# A set of particles has a column for each in `picks`, of a node and a point of each grid, and in
# `scores`, the coefficients standardised given those; and so `coefficients` and a log `weight`.

logit_draws <- function(problem, lattice, count) {
  # The grids were laid one at a time, and so are widened.
  chances <- c(
    list(from_logs(vapply(lattice$nodes, `[[`, 0, "height"))),
    lapply(lattice$grids, function(grid) from_logs(0.7 * grid$height))
  )
  weigh <- function(picks, scores) weighed_particles(problem, lattice, chances, picks, scores)
  shuffled <- function(values) values[sample.int(count)]
  particles <- weigh(
    t(vapply(chances, function(chance) shuffled(resampled(chance, count)), integer(count))),
    t(replicate(problem$count, shuffled(stats::qnorm((seq_len(count) - 0.5) / count))))
  )
  power <- 0
  for (stage in 1:40) {
    rise <- largest_rise(particles$weight, 1 - power)
    chance <- from_logs(rise * particles$weight)
    particles <- particle_columns(particles, shuffled(resampled(chance, count)))
    power <- power + rise
    if (stage > 1 || power < 1 || effective_share(chance) < 0.7) {
      particles <- moved_particles(particles, power, chances, weigh)
    }
    if (power > 1 - 1e-9) break
  }
  warn_if_few_distinct(particles, power)
  group_sds <- particle_group_sds(lattice, particles$picks)
  list(
    coefficients = t(particles$coefficients),
    sds = cbind(t(particle_sds(lattice, particles$picks)), t(group_sds))
  )
}

# Systematic resampling.
resampled <- function(chance, count) {
  points <- (seq_len(count) - stats::runif(1)) / count
  pmin(findInterval(points, cumsum(chance)) + 1L, length(chance))
}

effective_share <- function(chance) 1 / sum(chance^2) / length(chance)

# Of the weights' power, that keeps half the effective sample.
largest_rise <- function(weight, most) {
  excess <- function(rise) effective_share(from_logs(rise * weight)) - 0.5
  if (excess(most) >= 0) most else stats::uniroot(excess, c(0, most), tol = 1e-6 * most)$root
}

particle_columns <- function(particles, columns) {
  lapply(particles, function(values) values[, columns, drop = FALSE])
}

particle_sds <- function(lattice, picks) {
  vapply(lattice$nodes, function(node) c(node$sds, 0)[1:2], c(0, 0))[, picks[1, ], drop = FALSE]
}

particle_group_sds <- function(lattice, picks) {
  sds <- Map(function(grid, k) grid$sd[picks[k + 1, ]], lattice$grids, seq_along(lattice$grids))
  matrix(as.double(unlist(sds)), length(sds), ncol(picks), byrow = TRUE)
}

weighed_particles <- function(problem, lattice, chances, picks, scores) {
  group_sds <- particle_group_sds(lattice, picks)
  coefficients <- scores
  weight <- colSums(scores^2) / 2
  for (alike in split(seq_along(weight), Reduce(joint_ids, asplit(picks, 1), 1))) {
    own <- picks[, alike[1]]
    node <- lattice$nodes[[own[1]]]
    precision <- coefficient_precision(problem, group_sds[, alike[1]])
    normal <- normal_approximation(node, precision)
    drawn <- normal$mean + backsolve(normal$root, scores[, alike, drop = FALSE])
    coefficients[, alike] <- drawn
    prior <- sum(
      log_sd_prior(node$sds, problem$prior), -problem$sizes * log(group_sds[, alike[1]]),
      unlist(Map(function(grid, pick) grid$prior[pick], lattice$grids, own[-1]))
    )
    weight[alike] <- weight[alike] + prior - colSums(drawn * (precision %*% drawn)) / 2 -
      sum(log(diag(normal$root)), log(mapply(`[`, chances, own)))
  }
  parameters <- list(coefficients = coefficients, sds = particle_sds(lattice, picks))
  control <- work_control("Drawing the coefficients", problem$control$threads)
  likelihood <- numerically(cpp_binary_likelihoods(problem$sample, parameters, control))
  list(picks = picks, scores = scores, coefficients = coefficients, weight = t(weight + likelihood))
}

# Each proposal leaves the approximation as it is, so the weights alone decide whether it is taken.
# It renews a share of the scores' variance and, every other time on average, one of the picks.
moved_particles <- function(particles, power, chances, weigh) {
  count <- ncol(particles$scores)
  share <- 0.7
  renewed <- 0
  for (move in 1:15) {
    picks <- particles$picks
    which <- sample.int(2 * length(chances), count, TRUE)
    for (k in seq_along(chances)) {
      picks[k, which == k] <- sample.int(length(chances[[k]]), sum(which == k), TRUE, chances[[k]])
    }
    noise <- stats::rnorm(length(particles$scores))
    proposed <- weigh(picks, sqrt(1 - share) * particles$scores + sqrt(share) * noise)
    taken <- log(stats::runif(count)) < power * c(proposed$weight - particles$weight)
    for (name in names(particles)) particles[[name]][, taken] <- proposed[[name]][, taken]
    renewed <- renewed + share * mean(taken)
    if (renewed > 0.7) break
    share <- min(share * exp(3 * (mean(taken) - 0.35)), 1)
  }
  particles
}

warn_if_few_distinct <- function(particles, power) {
  if (power < 1 - 1e-9 || mean(duplicated(particles$coefficients[1, ])) > 0.5) {
    warn_areawise(
      "few_draws", "The posterior is too far from normal to draw well: the intervals are rough.",
      "The outcome is too rare for so many terms. Use fewer covariates or effects."
    )
  }
}
