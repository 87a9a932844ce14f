# The logistic model of a survey. Beside what unit_model() has for a census and for printing:
#   draws       a row for each of the `coefficients`, which end with the crossed effects, and of the
#               `sds` of areas, clusters and those effects
#   best        the same at the estimates, after REML or ML
#   groupings, effects, strata   see R/logit-groups.R and R/logit-strata.R
#   within      the covariance of the design among units of one area and stratum
#   working     a linear model of the residuals, for the checks
logit_model <- function(survey, effects, settings) {
  regression <- survey$regression
  y <- survey$all$y[survey$rows]
  check_logit_fit(y, effects, settings$method)
  x <- survey$basis_x
  crossed <- survey_effects(effects, survey, ncol(x))
  categories <- variable_categories(regression$variables)
  contrasts <- level_contrasts(regression, categories)
  sizes <- lengths(lapply(crossed$effects, `[[`, "levels"))
  problem <- list(
    precision = regression_precision(x, contrasts), sizes = sizes, count = ncol(x) + sum(sizes),
    prior = settings$prior, control = work_control("Fitting the logistic model", settings$threads)
  )
  problem$sample <- weighted_binary_sample(survey, crossed$levels, problem)
  check_memory(8 * settings$draws * problem$count, "The draws", "Lower `draws`.")
  lattice <- logit_lattice(problem)
  draws <- with_seed(settings$seed, logit_draws(problem, lattice, settings$draws))
  beta <- draws$coefficients[, seq_len(ncol(x)), drop = FALSE]
  model <- c(crossed[c("groupings", "effects")], logit_reported(problem, lattice, draws, settings))
  model$strata <- model_strata(contrasts, beta, categories)
  eta <- drop(x %*% colMeans(beta)) + (regression$offset %||% 0)
  chance <- marginal_chance(
    record_logits(colMeans(draws$coefficients), survey, crossed$levels),
    sum(colMeans(draws$sds[, 1:2]^2))
  )
  strata <- lapply(model$strata, function(stratum) categories[[stratum$place]]$codes)
  part <- Reduce(joint_ids, c(strata, crossed$levels), record_areas(survey$nesting))
  c(model, list(
    link = "logit", sample = problem$sample, draws = draws, seed = settings$seed,
    steps = c(c(lattice$steps, 0)[1:2], vapply(lattice$grids, `[[`, 0, "step")),
    beta = colMeans(beta), origin = mean(eta), sigma = pi / sqrt(3),
    errors = list(eta = eta - mean(eta), step = 0.25),
    transform = list(name = "logit", power = NA_real_, shift = 0),
    within = covariance_within(x, part, chance * (1 - chance)),
    selection = selection_gaps(y - chance, survey),
    working = working_model(survey, eta, chance, settings),
    regression = with_ranges(regression, survey), nesting = survey$nesting, label = survey$label,
    y = y, unit = survey$all$unit[survey$rows],
    id_labels = lapply(survey$all[c("area", "cluster")], value_labels)
  ))
}

record_logits <- function(coefficients, survey, levels) {
  x <- survey$basis_x
  crossed <- Reduce(`+`, lapply(levels, function(level) coefficients[level]), 0)
  drop(x %*% coefficients[seq_len(ncol(x))]) + (survey$regression$offset %||% 0) + crossed
}

# The weights' scale needs residuals, which come from a first fit without the areas.
weighted_binary_sample <- function(survey, levels, problem) {
  y <- survey$all$y[survey$rows]
  problem$sample <- binary_sample(survey, levels, scaled_weights(survey, y - mean(y)))
  if (length(problem$sample$weights) == 0) {
    return(problem$sample)
  }
  precision <- coefficient_precision(problem, rep(0.5, length(levels)))
  first <- logit_profile(problem, 0, precision, numeric(problem$count))
  residuals <- y - stats::plogis(record_logits(first$mean, survey, levels))
  binary_sample(survey, levels, scaled_weights(survey, residuals))
}

check_logit_fit <- function(y, effects, method) {
  if (all(y == y[1])) stop_areawise("formula", "The outcome is the same in every record.")
  if (length(effects) > 0 && method != "bayes") {
    stop_areawise(
      "combination", "`effects` needs `method = \"bayes\"`.",
      "The variance of a few levels is too poorly known to be taken as exact. Leave out `method`."
    )
  }
}

# The `coefficients` in the basis, their `covariance`, the `variances`, and each area's `shrinkage`.
logit_reported <- function(problem, lattice, draws, settings) {
  own <- seq_len(nrow(problem$precision))
  if (settings$method == "bayes") {
    weights <- from_logs(vapply(lattice$nodes, `[[`, 0, "height"))
    shrinkages <- lapply(lattice$nodes, function(node) node$areas * node$sds[1]^2)
    found <- list(
      coefficients = colMeans(draws$coefficients)[own], variances = colMeans(draws$sds^2),
      covariance = stats::cov(draws$coefficients[, own, drop = FALSE]),
      shrinkage = drop(do.call(cbind, shrinkages) %*% weights)
    )
  } else {
    at <- logit_estimates(problem, lattice$centre, settings$method)
    sds <- c(at$sds, 0)[1:2]
    found <- list(
      coefficients = at$mean, variances = sds^2, covariance = chol2inv(at$root),
      shrinkage = at$areas * sds[1]^2, best = list(coefficients = at$mean, sds = sds),
      deviance = -2 * at$value
    )
  }
  names(found$variances)[1:2] <- c("area", "cluster")
  found
}

# Of a yes, over normal effects with this variance.
marginal_chance <- function(eta, variance) {
  scores <- seq(-5, 5, by = 0.5)
  chances <- stats::plogis(outer(eta, sqrt(variance) * scores, "+"))
  drop(chances %*% proportions(stats::dnorm(scores)))
}

covariance_within <- function(x, group, weight) {
  total <- c(rowsum(weight, group))
  centred <- x - (rowsum(weight * x, group) / pmax(total, 1e-300))[group, , drop = FALSE]
  df <- sum(weight) - sum(rowsum(weight^2, group) / pmax(total, 1e-300))
  crossprod(sqrt(weight) * centred) / max(df, 1e-8 * sum(weight))
}

# The residuals, in logits, have mean zero if the model is right. So whatever a linear model finds
# in them, of clusters, weights or the areas' sizes, is missing from this one.
working_model <- function(survey, eta, chance, settings) {
  y <- survey$all$y[survey$rows]
  survey$all$y[survey$rows] <- eta + (y - chance) / mean(chance * (1 - chance))
  settings[c("method", "errors", "draws")] <- list("bayes", "normal", 100)
  model <- unit_model(survey, check_transform("none", NULL, NULL, settings$indicators), settings)
  replace(model, "y", list(y))
}
