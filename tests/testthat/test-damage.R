# Nothing here may crash R. tools/sanitize.sh runs it under the address sanitizer.

later_steps <- list(
  function(fit) predict(fit, level = 0.8, threshold = 0.5),
  function(fit) predict(fit, transform(ca_schools[c(3, 30), ], meals = 40, wave = 2)),
  function(fit) area_draws(fit, 20, seed = 1),
  function(fit) area_ranks(fit, draws = 20, seed = 1),
  function(fit) area_spread(fit, draws = 20, seed = 1),
  function(fit) area_distribution(fit, draws = 20, seed = 1),
  function(fit) combine_areas(fit, "schools", by = meals > 40),
  function(fit) fitted(ensemble(fit, "triple_goal")),
  function(fit) simulate(fit, 2, seed = 1),
  function(fit) summary(fit),
  function(fit) diagnose(fit)
)

take_steps <- function(fit) {
  for (step in later_steps) try(quietly(step(fit)), silent = TRUE)
}

test_that("damaged neighbours are fitted, or refused in the package's own words", {
  map <- simulated_map(30)
  lists <- as_nb(map$adjacency)
  weights <- lapply(unname(rowSums(map$adjacency)), function(count) rep(1, count))
  forms <- list(
    lists, structure(lists, class = "sgbp", ncol = 30, predicate = "touches"),
    structure(list(neighbours = lists, weights = weights), class = c("listw", "nb")),
    map$adjacency, as_pairs(map$adjacency),
    structure(
      data.frame(from = 1:29, to = 2:30, weights = 1),
      class = c("spatial.neighbour", "data.frame"), region.id = map$areas$id
    )
  )
  fit_with <- function(parts) {
    neighbours <- parts$value
    for (name in names(parts$attributes)) {
      try(attr(neighbours, name) <- parts$attributes[[name]], silent = TRUE)
    }
    model <- sample(names(spatial_labels), 1)
    fay_herriot(y ~ x, map$areas, v, area = id, effects = effect_spatial(neighbours, model))
  }
  withr::local_seed(1)
  outcomes <- unlist(lapply(forms, function(form) {
    outcomes_of_damage(list(value = unclass(form), attributes = attributes(form)), fit_with, 60)
  }))
  expect_match(unique(outcomes), "^(areawise_error_.*)?$")
  expect_false("areawise_error_damaged" %in% outcomes)
  expect_gt(sum(outcomes == "areawise_error_neighbours"), 50)
})

test_that("no damage to a saved fit crashes a later step", {
  fits <- Filter(is_model, example_objects())
  withr::local_seed(2)
  outcomes <- unlist(lapply(fits, function(fit) {
    outcomes_of_damage(fit, function(copy) sample(later_steps, 1)[[1]](copy), 30)
  }))
  expect_gt(sum(outcomes == "areawise_error_damaged"), 0)
  spatial <- fits$spatial
  spatial$frame$effects[[1]]$level[1] <- 700
  expect_refused(area_draws(spatial, 5), "damaged", "out of range")
  counts <- fits$spatial_counts
  counts$marginals$sd <- counts$marginals$sd[-1, ]
  expect_refused(area_draws(counts, 5), "damaged", "sd has the wrong dimensions")
})

test_that("every binding survives damage to any part of what it is given", {
  skip_on_cran()
  withr::local_seed(3)
  calls <- recorded_calls(quietly({
    fits <- Filter(is_model, example_objects())
    for (fit in fits) take_steps(fit)
    for (fit in fits[c("mcmc", "spatial_counts")]) log_lik(fit)
    study <- small_study()
    nested_error(
      y ~ x, study$survey, study$census[1:300, ], area, indicator = list(own = mean), draws = 100
    )
    nested_error(
      I(y < 15) ~ x, study$survey, study$census[1:300, ], area,
      link = "logit", cluster = cluster, effects = effect_group(people), draws = 100
    )
    many <- fay_herriot(y ~ x, simulated_areas(6000), v)
    area_ranks(many, plug_in = TRUE)
    area_distribution(many, plug_in = TRUE)
    map <- simulated_map(30)
    fay_herriot(
      y ~ x, map$areas, v,
      area = id, effects = effect_spatial(map$adjacency, "bym2"), mse = "bootstrap", replicates = 20
    )
  }))
  control <- work_control("", 1)
  ones <- rep(1, 4)
  records <- list(
    table = matrix(runif(20), 4), scales = rep(1, 5), row = c(0, 1, 2, 3), multiplier = ones,
    weight = ones, numerator = ones, denominator = ones, ends = c(2, 4)
  )
  calls <- c(calls, lapply(list(
    cpp_contacts = list(list(x = runif(40), y = runif(40), shape = rep(1:4, 10)), 0.1, control),
    cpp_cross_validate = list(matrix(rnorm(600), 200), rep(NA_real_, 3), 2, control),
    cpp_elementary = list(runif(9), TRUE, FALSE), cpp_replicate_areas = list(records, control)
  ), list))
  expect_setequal(names(calls), binding_names())
  # Damage may also ask for endless work, which stops at its first report.
  impatient <- function(x) {
    if (is.list(x) && is.function(x[["progress"]])) x$progress <- function(share) stop("too long")
    x
  }
  for (name in names(calls)) {
    outcomes <- unlist(lapply(calls[[name]], function(arguments) {
      use <- function(copy) do.call(name, copy)
      outcomes_of_damage(lapply(arguments, impatient), use, 150)
    }))
    expect_true("std::invalid_argument" %in% outcomes, label = name)
  }
})
