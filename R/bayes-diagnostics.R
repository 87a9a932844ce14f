summarise_chains <- function(draws, settings, fit_tails = FALSE) {
  control <- work_control("Diagnostics", settings$threads)
  numerically(cpp_summarise_draws(draws, settings$chains, fit_tails, control))
}

summarise_area_draws <- function(fit) {
  summarise_chains(fit$draws$areas, fit$settings, fit$frame$response$scale == "log")
}

diagnostics_table <- function(fit, area_summaries) {
  parameters <- named_parameter_draws(fit, fit$draws)
  summaries <- summarise_chains(parameters, fit$settings)
  rows <- available_rows(fit$frame)
  measures <- c("rhat", "ess_bulk", "ess_tail", "mcse_mean", "pareto_k", "stuck_share")
  columns <- lapply(measures, function(name) c(summaries[[name]], area_summaries[[name]][rows]))
  variable <- c(colnames(parameters), area_variable_names(fit$frame))
  do.call(new_table, c(list(variable = variable), stats::setNames(columns, measures)))
}

named_parameter_draws <- function(fit, draws) {
  map <- coefficient_map(fit$frame)
  map <- map[!is.na(rowSums(map)), , drop = FALSE]
  values <- cbind(draws$variance, draws$components, tcrossprod(draws$beta, map))
  colnames(values) <- c(
    "model_variance", colnames(draws$components), sprintf("beta[%s]", rownames(map))
  )
  # Each outcome has its variance among the components.
  if (has_outcomes(fit$frame)) values[, -1, drop = FALSE] else values
}

area_variable_names <- function(frame) {
  sprintf("theta[%s]", as_text(frame$area[available_rows(frame)]))
}

smallest_ess <- function(diagnostics) pmin(diagnostics$ess_bulk, diagnostics$ess_tail, na.rm = TRUE)

# Draws on the arcsine scale repeat where they are cut at 0 or 1, and that is no fault.
stuck_variables <- function(fit) {
  diagnostics <- fit$diagnostics
  stuck <- diagnostics$stuck_share > max(0.1, 20 / fit$settings$iter)
  if (fit$frame$response$scale == "arcsine") stuck[startsWith(diagnostics$variable, "theta")] <- NA
  stuck[1] <- stuck[1] || is.na(diagnostics$rhat[1])
  diagnostics$variable[which(stuck)]
}

poorly_mixed <- function(diagnostics) {
  which(diagnostics$rhat > 1.01 | smallest_ess(diagnostics) < 400)
}

warn_about_chains <- function(fit) {
  diagnostics <- fit$diagnostics
  remedy <- "Raise `iter` and `warmup`; see `summary(fit)$diagnostics` and `?fay_herriot_hb`."
  stuck <- stuck_variables(fit)
  if (length(stuck) > 0) {
    warn_areawise(
      "stuck_chain", sprintf("A chain stopped moving in %s.", list_values(stuck)),
      c("Check those areas' estimates and variances for errors.", remedy)
    )
  }
  poor <- poorly_mixed(diagnostics)
  if (length(poor) > 0) {
    warn_areawise(
      "poor_mixing",
      sprintf(
        "The chains mixed poorly for %s: %s.",
        list_values(diagnostics$variable[poor]), describe_convergence(diagnostics)
      ),
      remedy
    )
  }
}

describe_convergence <- function(diagnostics) {
  sprintf(
    "R-hat at most %#.4g, ESS at least %s", max(diagnostics$rhat, 0, na.rm = TRUE),
    format_count(floor(min(smallest_ess(diagnostics), Inf, na.rm = TRUE)))
  )
}

worst_diagnostics <- function(diagnostics) {
  worst <- c(
    which.max(diagnostics$rhat), which.min(diagnostics$ess_bulk), which.min(diagnostics$ess_tail)
  )
  diagnostics[unique(worst), c("variable", "rhat", "ess_bulk", "ess_tail", "mcse_mean")]
}
