# Repeated samples of real populations, from the survey design to the area table.

real <- new.env()
source("tools/coverage/populations.R", local = real)

model <- estimate ~ x1 + x2
bayes <- function(...) fay_herriot_hb(..., chains = 1, warmup = 150)
shrunken <- function(areas) {
  smooth_variances(variance ~ log(size) + log(units), areas, df = "df", replace = "shrink")
}
unit_variance <- function(areas) {
  usable <- areas[areas$flag == "ok", ]
  sum(usable$variance * usable$n_eff * usable$n) / sum(usable$n - 1)
}
binomial <- function(areas, ..., formula = model) {
  bayes(formula, areas, n_eff = "n_eff", link = "logit", ...)
}

one_call <- function(areas, type) {
  estimate_areas(
    stats::reformulate(c("x1", "x2"), attr(areas, "outcome")), attr(areas, "design"), "area", type,
    "units", covariates = areas[c("area", "x1", "x2", "units")]
  )
}
by_design_effect <- function(areas, ...) {
  sizes <- smooth_variances(variance ~ log(n), areas, proportion = "estimate", n = "n")
  bayes(model, areas, n_eff = sizes, link = "logit", population = "units", ...)
}

for_shares <- list(
  Without = binomial, `population` = function(areas) binomial(areas, population = "units"),
  `Design effect` = by_design_effect, `One call` = function(areas) one_call(areas, "proportion")
)
routes <- list(
  mean = list(
    Without = function(areas) bayes(model, areas, shrunken(areas)),
    `population` = function(areas) bayes(model, areas, shrunken(areas), population = "units"),
    `B fixed` = function(areas) {
      fixed <- unit_variance(areas)
      bayes(model, areas, shrunken(areas), population = "units", unit_variance = fixed)
    },
    EBLUP = function(areas) fay_herriot(model, areas, shrunken(areas), population = "units"),
    `One call` = function(areas) one_call(areas, "mean")
  ),
  common = for_shares,
  rare = append(for_shares[-3], after = 2, list(`With size` = function(areas) {
    binomial(
      areas, formula = estimate ~ x1 + x2 + log(units), population = "units",
      prior = prior_half_t(1, df = 4)
    )
  })),
  count = list(
    `Log link` = function(areas) {
      areas$total <- areas$estimate * areas$units
      sizes <- smooth_variances(variance ~ 1, areas, proportion = "estimate", n = "size")
      bayes(
        total ~ x1 + x2 + offset(log(units)), areas,
        vardir = fitted(sizes) * areas$units^2, link = "log"
      )
    },
    `totals` = function(areas) binomial(areas, population = "units", totals = TRUE),
    `One call` = function(areas) one_call(areas, "count")
  )
)

judge_route <- function(route, areas, unit) {
  fit <- suppressWarnings(route(areas), classes = "areawise_warning")
  table <- suppressWarnings(predict(fit), classes = "areawise_warning")
  truth <- areas$truth
  rounding <- 1e-12 * pmax(truth, 1)
  miss <- pmax(table$lower - truth - rounding, truth - table$upper - rounding, 0)
  third <- cut(rank(areas$units, ties.method = "first"), 3, c("small", "middle", "large"))
  c(
    bias = 100 * mean(table$estimate - truth) / mean(truth), coverage = 100 * mean(miss == 0),
    100 * tapply(miss == 0, third, mean), problem = 100 * has_problem(fit),
    score = unit * mean(table$upper - table$lower + 40 * miss),
    error = unit^2 * mean((table$estimate - truth)^2)
  )
}

# Each route's figures, and the square of its score's gap from the first route's.
one_survey <- function(population, design) {
  tables <- real$sampled_areas(real$populations[[population]], design)
  tables$count <- tables$common
  tables$count$truth <- tables$count$truth * tables$count$units
  figures <- Map(function(routes, areas, unit) {
    found <- vapply(routes, judge_route, numeric(8), areas, unit)
    gap <- found["score", ] - found["score", 1]
    rbind(found, gap = gap, square = gap^2)
  }, routes, tables, c(1, 100, 100, 1))
  do.call(cbind, figures)
}

cases <- data.frame(
  population = rep(names(real$populations), c(3, 1, 3)),
  design = names(real$designs)[c(1:3, 1, 1:3)], surveys = rep(c(100, 100, 40), c(3, 1, 3))
)
tables <- Map(function(population, design, surveys) {
  x <- data.frame(t(mean_over_surveys(surveys, one_survey, population, design)))
  route <- unlist(lapply(routes, names), use.names = FALSE)
  error <- sqrt(pmax(x$square - x$gap^2, 0) / surveys)
  data.frame(
    outcome = rep(names(routes), lengths(routes)), Sample = paste0(population, ", ", design),
    Route = sub("^(population|totals)$", "`\\1`", route), Bias = sprintf("%+.1f", x$bias),
    RMSE = sprintf("%#.3g", sqrt(x$error)), Coverage = sprintf("%.1f", x$coverage),
    `By size` = sprintf("%.0f, %.0f, %.0f", x$small, x$middle, x$large),
    Score = paste0(signif(x$score, 3), ifelse(error > 0, sprintf(" (%.1g)", error), "")),
    Problem = sprintf("%.0f", x$problem),
    check.names = FALSE
  )
}, cases$population, cases$design, cases$surveys)
table <- do.call(rbind, tables)
for (outcome in names(routes)) {
  write_figures("docs/coverage.md", markdown(table[table$outcome == outcome, -1]), outcome)
}
