#' @export
fit_plots.areawise_exact <- function(fit) c(NextMethod(), variance = variance_plot(bins = 160))

# Draws fill fewer bins than quadrature does.
#' @export
fit_plots.areawise_mcmc <- function(fit) {
  c(NextMethod(), variance = variance_plot(bins = 35), trace = plot_traces)
}

variance_plot <- function(bins) {
  function(fit, ...) {
    check_dots_empty(...)
    plot_model_variance(fit, bins)
  }
}

plot_model_variance <- function(fit, bins) {
  probs <- stats::pnorm(seq(-5, 2.6, length.out = 1000))
  quantiles <- variance_quantiles(fit, probs)
  from <- if (quantiles[1] < max(quantiles) / 4) 0 else quantiles[1]
  edges <- seq(from, max(quantiles), length.out = bins + 1)
  mass <- diff(stats::approx(quantiles, probs, edges, rule = 2, ties = max)$y)
  variance <- edges[-1] - diff(edges) / 2
  prior <- prior_log_density(fit$settings$prior, variance)
  prior <- exp(prior - max(prior))
  curves <- new_table(
    variance = variance, posterior = mass / diff(edges), prior = prior / sum(prior * diff(edges))
  )
  curves <- stack_columns(curves, c(Posterior = "posterior", Prior = "prior"), "variance")
  new_plot(curves, .data$variance, .data$value, colour = .data$series, linetype = .data$series) +
    ggplot2::geom_line(linewidth = 0.8) +
    colour_scale(2) +
    x_scale(plain_display, NULL, variance_title(fit_display(fit))) +
    ggplot2::labs(
      y = "Density", linetype = NULL,
      caption = sprintf("Prior: %s, scaled to this range", fit$settings$prior$label)
    )
}

variance_title <- function(display) {
  axis_title(unitless(display), paste0("model variance", scale_note(display)))
}

plot_traces <- function(fit, ..., variables = NULL) {
  check_dots_empty(...)
  variables <- variables %||% union("model_variance", worst_diagnostics(fit$diagnostics)$variable)
  if (!is.character(variables) || !all(variables %in% fit$diagnostics$variable)) {
    stop_argument("variables", "among `summary(fit)$diagnostics$variable`", variables)
  }
  areas <- match(variables, area_variable_names(fit$frame), nomatch = 0)
  draws <- fit$draws$areas[, available_rows(fit$frame)[areas], drop = FALSE]
  colnames(draws) <- variables[areas > 0]
  draws <- as.data.frame(cbind(named_parameter_draws(fit, fit$draws), draws))
  draws$iteration <- seq_len(fit$settings$iter)
  draws$chain <- factor(rep(seq_len(fit$settings$chains), each = fit$settings$iter))
  traces <- stack_columns(draws, stats::setNames(nm = variables), c("iteration", "chain"))
  new_plot(traces, .data$iteration, .data$value, colour = .data$chain) +
    ggplot2::geom_line(linewidth = 0.2, alpha = 0.7) +
    ggplot2::facet_wrap("series", ncol = 1, scales = "free_y") +
    colour_scale(fit$settings$chains, "Chain") +
    ggplot2::guides(colour = ggplot2::guide_legend(override.aes = list(linewidth = 1.5))) +
    ggplot2::labs(x = "Iteration", y = NULL)
}

#' @export
fit_plots.areawise_correlated_hb <- function(fit) c(NextMethod(), variance = plot_components)

plot_components <- function(fit, ...) {
  check_dots_empty(...)
  probs <- stats::pnorm(seq(-2.6, 2.6, length.out = 120))
  quantiles <- component_quantiles(fit, probs)
  curves <- do.call(rbind, lapply(rownames(quantiles), function(name) {
    edges <- quantiles[name, ]
    data.frame(name, value = edges[-1] - diff(edges) / 2, density = diff(probs) / diff(edges))
  }))
  new_plot(curves, .data$value, .data$density) +
    ggplot2::geom_line(linewidth = 0.8, colour = okabe_ito[["blue"]]) +
    ggplot2::facet_wrap("name", scales = "free") +
    ggplot2::labs(x = "Value of the parameter", y = "Posterior density")
}
