# Cluster samples of survey::apipop with calibrated replicate weights: are the right areas flagged?

api <- new.env()
utils::data("api", package = "survey", envir = api)
population <- api$apipop[c("dnum", "cname", "stype", "api00")]
totals <- as.data.frame(table(stype = population$stype))
districts <- split(population, population$dnum)
districts <- districts[order(vapply(districts, nrow, numeric(1)))]

# Two districts from each stratum of size, and up to 15 schools from each.
draw_records <- function(count) {
  strata <- split(districts, cut(seq_along(districts), count / 2, labels = FALSE))
  do.call(rbind, lapply(seq_along(strata), function(h) {
    drawn <- sample(strata[[h]], 2)
    do.call(rbind, lapply(1:2, function(k) {
      rows <- sample.int(nrow(drawn[[k]]), min(nrow(drawn[[k]]), 15))
      weight <- length(strata[[h]]) / 2 * nrow(drawn[[k]]) / length(rows)
      cbind(drawn[[k]][rows, ], stratum = h, cluster = 2 * h - 2 + k, weight = weight)
    }))
  }))
}

converted <- function(...) {
  function(records) {
    design <- survey::svydesign(~cluster, strata = ~stratum, weights = ~weight, data = records)
    survey::as.svrepdesign(design, ...)
  }
}

methods <- list(
  Jackknife = converted("JKn"), Bootstrap = converted("subbootstrap", replicates = 100),
  BRR = converted("BRR"), `Fay, 0.5` = converted("Fay", fay.rho = 0.5),
  `Successive differences` = function(records) {
    signs <- 2 * survey::hadamard(max(records$cluster) + 2) - 1
    factors <- 1 + (signs[records$cluster + 1, ] - signs[records$cluster + 2, ]) / sqrt(8)
    survey::svrepdesign(
      data = records, weights = ~weight, repweights = records$weight * factors,
      type = "successive-difference", mse = TRUE
    )
  }
)

one_survey <- function(count) {
  records <- draw_records(count)
  alone <- tapply(records$cluster, records$cname, function(x) all(x == x[1]))
  vapply(methods, function(method) {
    # A replicate can leave out a whole type of school, and then has no calibration.
    design <- try(survey::postStratify(method(records), ~stype, totals), silent = TRUE)
    if (inherits(design, "try-error")) {
      return(numeric(4))
    }
    areas <- suppressMessages(direct_estimates(~api00, ~cname, design))
    single <- alone[areas$area]
    ok <- areas$flag == "ok"
    c(sum(single & ok), sum(single), sum(!single & !ok), sum(!single))
  }, numeric(4))
}

counts <- c(16, 40, 120)
cells <- vapply(counts, function(count) {
  sums <- mean_over_surveys(100, one_survey, count)
  sprintf("%.1f, %.1f", 100 * sums[1, ] / sums[2, ], 100 * sums[3, ] / sums[4, ])
}, character(length(methods)))
colnames(cells) <- paste(counts, "districts")
table <- data.frame(Weights = names(methods), cells, check.names = FALSE)
write_figures("docs/coverage.md", markdown(table), "replicates")
