# From a logistic model and the sums of a census to the share in every area.

# As census_figures().
share_figures <- function(model, found, settings) {
  found <- with_small_clusters_merged(found, model)
  keys <- found$groups$keys
  coefficients <- model$draws$coefficients
  found$groups$levels <- list()
  for (k in seq_along(model$effects)) {
    effect <- model$effects[[k]]
    text <- crossed_levels(effect, keys)
    new <- setdiff(text, effect$levels)
    places <- c(effect$places, ncol(coefficients) + seq_along(new))
    found$groups$levels[[k]] <- places[match(text, c(effect$levels, new))]
    coefficients <- cbind(coefficients, model$draws$sds[, 2 + k] * new_level_scores(new, k, model))
  }
  changes <- sweep(coefficients[, seq_along(model$beta), drop = FALSE], 2, model$beta)
  model <- c(model, list(
    parameters = list(coefficients = t(coefficients), sds = t(model$draws$sds[, 1:2])),
    scatter = pmax(rowSums(changes %*% model$within * changes), 0),
    eta_variance = max(drop(model$beta %*% model$within %*% model$beta), 0)
  ))
  control <- work_control("Estimating the areas", settings$threads, model$seed)
  numerically(cpp_binary_shares(model, found, control))
}

# A level that the survey lacks has its prior, and the same draws in any census.
new_level_scores <- function(levels, effect, model) {
  count <- nrow(model$draws$sds)
  check_draw_memory(count, 3 * length(levels), "Cross fewer factors, or lower `draws`.")
  scores <- stats::qnorm((seq_len(count) - 0.5) / count)
  seeds <- (area_streams(levels) + 7919 * effect + model$seed) %% 2147483647
  vapply(seeds, function(seed) with_seed(seed, sample(scores)), scores)
}

# Unsampled clusters below this share of their area are taken together, stratum by stratum.
small_cluster_share <- 0.03

with_small_clusters_merged <- function(found, model) {
  groups <- found$groups
  if (is.null(groups$keys$cluster)) {
    return(found)
  }
  cells <- found$cells
  weight <- sums_by(cells$weight, cells$group, length(groups$area))
  total <- function(values, by) sums_by(values, by, max(by))[by]
  cluster_weight <- total(weight, groups$census_cluster)
  small <- groups$cluster == 0 & cluster_weight < small_cluster_share * total(weight, groups$area)
  together <- total(weight * small, groups$area)
  concentration <- total(weight * small * cluster_weight, groups$area) / pmax(together^2, 1e-300)
  groups$concentration[small] <- pmin(concentration[small], 1)
  groups$census_cluster[small] <- 0L
  strata <- groups$keys[!names(groups$keys) %in% c("area", "cluster")]
  merged <- Reduce(joint_ids, c(list(groups$census_cluster), strata), groups$area)
  firsts <- which(!duplicated(merged))
  firsts <- firsts[order(groups$area[firsts], groups$census_cluster[firsts])]
  merged <- match(merged, merged[firsts])
  each <- c("area", "cluster", "census_cluster", "concentration")
  found$groups <- c(
    lapply(groups[each], `[`, firsts), list(keys = lapply(strata, `[`, firsts)),
    lapply(groups[c("x", "x_eta")], function(x) t(sums_by(t(x), merged, length(firsts))))
  )
  found$cells <- merged_cells(replace(cells, "group", list(merged[cells$group])))
  found$cells <- cell_moments(found$cells, model)
  found
}
