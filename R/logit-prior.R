# The priors of a logistic model, in logits. They are wide, and matter only where the data say
# little: where a level has no positive record, say, and the likelihood alone has no maximum.
#   direction   the SD of the regression along any one standardised combination of the covariates
#   level       the SD of a factor's levels about their mean
#   sd          the half-normal taper on each effect's SD
logit_prior_scales <- c(direction = 5, level = 2.5, sd = 2.5)

# For each term whose variables are all categories: their `places`, and `rows` that take the
# coefficients in the basis to the logit of each combination, less their mean.
level_contrasts <- function(regression, categories) {
  map <- coefficient_map(regression)
  map[is.na(map)] <- 0
  uses <- attr(regression$terms, "factors")
  Filter(length, lapply(seq_along(attr(regression$terms, "term.labels")), function(j) {
    places <- unname(which(uses[, j] > 0))
    if (any(lengths(categories[places]) == 0)) {
      return(NULL)
    }
    level <- Reduce(joint_ids, lapply(categories[places], `[[`, "codes"), 1)
    columns <- attr(regression$x, "assign") == j
    rows <- regression$x[!duplicated(level), columns, drop = FALSE]
    list(places = places, rows = scale(rows, scale = FALSE) %*% map[columns, , drop = FALSE])
  }))
}

# Neither part depends on the covariates' units, or on which level of a factor comes first.
regression_precision <- function(x, contrasts) {
  Reduce(
    `+`, lapply(contrasts, function(term) crossprod(term$rows) / logit_prior_scales[["level"]]^2),
    crossprod(x) / nrow(x) / logit_prior_scales[["direction"]]^2
  )
}

log_sd_prior <- function(sd, prior) {
  (1 - 2 * prior$power) * log(sd) - (sd / logit_prior_scales[["sd"]])^2 / 2
}

# Of all the coefficients, given the SDs of the crossed effects.
coefficient_precision <- function(problem, group_sds) {
  rank <- nrow(problem$precision)
  precision <- diag(c(numeric(rank), rep(1 / group_sds^2, problem$sizes)), problem$count)
  precision[seq_len(rank), seq_len(rank)] <- problem$precision
  precision
}
