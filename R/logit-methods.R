# Where a logistic fit differs from other unit-level fits.

logit_variances <- function(model) {
  labels <- c("area", "cluster", vapply(model$effects, `[[`, "", "label"))
  shown <- c(TRUE, model$sample$has_clusters, rep(TRUE, length(model$effects)))
  structure(model$variances[shown], names = labels[shown], columns = which(shown))
}

#' @export
describe_fit.areawise_logit <- function(fit) {
  model <- fit$model
  variances <- logit_variances(model)
  c(paste("Unit-level logistic model by", unit_methods[[fit$settings$method]]), fields(
    Formula = short_formula(model$regression$terms), Survey = describe_survey(model),
    Areas = describe_census_areas(fit$frame),
    Variances = toString(paste(names(variances), format_number(c(variances))))
  ))
}

# The draws lie on lattices: of the SDs of areas and clusters, and of the logs of the others.
#' @export
component_table.areawise_logit <- function(fit, tails) {
  model <- fit$model
  variances <- logit_variances(model)
  values <- vapply(attr(variances, "columns"), function(j) {
    sd <- model$draws$sds[, j]
    move <- model$steps[j] * place_in_cell(sd)
    if (j <= 2) (sd + move)^2 else (sd * exp(move))^2
  }, model$draws$sds[, 1])
  drawn_components(c(variances), values, tails)
}

#' @export
logLik.areawise_logit <- function(object, ...) {
  check_dots_empty(...)
  model <- object$model
  if (object$settings$method != "ml" || length(model$sample$weights) > 0) stop_no_likelihood()
  structure(
    -model$deviance / 2, df = design_rank(model$regression) + length(logit_variances(model)),
    nobs = nobs(object), class = "logLik"
  )
}

# The crossed effects may be many, and their main patterns are what the areas share.
#' @export
shared_parameters.areawise_logit <- function(fit) {
  draws <- fit$model$draws
  own <- seq_along(fit$model$beta)
  crossed <- scale(draws$coefficients[, -own, drop = FALSE], scale = FALSE)
  if (ncol(crossed) > 20) crossed <- svd(crossed, 20, 0)$u
  sds <- draws$sds
  list(beta = cbind(draws$coefficients[, own], sds[, 2], crossed), variance = sds[, 1]^2)
}

#' @export
method_sentences.areawise_logit <- function(fit) {
  model <- fit$model
  c(
    sprintf(
      "The estimates come from a logistic model of %s, with an effect for each %s.",
      describe_survey(model), paste(names(logit_variances(model)), collapse = " and each ")
    ),
    covariate_note(fit$frame),
    sprintf(
      "They are shares of the census's units, whose areas are: %s.",
      describe_census_areas(fit$frame)
    ),
    sprintf(
      paste(
        "The fit is by %s, and its intervals are those of the posterior, with wide normal priors",
        "on the coefficients, and for each effect a tapered prior that is %s."
      ),
      unit_methods[[fit$settings$method]], fit$settings$prior$label
    )
  )
}

#' @export
model_sources.areawise_logit <- function(fit) {
  c(
    "jiang", if (length(fit$model$effects) > 0) "poststratification",
    if (length(fit$model$sample$weights) > 0) "pseudo_likelihood"
  )
}
