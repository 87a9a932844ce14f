# Moran's I of the residuals, with its exact mean and variance after a regression (Cliff and Ord).
# `areas` is the influence_table().
check_spatial_correlation <- function(plug_in, areas, neighbours) {
  check <- "Spatial correlation"
  frame <- plug_in$frame
  if (!is.null(frame$effects) && area_effect(frame)$name == "spatial") {
    stop_areawise(
      "combination", "`neighbours` is for a fit that has no spatial effect yet.",
      "To compare spatial models, use `AIC()` or `loo::loo()`."
    )
  }
  id <- NULL
  if (inherits(neighbours, "areawise_effect")) {
    id <- neighbours$id
    neighbours <- neighbours$neighbours
  }
  graph <- area_graph(neighbours, frame, id)
  used <- frame$used
  links <- both_ways(c(graph$links, size = length(graph$ids)))
  from <- match(links$from, graph$level[used])
  to <- match(links$to, graph$level[used])
  linked <- !is.na(from + to)
  from <- from[linked]
  to <- to[linked]
  residual <- (areas$residual * sqrt(1 - areas$leverage))[used]
  residual[is.na(residual)] <- 0
  basis <- whitened_basis(plug_in)
  residual <- residual - drop(basis %*% crossprod(basis, residual))
  df <- length(used) - ncol(basis)
  if (df < 8 || length(from) == 0) {
    return(check_row(check, NA, "Too few sampled neighbours to tell."))
  }
  within <- crossprod(basis[from, , drop = FALSE], basis[to, , drop = FALSE])
  trace <- -sum(diag(within))
  square <- length(from) - 2 * sum(rowsum(basis[to, , drop = FALSE], from)^2) + sum(within^2)
  ratio <- sum(residual[from] * residual[to]) / sum(residual^2)
  z <- (ratio - trace / df) / sqrt(2 * (df * square - trace^2) / (df^2 * (df + 2)))
  p <- stats::pnorm(-z)
  verdict <- if (isTRUE(p < 0.05)) {
    "Neighbours have like residuals: try `effects = effect_spatial(neighbours)`."
  } else {
    "Neighbours' residuals are no more alike than others', so a spatial effect would add little."
  }
  check_row(check, p >= 0.05, verdict, ratio * length(used) / length(from), p_value = p)
}

# What the residuals have lost: the covariates and any groups, taken as fixed.
whitened_basis <- function(plug_in) {
  frame <- plug_in$frame
  used <- frame$used
  groups <- lapply(Filter(is_group_effect, frame$effects), function(effect) effect$level[used])
  width <- design_rank(frame) + sum(lengths(lapply(groups, unique)))
  check_memory(15 * length(used) * width, "The test within groups", "Test the fit without them.")
  members <- lapply(groups, function(level) outer(level, unique(level), "=="))
  x <- do.call(cbind, c(list(basis_rows(frame)[used, , drop = FALSE]), members))
  variance <- if (is.null(frame$effects)) {
    total_variance(plug_in)
  } else {
    plug_in$theta[length(frame$effects)] + 1 / plug_in$weight
  }
  design <- qr(x / sqrt(variance[used]))
  qr.Q(design)[, seq_len(design$rank), drop = FALSE]
}
