#' Combine areas into regions
#'
#' The weighted mean or total of the estimates in each group, with an MSE that allows for the errors
#' that the areas share through the coefficients and the model variance. Adding up the areas' own
#' MSEs would leave those out, and they do not average away.
#'
#' The estimates add up exactly from the area table. The MSE adds the square of the group's net
#' distance from the posterior mean, as after [benchmark_areas()], [ensemble()] or a naive
#' back-transform. The limits are those of the sum's posterior, widened to match.
#'
#' # Going on from regions
#'
#' The result can stand for the fit in [area_ranks()], [exceedance()], [area_changes()],
#' [area_differences()], [area_spread()], [area_distribution()], [area_draws()] and a further
#' `combine_areas()`, and has a [plot()][areawise-plots] and a map. Its rows may be sorted or
#' filtered, and columns added for `by` and `weights`. It holds the fit for this, so to save the
#' figures alone, choose its columns or write it as text.
#'
#' @param fit A model fitted by areawise, adjusted or not, or its regions from [combine_areas()].
#' @param by A column of groups. Without it, all the areas make one group.
#' @param weights A numeric column, such as the population. For totals it is 1 by default. A rate's
#'   total keeps its unit: to count people from percentages, give `population / 100`.
#' @param ... Must be empty.
#' @param type A string: the weighted `"mean"` or the weighted `"total"`.
#' @param level A number: the coverage of the intervals.
#' @param limits A string, as in [predict.areawise_fit()].
#' @param pool A flag, for [long data][areawise-time]: sum across the periods or outcomes too, as
#'   for an average of several years? By default each has its own sums, unless it has no weight.
#'   A fit with both has its periods pooled, and its outcomes kept apart.
#' @return A data frame with one row per group, in sorted order:
#'
#' | Column | Meaning |
#' |---|---|
#' | `area` | The group |
#' | `time`, `outcome` | For long data, unless they are pooled |
#' | `direct`, `direct_se` | The same sum of the direct estimates, with independent areas |
#' | `estimate`, `mse`, `se`, `cv`, `lower`, `upper` | As in [predict.areawise_fit()] |
#' | `areas` | The number of areas with any weight |
#' | `sampled_share` | The share of the weight that lies in sampled areas |
#'
#' Where `sampled_share` is below 1, a direct mean covers the sampled areas alone, and a direct
#' total is `NA`. A group that gives weight to an area without an estimate, or to none, is `NA`,
#' with a warning.
#' @examples
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' regions <- combine_areas(fit, by = ifelse(meals > 45, "poorer", "richer"), weights = schools)
#' regions
#' area_differences(regions, "poorer")
#' @export
combine_areas <- function(fit, by = NULL, weights = NULL, ..., type = c("mean", "total"),
                          level = 0.95, pool = FALSE, limits = c("posterior", "normal")) {
  check_dots_empty(...)
  fit <- as_fit(fit)
  frame <- fit$frame
  type <- check_choice(type, "type")
  level <- check_level(level)
  limits <- check_choice(limits, "limits")
  warn_if_degenerate(fit)
  weight <- sum_weights(enquo(weights), frame, type)
  check_weights_known(weight, "weights", frame)
  check_rows_add(weight, frame)
  by <- area_groups(enquo(by), frame, which(weight > 0))
  group <- combined_groups(by, frame, pool)
  # A period or outcome without any weight has been left out on purpose.
  if (!is.null(frame$long) && !pool) group <- in_layers(group, frame, weight > 0)
  if (!is.null(frame$long)) warn_if_rows_absent(frame, weight)
  if (has_time(frame) && is.null(frame$parts)) warn_of_shocks_in_forecasts(root_fit(fit), weight)
  sums <- area_sums(weight * is_combinable(weight, group, frame), group, type)
  position <- match(levels(group), levels(sums$group))
  range <- lapply(row_range(frame), function(end) weighted_sums(rep_len(end, length(weight)), sums))
  estimates <- lapply(sum_estimates(fit, sums, level, limits, range), `[`, position)
  direct <- direct_sums(frame, weight, group, type)
  keys <- attr(group, "keys")
  names(keys)[1] <- "area"
  table <- do.call(new_table, c(
    keys, list(direct = direct$estimate, direct_se = direct$se),
    estimates[c("estimate", "mse", "se")],
    list(cv = ifelse(estimates$estimate == 0, NA_real_, estimates$se / abs(estimates$estimate))),
    estimates[c("lower", "upper")],
    list(areas = count_areas(frame, group, weight > 0), sampled_share = direct$share)
  ))
  regions <- list(
    format_version = format_version, fit = fit, table = table, type = type,
    source = attr(by, "source"), group = as.integer(group), direct_weight = direct$weight,
    weight = replace(numeric(length(weight)), sums$rows, sums$weight)
  )
  display <- fit_display(regions_fit(table, regions), level)
  origin <- sums_origin(table, position, sums, limits, range)
  classed_table(table, "areawise_regions", display = display, regions = regions, origin = origin)
}

combined_groups <- function(group, frame, pool) {
  if (check_flag(pool, "pool") && is.null(frame$long)) {
    warn_ignored("pool", "without `time` or `outcome`")
  }
  group <- group %||% structure(factor(rep("all", length(frame$area))), values = "all")
  # Where there are both, the periods are pooled and the outcomes stay apart.
  if (pool) frame <- if (length(long_axes(frame)) > 1) along_axis(frame, "outcome")
  within_layers(group, frame)
}

count_areas <- function(frame, group, counted) {
  group <- group[counted]
  if (!is.null(frame$long)) {
    group <- group[!duplicated(joint_ids(as.integer(group), area_ids(frame)[counted]))]
  }
  tabulate(group, nlevels(group))
}

# For each area, whether its group can have an estimate.
is_combinable <- function(weight, group, frame) {
  weighted <- unique(group[weight > 0])
  broken <- group[intersect(which(weight > 0), frame$unavailable)]
  lost <- setdiff(levels(group), setdiff(weighted, broken))
  if (length(lost) > 0 || length(weighted) == 0) {
    report <- if (length(lost) == nlevels(group)) stop_areawise else warn_areawise
    report(
      "incomplete_groups",
      sprintf("No estimate for %s: an area has none, or none has weight.", list_values(lost)),
      "Fill in the missing covariates, or give those areas a weight of zero."
    )
  }
  !group %in% lost
}

# The `estimate`, `mse`, `se`, `lower` and `upper` of sums of input rows, which lie within `range`.
# The fit may have its `own` kind of MSE for them: see change_variances().
sum_estimates <- function(fit, sums, level, limits, range, own = NULL) {
  estimate <- weighted_sums(point_estimates(fit), sums)
  rows <- posterior_sums(sums, fit$frame)
  evidence <- evidence_posterior(fit, "normal")
  errors <- summed_posterior(evidence, rows)
  mean <- weighted_sums(evidence$moments()$mean, rows)
  variance <- own$variance %||% (errors$moments()$variance + (own$added %||% 0))
  posterior <- evidence_posterior(fit, limits)
  tails <- tails_of(level)
  ends <- if (posterior$integrated) {
    summed_posterior(posterior, rows)$quantiles(tails)
  } else if (limits == "normal" || (!is.null(own) && evidence$scale == "none")) {
    errors$matched_quantiles(list(mean = mean, variance = variance), tails)
  } else {
    stretch <- sqrt(variance / errors$moments()$variance)
    apply_move(errors$quantiles(tails), new_move(mean, 0, replace(stretch, is.na(stretch), 1)))
  }
  centre <- if (limits == "posterior") own_estimates(posterior_estimates(fit, NULL))
  figures <- at_estimates(list(
    estimate = mean, mse = variance, lower = ends[, 1], upper = ends[, 2],
    centre = if (!is.null(centre)) weighted_sums(centre, sums)
  ), estimate, level)
  # A finite sum that can be zero still can after an adjustment.
  at_zero <- which(!is.null(evidence$grain) & ends[, 1] == 0 & ends[, 2] > 0)
  figures$lower[at_zero] <- pmin(figures$lower[at_zero], 0)
  list(
    estimate = estimate, mse = figures$mse, se = sqrt(figures$mse),
    lower = pmin(pmax(figures$lower, range[[1]]), estimate),
    upper = pmax(pmin(figures$upper, range[[2]]), estimate)
  )
}

# What a table of sums keeps, so that it can be published at another level. `position` is each
# row's sum. Regions hold their fit already.
sums_origin <- function(table, position, sums, limits, range, own = NULL, fit = NULL) {
  list(
    labels = row_labels(table), estimate = table$estimate, position = position, sums = sums,
    limits = limits, range = range, own = own, fit = fit
  )
}

summed_fit <- function(table) attr(table, "origin")$fit %||% attr(table, "regions")$fit

# The table, which may have been sorted or filtered, with its limits at `level`.
at_level <- function(table, level) {
  origin <- attr(table, "origin")
  row <- match(row_labels(table), origin$labels)
  if (anyNA(row) || !identical(table$estimate, origin$estimate[row])) {
    stop_areawise(
      "edited_regions", "This table is not as it was made, so its limits cannot be found again.",
      c(
        "Sort or filter its rows, or add columns, but keep its ids and estimates as they are.",
        "Write two results to two files. Put names in a column of their own, and `keep` it."
      )
    )
  }
  if (level == display_of(table)$level) {
    return(table)
  }
  fit <- summed_fit(table)
  ends <- sum_estimates(fit, origin$sums, level, origin$limits, origin$range, origin$own)
  for (name in c("lower", "upper")) {
    table[[name]] <- ifelse(table$se > 0, ends[[name]][origin$position[row]], table$estimate)
  }
  table
}

# Each group's `estimate`, `se` and sampled `share`, and each row's `weight` in that estimate.
direct_sums <- function(frame, weight, group, type) {
  by_group <- function(values) c(tapply(values, group, sum, default = 0), use.names = FALSE)
  known <- function(values) weight * replace(values, !frame$sampled, 0)
  sampled <- by_group(weight * frame$sampled)
  divisor <- if (type == "mean") sampled else ifelse(by_group(weight * !frame$sampled) > 0, NA, 1)
  covered <- by_group(weight * (frame$sampled_share %||% frame$sampled))
  divisor[sampled == 0] <- NA
  list(
    estimate = by_group(known(frame$direct)) / divisor,
    se = sqrt(direct_variances(frame, weight, group)) / divisor,
    share = ifelse(covered > 0, covered / by_group(weight), 0),
    weight = known(rep(1, length(weight))) / divisor[group]
  )
}
