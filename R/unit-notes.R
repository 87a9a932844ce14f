# What a publication says of a unit-level model.

#' @export
method_sentences.areawise_unit <- function(fit) {
  model <- fit$model
  settings <- fit$settings
  nested <- model$sample$has_clusters
  c(
    sprintf(
      "The estimates come from a nested-error model of %s, with an effect for each area%s.",
      describe_survey(model), if (nested) " and each cluster" else ""
    ),
    covariate_note(fit$frame),
    if (model$transform$name != "none") {
      sprintf("The outcome's transform is %s.", describe_transform(model$transform))
    },
    sprintf(
      "The model is applied to the census, whose areas are: %s.", describe_census_areas(fit$frame)
    ),
    if (uses_errors(fit)) {
      sprintf(
        "Each unit's error is %s.",
        c(residuals = "like the survey's residuals", normal = "normal")[[settings$errors]]
      )
    },
    sprintf("The poverty line is %s.", describe_lines(fit)),
    sprintf(
      "The fit is by %s, and its intervals are those of the posterior, with a prior that is %s.",
      unit_methods[[settings$method]], settings$prior$label
    )
  )
}

#' @export
model_sources.areawise_unit <- function(fit) {
  c("battese", if (uses_errors(fit)) "molina", if (length(fit$model$sample$weights) > 0) "weights")
}
