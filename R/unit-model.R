# The nested-error model of a survey. It is all that a fit keeps of the survey, and all that a
# census needs. The core works in an orthogonal basis, on what least squares leaves of the outcome.
#   sample, sigma, ratios, beta, draws, ...   as src/bind_unit_input.h reads them
#   start                 the least-squares coefficients, to which `beta` adds
#   eta, origin           each record's regression, less `origin`, their mean
#   coefficients, covariance, variances       as they are reported, the first two in the basis
unit_model <- function(survey, transform, settings) {
  regression <- survey$regression
  y <- survey$all$y[survey$rows]
  check_outcome_varies(y, transform, settings$indicators)
  restricted <- settings$method != "ml"
  sample_for <- sample_maker(survey)
  if (transform$name != "none") {
    df <- length(y) - restricted * design_rank(regression)
    deviance <- function(t, log_slope) {
      fit_units(unweighted(sample_for(t)), restricted)$deviance - 2 * df * log_slope
    }
    records <- record_ids(nrow(survey$data))[survey$rows]
    transform <- estimated_transform(transform, y, records, deviance)
  }
  sample <- sample_for(transformed(y, transform))
  fit <- fit_units(sample, restricted)
  control <- work_control("Integrating over the variances", 1, settings$seed)
  check_memory(2 * settings$draws * ncol(sample$x), "The draws", "Lower `draws`.")
  posterior <- numerically(
    cpp_unit_posterior(sample, settings$prior$power, settings$draws, control)
  )
  reported <- if (settings$method == "bayes") {
    posterior
  } else {
    c(fit, list(variances = fit$sigma^2 * c(fit$ratios, 1)))
  }
  eta <- drop(sample$x %*% (sample$start + fit$beta)) + (regression$offset %||% 0)
  residuals <- fit$residuals / sqrt(1 - fit$leverage)
  error_scale <- weighted_error_scale(sample, fit, restricted)
  c(fit[c("sigma", "ratios", "beta", "deviance", "sizes")], list(
    sample = sample, restricted = restricted, power = settings$prior$power, seed = settings$seed,
    draws = posterior$draws, steps = posterior$steps, error_scale = error_scale,
    errors = list(
      normal = settings$errors == "normal", residuals = residuals, eta = eta - mean(eta),
      effects = fit$effects[record_areas(survey$nesting)],
      step = lattice_step(residuals, fit$sigma * error_scale, settings$errors)
    ),
    selection = selection_gaps(drop(sample$t - sample$x %*% fit$beta), survey),
    origin = mean(eta), transform = transform, coefficients = sample$start + reported$beta,
    covariance = reported$covariance,
    variances = stats::setNames(reported$variances, c("area", "cluster", "unit")),
    regression = with_ranges(regression, survey), nesting = survey$nesting, label = survey$label,
    y = y, unit = survey$all$unit[survey$rows],
    id_labels = lapply(survey$all[c("area", "cluster")], value_labels)
  ))
}

check_outcome_varies <- function(y, transform, indicators) {
  few <- length(unique(y))
  if (few < 2) stop_areawise("formula", "The outcome is the same in every record.")
  if (few == 2 && !all(is_linear(indicators, transform))) {
    stop_areawise(
      "formula", "The outcome has only two values, so a transform or a distribution means nothing.",
      c(
        "For its share, give `link = \"logit\"` in place of `indicator` and `transform`.",
        "For poverty, model the income itself."
      )
    )
  }
}

# A function from the transformed outcome to the core's sample.
sample_maker <- function(survey) {
  x <- survey$basis_x
  nesting <- survey$nesting
  weight <- survey$all$weight[survey$rows]
  fixed <- list(
    x = x, cluster = nesting$cluster, area = nesting$area, areas = length(nesting$area_ids),
    has_clusters = has_clusters(nesting), weights = if (is_uneven(weight)) weight else numeric()
  )
  inverse <- solve(crossprod(x))
  function(t) {
    t <- t - (survey$regression$offset %||% 0)
    start <- drop(inverse %*% crossprod(x, t))
    left <- t - drop(x %*% start)
    if (!sum(left^2) > 1e-20 * sum((t - mean(t))^2)) {
      stop_areawise(
        "formula", "The covariates give the outcome exactly.", "Is the outcome among them?"
      )
    }
    c(fixed, list(t = left, start = start))
  }
}

is_uneven <- function(values) diff(range(values)) > 1e-10 * max(abs(values))

unweighted <- function(sample) replace(sample, "weights", list(numeric()))

sample_weights <- function(sample) {
  if (length(sample$weights) > 0) {
    sample$weights / mean(sample$weights)
  } else {
    rep(1, length(sample$t))
  }
}

fit_units <- function(sample, restricted = TRUE) {
  numerically(cpp_unit_fit(sample, restricted, work_control("Fitting the variances", 1)))
}

# The variances are estimated without the weights, but the errors must be the population's.
weighted_error_scale <- function(sample, fit, restricted) {
  if (length(sample$weights) == 0) {
    return(1)
  }
  plain <- fit_units(unweighted(sample), restricted)
  sqrt(mean(sample_weights(sample) * fit$residuals^2) / mean(plain$residuals^2))
}

# A quarter of the errors' spread. A few outliers can make their SD far wider than most of them.
lattice_step <- function(residuals, sigma, errors) {
  usual <- if (errors == "normal") sigma else stats::IQR(residuals)
  min(sigma, max(usual, sigma / 4)) / 4
}

# The design is not kept twice. What is kept is whether each column `varies` within areas and within
# clusters, the `area_columns` that do not, and the inputs' `ranges`, to name a wild value in a
# census.
with_ranges <- function(regression, survey) {
  x <- regression$x
  varies_in <- function(group) {
    first <- match(group, group)
    varies_among <- function(rows, columns) {
      own <- x[rows, columns, drop = FALSE]
      colSums(abs(own - x[first[rows], columns]) > 1e-12 * abs(own)) > 0
    }
    # Most columns show it in a few rows.
    found <- varies_among(utils::tail(seq_along(first), 100), TRUE)
    replace(found, !found, varies_among(TRUE, !found))
  }
  nesting <- survey$nesting
  in_areas <- varies_in(record_areas(nesting))
  regression$varies <- cbind(
    area = in_areas, cluster = if (has_clusters(nesting)) varies_in(nesting$cluster) else in_areas
  )
  numbers <- Filter(is.numeric, as.list(survey$data)[names(regression$inputs)])
  regression$ranges <- lapply(Filter(function(x) is.null(dim(x)), numbers), function(values) {
    range(values[survey$rows], na.rm = TRUE)
  })
  firsts <- match(seq_along(nesting$area_ids), record_areas(nesting))
  regression$area_columns <- x[firsts, !in_areas, drop = FALSE]
  regression$variables <- NULL
  regression$x <- structure(regression$x[0, , drop = FALSE], assign = attr(regression$x, "assign"))
  regression
}

# The same model, with every draw of the parameters at their estimates.
plug_in_model <- function(model) {
  if (is_logit(model)) {
    count <- nrow(model$draws$sds)
    model$draws <- lapply(model$best, function(best) matrix(best, count, length(best), TRUE))
    return(model)
  }
  count <- length(model$draws$sigma)
  model$draws <- list(
    area_ratio = rep(model$ratios[1], count), cluster_ratio = rep(model$ratios[2], count),
    sigma = rep(model$sigma, count), beta = matrix(model$beta, count, length(model$beta), TRUE)
  )
  model
}

# The weight on each sampled area's own records.
area_shrinkage <- function(model, method) {
  if (is_logit(model)) {
    return(model$shrinkage)
  }
  ratios <- if (method == "bayes") model$draws$area_ratio else model$ratios[1]
  distinct <- unique(ratios)
  odds <- outer(model$sizes, distinct)
  drop((odds / (1 + odds)) %*% tabulate(match(ratios, distinct))) / length(ratios)
}
