# The bound on the model variance, and the coefficients' prior variance, where flat is improper.
widest_variance <- 100

sampler_model <- function(frame, settings) {
  used <- frame$used
  response <- frame$response
  x <- basis_rows(frame)[used, , drop = FALSE]
  prior <- if (is.null(frame$effects)) coefficient_prior(frame, x)
  c(settings[c("effects_df", "errors_df", "prior")], prior, error_model(frame), list(
    x = x, offset = offsets(frame)[used],
    output = list(
      scale = if (response$unmatched) "none" else response$scale, per = scale_unit(response)
    ),
    working_y = add_offset(frame$y, frame)[used], working_variance = working_variances(frame),
    largest_variance = if (has_bounded_prior(frame)) widest_variance else Inf
  ))
}

# The direct estimates in the fit, as their likelihood takes them.
error_model <- function(frame) {
  used <- frame$used
  response <- frame$response
  y <- if (response$unmatched) frame$direct / scale_unit(response) else add_offset(frame$y, frame)
  df <- replace(frame$variance_df[used] %||% rep(Inf, length(used)), frame$variance[used] == 0, Inf)
  list(
    sampling = sampling_name(response), y = y[used], variance = sampler_variances(frame),
    variance_df = df
  )
}

# The `scale` and `df` of each sampling error. A t error whose variance is estimated has two
# gamma-distributed factors on its precision. One whose log has their mean and variance stands in.
error_law <- function(model) {
  df <- pmin(model$variance_df, model$errors_df)
  scale <- sqrt(model$variance) * unit_t_scale(model$errors_df)
  both <- which(is.finite(model$variance_df + model$errors_df))
  if (length(both) > 0) {
    parts <- cbind(model$variance_df[both], model$errors_df) / 2
    wanted <- rowSums(trigamma(parts))
    half <- 0.5 + 1 / wanted
    for (step in 1:8) {
      half <- half + trigamma(half) * (1 - trigamma(half) / wanted) / psigamma(half, 2)
    }
    shift <- digamma(half) - log(half) - rowSums(digamma(parts) - log(parts))
    df[both] <- 2 * half
    scale[both] <- scale[both] * exp(shift / 2)
  }
  list(scale = scale, df = df)
}

sampling_name <- function(response) {
  if (!response$unmatched) {
    return("identity")
  }
  count_law(response)$name %||% if (response$known_cv) "log_cv" else response$scale
}

working_variances <- function(frame) pmax(frame$variance[frame$used], variance_floor(frame))

# What the model takes as known about the precision of each area in the fit.
sampler_variances <- function(frame) {
  if (frame$response$unmatched) unmatched_variance(frame) else working_variances(frame)
}

# The sampling variance of the fraction, the squared CV or 1 / n, with exact areas at the floor.
unmatched_variance <- function(frame) {
  response <- frame$response
  y <- frame$direct[frame$used]
  se <- frame$direct_se[frame$used]
  exact <- frame$variance[frame$used] == 0
  se[exact] <- sqrt(variance_floor(frame)) / scale_of(response)$slope(y[exact])
  if (is_count_model(response)) {
    return(ifelse(exact, se^2 / unit_variance(y, response), 1 / frame$size[frame$used]))
  }
  (se / if (response$known_cv) y else scale_unit(response))^2
}

# The log-likelihood of more than about 1e10 events is lost to rounding.
variance_floor <- function(frame) {
  max(frame$basis$variance_floor, if (is_count_model(frame$response)) 1e-10)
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
