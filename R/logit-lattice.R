# A first approximation to a logistic model's posterior: a lattice of the areas' and clusters' SDs,
# a grid for the SD of each crossed effect, and normal coefficients given those.

# The `nodes`, which are profiles, and their `steps`; the `grids`; and the profile at the `centre`.
logit_lattice <- function(problem) {
  sds <- rep(0.5, 1 + problem$sample$has_clusters)
  group_sds <- rep(0.5, length(problem$sizes))
  precision <- coefficient_precision(problem, group_sds)
  at <- logit_profile(problem, sds, precision, numeric(problem$count))
  height <- function(at) at$evidence + sum(log_sd_prior(pmax(at$sds, 1e-3), problem$prior))
  grids <- list()
  for (round in seq_len(1 + (length(group_sds) > 0))) {
    at <- best_logit_profile(problem, precision, at, height, 1e-4)
    for (k in rep(seq_along(group_sds), 2)) {
      grids[[k]] <- group_sd_grid(problem, at, group_sds, k)
      group_sds[k] <- sqrt(sum(grids[[k]]$sd^2 * from_logs(grids[[k]]$height)))
    }
    precision <- coefficient_precision(problem, group_sds)
  }
  profile <- function(sds, start) {
    found <- logit_profile(problem, sds, precision, start$mean, 0.02)
    c(found[c("coefficients", "sds", "value", "score", "information", "mean")], list(
      areas = found$areas, height = height(found)
    ))
  }
  centre <- profile(at$sds, at)
  steps <- vapply(seq_along(sds), lattice_sd_step, 0, centre, profile)
  list(nodes = lattice_nodes(centre, steps, profile), steps = steps, grids = grids, centre = at)
}

from_logs <- function(logs) proportions(exp(logs - max(logs)))

# About the posterior SD of one of the SDs, and half of it where there is only one.
lattice_sd_step <- function(j, centre, profile) {
  step <- 0.1
  for (attempt in 1:5) {
    drop <- centre$height - profile(replace(centre$sds, j, centre$sds[j] + step), centre)$height
    factor <- min(sqrt(0.5 / max(drop, 1e-6)), 3)
    step <- step * factor
    if (abs(log(factor)) < 0.3) break
  }
  step * if (length(centre$sds) == 1) 0.5 else 0.9
}

# Outward from the centre, to this far below the top. Nodes are the midpoints of their cells.
logit_lattice_depth <- 7

lattice_nodes <- function(centre, steps, profile) {
  waiting <- list(list(place = floor(centre$sds / steps), start = centre))
  visited <- toString(waiting[[1]]$place)
  moves <- asplit(rbind(diag(length(steps)), -diag(length(steps))), 1)
  nodes <- list()
  top <- -Inf
  while (length(waiting) > 0) {
    place <- waiting[[1]]$place
    node <- profile((place + 0.5) * steps, waiting[[1]]$start)
    waiting <- waiting[-1]
    nodes <- c(nodes, list(node))
    top <- max(top, node$height)
    neighbours <- lapply(if (node$height > top - logit_lattice_depth) moves, `+`, place)
    new <- Filter(function(place) all(place >= 0) && !toString(place) %in% visited, neighbours)
    visited <- c(visited, vapply(new, toString, ""))
    waiting <- c(waiting, lapply(new, function(place) list(place = c(place), start = node)))
  }
  nodes
}

# Values of one crossed effect's `sd`, with the `height` of its posterior while the others are held,
# and the log of its `prior` in each cell. The first grid finds where the second should lie.
group_sd_grid <- function(problem, at, group_sds, k) {
  ends <- log(c(0.003, 12))
  for (count in c(20, 30)) {
    logs <- seq(ends[1], ends[2], length.out = count)
    prior <- log_sd_prior(exp(logs), problem$prior) + logs
    height <- prior - problem$sizes[k] * logs + vapply(exp(logs), function(sd) {
      normal_approximation(at, coefficient_precision(problem, replace(group_sds, k, sd)))$evidence
    }, 0)
    kept <- range(which(height > max(height) - 12)) + c(-1, 1)
    ends <- logs[pmin(pmax(kept, 1), count)]
  }
  list(sd = exp(logs), height = height, prior = prior, step = logs[2] - logs[1])
}
