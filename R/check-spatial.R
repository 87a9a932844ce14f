# Moran's I of the residuals, with its exact mean and variance after a regression (Cliff and Ord).
# `areas` is the influence_table().
check_spatial_correlation <- function(plug_in, areas, neighbours) {
  check <- "Spatial correlation"
  frame <- plug_in$frame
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
  basis <- qr.Q(qr(basis_rows(frame)[used, , drop = FALSE] / sqrt(total_variance(plug_in)[used])))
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
