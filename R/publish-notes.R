# What a publication says of itself, in words for its readers. Each function gives plain text.

# Named by topic.
publication_notes <- function(published) {
  fit <- published$source
  diagnosis <- diagnosis_of(fit)
  cited <- if (!is.null(fit)) method_sources(fit)
  faults <- diagnosis$checks[diagnosis$checks$grade != "ok", ]
  c(
    Figure = figure_title(published$display), column_notes(published),
    if (!is.null(fit)) {
      c(
        Method = paste(methods_note(fit), collapse = " "), Checks = diagnosis$conclusion,
        stats::setNames(
          paste0(faults$check, ". ", plain_verdicts(faults), recycle0 = TRUE), faults$grade
        ),
        stats::setNames(cited, rep("Source", length(cited)))
      )
    }
  )
}

# A reader of the figures gets the finding, without the advice on R.
plain_verdicts <- function(checks) {
  verdicts <- gsub(
    ", or try `[^.]*\\)`|: (see|try|use|raise) `.*?`(?=[.])", "", checks$verdict, perl = TRUE
  )
  vapply(strsplit(as.character(verdicts), "(?<=[.?]) (?=[A-Z])", perl = TRUE), function(sentences) {
    advice <- grepl("`|[a-z]\\(\\)|^Are these|^If they are", sentences) & seq_along(sentences) > 1
    gsub("`", "", paste(sentences[!advice], collapse = " "), fixed = TRUE)
  }, character(1))
}

# NULL for a model that diagnose() does not take.
diagnosis_of <- function(fit) {
  if (!is.null(fit) && !inherits(root_fit(fit), "areawise_range")) diagnose(fit)
}

figure_title <- function(display) {
  unit <- if (display$percent && display$per == 100) {
    if (is.null(display[["difference"]])) "per cent" else "in percentage points"
  } else if (display$per != 1) {
    paste("per", format_count(display$per))
  }
  paste(c(display$name, display[["difference"]], unit), collapse = ", ")
}

column_notes <- function(published) {
  level <- sprintf("%g%%", 100 * published$level)
  limits <- 100 * reliability_limits(TRUE)
  notes <- c(
    estimate = paste(
      "The model's estimate. It combines the area's own sample with other areas' and with",
      "covariates."
    ),
    moe = sprintf(
      "The %s margin of error: %.3f standard errors.", level, margin_factor(published$level)
    ),
    lower = paste("The lower end of the", level, "interval, which need not be symmetric."),
    upper = paste("The upper end of the", level, "interval."),
    se = "The standard error.",
    cv = "The coefficient of variation: the standard error over the estimate.",
    reliability = sprintf(
      paste(
        "Reliable up to a CV of %g%%, caution up to %g%%, and unreliable above that. An estimate",
        "that rests on covariates far from those of the sampled areas needs caution too."
      ),
      limits[1], limits[2]
    ),
    excludes_zero = paste("Whether the", level, "interval excludes zero. Some will by chance."),
    suppressed = if (!is.null(published$rule)) {
      sprintf(
        "Figures are left out of %s, by this rule: %s.",
        count_of(sum(published$suppressed), "row"), published$rule
      )
    },
    direct = "The survey's own estimate, from the area's sample alone.",
    direct_moe = paste("Its", level, "margin of error.")
  )
  notes[intersect(names(notes), names(published$table))]
}

# Sentences.
methods_note <- function(fit) c(method_sentences(root_fit(fit)), adjustment_notes(fit))

#' @export
method_sentences.areawise_range <- function(fit) {
  "Each proportion is drawn toward the mean of all, by Judkins and Liu's method."
}

#' @export
method_sentences.areawise_regression <- function(fit) {
  frame <- fit$frame
  c(
    sprintf(
      "The estimates come from an area-level model of the Fay-Herriot kind, with %s.",
      likelihood_note(fit)
    ),
    sprintf("The %s are: %s.", if (is.null(frame$long)) "areas" else "rows", describe_areas(frame)),
    covariate_note(frame), effect_notes(fit), precision_note(frame),
    if (!is.null(frame$population)) {
      paste(
        "The estimates are for each area's finite population, and small areas may vary more than",
        "large."
      )
    } else {
      paste(
        "The estimates are of underlying values, from which a very small area's own may differ by",
        "chance."
      )
    },
    estimation_note(fit)
  )
}

likelihood_note <- function(fit) {
  response <- fit$frame$response
  errors <- count_law(response)$label %||% if (isTRUE(is.finite(fit$settings$errors_df))) "t"
  scale <- if (response$scale != "none") {
    sprintf(" and the %s %s", response$scale, if (response$unmatched) "link" else "transform")
  }
  paste0(errors %||% "normal", " sampling errors", scale)
}

covariate_note <- function(frame) {
  terms <- attr(frame$terms, "term.labels")
  if (length(terms) == 0) {
    return("There are no covariates.")
  }
  paste0(
    "The covariates are ", toString(terms), ".",
    if (!is.null(frame$measured)) {
      " The sampling errors of those marked as measured are allowed for."
    }
  )
}

effect_notes <- function(fit) {
  frame <- fit$frame
  groups <- effect_names(Filter(is_group_effect, frame$effects))
  own <- if (!is.null(frame$effects)) area_effect(frame)
  c(
    if (isTRUE(is.finite(fit$settings$effects_df))) "The areas' effects have heavy tails.",
    if (length(groups) > 0) sprintf("There is a shared effect for each %s.", toString(groups)),
    if (identical(own$name, "spatial")) {
      sprintf("Neighbours borrow from each other, by the %s model.", spatial_labels[[own$model]])
    },
    if (has_time(frame)) "Each area borrows from its other periods.",
    if (has_outcomes(frame)) "The outcomes are fitted together, and borrow from each other.",
    if (!is.null(frame$errors)) "An area's sampling errors are correlated."
  )
}

precision_note <- function(frame) {
  source <- frame$precision_source
  exact <- sum(frame$direct_se %in% 0)
  c(
    if (isTRUE(source$has_smoother %||% source$smoothed)) {
      "The sampling variances were smoothed by a generalised variance function."
    },
    if (exact > 0) sprintf("%s no sampling error.", count_of(exact, "figure has", "figures have"))
  )
}

estimation_note <- function(fit) {
  settings <- fit$settings
  if (inherits(fit, "areawise_hb")) {
    return(sprintf(
      "The fit is hierarchical Bayes, with a prior that is %s. Estimates are posterior means.",
      settings$prior$label
    ))
  }
  sprintf(
    paste(
      "The estimates are empirical best predictions, with %s variances and the %s mean squared",
      "error."
    ),
    if (is.null(settings$fixed_variance)) variance_methods[[settings$method]]$label else "fixed",
    settings$mse
  )
}

adjustment_notes <- function(fit) {
  if (is.null(fit[["parent"]])) {
    return(NULL)
  }
  c(adjustment_notes(fit$parent), switch(class(fit)[1],
    areawise_totals = "Each total is the area's population times its estimated mean or share.",
    areawise_benchmarked = sprintf(
      "The estimates were then benchmarked to %s, and their errors allow for that.",
      count_of(nrow(fit$benchmarks), paste("weighted", fit$type))
    ),
    areawise_ensemble = "They were then spread out to match the areas' estimated distribution."
  ))
}

#' @export
model_sources.areawise_range <- function(fit) "range"

#' @export
model_sources.areawise_regression <- function(fit) {
  df <- c(fit$frame$variance_df, fit$settings$effects_df, fit$settings$errors_df)
  c(
    "fay", if (isTRUE(fit$frame$response$unmatched)) "unmatched",
    if (any(is.finite(df))) "variances"
  )
}

method_sources <- function(fit) {
  classes <- function(fit) if (!is.null(fit)) c(class(fit), classes(fit[["parent"]]))
  adjusted <- c(benchmark = "areawise_benchmarked", ensemble = "areawise_ensemble")
  used <- c(model_sources(root_fit(fit)), names(adjusted)[adjusted %in% classes(fit)])
  c(unname(sources[used]), sprintf(
    "The areawise authors, areawise: Small Area Estimation, R package version %s.",
    utils::packageVersion("areawise")
  ))
}

sources <- c(
  fay = paste(
    "Fay and Herriot, Estimates of Income for Small Places: An Application of James-Stein",
    "Procedures to Census Data."
  ),
  battese = paste(
    "Battese, Harter and Fuller, An Error-Components Model for Prediction of County Crop Areas",
    "Using Survey and Satellite Data."
  ),
  jiang = "Jiang and Lahiri, Empirical Best Prediction for Small Area Inference with Binary Data.",
  poststratification = paste(
    "Gelman and Little, Poststratification into Many Categories Using Hierarchical Logistic",
    "Regression."
  ),
  pseudo_likelihood = "Rabe-Hesketh and Skrondal, Multilevel Modelling of Complex Survey Data.",
  molina = "Molina and Rao, Small Area Estimation of Poverty Indicators.",
  weights = paste(
    "You and Rao, A Pseudo-Empirical Best Linear Unbiased Prediction Approach to Small Area",
    "Estimation Using Survey Weights."
  ),
  range = "Judkins and Liu, Correcting the Bias in the Range of a Statistic Across Small Areas.",
  unmatched = "You and Rao, Small Area Estimation with Unmatched Sampling and Linking Models.",
  variances = "Bell, Some Practical Statistical Problems in Small Area Estimation.",
  benchmark = paste(
    "Chand and Alexander, Indirect Estimation of Rates and Proportions for Small Areas with",
    "Continuous Measurement."
  ),
  ensemble = "Cohen, Small Area Estimation for the Distribution of Parameters."
)
