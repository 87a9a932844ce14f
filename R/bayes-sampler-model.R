# The bound on the model variance, and the coefficients' prior variance, where flat is improper.
widest_variance <- 100

sampler_model <- function(frame, settings) {
  used <- frame$used
  response <- frame$response
  offset <- offsets(frame)[used]
  working_y <- frame$y[used] + offset
  working_variance <- pmax(frame$variance[used], frame$basis$variance_floor)
  y <- if (response$unmatched) frame$direct[used] else working_y
  variance <- if (response$unmatched) unmatched_variance(frame) else working_variance
  df <- replace(frame$variance_df[used] %||% rep(Inf, length(used)), frame$variance[used] == 0, Inf)
  x <- basis_rows(frame)[used, , drop = FALSE]
  c(settings[c("effects_df", "errors_df", "prior")], coefficient_prior(frame, x), list(
    x = x, offset = offset, sampling = sampling_name(response),
    transform = if (response$unmatched) "none" else response$scale,
    y = y, variance = variance, variance_df = df,
    working_y = working_y, working_variance = working_variance,
    largest_variance = if (has_bounded_prior(frame)) widest_variance else Inf
  ))
}

sampling_name <- function(response) {
  if (!response$unmatched) "identity" else if (response$known_cv) "log_cv" else response$scale
}

# The sampling variance, or squared CV, with exact areas at the floor.
unmatched_variance <- function(frame) {
  y <- frame$direct[frame$used]
  se <- frame$direct_se[frame$used]
  exact <- se == 0
  se[exact] <- sqrt(frame$basis$variance_floor) / scales[[frame$response$scale]]$slope(y[exact])
  if (frame$response$known_cv) (se / y)^2 else se^2
}

coefficient_prior <- function(frame, x) {
  if (!has_bounded_prior(frame) || ncol(x) == 0) {
    return(list(beta_mean = numeric(ncol(x)), beta_precision = diag(0, ncol(x))))
  }
  level <- stats::median(frame$y[frame$used])
  unit <- apply(fitted_sample(frame)$x, 2, function(column) {
    if (all(column %in% 0:1) || all(column == column[1])) max(abs(column)) else stats::sd(column)
  })
  list(
    beta_mean = qr.coef(qr(x, LAPACK = TRUE), rep(level, nrow(x))),
    beta_precision = crossprod(unit * frame$basis$rotation) / widest_variance
  )
}
