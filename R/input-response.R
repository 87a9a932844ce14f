# How the direct estimates reach the model's scale: a transform, or an unmatched model's link.
response_model <- function(scale = "none", unmatched = FALSE, known = "variance", per = 1) {
  list(
    scale = scale, unmatched = unmatched, known_cv = known == "cv", known_size = known == "n_eff",
    per = per
  )
}

# Whether the likelihood is binomial or Poisson. Objects of format 1 have no `known_size`.
is_count_model <- function(model) isTRUE(model$known_size)

is_poisson <- function(model) is_count_model(model) && model$scale == "log"

# Returns direct_se, sampled, y and variance on the model's scale, and a count model's size.
scaled_response <- function(direct, precision, model, ids, zero_variance) {
  if (is_count_model(model)) {
    precision <- without_count_zeros(precision, direct, model, zero_variance)
  }
  size <- counted_sizes(precision, model, zero_variance)
  counted <- which(!is.na(size))
  check_domain(direct, precision, model, counted, ids, zero_variance)
  if (!is.null(size)) precision <- counted_precision(precision, direct, size, model, zero_variance)
  se <- usable_standard_errors(precision, direct, model, ids, zero_variance)
  response <- list(direct_se = se, sampled = !is.na(se), y = direct, variance = se^2)
  if (model$scale == "none") {
    return(response)
  }
  y <- replace(direct, is.na(se), NA)
  if (is_count_model(model)) response$size <- replace(size + 0 * se, which(se == 0), Inf)
  response[c("y", "variance")] <- if (is_count_model(model)) {
    count_response(y, response$size, model)
  } else if (model$unmatched) {
    working_response(y, se, model)
  } else {
    delta_method(y, se, model)
  }
  if (model$scale == "arcsine") response$variance[counted] <- 1 / size[counted] + 0 * se[counted]
  response
}

# A count of none or of all has an estimated variance of zero, which means nothing in this model.
without_count_zeros <- function(precision, direct, model, zero_variance) {
  ends <- precision$se %in% 0 & unit_variance(direct, model) %in% 0
  ends[precision$n_eff %in% Inf] <- FALSE
  precision$se[ends] <- NA
  if (zero_variance != "error" && any(ends) && !any(precision$se %in% 0, precision$census)) {
    warn_ignored("zero_variance", "here: the binomial and Poisson models take rates of zero")
  }
  precision
}

# The effective sizes, for the models that work from them: NULL for the others, and NA where
# `zero_variance` decides.
counted_sizes <- function(precision, model, zero_variance) {
  size <- precision$n_eff %||% precision$smoothed$n_eff
  if (!is.null(size) && (model$scale == "arcsine" || is_count_model(model))) {
    replace(size, zero_variance != "error" & precision$se %in% 0, NA)
  }
}

# The standard errors that the sizes imply. A rate at either end takes that of the pooled rate.
counted_precision <- function(precision, direct, size, model, zero_variance) {
  counted <- !is.na(size)
  settled <- zero_variance != "error" & precision$se %in% 0
  if (is_count_model(model)) precision$se[!settled] <- NA
  both_given <- precision$form != "n_eff" && !is.null(precision$n_eff)
  if (both_given && all(counted | is.na(precision$se + direct))) {
    warn_ignored(precision$form, "beside `n_eff`, from which this model takes its variances")
  }
  known <- which(is.finite(size + direct))
  # Half an event keeps the pooled rate off the ends too.
  pooled <- (sum((size * direct)[known]) + model$per / 2) / (sum(size[known]) + 1)
  variance <- unit_variance(direct, model)
  variance[variance %in% 0] <- unit_variance(pooled, model)
  precision$se[counted] <- sqrt(variance / size)[counted]
  if (is_count_model(model)) precision$form <- "n_eff"
  precision$n_eff <- NULL
  precision
}

check_domain <- function(direct, precision, model, counted, ids, zero_variance) {
  if (model$scale == "none") {
    return(invisible())
  }
  scale <- scale_of(model)
  zero <- precision$se %in% 0
  direct[is.na(precision$se) & is.na(precision$n_eff %||% NA)] <- NA
  if (zero_variance == "unsampled") direct[zero] <- NA
  if (model$unmatched) {
    exact <- zero & (zero_variance == "exact" | (precision$census %||% FALSE))
    return(check_link_domain(direct, exact, model, ids))
  }
  outside <- setdiff(which(!scale$takes(direct)), counted)
  if (length(outside) > 0) {
    domain <- sub("{per}", format_count(model$per), scale$domain, fixed = TRUE)
    stop_areas(
      "domain", sprintf("`transform = \"%s\"` needs %s, unlike those of %%s.", model$scale, domain),
      ids[outside], unit_hint(direct, scale$range[2]) %||% scale$remedy
    )
  }
}

check_link_domain <- function(direct, exact, model, ids) {
  if (model$known_cv && any(direct == 0, na.rm = TRUE)) {
    stop_areas(
      "improper", "With a known CV, the estimate of zero in %s makes the posterior improper.",
      ids[which(direct == 0)], "Give variances or standard errors, with `known = \"variance\"`."
    )
  }
  inside <- scale_of(model)$takes(direct)
  if (any(exact & !inside, na.rm = TRUE)) {
    stop_areas(
      "domain", sprintf("The %s link cannot reach the exact value of %%s.", model$scale),
      ids[which(exact & !inside)], "Give these areas a positive variance, or leave them unsampled."
    )
  }
  if (model$scale == "logit" && isTRUE(mean(direct > model$per, na.rm = TRUE) > 0.5)) {
    check_proportions(direct, "formula", ids, "with the logit link", model$per)
  }
}

delta_method <- function(y, se, model) {
  scale <- scale_of(model)
  list(y = scale$forward(y), variance = (se * scale$slope(y))^2)
}

# A normal approximation to an unmatched model's likelihood. It only guides the sampler.
working_response <- function(y, se, model) {
  if (model$known_cv) {
    cv <- se / abs(y)
    ratio <- (1 + sign(y) * sqrt(1 + 4 * cv^2)) / 2 # y / theta at the maximum
    return(list(y = log(y / ratio / model$per), variance = cv^2 / (ratio^2 + cv^2)))
  }
  range <- scale_of(model)$range
  margin <- pmin(se / 2, diff(range) / 4)
  delta_method(pmin(pmax(y, range[1] + margin), range[2] - margin), se, model)
}

# The same for counts: the empirical logit or log, with half an event added.
count_response <- function(y, size, model) {
  fraction <- y / model$per
  extra <- 0.5 / size
  if (is_poisson(model)) {
    return(list(y = log(fraction + extra), variance = 1 / (size * (fraction + extra))))
  }
  fraction <- (fraction + extra) / (1 + 2 * extra)
  list(y = stats::qlogis(fraction), variance = 1 / (size * fraction * (1 - fraction)))
}
