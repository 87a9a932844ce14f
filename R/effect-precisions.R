# All that the engine knows of an effect is its precision at a variance of one. That is a polynomial
# in its correlation, given as entries: `row`, `column`, and `terms`, with a column for each power.
# An entry stands for its mirror image too, and repeats add up.
effect_models <- list(
  independent = list(precision = function(effect) diagonal_entries(cbind(ones(effect)))),
  leroux = list(
    correlation = list(name = "lambda", range = c(0, 1 - 1e-6)),
    precision = function(effect) {
      bind_entries(
        diagonal_entries(cbind(1, degrees(effect) - 1)), link_entries(effect$links, 0, -1)
      )
    }
  ),
  sar = list(
    correlation = list(name = "rho", range = c(-0.999, 0.999)),
    precision = function(effect) sar_entries(effect)
  ),
  bym2 = list(precision = function(effect) intrinsic_entries(effect)),
  ar1 = list(
    correlation = list(name = "rho", range = c(-0.999, 0.999)),
    precision = function(effect) ar1_entries(effect)
  ),
  random_walk = list(precision = function(effect) walk_entries(effect)),
  outcomes = list(precision = function(effect) diagonal_entries(cbind(ones(effect))))
)

effect_precision <- function(effect) {
  c(effect_models[[effect$model]]$precision(effect), list(
    zero_sums = padded(effect$parts, effect, 0L), range = correlation_of(effect)$range %||% c(0, 0),
    outcomes = outcome_count(effect)
  ))
}

ones <- function(effect) rep(1, effect_size(effect))

degrees <- function(effect) tabulate(c(effect$links$from, effect$links$to), length(effect$ids))

# `newdata` can add islands.
padded <- function(values, effect, island) {
  c(values, rep(island, effect_size(effect) - length(values)))
}

diagonal_entries <- function(terms) {
  list(row = seq_len(nrow(terms)), column = seq_len(nrow(terms)), terms = terms)
}

link_entries <- function(links, ...) {
  terms <- vapply(list(...), rep_len, numeric(length(links$from)), length(links$from))
  list(row = links$from, column = links$to, terms = matrix(terms, ncol = ...length()))
}

bind_entries <- function(...) {
  parts <- list(...)
  each <- function(name) lapply(parts, `[[`, name)
  list(
    row = unlist(each("row")), column = unlist(each("column")),
    terms = do.call(rbind, each("terms"))
  )
}

# I - rho (W + W') + rho^2 W'W. The last links every two neighbours of an area.
sar_entries <- function(effect) {
  links <- effect$links
  count <- tabulate(links$from)
  weight <- links$weight / rep(c(rowsum(links$weight, links$from)), count[count > 0])
  later <- cumsum(count)[links$from] - seq_along(links$from) + 1
  check_memory(
    12 * sum(later), "A SAR model with so many neighbours",
    "Keep only each area's nearest, or use `model = \"leroux\"`."
  )
  first <- rep(seq_along(later), later)
  second <- sequence(later, seq_along(later))
  pairs <- list(from = links$to[first], to = links$to[second])
  bind_entries(
    diagonal_entries(cbind(ones(effect), 0, 0)), link_entries(links, 0, -weight, 0),
    link_entries(pairs, 0, 0, weight[first] * weight[second])
  )
}

# The Laplacian is singular along each part's mean, which the engine holds at zero. A sliver makes
# it regular there, and changes the rest by less than 1e-7.
intrinsic_entries <- function(effect) {
  part <- padded(effect$parts, effect, 0L)
  scale <- c(1, effect$scales)[part + 1]
  sliver <- c(1, 1e-7 / tabulate(part))[part + 1]
  bind_entries(
    diagonal_entries(cbind(scale * (degrees(effect) + sliver))),
    link_entries(effect$links, -scale[effect$links$from])
  )
}

# Adds each variable's connected part, 0 for an island, and the `scales` that give the variances in
# each part a geometric mean of one.
with_intrinsic_scales <- function(effect) {
  effect$parts <- numerically(cpp_components(link_entries(effect$links, 0), length(effect$ids)))
  effect$scales <- rep(1, max(effect$parts))
  check_memory(
    8 * length(effect$ids) * max(effect$parts), "BYM2 on a graph of so many separate parts",
    "Use `model = \"leroux\"`."
  )
  control <- work_control("Scaling the spatial effect")
  variances <- numerically(cpp_effect_variances(effect_precision(effect), factor_budget(), control))
  linked <- effect$parts > 0
  part <- effect$parts[linked]
  effect$scales <- exp(c(rowsum(log(variances[linked]), part)) / tabulate(part))
  effect
}

# For each variable: its `layer`, and whether it is its area's `first` or `last`.
layer_places <- function(effect) {
  layer <- rep(effect$span[1]:effect$span[2], length(effect$ids))
  list(layer = layer, first = layer == effect$span[1], last = layer == effect$span[2])
}

to_next <- function(variables) list(from = variables, to = variables + 1L)

# Stationary, with innovations of variance one.
ar1_entries <- function(effect) {
  place <- layer_places(effect)
  bind_entries(
    diagonal_entries(cbind(1, 0, (!place$last) - place$first)),
    link_entries(to_next(which(!place$last)), 0, -1, 0)
  )
}

# No row takes the variable at the anchor, which is left on its own.
walk_entries <- function(effect) {
  place <- layer_places(effect)
  steps <- ifelse(place$layer == effect$anchor, 1, 2 - place$first - place$last)
  linked <- which(!place$last & !place$layer %in% (effect$anchor - 0:1))
  bind_entries(diagonal_entries(cbind(steps)), link_entries(to_next(linked), -1))
}
