#' @export
area_estimates.areawise_unit <- function(fit, level, limits = "posterior") {
  figures <- fit$areas[c("estimate", "mse", "shrinkage")]
  if (is.null(level) || limits == "normal") {
    return(c(figures, normal_interval(figures$estimate, figures$mse, level)))
  }
  c(
    figures, posterior_limits(area_posterior(fit), level, fit$frame, fit$settings$method == "bayes")
  )
}

# After REML or ML, the MSEs are those of the draws moved to the table's estimates and errors.
#' @export
area_posterior.areawise_unit <- function(fit, kind = "posterior") {
  if (kind == "plug_in") {
    return(NULL)
  }
  areas <- in_posterior(fit$areas, fit$frame)
  bayes <- fit$settings$method == "bayes"
  posterior <- drawn_posterior(
    posterior_traits(fit, integrated = !bayes && kind == "posterior"), fit$draws,
    areas[c("mean", "variance")], shared_parameters(fit)
  )
  if (bayes || kind == "posterior") {
    return(posterior)
  }
  ratio <- ifelse(areas$variance > 0, sqrt(areas$mse / areas$variance), 1)
  moved_posterior(posterior, new_move(areas$mean, areas$estimate - areas$mean, ratio))
}

# The draws of what all the areas depend on, as drawn_posterior() takes them.
shared_parameters <- function(fit) UseMethod("shared_parameters")

#' @export
shared_parameters.areawise_unit <- function(fit) {
  draws <- fit$model$draws
  list(beta = cbind(draws$beta, draws$sigma), variance = draws$area_ratio)
}

#' @export
for_new_areas.areawise_unit <- function(fit, newdata, area) {
  reading <- fit$reading
  if (is_given(area)) reading$area <- area
  check_reusable(reading)
  census <- as_census(newdata, "newdata")
  tally <- tally_census(census, reading, fit$model, fit$settings$threads)
  found <- census_sums(tally, census, reading, fit$model, fit$settings)
  if (all(is.na(found$sampled))) inform_if_all_new(found$ids, fit$frame)
  found$areas$holds_sample <- found$areas$holds_sample & is_as_fitted(found, fit)[found$estimable]
  fitted <- fit$frame
  fit <- with_census_estimates(fit, found)
  fit$frame$position <- match(comparable_text(fit$frame$area), comparable_text(fitted$area))
  fit$frame$fitted_range <- apparent_range(fitted)
  fit
}

#' @export
default_draws.areawise_unit <- function(fit) nrow(fit$draws)

unit_methods <- c(
  bayes = "hierarchical Bayes", reml = "empirical best prediction (REML)",
  ml = "empirical best prediction (ML)"
)

error_labels <- c(residuals = "from the residuals", normal = "normal")

uses_errors <- function(fit) {
  !is_logit(fit$model) && !all(is_linear(fit$settings$indicators, fit$model$transform))
}

#' @export
describe_fit.areawise_unit <- function(fit) {
  model <- fit$model
  settings <- fit$settings
  variances <- model$variances[variance_levels(model)]
  c(paste("Nested-error model by", unit_methods[[settings$method]]), fields(
    Formula = short_formula(model$regression$terms),
    Indicators = toString(names(settings$indicators)),
    `Poverty line` = describe_lines(fit),
    Survey = describe_survey(model), Areas = describe_census_areas(fit$frame),
    Transform = describe_transform(model$transform),
    Errors = if (uses_errors(fit)) error_labels[[settings$errors]],
    Variances = toString(paste(names(variances), format_number(variances)))
  ))
}

describe_lines <- function(fit) {
  if (has_poverty(fit$settings$indicators)) {
    paste(format_number(unique(range(fit$direct$lines, na.rm = TRUE)), 7), collapse = " to ")
  }
}

short_formula <- function(terms) {
  text <- deparse1(stats::formula(terms))
  if (nchar(text) <= 80) {
    text
  } else {
    sprintf("%s ~ %s", deparse1(terms[[2]]), count_of(length(attr(terms, "term.labels")), "term"))
  }
}

describe_survey <- function(model) {
  nesting <- model$nesting
  paste0(
    count_of(length(model$y), "record"), " in ",
    if (has_clusters(nesting)) paste(count_of(length(nesting$area), "cluster"), "and "),
    count_of(length(nesting$area_ids), "area"), if (length(model$sample$weights) > 0) ", weighted"
  )
}

describe_census_areas <- function(frame) {
  first <- row_outcomes(frame) == 1
  describe_areas(list(
    area = frame$area[first], sampled = frame$data$sample_size[first] > 0,
    unavailable = setdiff(which(first), (available_rows(frame) - 1) %% sum(first) + 1)
  ))
}

variance_levels <- function(model) c("area", if (model$sample$has_clusters) "cluster", "unit")

#' @export
summary_parts.areawise_unit <- function(fit) {
  se <- sqrt(diag(vcov(fit)))
  list(
    coefficients = cbind(Estimate = coef(fit), `Std. Error` = se, stats::confint(fit)),
    components = variance_components(fit)
  )
}

#' @export
component_table.areawise_unit <- function(fit, tails) {
  model <- fit$model
  draws <- model$draws
  spread <- function(ratio, step) ratio * exp(step * place_in_cell(ratio))
  values <- draws$sigma^2 * cbind(
    area = spread(draws$area_ratio, model$steps[1]),
    cluster = spread(draws$cluster_ratio, model$steps[2]), unit = 1
  )
  levels <- variance_levels(model)
  drawn_components(model$variances[levels], values[, levels], tails)
}

# Draws that lie on a lattice are spread over their cells, from -1/2 to 1/2 of a step.
place_in_cell <- function(draws) {
  (rank(draws, ties.method = "first") - rank(draws)) / stats::ave(draws, draws, FUN = length)
}

drawn_components <- function(variances, draws, tails) {
  estimate <- unname(variances)
  ends <- column_quantiles(draws, tails, 1)
  new_table(
    effect = names(variances), parameter = rep("variance", length(estimate)), estimate = estimate,
    se = sqrt(draw_moments(draws)$variance), lower = pmin(ends[, 1], estimate),
    upper = pmax(ends[, 2], estimate)
  )
}

#' @export
coef.areawise_unit <- function(object, ...) {
  map <- coefficient_map(object$model$regression)
  stats::setNames(as.vector(map %*% object$model$coefficients), rownames(map))
}

#' @export
vcov.areawise_unit <- function(object, ...) {
  map <- coefficient_map(object$model$regression)
  map %*% object$model$covariance %*% t(map)
}

#' @export
confint.areawise_unit <- confint.areawise_regression

#' @export
printed_coefficients.areawise_unit <- printed_coefficients.areawise_regression

#' @export
formula.areawise_unit <- formula.areawise_regression

#' @export
terms.areawise_unit <- terms.areawise_regression

#' @export
nobs.areawise_unit <- function(object, ...) object$frame$records

#' @export
logLik.areawise_unit <- function(object, ...) {
  check_dots_empty(...)
  model <- object$model
  if (object$settings$method == "bayes" || length(model$sample$weights) > 0) stop_no_likelihood()
  transform <- model$transform
  slopes <- if (is.na(transform$power)) {
    0
  } else {
    (transform$power - 1) * log(model$y + transform$shift)
  }
  rank <- design_rank(model$regression)
  # The restricted likelihood depends on the basis, and is reported in the formula's own.
  rotation <- model$regression$basis$rotation[!is.na(coef(object)), , drop = FALSE]
  basis <- if (model$restricted) c(determinant(rotation)$modulus) else 0
  structure(
    -model$deviance / 2 + basis + (nobs(object) - model$restricted * rank) * mean(slopes),
    df = rank + length(variance_levels(model)) + isTRUE(transform$estimated), nobs = nobs(object),
    class = "logLik"
  )
}

stop_no_likelihood <- function() {
  stop_areawise(
    "argument", "A fit with a prior or with weights does not maximise a likelihood.",
    "To compare formulas, fit them with `method = \"ml\"` and `weights = 1`."
  )
}
