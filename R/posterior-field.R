# The solver for areas that share effects: see mixture_posterior(). `rule` has each node's `weight`,
# `variance`, `parameters`, `beta` and its `covariance`. `marginals` has the rows at each node; a
# row's error is their `stretch` times that of the engine's `model`.
field_solver <- function(frame, model, rule, marginals, threads, with_beta = TRUE) {
  solve <- function(sums, kept, multipliers, with_areas) {
    if (ncol(model$y) > 1) model[c("y", "weight")] <- at_nodes(model[c("y", "weight")], kept)
    # Coefficients that are taken as known share no error.
    if (!with_beta) model[c("x", "beta_precision")] <- list(model$x[, 0, drop = FALSE], diag(0, 0))
    field <- list(
      model = model, parameters = rule$parameters[, kept, drop = FALSE],
      multipliers = marginals$stretch * multipliers
    )
    entries <- list(
      row = as.integer(sums$group), column = sums$rows, value = as.double(sums$weight),
      count = nlevels(sums$group)
    )
    control <- work_control("Covariances of the areas", threads)
    numerically(cpp_field_sums(field, entries, with_areas, control))
  }
  list(
    rule = rule, bulk = 1e-3, central = if (is_concentrated(rule, frame)) central_node(rule),
    nodes = stored_nodes(marginals),
    own = function(kept) marginals$stretch^2 * own_variances(frame, model, rule$parameters, kept),
    variances = function(sums, kept, multipliers) solve(sums, kept, multipliers, FALSE),
    covariances = function(sums, kept, multipliers) {
      check_memory(
        6 * length(multipliers[, 1]) * nlevels(sums$group), "Outside targets for correlated areas",
        "Give fewer targets, or leave out `target_se`."
      )
      as_covariances(0, solve(sums, kept, multipliers, TRUE))
    },
    draws = function(n, seed, traits) {
      mixture <- c(marginals, rule[c("weight", "parameters")], list(model = model))
      control <- work_control("Drawing areas", threads, seed)
      numerically(cpp_field_draws(mixture, node_draws(rule, n, seed), traits, control))
    }
  )
}

# Whether every variance is well determined, and every correlation to a third of that.
is_concentrated <- function(rule, frame) {
  values <- component_values(frame, rule$parameters)
  mean <- drop(values %*% rule$weight)
  sd <- sqrt(drop((values - mean)^2 %*% rule$weight))
  isTRUE(all(relative_errors(mean, sd, frame) < well_determined))
}

relative_errors <- function(estimate, se, frame) {
  se / ifelse(component_limits(frame)$parameter == "variance", estimate, 1 / 3)
}

# The one of highest density, which among random nodes need not be the heaviest.
central_node <- function(rule) rule$central %||% which.max(rule$weight)

# Each draw's `node`, and its `beta` in a column.
node_draws <- function(rule, n, seed) {
  rank <- nrow(rule$beta)
  check_draw_memory(n, 3 * (rank + 1), "Ask for fewer draws.")
  scores <- t(standard_draws(n, rank + 1, seed, layer = 1))
  node <- findInterval(stats::pnorm(scores[1, ]), cumsum(rule$weight)[-length(rule$weight)]) + 1L
  beta <- rule$beta[, node, drop = FALSE]
  for (draws in split(seq_len(n), node)) {
    root <- covariance_root(matrix(rule$covariance[, node[draws[1]]], rank))
    beta[, draws] <- beta[, draws] + root %*% scores[-1, draws, drop = FALSE]
  }
  list(node = node, beta = beta)
}

# The variance of each row's variable of the last effect, given all the others.
own_variances <- function(frame, model, parameters, kept) {
  last <- model$effects[[length(model$effects)]]
  layout <- variance_layout(frame)
  sizes <- vapply(model$effects, function(x) length(x$zero_sums) * x$outcomes, numeric(1))
  variable <- model$own_variable[model$shown] - sum(utils::head(sizes, -1)) - 1
  on <- last$row == last$column
  terms <- rowsum(take_rows(cbind(last$terms), on), last$row[on])
  powers <- outer(parameters[nrow(parameters), kept], seq_len(ncol(terms)) - 1, "^")
  level <- match(variable %/% last$outcomes + 1, sort(unique(last$row[on])))
  precision <- tcrossprod(take_rows(terms, level), powers)
  place <- layout$place[layout$effect == length(sizes)][variable %% last$outcomes + 1]
  own <- own_rows(frame)
  site <- replace(model$weight[own, pmin(kept, ncol(model$weight)), drop = FALSE], is.na(own), 0)
  unname(1 / (precision / parameters[place, kept, drop = FALSE] + site))
}
