# The EBLUP of a frame with effects. `theta` has the engine's parameters: the effects' variances,
# and then any correlation.

check_field_settings <- function(settings) {
  if (settings$method == "fixed") stop_with_effects("`model_variance`", "Let it be estimated.")
  if (!settings$method %in% c("reml", "ml")) {
    stop_with_effects(
      sprintf("`method = \"%s\"`", settings$method),
      "Use \"reml\" or \"ml\". For variances that cannot be zero, use `fay_herriot_hb()`."
    )
  }
  if (settings$mse == "jackknife") {
    stop_with_effects("The jackknife", "It needs independent areas. Use `mse = \"bootstrap\"`.")
  }
}

fit_correlated <- function(fit) {
  class(fit) <- c("areawise_correlated_eblup", "areawise_correlated", class(fit))
  found <- solve_field(fit$frame, fit$settings)
  fit$parameters <- field_parameters(found)
  if (has_no_area_variance(fit)) {
    warn_areawise(
      "zero_model_variance",
      paste(
        "The variance of the areas' own effects is estimated as zero, so the MSEs assume that the",
        "regression and any groups explain the areas exactly."
      ),
      "Use `fay_herriot_hb()`, which averages over the variances."
    )
  }
  if (fit$settings$mse == "bootstrap") fit$resamples <- field_replicates(fit)
  add_eblup_areas(fit, linear_areas(fit, found))
}

solve_field <- function(frame, settings, theta = numeric(), with_terms = TRUE) {
  model <- field_model(frame)
  control <- work_control("Fitting the effects")
  found <- numerically(cpp_field_eblup(model, theta, settings$method == "reml", with_terms, control))
  c(found, list(model = model))
}

field_parameters <- function(found) {
  node <- found$node
  theta <- c(node$parameters)
  list(
    model_variance = c(node$spread), beta = found$model$origin + c(node$beta),
    covariance = matrix(node$covariance, nrow(node$beta)), deviance = -2 * c(node$log_density),
    theta = theta, vanished = theta[seq_along(found$model$effects)] <= found$model$least_variance,
    theta_covariance = found$covariance, bounded_covariance = found$bounded_covariance
  )
}

# What the parameters' curvature and bias may take off an MSE. Near a variance of zero the
# expansion fails, and could take it all.
largest_correction <- 0.5

#' @export
linear_areas.areawise_correlated_eblup <- function(fit, found = NULL) {
  frame <- fit$frame
  analytic <- fit$settings$mse == "analytic"
  found <- found %||% solve_field(frame, fit$settings, fit$parameters$theta, analytic)
  areas <- lapply(node_areas(found$node, found$model, frame), c)
  areas$mse <- areas$g1 + areas$g2
  if (analytic) {
    terms <- lapply(found[c("g3", "correction")], function(x) x[found$model$shown] * areas$exactness)
    mse <- areas$mse + 2 * terms$g3
    areas$mse <- mse - pmin(terms$correction, largest_correction * mse)
  }
  areas <- lapply(areas[c("mean", "mse", "shrinkage", "g1")], for_all_areas, frame)
  areas$estimate <- areas$mean
  if (fit$settings$mse != "bootstrap") {
    return(areas)
  }
  with_bootstrap_mse(areas, field_bootstrap(fit, usual_level, areas))
}

#' @export
for_new_areas.areawise_correlated_eblup <- function(fit, newdata, area) {
  fit$frame <- new_effects_frame(fit$frame, newdata, area)
  add_eblup_areas(fit)
}

#' @export
simulate_direct.areawise_correlated_eblup <- function(fit, nsim) {
  model <- field_model(fit$frame)
  effects <- effect_draws(fit, model, cbind(fit$parameters$theta), rep(1L, nsim))
  used <- fit$frame$used
  mean <- add_offset(regression_part(fit)$mean, fit$frame)[used] + effects
  variance <- fit$frame$variance[used] * variance_factors(fit$frame$variance_df[used], nsim)
  to_user_scale(stats::rnorm(length(mean), mean, sqrt(variance)), fit$frame$response)
}

# For the areas in the fit, from the prior at each of these nodes.
effect_draws <- function(fit, model, parameters, node) {
  control <- work_control("Drawing effects", fit$settings$threads, core_seed(NULL))
  numerically(cpp_field_effects(model, parameters, node, control))[fit$frame$used, , drop = FALSE]
}

#' @export
describe_fit.areawise_correlated_eblup <- function(fit) {
  c("Fay-Herriot model (EBLUP)", fields(
    Formula = deparse1(formula(fit)), Areas = describe_areas(fit$frame),
    Scale = describe_scale(fit$frame$response), describe_effects(fit),
    `Model variance` = sprintf(
      "%s (%s)", format_number(model_variance(fit)), variance_methods[[fit$settings$method]]$label
    ),
    MSE = describe_mse(fit), Note = boundary_note(fit)
  ))
}

# Whether nothing is left that tells one area from another in its group.
has_no_area_variance <- function(fit) {
  own <- vapply(fit$frame$effects, function(effect) is.null(effect$source), logical(1))
  all(fit$parameters$vanished[own])
}

boundary_note <- function(fit) {
  table <- variance_components(fit)
  limits <- component_limits(fit$frame)
  at_limit <- which(table$estimate == limits$lowest | table$estimate == limits$highest)
  weak <- which(table$parameter == "variance" & table$estimate < 2 * table$se)
  labels <- paste(table$effect, table$parameter)
  if (length(at_limit) > 0) {
    paste("at a limit:", paste(labels[at_limit], collapse = ", "))
  } else if (length(weak) > 0) {
    paste0("weakly determined: ", paste(labels[weak], collapse = ", "), "; see fay_herriot_hb()")
  }
}

#' @export
area_posterior.areawise_correlated_eblup <- function(fit) {
  rows <- available_rows(fit$frame)
  normal_field(fit, fit$linear$mse[rows], function(model) theta_nodes(fit, model), TRUE)
}

#' @export
plug_in_posterior.areawise_correlated_eblup <- function(fit) {
  rule <- list(parameters = cbind(fit$parameters$theta), weight = 1)
  normal_field(fit, fit$linear$g1[available_rows(fit$frame)], function(model) rule, FALSE)
}

# Each area has the table's mean and this variance. The areas move together as they do over the
# nodes of `rule`, which takes factorisations, so that is worked out only if it is asked for.
normal_field <- function(fit, variance, rule, with_beta) {
  built <- NULL
  build <- function() {
    model <- field_model(fit$frame)
    rule <- rule(model)
    nodes <- field_nodes(model, rule$parameters, fit$settings$threads)
    areas <- node_areas(nodes, model, fit$frame)
    shifts <- areas$mean - drop(areas$mean %*% rule$weight)
    within <- areas$g1 + with_beta * areas$g2
    total <- drop((within + shifts^2) %*% rule$weight)
    stretch <- ifelse(total > 0, sqrt(variance / total), 0)
    c(rule, list(
      model = model, beta = nodes$beta, covariance = with_beta * nodes$covariance,
      mean = stretch * shifts, sd = stretch * sqrt(within), skewness = matrix(0, 0, 0),
      stretch = stretch * sqrt(areas$exactness), with_beta = with_beta
    ))
  }
  new_posterior(
    c("areawise_field", "areawise_normal"), fit,
    mean = fit$linear$estimate[available_rows(fit$frame)], sd = sqrt(variance),
    mixture = function() built <<- built %||% build()
  )
}

# Three Gauss-Hermite points along each axis of the estimates' covariance, kept within their limits.
theta_nodes <- function(fit, model) {
  theta <- fit$parameters$theta
  covariance <- fit$parameters$bounded_covariance
  free <- which(diag(covariance) > 0)
  axes <- eigen(stats::cov2cor(covariance[free, free, drop = FALSE]), symmetric = TRUE)
  root <- sqrt(diag(covariance)[free]) * axes$vectors %*% diag(sqrt(pmax(axes$values, 0)), length(free))
  steps <- t(expand.grid(rep(list(-1:1), length(free))))
  nodes <- matrix(theta, length(theta), ncol(steps))
  nodes[free, ] <- nodes[free, ] + sqrt(3) * root %*% steps
  variances <- seq_along(model$effects)
  nodes[variances, ] <- pmax(nodes[variances, ], model$least_variance)
  range <- correlation_of(fit$frame)$range
  if (!is.null(range)) {
    # At its limit, an effect's variance can be unbounded.
    inner <- theta[-variances] + c(if (range[1] == 0) 1 else 0.9, 0.9) * (range - theta[-variances])
    nodes[-variances, ] <- pmin(pmax(nodes[-variances, ], inner[1]), inner[2])
  }
  list(parameters = nodes, weight = 4^colSums(steps == 0) / 6^length(free))
}
