# Moran's I of the residuals, with its exact mean and variance after a regression (Cliff and Ord).
# `areas` is the influence_table().
check_spatial_correlation <- function(plug_in, areas, neighbours) {
  check <- "Spatial correlation"
  frame <- plug_in$frame
  if (has_outcomes(frame)) {
    stop_with_effects("`neighbours`", frame, "Test a fit of each outcome on its own.")
  }
  if (!is.null(frame$effects) && area_effect(frame)$name == "spatial") {
    stop_areawise(
      "combination", "`neighbours` is for a fit that has no spatial effect yet.",
      "To compare spatial models, use `AIC()` or `loo::loo()`."
    )
  }
  spec <- if (inherits(neighbours, "areawise_effect")) neighbours else list(neighbours = neighbours)
  graph <- area_graph(spec, frame)
  tested <- if (has_time(frame)) area_means(plug_in) else whitened_rows(plug_in, areas)
  level <- graph$level[tested$rows]
  links <- both_ways(c(graph$links, size = length(graph$ids)))
  from <- match(links$from, level)
  to <- match(links$to, level)
  linked <- !is.na(from + to)
  from <- from[linked]
  to <- to[linked]
  design <- qr(tested$x)
  basis <- qr.Q(design)[, seq_len(design$rank), drop = FALSE]
  residual <- qr.resid(design, tested$residual)
  df <- length(level) - ncol(basis)
  if (df < 8 || length(from) == 0) {
    return(check_row(check, NA, "Too few sampled neighbours to tell."))
  }
  within <- crossprod(basis[from, , drop = FALSE], basis[to, , drop = FALSE])
  trace <- -sum(diag(within))
  square <- length(from) - 2 * sum(rowsum(basis[to, , drop = FALSE], from)^2) + sum(within^2)
  ratio <- sum(residual[from] * residual[to]) / sum(residual^2)
  z <- (ratio - trace / df) / sqrt(2 * (df * square - trace^2) / (df^2 * (df + 2)))
  p <- stats::pnorm(-z)
  moran <- ratio * length(level) / length(from)
  grade <- grade_of(p < 0.05 && moran > 0.05)
  verdict <- if (grade != "ok") {
    paste(
      "Neighbours have like residuals: try `neighbours` in `estimate_areas()`, or",
      "`effects = effect_spatial(neighbours)` in a fitter."
    )
  } else if (isTRUE(p < 0.05)) {
    "Neighbours' residuals are only slightly alike, so a spatial effect would add little."
  } else {
    "Neighbours' residuals are no more alike than others', so a spatial effect would add little."
  }
  check_row(check, p >= 0.05, verdict, moran, p_value = p, grade = grade)
}

# These two give the `residual` and the design `x` of each area, over its standard deviation, and
# one of its `rows`.
whitened_rows <- function(plug_in, areas) {
  frame <- plug_in$frame
  used <- frame$used
  variance <- if (is.null(frame$effects)) {
    total_variance(plug_in)
  } else {
    own_variance(plug_in) + 1 / plug_in$weight
  }
  residual <- (areas$residual * sqrt(1 - areas$leverage))[used]
  residual[is.na(residual)] <- 0
  list(rows = used, residual = residual, x = design_with_groups(frame) / sqrt(variance[used]))
}

# Of each row's effects but those of groups.
own_variance <- function(plug_in) {
  frame <- plug_in$frame
  values <- component_values(frame, cbind(plug_in$theta))[, 1]
  effect <- Find(is_size_effect, frame$effects)
  by_size <- if (!is.null(effect)) size_loads(effect, frame)^2 / effect$reference
  values[["area_variance"]] + if (is.null(effect)) 0 else values[["population_variance"]] * by_size
}

# A spatial effect is the same in every period, so it shows in an area's mean over time.
area_means <- function(plug_in) {
  frame <- plug_in$frame
  used <- frame$used
  area <- area_effect(frame)$level[used]
  share <- 1 / tabulate(area)[area]
  mean_of <- function(values) rowsum(share * values, area, reorder = FALSE)
  x <- mean_of(design_with_groups(frame))
  y <- c(mean_of(frame$y[used]))
  noise <- c(mean_of(share / plug_in$weight[used]))
  sd <- sqrt(max(stats::var(qr.resid(qr(x), y)) - mean(noise), 0) + noise)
  list(rows = used[!duplicated(area)], residual = y / sd, x = x / sd)
}

# What the residuals have lost: the covariates and any groups, taken as fixed.
design_with_groups <- function(frame) {
  used <- frame$used
  groups <- lapply(Filter(is_group_effect, frame$effects), function(effect) effect$level[used])
  width <- design_rank(frame) + sum(lengths(lapply(groups, unique)))
  check_memory(15 * length(used) * width, "The test within groups", "Test the fit without them.")
  members <- lapply(groups, function(level) outer(level, unique(level), "=="))
  do.call(cbind, c(list(basis_rows(frame)[used, , drop = FALSE]), members))
}
