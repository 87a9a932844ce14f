# Makes data/ca_schools.rda from a simulated survey of the real population survey::apipop.
# Usage: Rscript tools/make-ca-schools.R

api <- new.env()
utils::data("api", package = "survey", envir = api)
population <- api$apipop
set.seed(2000, kind = "Mersenne-Twister", sample.kind = "Rejection")

summarise_county <- function(schools) {
  size <- nrow(schools)
  n <- if (size < 8) 0 else min(max(round(size / 8), 5), 30)
  drawn <- schools[sample.int(size, n), ]
  n_eff <- if (n > 0) n / (1 - n / size) else NA
  average <- function(x) if (n > 0) mean(x) else NA
  standard_error <- function(x) sqrt(stats::var(x) / n_eff)
  awarded <- as.numeric(drawn$awards == "Yes")
  data.frame(
    county = schools$cname[1], schools = size, n = as.integer(n), n_eff = n_eff,
    api = average(drawn$api00), api_se = standard_error(drawn$api00),
    awards = average(awarded), awards_se = standard_error(awarded),
    meals = mean(schools$meals), english_learners = mean(schools$ell),
    parent_education = mean(schools$avg.ed, na.rm = TRUE),
    elementary = mean(schools$stype == "E"),
    true_api = mean(schools$api00), true_awards = mean(schools$awards == "Yes")
  )
}

ca_schools <- do.call(rbind, lapply(split(population, population$cnum), summarise_county))
rownames(ca_schools) <- NULL
save(ca_schools, file = "data/ca_schools.rda", compress = "xz", version = 2)
