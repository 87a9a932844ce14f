# Three real populations, and samples of them. Each has an `area`, a `cluster`, the covariates `x1`
# and `x2`, and three outcomes: a `mean`, a `common` share and a `rare` one.

install_packages(c("usdata", "mlmRev"))
sources <- new.env()
utils::data("api", package = "survey", envir = sources)
utils::data("Chem97", package = "mlmRev", envir = sources)
states <- stats::na.omit(usdata::county[c(
  "state", "median_hh_income", "unemployment_rate", "poverty", "per_capita_income", "homeownership"
)])

populations <- list(
  Schools = with(sources$apipop, data.frame(
    area = factor(cname, ca_schools$county), cluster = dnum, mean = api00,
    common = as.numeric(awards == "Yes"), rare = as.numeric(api00 < 450), x1 = meals, x2 = avg.ed
  )),
  Counties = with(states, data.frame(
    area = factor(state), mean = median_hh_income / 1000,
    common = as.numeric(unemployment_rate > 4.5), rare = as.numeric(poverty > 30),
    x1 = per_capita_income / 1000, x2 = homeownership
  )),
  Pupils = with(sources$Chem97, data.frame(
    area = factor(lea), cluster = as.integer(school), mean = score, common = as.numeric(score >= 8),
    rare = as.numeric(gcsescore < stats::quantile(gcsescore, 0.03)), x1 = gcsescore,
    x2 = as.numeric(gender == "F")
  ))
)

draw_rows <- function(rows, size) rows[sample.int(length(rows), min(size, length(rows)))]

# As ca_schools was drawn.
simple_design <- function(population) {
  areas <- split(seq_len(nrow(population)), population$area)
  records <- population[unlist(lapply(areas[lengths(areas) >= 8], function(rows) {
    draw_rows(rows, min(max(round(length(rows) / 8), 5), 30))
  })), ]
  records$units <- lengths(areas)[records$area]
  survey::svydesign(~1, strata = ~area, fpc = ~units, data = records)
}

# Up to three units from each of a third of the clusters. `draw` picks among their sizes.
clustered_records <- function(population, draw) {
  areas <- split(seq_len(nrow(population)), population$area)
  areas <- lapply(areas, function(rows) split(rows, population$cluster[rows]))
  picks <- do.call(rbind, lapply(areas[lengths(areas) >= 5], function(clusters) {
    sizes <- lengths(clusters)
    drawn <- draw(sizes, min(max(round(length(sizes) / 3), 4), 15))
    do.call(rbind, lapply(seq_along(drawn), function(k) {
      row <- draw_rows(clusters[[drawn[k]]], 3)
      cbind(
        row, draw = k, clusters = length(sizes), units = sizes[[drawn[k]]],
        self_weight = sum(sizes) / (length(drawn) * length(row))
      )
    }))
  }))
  cbind(population[picks[, "row"], ], picks)
}

designs <- list(
  simple = simple_design,
  `by size` = function(population) {
    draw <- function(sizes, count) sample.int(length(sizes), count, TRUE, sizes)
    records <- clustered_records(population, draw)
    survey::svydesign(~draw, strata = ~area, weights = ~self_weight, data = records, nest = TRUE)
  },
  alike = function(population) {
    draw <- function(sizes, count) sample.int(length(sizes), count)
    records <- clustered_records(population, draw)
    survey::svydesign(
      ~ draw + row, strata = ~area, fpc = ~ clusters + units, data = records, nest = TRUE
    )
  }
)

# Every area's covariates and number of `units`, and the truth of each outcome.
all_areas <- function(population) {
  areas <- data.frame(lapply(population[-1], tapply, population$area, mean, na.rm = TRUE))
  cbind(areas, area = levels(population$area), units = c(table(population$area)))
}

# One sample's table of areas for each outcome, with the `truth`. Its attribute `design` has the
# records.
sampled_areas <- function(population, design) {
  sample <- designs[[design]](population)
  lapply(c(mean = "mean", common = "common", rare = "rare"), function(outcome) {
    areas <- suppressMessages(
      direct_estimates(stats::reformulate(outcome), ~area, sample, areas = all_areas(population))
    )
    areas$truth <- areas[[outcome]]
    # A size from the design alone. The table's `n_eff` follows the variance.
    areas$size <- areas$n / (1 - (design == "simple") * areas$n / areas$units)
    structure(areas, design = sample, outcome = outcome)
  })
}
