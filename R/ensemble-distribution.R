#' The distribution of the areas
#'
#' `area_distribution()` estimates the share of areas, or of people, whose area's true value is at
#' or below each point, by Cohen's (4.1), with its variance and the expected loss (4.3).
#' `exceedance()` gives each area's probability of lying above a threshold; their sum is the
#' expected number that do.
#'
#' # The posterior
#'
#' The errors of the coefficients and of the model variance are shared by all the areas, so they do
#' not average away however many there are. Every fit allows for them: see [fay_herriot()] for an
#' EBLUP's posterior, and `vignette("methods")`. Variances and intervals about the set come from
#' joint draws, which are made in blocks to bound the memory. So do the shares themselves, at more
#' than 10 points for more than 1,000 areas.
#'
#' `plug_in = TRUE` gives Cohen's formulas instead: independent normal areas, with the parameters
#' taken as known, and a normal interval from his (4.4). Those intervals are far too narrow. Areas
#' that share `effects` stay correlated, and so still need draws.
#'
#' After [benchmark_areas()] the posterior moves with the estimates. [ensemble()] and the correction
#' of [correct_range()] choose other estimates, and leave it as it is.
#'
#' @inheritParams combine_areas
#' @inheritParams ensemble
#' @param at A numeric vector of points; by default 101 across the areas' range.
#' @param weight How the loss weighs the squared errors of the distribution: a numeric vector, one
#'   per point of `at` (3.4), or a vectorised function to integrate against (3.3). By default, 1 for
#'   each point if `at` is given and the constant function 1 if not.
#' @param level A number: the coverage of the intervals.
#' @param by A column of groups, such as states, to summarise one by one. The periods or outcomes of
#'   [long data][areawise-time] are always taken one by one, and add their column to the result.
#' @param population A numeric column that weighs the areas, for the share of people.
#' @param above A flag: give the share above each point?
#' @param plug_in A flag: take the parameters of an EBLUP fit or a [correct_range()] as known?
#' @param threshold A numeric vector. If it is named by outcome or period, each takes its own value,
#'   and so with `at`.
#' @param x A result of `area_distribution()`.
#' @return `area_distribution()` returns a data frame with `at`, `estimate`, `variance`, `se`,
#'   `lower` and `upper`, and for comparison the shares among the `direct` and the `model`
#'   estimates. With `by`, `group` comes first. Its attribute `expected_loss` has a number for each
#'   group.
#'
#'   `exceedance()` returns a data frame with `area`, `threshold` and `probability`.
#' @inherit ensemble references
#' @examples
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' area_distribution(fit, at = c(600, 700, 800), seed = 1)
#' mean(ca_schools$true_api <= 700)
#' area_distribution(fit, at = 700, population = schools, above = TRUE, seed = 1)
#' head(exceedance(fit, 700))
#' @export
area_distribution <- function(fit, at = NULL, ..., weight = NULL, level = 0.95, draws = NULL,
                              seed = NULL, by = NULL, population = NULL, above = FALSE,
                              plug_in = FALSE) {
  check_dots_empty(...)
  level <- check_level(level)
  check_flag(above, "above")
  fit <- as_fit(fit)
  posterior <- joint_posterior(fit, draws, seed, plug_in)
  frame <- fit$frame
  grouping <- posterior_sets(enquo(by), frame)
  people <- population_weights(enquo(population), frame, grouping)
  size <- people %||% rep(1, length(frame$area))
  weight <- weight %||% if (is.null(at)) function(t) 1 else 1
  own <- named_by_layer(at, frame, "at")
  kind <- naming_axis(at, frame) %||% if (has_outcomes(frame)) "outcome"
  if (!is.null(at)) at <- check_numbers(at, "at", "finite numbers")
  # Each outcome has an axis of its own.
  axis <- rep(1, length(grouping$sets))
  if (!is.null(kind)) axis <- match(as_text(grouping$keys[[kind]]), levels(row_layers(frame, kind)))
  shares <- unsplit(f = axis, Map(function(sets, axis) {
    shares_on_axis(posterior, sets, size[available_rows(frame)], own[axis] %||% at, weight, level)
  }, split(grouping$sets, axis), sort(unique(axis))))
  direct <- replace(frame$direct, !frame$sampled, NA)
  estimate <- point_estimates(fit)
  tables <- Map(function(shares, rows) {
    observed <- lapply(list(direct = direct, model = estimate), function(values) {
      observed_shares(values[rows], size[rows], shares$at)
    })
    share_table(shares, observed, above)
  }, shares, input_rows(grouping, frame))
  loss <- vapply(shares, `[[`, numeric(1), "loss")
  names(loss) <- grouping$group
  posterior$warn_unused()
  classed_table(
    bind_sets(tables, grouping), "areawise_distribution",
    expected_loss = loss, above = if (above) TRUE, of_people = if (!is.null(people)) TRUE,
    display = fit_display(fit, level)
  )
}

# Each set's posterior_shares(), with the points that they are `at`, and the expected `loss`.
shares_on_axis <- function(posterior, sets, size, at, weight, level) {
  count <- sum(lengths(sets))
  ends <- if (is.null(at)) c(0.1, count - 0.1) / count
  levels <- if (is.function(weight)) loss_levels
  probs <- sort(unique(c(ends, levels)))
  quantiles <- if (length(probs) > 0) pooled_quantiles(posterior, probs, unlist(sets))
  if (is.null(at)) {
    ends <- quantiles[match(ends, probs)]
    at <- seq(ends[1], ends[2], length.out = 101)
  }
  rule <- if (is.function(weight)) loss_rule(quantiles[match(levels, probs)], weight)
  lapply(posterior_shares(posterior, sets, size, at, level, rule$at), function(shares) {
    loss <- if (is.null(rule)) {
      loss_weights(weight, length(at)) * shares$variance
    } else {
      rule$weight * shares$more_variance
    }
    c(shares, list(at = at, loss = sum(loss)))
  })
}

population_weights <- function(quosure, frame, grouping) {
  size <- area_weights(quosure, frame, "population")
  if (!is.null(size)) {
    rows <- available_rows(frame)
    check_weights_known(size, "population", frame, union(rows, which(frame$sampled)))
    empty <- vapply(grouping$sets, function(set) sum(size[rows[set]]) == 0, logical(1))
    if (any(empty)) {
      where <- if (is.null(grouping$group)) "every area" else list_values(grouping$group[empty])
      stop_areawise("column", sprintf("`population` is zero in %s.", where))
    }
  }
  size
}

observed_shares <- function(values, size, at) {
  order <- order(values, na.last = NA)
  below <- c(0, cumsum(size[order]))
  total <- below[length(below)]
  below[findInterval(at, values[order]) + 1] / if (total > 0) total else NA
}

share_table <- function(shares, observed, above) {
  shares <- tidy_interval(c(shares, list(estimate = shares$mean)), c(0, 1))
  columns <- c(shares[c("estimate", "lower", "upper")], observed)
  if (above) {
    columns <- lapply(columns, function(share) 1 - share)
    columns[c("lower", "upper")] <- columns[c("upper", "lower")]
  }
  errors <- list(variance = shares$variance, se = sqrt(shares$variance))
  c(shares["at"], columns[1], errors, columns[-1])
}

share_label <- function(table) {
  paste(
    if (is.null(attr(table, "of_people"))) "Share of areas" else "Share of people in areas",
    if (is.null(attr(table, "above"))) "at or below" else "above"
  )
}

#' @rdname area_distribution
#' @export
print.areawise_distribution <- function(x, ...) {
  if (!is.null(c(attr(x, "above"), attr(x, "of_people")))) cat(share_label(x), "each point:\n")
  NextMethod()
  loss <- attr(x, "expected_loss")
  if (length(loss) == 1) cat("Expected loss:", format_number(loss), "\n")
  invisible(x)
}

#' @rdname area_distribution
#' @export
exceedance <- function(fit, threshold, plug_in = FALSE) {
  fit <- as_fit(fit)
  posterior <- checked_posterior(fit, plug_in)
  frame <- fit$frame
  layers <- row_layers(frame, naming_axis(threshold, frame))
  own <- named_by_layer(threshold, frame, "threshold")[layers]
  at <- t(check_numbers(threshold, "threshold", "finite numbers"))
  if (!is.null(own)) at <- cbind(own[available_rows(frame)])
  check_memory(4 * length(frame$area) * ncol(at), "The table", "Give fewer thresholds.")
  table <- do.call(new_table, c(lapply(row_keys(frame), rep, ncol(at)), list(
    threshold = own %||% rep(c(at), each = length(frame$area)),
    probability = c(for_all_areas(1 - posterior$cdf(at), frame))
  )))
  classed_table(table, "areawise_exceedance", display = fit_display(fit))
}
