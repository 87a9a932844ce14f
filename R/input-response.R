# How the direct estimates reach the model's scale: a transform, or an unmatched model's link.
response_model <- function(scale = "none", unmatched = FALSE, known_cv = FALSE) {
  list(scale = scale, unmatched = unmatched, known_cv = known_cv)
}

# Returns direct_se, sampled, and y and variance on the model's scale.
scaled_response <- function(direct, precision, model, ids, zero_variance) {
  counted <- counted_areas(precision, model, zero_variance)
  check_domain(direct, precision, model, counted, ids, zero_variance)
  if (length(counted) > 0) {
    shown <- precision$se[counted]
    precision$se[counted] <- 1
    n_eff <- precision$n_eff[counted]
    precision$n_eff <- NULL
  }
  se <- usable_standard_errors(precision, direct, ids, zero_variance)
  response <- list(direct_se = se, sampled = !is.na(se), y = direct, variance = se^2)
  if (model$scale == "none") {
    return(response)
  }
  y <- replace(direct, is.na(se), NA)
  working <- if (model$unmatched) working_response(y, se, model) else delta_method(y, se, model)
  response[c("y", "variance")] <- working
  if (length(counted) > 0) {
    response$variance[counted] <- ifelse(response$sampled[counted], 1 / n_eff, NA)
    response$direct_se[counted] <- ifelse(response$sampled[counted], shown, NA)
  }
  response
}

# The areas whose variance on the arcsine scale is 1 / n_eff.
counted_areas <- function(precision, model, zero_variance) {
  if (model$scale != "arcsine" || is.null(precision$n_eff)) {
    return(integer())
  }
  decided <- zero_variance != "error" & precision$se %in% 0
  which(!is.na(precision$n_eff) & !decided)
}

check_domain <- function(direct, precision, model, counted, ids, zero_variance) {
  if (model$scale == "none") {
    return(invisible())
  }
  scale <- scales[[model$scale]]
  zero <- precision$se %in% 0
  direct[is.na(precision$se) & is.na(precision$n_eff %||% NA)] <- NA
  if (zero_variance == "unsampled") direct[zero] <- NA
  if (model$unmatched) {
    return(check_link_domain(direct, zero & zero_variance == "exact", model, ids))
  }
  outside <- setdiff(which(!scale$takes(direct)), counted)
  if (length(outside) > 0) {
    stop_areas(
      "domain",
      sprintf("`transform = \"%s\"` needs %s, unlike those of %%s.", model$scale, scale$domain),
      ids[outside], c(if (scale$range[2] == 1) percentage_hint(direct), scale$remedy)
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
  inside <- scales[[model$scale]]$takes(direct)
  if (any(exact & !inside, na.rm = TRUE)) {
    stop_areas(
      "domain", sprintf("The %s link cannot reach the exact value of %%s.", model$scale),
      ids[which(exact & !inside)], "Give these areas a positive variance, or leave them unsampled."
    )
  }
  if (model$scale == "logit" && isTRUE(mean(direct > 1, na.rm = TRUE) > 0.5)) {
    check_proportions(direct, "formula", ids, "with the logit link")
  }
}

delta_method <- function(y, se, model) {
  scale <- scales[[model$scale]]
  list(y = scale$forward(y), variance = (se * scale$slope(y))^2)
}

# A normal approximation to an unmatched model's likelihood. It only guides the sampler.
working_response <- function(y, se, model) {
  if (model$known_cv) {
    cv <- se / abs(y)
    ratio <- (1 + sign(y) * sqrt(1 + 4 * cv^2)) / 2 # y / theta at the maximum
    return(list(y = log(y / ratio), variance = cv^2 / (ratio^2 + cv^2)))
  }
  range <- scales[[model$scale]]$range
  margin <- pmin(se / 2, diff(range) / 4)
  delta_method(pmin(pmax(y, range[1] + margin), range[2] - margin), se, model)
}
