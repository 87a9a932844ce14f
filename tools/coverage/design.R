# Repeated samples of a real population, survey::apipop, from the survey design to the area table.

api <- new.env()
utils::data("api", package = "survey", envir = api)
population <- transform(
  api$apipop,
  county = factor(cname, ca_schools$county), score = api00, awarded = as.numeric(awards == "Yes"),
  low = as.numeric(api00 < 450)
)
counties <- split(population, population$county)
covariates <- ca_schools[c("schools", "meals", "parent_education")]

draw_rows <- function(table, size) table[sample.int(nrow(table), min(size, nrow(table))), ]

# As ca_schools was drawn.
simple_design <- function() {
  large <- Filter(function(schools) nrow(schools) >= 8, counties)
  records <- do.call(rbind, lapply(large, function(schools) {
    cbind(draw_rows(schools, min(max(round(nrow(schools) / 8), 5), 30)), size = nrow(schools))
  }))
  survey::svydesign(~1, strata = ~county, fpc = ~size, data = records)
}

districts <- lapply(counties, function(schools) split(schools, schools$dnum))
districts <- districts[lengths(districts) >= 5]

# Up to three schools from each of a third of the districts. `draw` picks among their sizes.
clustered_records <- function(draw) {
  do.call(rbind, lapply(districts, function(all) {
    sizes <- vapply(all, nrow, numeric(1))
    drawn <- draw(sizes, min(max(round(length(all) / 3), 4), 15))
    do.call(rbind, lapply(seq_along(drawn), function(k) {
      schools <- draw_rows(all[[drawn[k]]], 3)
      cbind(
        schools, cluster = k, districts = length(all), size = sizes[[drawn[k]]],
        self_weight = sum(sizes) / (length(drawn) * nrow(schools))
      )
    }))
  }))
}

by_size_design <- function() {
  records <- clustered_records(function(sizes, count) sample.int(length(sizes), count, TRUE, sizes))
  survey::svydesign(~cluster, strata = ~county, weights = ~self_weight, data = records, nest = TRUE)
}

equal_chance_design <- function() {
  records <- clustered_records(function(sizes, count) sample.int(length(sizes), count))
  survey::svydesign(
    ~ cluster + snum, strata = ~county, fpc = ~ districts + size, data = records, nest = TRUE
  )
}

model <- estimate ~ meals + parent_education
shrunken <- function(areas) {
  smooth_variances(variance ~ log(size) + log(schools), areas, df = "df", replace = "shrink")
}
sizes <- function(areas) smooth_variances(variance ~ 1, areas, proportion = "estimate", n = "n")

for_means <- list(
  `EBLUP, raw variances` = function(areas) fay_herriot(model, areas, "variance"),
  `EBLUP, shrunken` = function(areas) fay_herriot(model, areas, shrunken(areas)),
  `Bayes, shrunken (advised)` = function(areas) fay_herriot_hb(model, areas, shrunken(areas))
)
for_proportions <- list(
  `EBLUP, raw variances` = function(areas) fay_herriot(model, areas, "variance", n_eff = "n_eff"),
  `Arcsine, Bayes, smoothed sizes` = function(areas) {
    fay_herriot_hb(model, areas, n_eff = sizes(areas), transform = "arcsine")
  },
  `Binomial, raw sizes` = function(areas) {
    fay_herriot_hb(model, areas, n_eff = "n_eff", link = "logit")
  },
  `Binomial, smoothed sizes` = function(areas) {
    fay_herriot_hb(model, areas, n_eff = sizes(areas), link = "logit")
  }
)
outcomes <- list(
  score = list(label = "Mean score", routes = for_means, unit = 1),
  awarded = list(label = "Awards, %", routes = for_proportions, unit = 100),
  low = list(label = "Under 450, %", routes = for_proportions, unit = 100)
)

one_survey <- function(draw_design) {
  design <- draw_design()
  do.call(cbind, Map(function(name, outcome) {
    direct <- suppressMessages(direct_estimates(stats::reformulate(name), ~county, design))
    areas <- cbind(direct, covariates)
    # For the simple design, the `n_eff` of ca_schools. That of `direct` would follow the variance.
    areas$size <- areas$n / (1 - identical(draw_design, simple_design) * areas$n / areas$schools)
    truth <- c(tapply(population[[name]], population$county, mean))
    vapply(outcome$routes, function(route) judge(route(areas), truth, "normal"), numeric(4))
  }, names(outcomes), outcomes))
}

routes <- lapply(outcomes, function(outcome) names(outcome$routes))
field <- function(name) rep(sapply(outcomes, `[[`, name), lengths(routes))
designs <- list(
  Simple = simple_design, `Clusters by size` = by_size_design,
  `Clusters alike` = equal_chance_design
)
cells <- vapply(designs, function(design) {
  figures <- mean_over_surveys(200, one_survey, design)
  sprintf(
    "%+.1f, %.1f, %.1f", 100 * figures["bias", ], 100 * figures["coverage", ],
    field("unit") * sqrt(figures["squared_error", ])
  )
}, character(sum(lengths(routes))))
table <- data.frame(Outcome = field("label"), Route = unlist(routes), cells, check.names = FALSE)
write_figures("docs/coverage.md", markdown(table), "design")
