# The unit-level model on samples of fixed populations, beside the direct estimates and Fay-Herriot.

source("tools/coverage/census-populations.R", local = TRUE)
options(survey.lonely.psu = "adjust")
samples <- 60
indicators <- c("mean", "poverty_rate", "poverty_gap", "median", "gini")

true_indicators <- function(population) {
  t(vapply(split(population$units$y, population$units$area), function(y) {
    y <- sort(as.double(y))
    n <- length(y)
    c(
      mean = mean(y), poverty_rate = mean(y < population$line),
      poverty_gap = mean(pmax(1 - y / population$line, 0)), median = y[ceiling(n / 2)],
      gini = sum((2 * seq_len(n) - n - 1) * y) / (n * sum(y))
    )
  }, numeric(5)))
}

unit_route <- function(...) {
  function(population, design) {
    with_warned(predict(nested_error(
      population$formula, design, population$units, "area",
      indicator = indicators, poverty_line = population$line, ...
    )))
  }
}

area_route <- function(population, design) {
  x <- stats::model.matrix(population$formula, population$units)[, -1]
  areas <- data.frame(rowsum(x, population$units$area) / c(table(population$units$area)))
  # As many covariates as a few dozen areas can bear.
  covariates <- utils::head(names(areas)[order(-abs(stats::cor(x, population$units$y)))], 4)
  areas <- cbind(areas, area = rownames(areas), units = c(table(population$units$area)))
  design$variables$poor <- as.numeric(design$variables$y < population$line)
  fit <- function(outcome, name, type) {
    table <- with_warned(predict(estimate_areas(
      stats::reformulate(covariates, name), design, "area", type, "units", covariates = areas
    )))
    cbind(table[c("area", "estimate", "lower", "upper", "warned")], outcome = outcome)
  }
  rbind(fit("mean", "y", "mean"), fit("poverty_rate", "poor", "proportion"))
}

direct_route <- function(population, design) {
  do.call(rbind, lapply(indicators, function(type) {
    line <- if (startsWith(type, "poverty")) population$line
    table <- suppressMessages(direct_estimates(~y, ~area, design, type = type, poverty_line = line))
    margin <- replace(stats::qt(0.975, table$df) * table$se, is.na(table$se), 0)
    data.frame(
      area = table$area, outcome = type, estimate = table$estimate,
      lower = table$estimate - margin, upper = table$estimate + margin, warned = NA
    )
  }))
}

sized_route <- function(population, design) {
  units <- population$units
  population$units$units <- stats::ave(rep(1, nrow(units)), units$area, FUN = sum)
  population$formula <- stats::update(population$formula, . ~ . + log(units))
  unit_route()(population, design)
}

routes <- list(
  Direct = direct_route, `Fay-Herriot` = area_route, `nested_error()` = unit_route(),
  `... with log(units)` = sized_route,
  `... with normal errors` = unit_route(errors = "normal"),
  `... without the design` = unit_route(weights = 1, cluster = FALSE)
)

judge_route <- function(table, truth) {
  vapply(indicators, function(outcome) {
    rows <- table[table$outcome == outcome, ]
    rows <- rows[!is.na(rows$estimate), ]
    true <- truth[as.character(rows$area), outcome]
    slack <- 1e-9 * abs(true)
    c(
      bias = mean(rows$estimate - true) / mean(true),
      squared_error = mean((rows$estimate - true)^2),
      coverage = mean(rows$lower <= true + slack & true - slack <= rows$upper),
      warned = mean(rows$warned)
    )
  }, numeric(4))
}

rows <- lapply(names(census_populations), function(name) {
  population <- census_populations[[name]]
  truth <- true_indicators(population)
  if (!isTRUE(population$complex)) routes$`... without the design` <- NULL
  figures <- mean_over_surveys(samples, function() {
    design <- population$sampler(population$units)
    sapply(
      routes, function(route) judge_route(route(population, design), truth), simplify = "array"
    )
  })
  cells <- vapply(indicators, function(outcome) {
    own <- figures[, outcome, ]
    text <- sprintf(
      "%+.0f, %.2f, %.0f", 100 * own["bias", ],
      sqrt(own["squared_error", ] / own["squared_error", 1]),
      100 * own["coverage", ]
    )
    sub("^[-+]0,", "0,", replace(text, is.na(own["bias", ]), ""))
  }, character(length(routes)))
  warned <- figures["warned", "mean", ]
  table <- data.frame(
    Population = c(name, character(length(routes) - 1)), Route = names(routes), cells,
    Warned = ifelse(is.na(warned), "", sprintf("%.0f", 100 * warned))
  )
  names(table)[3:7] <- c("Mean", "Poverty rate", "Poverty gap", "Median", "Gini")
  message(paste(markdown(table)[-(1:2)], collapse = "\n"))
  table
})
write_figures("docs/coverage.md", markdown(do.call(rbind, rows)), "units")
