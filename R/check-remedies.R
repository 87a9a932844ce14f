# What to do about a biased aggregate, the likeliest cure first.
bias_remedy <- function(fit) {
  frame <- fit$frame
  if (is.null(frame$terms)) {
    return(paste(
      "Areas with small samples differ from the rest. Put `log(n)` in the formula of",
      sprintf("`fay_herriot_hb(n_eff = n, link = \"logit\"%s)`.", per_argument(frame$response$per))
    ))
  }
  remedies <- c(
    if (has_time(frame) && !has_period_levels(frame)) period_remedy(frame),
    if (!is.null(fit$settings$fixed_variance)) "Let `model_variance` be estimated.",
    if (identical(fit$settings$backtransform, "naive")) "Use `backtransform = \"mean\"`.",
    likelihood_remedy(frame),
    if (!has_size_covariate(frame)) {
      paste(
        "If small areas differ from large ones, add the log of the population or of the sample",
        "size to the formula."
      )
    }
  )
  remedies %||% "Look for a missing covariate, or use `benchmark_areas()`."
}

# Whether a covariate is named as a size, or puts the areas in the order of their sizes.
has_size_covariate <- function(frame) {
  used <- frame$used
  named <- grepl("pop(ulation)?($|[^a-z])|^n(_eff)?$", tolower(all.vars(frame$terms[[3]])))
  sizes <- cbind(frame$population[used], sampler_variances(frame))
  alike <- suppressWarnings(stats::cor(frame$x[used, , drop = FALSE], sizes, method = "spearman"))
  any(named, abs(alike) > 0.95, na.rm = TRUE)
}

# Whether the formula or a group effect gives each period a level of its own.
has_period_levels <- function(frame) {
  period <- frame$long$index[frame$used]
  by_period <- function(effect) {
    level <- effect$level[frame$used]
    identical(period, period[match(level, level)])
  }
  groups <- Filter(is_group_effect, frame$effects)
  is_in_formula(layer_index(frame)[frame$used], frame) || any(vapply(groups, by_period, logical(1)))
}

time_label <- function(frame) deparse1(frame$long$source %||% quote(time), backtick = TRUE)

period_remedy <- function(frame) {
  time <- time_label(frame)
  sprintf(
    paste(
      "For what moves all the areas, add `factor(%s)` to the formula or, to predict other periods",
      "too, `effect_group(%s)` to `effects`."
    ),
    time, time
  )
}

likelihood_remedy <- function(frame) {
  response <- frame$response
  smoothed <- isTRUE(frame$precision_source$smoothed)
  ceiling <- min(frame$range[2], direct_range(frame)[2])
  if (is_count_model(response)) {
    if (!smoothed && !isTRUE(frame$precision_source$has_smoother)) {
      "If `n_eff` comes from the areas' own variances, use `smooth_variances(proportion = )`."
    }
  } else if (smoothed && (response$unmatched || response$scale == "none")) {
    NULL
  } else if (ceiling == rate_unit(response)) {
    paste("A rate's variance follows its estimate, and biases this model.", binomial_remedy(frame))
  } else {
    c(
      amount_remedy(frame, smoothed),
      if (is.finite(ceiling)) paste("Are these percentages?", binomial_remedy(frame, ceiling))
    )
  }
}

binomial_remedy <- function(frame, per = rate_unit(frame$response)) {
  source <- frame$precision_source
  unit <- per_argument(per)
  type <- if (per == 100) "\"percent\"" else paste0("\"proportion\"", unit)
  one_call <- sprintf("Use `estimate_areas(type = %s)`, with each area's `population`.", type)
  if (isTRUE(source$has_sizes)) {
    return(sprintf(
      "%s Or give `n_eff` alone to `fay_herriot_hb(link = \"logit\"%s)`.", one_call, unit
    ))
  }
  variance <- switch(source$form %||% "vardir",
    se = "se^2", moe = "moe^2", cv = "(cv * rate)^2", "variance"
  )
  sprintf(
    paste(
      "%s Or use `sizes <- smooth_variances(%s ~ log(population), data, proportion = rate%s%s)`,",
      "then `fay_herriot_hb(n_eff = sizes, link = \"logit\"%s)`."
    ),
    one_call, variance, if (variance == "moe^2") paste(", moe_level =", source$moe_level) else "",
    unit, unit
  )
}

per_argument <- function(per) {
  if (per != 1) paste(", per =", format(per, scientific = FALSE)) else ""
}

amount_remedy <- function(frame, smoothed) {
  response <- frame$response
  if (response$scale == "log" && !response$unmatched) {
    sprintf("The log of a noisy estimate is biased. Use %s.", log_link_advice)
  } else if (!smoothed && !response$known_cv) {
    paste(
      "Variances that follow the estimates bias a fit.",
      if (isTRUE(frame$precision_source$has_smoother)) {
        paste0(smooth_fully, ".")
      } else {
        "`estimate_areas()` allows for that. Replace them with `smooth_variances()` in a fitter."
      }
    )
  }
}

log_link_advice <- "`fay_herriot_hb(link = \"log\")`"

smooth_fully <- paste(
  "Give `replace = \"all\"` to `smooth_variances()` (`print(fit, calls = TRUE)` shows the calls of",
  "`estimate_areas()`)"
)
