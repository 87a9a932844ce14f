#' @export
describe_fit.areawise_eblup <- function(fit) {
  c("Fay-Herriot model (EBLUP)", fields(
    Formula = deparse1(formula(fit)), describe_rows(fit$frame),
    Scale = describe_scale(fit$frame$response),
    `Model variance` = sprintf(
      "%s (%s)", format_number(model_variance(fit)), variance_methods[[fit$settings$method]]$label
    ),
    MSE = describe_mse(fit),
    Note = variance_caution(fit)$note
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

#' @export
variance_caution.areawise_eblup <- function(fit) {
  variance <- fit$parameters$model_variance
  note <- if (variance == 0) {
    "the direct estimates get no weight"
  } else if (variance < 2 * sqrt(fit$parameters$estimator_variance)) {
    "the model variance is weakly determined; see fay_herriot_hb()"
  }
  list(note = note, weak = !is.null(note))
}

#' @export
broom_columns.areawise_eblup <- function(fit, part) {
  if (part == "terms") {
    tests <- unname(summary_parts(fit)$coefficients)
    list(statistic = tests[, 3], p.value = tests[, 4])
  } else if (part == "model" && !rests_on_floor(fit)) {
    list(logLik = c(logLik(fit)), AIC = stats::AIC(fit), BIC = stats::BIC(fit))
  } else {
    NextMethod()
  }
}

#' @export
simulate_direct.areawise_eblup <- function(fit, nsim) {
  used <- fit$frame$used
  mean <- add_offset(regression_part(fit)$mean, fit$frame)[used]
  factors <- variance_factors(fit$frame$variance_df[used], nsim)
  sd <- sqrt(model_variance(fit) + fit$frame$variance[used] * factors)
  to_user_scale(stats::rnorm(length(used) * nsim, mean, sd), fit$frame$response)
}
