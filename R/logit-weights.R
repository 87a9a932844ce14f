# Survey weights in a logistic pseudo-likelihood. Their scale decides how much an area's records
# seem to say, and so the areas' variance. It is right when the information that the likelihood
# claims, the sum of w r^2 over the residuals r, is the variance of its score, the sum of w^2 r^2.
# Kish's effective size is the case in which r^2 is unrelated to the weights.

# The weights of the `records` within their clusters, and of the `clusters` within their areas.
scaled_weights <- function(survey, residuals) {
  nesting <- survey$nesting
  cluster <- nesting$cluster
  weight <- survey$all$weight[survey$rows]
  composition <- cbind(survey$basis_x, survey$all$y[survey$rows])
  if (!has_clusters(nesting)) {
    scale <- area_weight_scales(weight, cluster, residuals^2, composition)
    return(list(records = weight / scale[cluster], clusters = rep(1, length(scale))))
  }
  # What a cluster's records lose by their scale, the cluster's own weight gives back.
  scale <- calibrated_scales(kish_scales(weight, cluster), weight, cluster, residuals^2)
  records <- weight / scale[cluster]
  # A cluster's own effect limits what it can say of its area. A variance of 0.3 is usual.
  information <- c(rowsum(records * residuals^2, cluster))
  own <- area_weight_scales(
    scale, nesting$area, information / (1 + 0.3 * information),
    rowsum(composition, cluster) / tabulate(cluster)
  )
  list(records = records, clusters = scale / own[nesting$area])
}

kish_scales <- function(weight, group) c(rowsum(weight^2, group) / rowsum(weight, group))

calibrated_scales <- function(scale, weight, group, squares) {
  weight <- weight / scale[group]
  scale * sum(weight^2 * squares) / sum(weight * squares)
}

# An area's scale must not follow its own outcomes, or those with more yeses would count for more.
# So the residuals set one factor for all, and the areas differ by what their `composition` leaves
# of the weights.
area_weight_scales <- function(weight, area, squares, composition) {
  scale <- shrunk_kish_scales(unexplained_logs(log(weight), area, composition), area)
  calibrated_scales(scale, weight, area, squares)
}

unexplained_logs <- function(logged, group, composition) {
  centred <- function(values) values - (rowsum(values, group) / tabulate(group))[group, ]
  if (length(logged) - max(group) < 10 * ncol(composition)) {
    return(logged)
  }
  varying <- centred(composition)
  varying[, colSums(varying^2) < 1e-12 * colSums(composition^2)] <- 0
  slopes <- stats::lm.fit(varying, centred(logged))$coefficients
  logged - drop(composition %*% replace(slopes, is.na(slopes), 0))
}

# Over these, each group's weights would add up to Kish's effective size; but a small group is drawn
# toward the others, as far as chance could explain its difference.
shrunk_kish_scales <- function(logged, group) {
  size <- tabulate(group)
  means <- c(rowsum(logged, group)) / size
  weight <- exp(logged - means[group])
  own <- means + log(kish_scales(weight, group))
  noise <- sum(log(weight)^2) / max(length(logged) - length(size), 1) / size + 1e-20
  between <- max(stats::var(own) - mean(noise), 0)
  centre <- stats::weighted.mean(own, 1 / (between + noise))
  exp(centre + between / (between + noise) * (own - centre))
}
