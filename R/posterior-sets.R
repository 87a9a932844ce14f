# Questions about many areas at once. Any posterior can answer them from joint draws; normal areas
# that are independent have exact answers to some. They are asked of `sets`, a list of disjoint rows
# of the posterior, and the answer is a list with one element for each.

# The most values drawn at once, and how many copies of them a summary may hold.
draw_budget <- 2e7
block_copies <- 4

# A posterior with its blocks of draws.
joint_posterior <- function(fit, draws, seed, plug_in = FALSE, kind = "posterior") {
  posterior <- checked_posterior(fit, plug_in, kind)
  if (posterior$size < 2) stop_areawise("too_few_areas", "At least 2 areas are needed.")
  affordable <- max(200, draw_budget %/% posterior$width)
  if (!posterior$stored && posterior$width > 2000) affordable <- min(affordable, 2000)
  n <- check_count(draws %||% min(default_draws(fit), affordable), "draws", least = 2)
  if (!is.null(seed)) check_seed(seed)
  blocks <- draw_blocks(posterior, n, seed %||% fit$settings[["seed"]])
  posterior[names(blocks)] <- blocks
  posterior$warn_unused <- function() {
    unused <- c(
      draws = !is.null(draws) && !blocks$drawn(),
      seed = !is.null(seed) && (posterior$stored || !blocks$drawn())
    )
    reasons <- c(draws = "here: no draws are needed", seed = "here: nothing new is drawn")
    for (name in names(which(unused))) warn_ignored(name, reasons[[name]])
  }
  posterior
}

# Draws are made only if they are used, and in blocks, so that memory does not grow with their
# number. The first block is kept.
draw_blocks <- function(posterior, n, seed) {
  force(posterior)
  fitting <- min(draw_budget, memory_limit() / (8 * block_copies)) %/% posterior$width
  rows <- if (posterior$stored) n else max(fitting, 2)
  first <- NULL
  block <- function(k) {
    if (k == 1 && !is.null(first)) {
      return(first)
    }
    count <- min(rows, n - (k - 1) * rows)
    check_draw_memory(count, block_copies * posterior$width, "Lower `draws`.")
    seed <<- core_seed(seed)
    draws <- posterior$draws(count, block_seed(seed, k))
    if (k == 1) first <<- draws
    draws
  }
  list(
    draw_count = n, block_count = ceiling(n / rows), block = block,
    drawn = function() !is.null(first)
  )
}

# `summarise(draws, set)` gives `width` figures for each draw, and `finish` takes them for all
# draws.
over_draws <- function(posterior, sets, width, summarise, finish) {
  blocks <- posterior$block_count
  held <- if (blocks > 1) sum(rep_len(width, length(sets))) else max(width)
  check_draw_memory(posterior$draw_count, 3 * held, "Lower `draws`, or ask for less at a time.")
  progress <- stage_progress("Drawing areas")
  results <- rep(list(list()), length(sets))
  for (k in seq_len(blocks)) {
    block <- posterior$block(k)
    for (j in seq_along(sets)) {
      pieces <- c(results[[j]], list(summarise(set_columns(block, sets[[j]]), sets[[j]])))
      results[[j]] <- if (k < blocks) pieces else finish(bind_blocks(pieces))
      progress((k - 1 + j / length(sets)) / blocks)
    }
  }
  results
}

# These two spare a copy in the usual case.
set_columns <- function(draws, set) {
  if (length(set) < ncol(draws)) draws[, set, drop = FALSE] else draws
}

bind_blocks <- function(pieces) if (length(pieces) == 1) pieces[[1]] else do.call(rbind, pieces)

central_limits <- function(values, level, threads) {
  column_quantiles(values, (1 + c(-1, 1) * level) / 2, threads)
}

# The posterior variance of the mean of each set.
variance_of_means <- function(posterior, sets) {
  size <- lengths(sets)
  sums <- numbered_sums(unlist(sets), rep(1 / size, size), rep(seq_along(sets), size))
  summed_posterior(posterior, sums)$moments()$variance
}

# As a share of the variance between the rows.
negligible_shock <- 0.01

# The draws of a set with their means made equal, or NULL if those hardly vary.
without_shock <- function(draws, posterior, set) {
  level <- c(summed_draws(draws, numbered_sums(seq_along(set), 1 / length(set), 0 * set + 1)))
  if (isTRUE(stats::var(level) > negligible_shock * stats::var(draws[1, ]))) {
    mean <- mean(posterior$moments()$mean[set])
    additive <- posterior$scale == "none"
    draws <- if (additive) draws - level + mean else draws * mean / pmax(level, 1e-300)
    within_scale(draws, posterior)
  }
}

normal_set <- function(posterior, set) lapply(posterior$normal(), `[`, set)

# The inverse of Cohen's G for one set, at increasing probabilities. A shock that moves all its rows
# together is no part of their spread, and is left out if they are `centred`.
pooled_quantiles <- function(posterior, probs, set, centred = FALSE) {
  control <- work_control("Quantiles of the areas", posterior$threads)
  # One block is millions of values, or all there are.
  draws <- if (centred) without_shock(set_columns(posterior$block(1), set), posterior, set)
  if (is.null(draws) && !is.null(posterior[["normal"]])) {
    normal <- normal_set(posterior, set)
    quantiles <- numerically(cpp_normal_pooled_quantiles(normal, probs, control))
    return(to_user_scale(quantiles, posterior))
  }
  draws <- draws %||% set_columns(posterior$block(1), set)
  numerically(cpp_order_statistics(draws, pmax(ceiling(probs * length(draws)), 1) - 1, control))
}

# With more areas than this, a whole curve takes its means from the draws too.
most_own_shares <- 1000

# The weighted share of areas at or below each point: its `mean`, `variance`, `lower` and `upper`,
# and at any `more` points its `more_variance`.
posterior_shares <- function(posterior, sets, weight, at, level, more = NULL) {
  control <- work_control("Distribution of the areas", posterior$threads)
  points <- c(at, more)
  own <- seq_along(at)
  if (posterior$independent && !is.null(posterior[["normal"]])) {
    return(lapply(sets, function(set) {
      moments <- numerically(cpp_normal_distribution(
        normal_set(posterior, set), weight[set] / sum(weight[set]),
        to_model_scale(points, posterior), control
      ))
      shares <- list(
        mean = moments[own, 1], variance = moments[own, 2], more_variance = moments[-own, 2]
      )
      c(shares, normal_interval(shares$mean, shares$variance, level))
    }))
  }
  share_draws <- function(draws, set) numerically(cpp_row_cdf(draws, weight[set], points, control))
  figures <- over_draws(posterior, sets, length(points), share_draws, function(shares) {
    variance <- numerically(cpp_column_variances(shares))
    shares <- shares[, own, drop = FALSE]
    limits <- central_limits(shares, level, posterior$threads)
    list(
      mean = colMeans(shares), variance = variance[own], lower = limits[, 1], upper = limits[, 2],
      more_variance = variance[-own]
    )
  })
  # Stored draws are all that is known of the areas' own probabilities.
  all_known <- isTRUE(posterior$empirical) && posterior$stored_count == posterior$draw_count
  if (all_known || (length(at) > 10 && posterior$size > most_own_shares)) {
    return(figures)
  }
  means <- mean_shares(posterior, sets, weight, at)
  lapply(seq_along(sets), function(j) replace(figures[[j]], "mean", list(means[j, ])))
}

# From each area's own probabilities, which are less noisy than the draws. One row per set.
mean_shares <- function(posterior, sets, weight, at) {
  rows <- unlist(sets, use.names = FALSE)
  sums <- list(rows = rows, weight = weight[rows], group = rep(seq_along(sets), lengths(sets)))
  batches <- split(at, (seq_along(at) - 1) %/% max(draw_budget %/% posterior$size, 1))
  totals <- lapply(batches, function(at) weighted_sums(posterior$cdf(t(at)), sums))
  pmin(do.call(cbind, totals) / weighted_sums(rep(1, posterior$size), sums), 1)
}
