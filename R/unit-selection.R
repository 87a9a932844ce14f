# A weighted model is of the whole population. Where the sampled units count with their own values,
# and the design favoured high ones, the other units must be lower than the model's mean.

# In each sampled area, how far the mean residual lies above the weighted one.
selection_gaps <- function(residuals, survey) {
  area <- record_areas(survey$nesting)
  weight <- survey$all$weight[survey$rows]
  sums <- rowsum(cbind(residuals, weight * residuals, weight), area)
  unname(sums[, 1] / tabulate(area) - sums[, 2] / sums[, 3])
}

# Moves each area's regression to make up for its linked units and, `with_sample`, for the sample
# that it holds.
without_selection <- function(found, model, with_sample) {
  if (length(model$selection) == 0 || length(model$sample$weights) == 0) {
    return(found)
  }
  areas <- found$areas
  groups <- found$groups
  count <- length(areas$sampled)
  area <- groups$area[found$cells$group]
  listed <- sums_by(found$cells$weight, area, count)
  held <- with_sample * areas$holds_sample * found$table$sample_size[found$estimable]
  known <- held + sums_by(found$observed$weight, found$observed$area, count)
  gaps <- c(0, model$selection)[areas$sampled + 1]
  shift <- -gaps * pmin(known, pmax(listed - held, 0)) / pmax(listed, 1e-300)
  found$cells$eta <- found$cells$eta + shift[area]
  found$groups$x_eta <- groups$x_eta + groups$x * rep(shift[groups$area], each = nrow(groups$x))
  found
}
