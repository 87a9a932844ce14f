#' @export
describe_fit.areawise_eblup <- function(fit) {
  c("Fay-Herriot model (EBLUP)", fields(
    Formula = deparse1(formula(fit)), Areas = describe_areas(fit$frame),
    Scale = describe_scale(fit$frame$response),
    `Model variance` = sprintf(
      "%s (%s)", format_number(model_variance(fit)), variance_methods[[fit$settings$method]]$label
    ),
    MSE = describe_mse(fit),
    Note = variance_note(fit$parameters)
  ))
}

#' @export
summary_parts.areawise_eblup <- function(fit) {
  estimate <- coef(fit)
  se <- sqrt(diag(vcov(fit)))
  list(coefficients = cbind(
    Estimate = estimate, `Std. Error` = se, `z value` = estimate / se,
    `Pr(>|z|)` = 2 * stats::pnorm(-abs(estimate / se))
  ))
}

variance_note <- function(parameters) {
  if (parameters$model_variance == 0) {
    "the direct estimates get no weight"
  } else if (parameters$model_variance < 2 * sqrt(parameters$estimator_variance)) {
    "the model variance is weakly determined; see fay_herriot_hb()"
  }
}
