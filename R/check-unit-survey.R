# Whether a survey's design, or its covariates, mislead a unit-level model.

# The columns of the survey that the model does not use.
spare_columns <- function(survey) {
  used <- c(all.vars(survey$regression$terms), unlist(lapply(survey$sources, all.vars)))
  columns <- as.list(survey$data)[setdiff(names(survey$data), used)]
  columns <- Filter(function(values) is.atomic(values) && is.null(dim(values)), columns)
  Filter(Negate(anyNA), lapply(columns, `[`, survey$rows))
}

cluster_names <- "psu|clust|^ea(_?(id|code))?$|village|segment|^h?v0(01|21)$"

# A column could be the clusters if its values are repeated, and either each is in one area or its
# name says so. The result is their nesting, or NULL.
possible_clusters <- function(values, name, area) {
  if (is.double(values) && !all(is_whole(values))) {
    return(NULL)
  }
  first <- match(values, values)
  distinct <- sum(first == seq_along(first))
  named <- grepl(cluster_names, name, ignore.case = TRUE)
  if (distinct < 0.9 * length(first) &&
    (named || distinct > max(area) && mean(area[first] == area) > 0.9)) {
    nesting <- nesting_of(area, first)
    if (tells_clusters_apart(nesting)) nesting
  }
}

check_clusters <- function(model, survey, variances) {
  if (model$sample$has_clusters) {
    return(
      check_row("Clusters", TRUE, "The clusters have effects of their own.", variances[["cluster"]])
    )
  }
  columns <- spare_columns(survey)
  # Strata are alike within too, but all of them are sampled.
  strata <- c(names(survey$design$strata), colnames(survey$design$fpc$popsize))
  named <- grepl("strat|fpc", names(columns), ignore.case = TRUE)
  columns <- columns[!names(columns) %in% strata & !named]
  found <- Filter(
    length, Map(possible_clusters, columns, names(columns), list(record_areas(model$nesting)))
  )
  if (length(found) == 0) {
    return(check_row("Clusters", NA, "None was given, and no column of the survey looks like one."))
  }
  residuals <- model$errors$residuals
  between <- vapply(found, function(nesting) {
    size <- tabulate(nesting$cluster)
    squares <- sum(rowsum(residuals, nesting$cluster)^2 / size) / stats::var(residuals)
    (squares - length(size)) / sqrt(length(size))
  }, 0)
  best <- which.max(between)
  if (is_constant_within(model$y, found[[best]]$cluster)) {
    verdict <- sprintf(
      "The outcome is the same in all records with one `%s`, so they count too often. %s",
      names(best), one_row_remedy
    )
    return(check_row("Clusters", FALSE, verdict, grade = "problem"))
  }
  sample <- tamed_sample(model)
  without <- fit_units(sample)
  sample[c("cluster", "area", "has_clusters")] <- c(found[[best]][c("cluster", "area")], TRUE)
  fit <- fit_units(sample)
  ratio <- max(without$deviance - fit$deviance, 0)
  p <- min(length(found) * stats::pchisq(ratio, 1, lower.tail = FALSE) / 2, 1)
  size <- tabulate(sample$cluster)
  effect <- 1 + (sum(size^2) / sum(size) - 1) * fit$ratios[2] / (1 + fit$ratios[2])
  name <- deparse1(as.symbol(names(best)), backtick = TRUE)
  verdict <- if (p < 0.01) {
    sprintf(
      paste(
        "Records with the same `%s` are alike, which makes the intervals too narrow (a design",
        "effect of %s). Give `cluster = %s`."
      ),
      names(best), format_number(effect, 2), name
    )
  } else {
    sprintf("Records with the same `%s` are no more alike than others.", names(best))
  }
  check_row(
    "Clusters", p >= 0.01, verdict, ratio, p_value = p,
    grade = grade_of(p < 0.01, p < problem_p && effect > 1.2)
  )
}

weight_names <- paste0(
  "(^|[._])(weights?|wg?t|wght|pw|w|peso|factor|expansion)($|[._0-9])|",
  "(weight|wg?t)$|^h?v005$"
)

# The t statistic of the log weight, centred in each area, as a further covariate; and the bias that
# ignoring the weights gives, in SDs of the errors.
informativeness <- function(weight, model) {
  area <- record_areas(model$nesting)
  centred <- function(values) values - (c(rowsum(values, area)) / tabulate(area))[area]
  sample <- tamed_sample(model)
  logged <- centred(log(weight))
  left <- if (any(abs(logged) > 1e-8)) stats::.lm.fit(sample$x, logged)$residuals
  if (!sum(left^2) > 1e-8 * length(logged)) {
    return(c(t = 0, bias = 0))
  }
  sample$x <- cbind(sample$x, left)
  fit <- fit_units(sample)
  last <- ncol(sample$x)
  c(
    t = fit$beta[last] / sqrt(fit$covariance[last, last]),
    bias = fit$beta[last] * mean(left^2) / fit$sigma
  )
}

check_informative <- function(model, survey) {
  check <- "Informative sampling"
  if (length(model$sample$weights) > 0) {
    return(check_row(check, TRUE, "The survey's weights are in the fit."))
  }
  columns <- spare_columns(survey)
  columns <- columns[grepl(weight_names, names(columns), ignore.case = TRUE)]
  if (!is.null(survey$design)) columns <- list(design_weights(survey$design)[survey$rows])
  columns <- Filter(
    function(values) is.numeric(values) && all(is_positive(values)) && is_uneven(values), columns
  )
  if (length(columns) == 0) {
    return(check_row(check, NA, "The survey has no unequal weights that the check could find."))
  }
  tests <- vapply(columns, informativeness, c(t = 0, bias = 0), model)
  worst <- which.max(abs(tests["t", ]))
  p <- min(2 * length(columns) * stats::pnorm(-abs(tests["t", worst])), 1)
  name <- names(columns)[worst]
  remedy <- if (is.null(name)) {
    "Leave out `weights`, to use the design's."
  } else {
    sprintf(
      "If it holds the survey's weights, give `weights = %s`.",
      deparse1(as.symbol(name), backtick = TRUE)
    )
  }
  subject <- if (is.null(name)) "the design's weights" else list_names(name)
  verdict <- if (p < 0.01) {
    sprintf(
      "The outcome depends on %s beyond the covariates, so a fit without weights is biased. %s",
      subject, remedy
    )
  } else {
    sprintf("Beyond the covariates, the outcome does not depend on %s.", subject)
  }
  harmful <- p < problem_p && abs(tests["bias", worst]) > 0.03
  check_row(
    check, p >= 0.01, verdict, tests["t", worst], p_value = p, grade = grade_of(p < 0.01, harmful)
  )
}

# Each record is set against the census's mean in its own area, so that it does not matter how the
# sample is spread over the areas.
check_covariates_agree <- function(model, survey, found) {
  check <- "Covariates in survey and census"
  x <- survey$regression$x
  place <- match(seq_along(model$nesting$area_ids), found$sampled)[record_areas(model$nesting)]
  gaps <- x - found$means[place, , drop = FALSE]
  # Linked records are not in the census's means.
  linked <- found$observed
  linked <- sums_by(linked$weight, which(found$estimable)[linked$area], length(found$ids))
  rest <- (1 - linked / found$table$population)[place]
  known <- is.finite(rowSums(gaps))
  weight <- sample_weights(model$sample) * survey$sizes[survey$rows] * known
  cluster <- if (model$sample$has_clusters) model$sample$cluster else seq_along(place)
  clusters <- sum(tabulate(cluster[known]) > 0)
  columns <- which(attr(x, "assign") > 0)
  if (is.null(survey$sizes) || clusters < 10 || length(columns) == 0) {
    return(NULL)
  }
  gaps <- gaps[, columns, drop = FALSE] * rest
  gaps[!known, ] <- 0
  share <- weight / sum(weight)
  gap <- colSums(share * gaps)
  # The unlinked units' mean has its own error, which leaves a sample's usual fpc.
  widened <- share / sqrt(pmax(replace(rest, !known, 1), 1e-12))
  totals <- rowsum(widened * (gaps - rep(gap, each = nrow(gaps))), cluster)
  se <- sqrt(colSums(totals^2) * clusters / (clusters - 1))
  t <- ifelse(abs(gap) > 1e-8 * colMeans(abs(x[, columns, drop = FALSE])), gap / se, 0)
  p <- pmin(2 * length(columns) * stats::pt(-abs(t), clusters - 1), 1)
  beta <- drop(coefficient_map(model$regression) %*% model$coefficients)[columns]
  # What the gap does to the estimates, in SDs of the errors.
  harm <- abs(replace(beta, is.na(beta), 0) * gap) / model$sigma
  problem <- p < problem_p / 4 & harm > 0.05
  worst <- order(!problem, p)[1]
  verdict <- if (p[worst] < 0.01) {
    sprintf(
      "%s averages %s %s in the census than in the survey's same areas (%s standard errors)%s %s",
      list_names(colnames(x)[columns[worst]]), format_number(abs(gap[worst]), 3),
      if (gap[worst] < 0) "more" else "less",
      format_number(min(abs(t[worst]), 999), 2),
      if (problem[worst]) ", which biases the estimates." else ".",
      paste0(
        "If the two measure it differently, drop it or recentre it in the census",
        if (length(model$sample$weights) == 0) "; if the sample has weights, give `weights`", "."
      )
    )
  } else {
    "Their means agree, area by area."
  }
  check_row(
    check, p[worst] >= 0.01, verdict, t[worst], p_value = p[worst],
    grade = grade_of(p[worst] < 0.01, any(problem))
  )
}
