# The likelihoods of a Bayes fit with effects, where they are not normal on the model's scale. The
# engine replaces each by a normal site. Only such a fit's frame has `tail_df`, its `errors_df`.

has_sites <- function(frame) is_count_model(frame$response) || !is.null(frame$tail_df)

with_field_errors <- function(frame, settings) {
  if (is.finite(settings$effects_df)) {
    stop_with_effects("`effects_df`", frame, c(
      paste(
        "Beside other effects, a heavy tail lets an outlier be put down to either one. The",
        "posterior then has a mode for each choice, which no one set of variances describes."
      ),
      "Give a known outlier an indicator in the formula. For wild estimates, use `errors_df`."
    ))
  }
  if (is_normal_model(frame, settings)) {
    return(frame)
  }
  if (!is.null(frame$measured$errors %||% frame$errors)) stop_with_correlated_errors(frame)
  replace(frame, "tail_df", settings$errors_df)
}

stop_with_correlated_errors <- function(frame) {
  stop_areawise(
    "combination",
    paste(
      "Correlated sampling errors need a normal likelihood on the model's scale: a correlation",
      "does not define the joint distribution of t errors, and a `link` needs each row on its own."
    ),
    c(
      if (frame$response$unmatched) "Use `transform` in place of `link`.",
      if (has_estimated_variances(frame)) {
        "Take the variances as known, as in `vardir = fitted(variances)`, or use `fay_herriot()`."
      },
      "Otherwise leave out `errors_df`, or keep rows whose samples do not overlap."
    )
  )
}

no_likelihoods <- list(
  sampling = "identity", size = numeric(), y = numeric(), df = numeric(), mean = diag(0, 0),
  variance = diag(0, 0)
)

# For each of the engine's rows. One that is not `noisy` keeps its normal approximation.
field_likelihoods <- function(frame, noisy) {
  if (!has_sites(frame)) {
    return(no_likelihoods)
  }
  model <- error_model(frame)
  law <- error_law(c(model, errors_df = frame$tail_df %||% Inf))
  by_row <- function(values) replace(numeric(length(noisy)), frame$used, values)
  tilted <- noisy[frame$used] & (frame$response$unmatched | is.finite(law$df))
  list(
    sampling = model$sampling, size = by_row(ifelse(tilted, 1 / law$scale^2, 0)),
    y = by_row(model$y), df = by_row(law$df)
  )
}

# Each area's likelihood, and the `mean` and `variance` that the other areas give it at each node.
area_likelihoods <- function(areas, model, frame) {
  if (!has_sites(frame)) {
    return(no_likelihoods)
  }
  own <- replace(own_rows(frame), areas$moved, NA)
  at_own <- function(values) replace(take_rows(values, own), is.na(own), 0)
  variance <- areas$g1 + areas$g2
  others <- pmax(1 - at_own(model$weight) * variance, 1e-12)
  site <- at_own(model$y + model$base)
  c(
    model$likelihoods["sampling"], lapply(model$likelihoods[c("size", "y", "df")], at_own),
    list(mean = site + (areas$mean - site) / others, variance = variance / others)
  )
}

# Format 2 has `counts` in their place.
stored_marginals <- function(fit) {
  counts <- fit$marginals[["counts"]]
  if (is.null(counts)) {
    return(fit$marginals)
  }
  c(fit$marginals[c("mean", "sd", "stretch")], list(likelihoods = list(
    sampling = if (counts$binomial) "binomial" else "poisson", size = counts$size,
    y = counts$fraction, df = 0 * counts$size, mean = counts$mean, variance = counts$variance
  )))
}

# What the engine leaves out of each fitted row's log density.
site_log_constants <- function(frame, likelihoods) {
  if (!has_sites(frame)) {
    return(0)
  }
  model <- c(error_model(frame), errors_df = frame$tail_df %||% Inf)
  law <- error_law(model)
  response <- frame$response
  own <- if (is_count_model(response)) {
    error_log_constants(model)
  } else {
    t_log_constant(law$scale, law$df)
  }
  # A row with a normal site has a density on the link's scale.
  slope <- if (response$unmatched) abs(scales[[response$scale]]$slope(model$y)) else 1
  ifelse(likelihoods$size[frame$used] > 0, own, log(slope))
}
