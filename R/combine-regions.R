# The result of combine_areas() keeps the fit and the sums that made it, in its attribute `regions`.
# Later steps read it as a model whose rows are the table's.

as_fit <- function(fit) {
  if (missing(fit) || !is.data.frame(fit)) {
    return(check_fit(fit))
  }
  regions <- attr(fit, "regions")
  if (is.null(regions)) {
    stop_areawise(
      "argument", "`fit` is a table, but must be a model or the result of `combine_areas()`.",
      "Regions may lose rows and gain columns, as in `regions$size <- ...`, but not be merged."
    )
  }
  regions_fit(fit, check_format(regions))
}

regions_fit <- function(table, regions) {
  table <- do.call(new_table, as.list(table)[names(table)])
  position <- region_positions(table, regions$table)
  made <- regions$table[position, ]
  parent <- regions$fit
  region <- match(regions$group, position)
  frame <- c(parent$frame[c("response", "range")], list(
    label = parent$frame[["label"]],
    terms = parent$frame$terms, area = made$area, has_ids = TRUE, area_source = regions$source,
    data = table, direct = made$direct, direct_se = made$direct_se, sampled = !is.na(made$direct),
    sampled_share = made$sampled_share, unavailable = which(is.na(made$estimate)),
    parts = list(frame = parent$frame, region = region, weight = regions$direct_weight)
  ))
  if (regions$type == "total") {
    frame$response <- list(scale = if (frame$response$scale == "log") "log" else "none", per = 1)
    frame$range <- c(if (frame$range[1] >= 0) 0 else -Inf, Inf)
  }
  axes <- Filter(function(axis) axis$kind %in% names(made), long_axes(parent$frame))
  if (length(axes) > 0) {
    frame <- with_axes(frame, lapply(axes, function(long) {
      values <- made[[long$kind]]
      index <- long$index[match(as_text(values), as_text(long$values))]
      replace(long, c("area", "values", "index"), list(made$area, values, index))
    }))
    frame$area <- row_labels(made)
  }
  rows <- which(regions$weight > 0 & !is.na(region))
  sums <- numbered_sums(rows, regions$weight[rows], match(region[rows], available_rows(frame)))
  new_fit(
    "areawise_regional", parent$call, frame,
    parent = parent, parameters = parent$parameters["model_variance"], settings = parent$settings,
    areas = list(estimate = made$estimate), sums = posterior_sums(sums, parent$frame)
  )
}

# Where the rows of the user's table, which may be sorted or filtered, stand in the one that was
# made.
region_positions <- function(table, made) {
  keys <- intersect(c("area", names(layer_nouns)), names(made))
  labels <- function(x) do.call(paste, c(lapply(x[keys], as_text), sep = "\r"))
  position <- if (all(keys %in% names(table))) match(labels(table), labels(made))
  unchanged <- length(position) > 0 && !anyNA(position) && anyDuplicated(position) == 0 &&
    identical(table$estimate, made$estimate[position]) && !all(is.na(table$estimate))
  if (!unchanged) {
    stop_areawise(
      "edited_regions", "These regions are not as `combine_areas()` gave them, or none is left.",
      "Sort or filter its rows, or add columns, but keep its ids and estimates as they are."
    )
  }
  position
}

#' @export
area_posterior.areawise_regional <- function(fit, kind = "posterior") {
  parent <- area_posterior(fit$parent, kind)
  if (!is.null(parent)) summed_posterior(parent, fit$sums)
}

#' @export
evidence_posterior.areawise_regional <- function(fit, kind) {
  summed_posterior(evidence_posterior(fit$parent, kind), fit$sums)
}

#' @export
posterior_estimates.areawise_regional <- function(fit, level, limits) {
  areas <- own_estimates(posterior_estimates(fit$parent, NULL))[available_rows(fit$parent$frame)]
  list(estimate = for_all_areas(weighted_sums(areas, fit$sums), fit$frame))
}

#' @export
root_fit.areawise_regional <- function(fit) root_fit(fit$parent)

#' @export
default_draws.areawise_regional <- function(fit) default_draws(fit$parent)
