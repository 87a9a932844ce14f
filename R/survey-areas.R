no_sample <- c(
  estimate = NA, variance = NA, n = 0, df = NA, weight = 0, kish = NA, spread = NA,
  one_cluster = 0, census = 0
)

# What svyby() does for each area, but with row numbers, which spares a pass over all the records.
area_figures <- function(rows, design, weight) {
  if (length(rows) == 0) {
    return(no_sample)
  }
  area <- design[rows, ]
  mean <- survey::svymean(~outcome, area)
  df <- survey::degf(area)
  weight <- weight[rows]
  c(
    coef(mean), survey::SE(mean)^2, length(rows), max(df, 1), sum(weight),
    sum(weight)^2 / sum(weight^2), weighted_spread(design$variables$outcome[rows], weight),
    if (inherits(design, "svyrep.design")) df < 1 else is_one_cluster(design, rows),
    all(is_certain(design, rows))
  )
}

weighted_spread <- function(x, weight) {
  if (all(x == x[1])) 0 else stats::weighted.mean((x - stats::weighted.mean(x, weight))^2, weight)
}

# For each stage of sampling, whether these records were certain to be taken.
is_certain <- function(design, rows) {
  sizes <- if (inherits(design, "survey.design2")) design$fpc
  if (is.null(sizes$popsize)) {
    return(FALSE)
  }
  colSums(sizes$popsize[rows, , drop = FALSE] > sizes$sampsize[rows, , drop = FALSE]) == 0
}

# A cluster taken with certainty is a stratum, and the next stage gives its variance.
is_one_cluster <- function(design, rows) {
  stage <- match(FALSE, is_certain(design, rows), nomatch = 1)
  length(unique(design$cluster[rows, stage])) == 1
}

flag_variances <- function(table) {
  vanishing <- !(table$variance > 1e-20 * (table$spread + table$estimate^2)) | table$spread == 0
  table$n <- as.integer(table$n)
  table$flag <- "ok"
  table$flag[vanishing | is.na(vanishing)] <- "degenerate"
  table$flag[table$one_cluster == 1] <- "one_cluster"
  table$flag[table$census == 1] <- "census"
  table$flag[table$n == 0] <- "unsampled"
  ok <- table$flag == "ok"
  table$variance[!ok] <- ifelse(table$flag[!ok] == "census", 0, NA)
  table$se <- sqrt(table$variance)
  table$n_eff <- table$spread / table$variance
  design_effect <- max(stats::median((table$kish / table$n_eff)[ok]), 1, na.rm = TRUE)
  table$n_eff[!ok] <- table$kish[!ok] / design_effect
  table
}
