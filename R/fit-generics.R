# All that a model supplies. Printing, plots, broom, loo and the summaries of the set are written
# against these and area_posterior(), and never test a model's class.

# Required.

# A list of estimate, mse, shrinkage and, unless `level` is NULL, lower and upper, on the user's
# scale. `limits` is as in predict().
area_estimates <- function(fit, level, limits = "posterior") UseMethod("area_estimates")

# The same fit, about the areas in `newdata`.
for_new_areas <- function(fit, newdata, area) UseMethod("for_new_areas")

# The lines that head both print() and summary().
describe_fit <- function(fit) UseMethod("describe_fit")

# A named list of tables, titled by `summary_titles`.
summary_parts <- function(fit) UseMethod("summary_parts")

# For publications: sentences on the method, and the names of its `sources`.
method_sentences <- function(fit) UseMethod("method_sentences")

model_sources <- function(fit) UseMethod("model_sources")

# Optional.

# As area_estimates(), before any correction of the model's own. Adjustments are measured from
# these.
posterior_estimates <- function(fit, level, limits = "posterior") UseMethod("posterior_estimates")

#' @export
posterior_estimates.areawise_fit <- function(fit, level, limits = "posterior") {
  area_estimates(fit, level, limits)
}

# The model beneath any adjustments.
root_fit <- function(fit) UseMethod("root_fit")

#' @export
root_fit.areawise_fit <- function(fit) fit

# The coefficients that print() shows.
printed_coefficients <- function(fit) UseMethod("printed_coefficients")

#' @export
printed_coefficients.areawise_fit <- function(fit) NULL

# The `note` of print() and diagnose() on the estimated variances, if there is one, and whether any
# of them is `weak`ly determined.
variance_caution <- function(fit) UseMethod("variance_caution")

#' @export
variance_caution.areawise_fit <- function(fit) list(weak = FALSE)

# A matrix with one row per coefficient.
coefficient_quantiles <- function(fit, probs) UseMethod("coefficient_quantiles")

#' @export
coefficient_quantiles.areawise_fit <- function(fit, probs) {
  coef(fit) + outer(sqrt(diag(vcov(fit))), stats::qnorm(probs))
}

# Further columns for broom: `part` is "terms", "model" or "areas".
broom_columns <- function(fit, part) UseMethod("broom_columns")

#' @export
broom_columns.areawise_fit <- function(fit, part) list()

# The plots that the fit has, as functions of it, by `type`. The first is the default.
fit_plots <- function(fit) UseMethod("fit_plots")

# The `checks` of diagnose() and its other elements, with the `weight` of each row in the
# aggregates. NULL for a model that has no checks.
model_diagnosis <- function(fit, cutoff, group, weight, neighbours) UseMethod("model_diagnosis")

#' @export
model_diagnosis.areawise_fit <- function(fit, cutoff, group, weight, neighbours) NULL

# The table of variance_components().
component_table <- function(fit, tails) UseMethod("component_table")

default_draws <- function(fit) UseMethod("default_draws")

#' @export
default_draws.areawise_fit <- function(fit) 4000

# For loo: the log density of each fitted area on the model's scale, with one row per draw, plus
# the area's element of `constants`.
model_log_lik <- function(fit, constants) UseMethod("model_log_lik")

# The chain that each draw comes from, or NULL if the draws are independent.
draw_chains <- function(fit) UseMethod("draw_chains")

#' @export
draw_chains.areawise_fit <- function(fit) NULL
