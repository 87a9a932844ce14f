expect_interrupted <- function(code, after = 1) {
  skip_on_cran()
  skip_on_os("windows")
  outcome <- tryCatch(
    {
      system(sprintf("sh -c 'sleep %d; kill -INT %d'", after, Sys.getpid()), wait = FALSE)
      code
    },
    interrupt = function(condition) "interrupted"
  )
  expect_identical(outcome, "interrupted")
}

test_that("an interrupt stops threaded work and leaves R usable", {
  areas <- simulated_areas()
  before <- fitted(fay_herriot_hb(y ~ x, areas, v, errors_df = 4, seed = 1))
  expect_interrupted(fay_herriot_hb(y ~ x, areas, v, errors_df = 4, warmup = 1e7))
  expect_identical(fitted(fay_herriot_hb(y ~ x, areas, v, errors_df = 4, seed = 1)), before)
})

test_that("an interrupt stops the bootstrap of areas with effects, periods or outcomes", {
  map <- simulated_map(200)
  panel <- simulated_panel()$areas
  outcomes <- simulated_outcomes()
  resample <- function(...) {
    fay_herriot(y ~ x, ..., vardir = "v", area = "id", mse = "bootstrap", replicates = 1e5)
  }
  expect_interrupted(resample(map$areas, effects = effect_spatial(map$adjacency)))
  expect_interrupted(resample(panel, time = "year", error_correlation = 0.3))
  expect_interrupted(resample(outcomes, outcome = "what"))
})

test_that("an interrupt stops the simulation of a census's areas", {
  study <- small_study()
  local_unit_limits(least_tabulated = 1e5)
  census <- study$census[rep(seq_len(nrow(study$census)), 30), ]
  expect_interrupted(
    nested_error(y ~ x, study$survey, census, area, indicator = "gini", draws = 1e5)
  )
})

test_that("an interrupt stops the reading of a census, and a logistic fit", {
  study <- small_study()
  expect_interrupted(nested_error(y ~ x, study$survey, function() study$census, area))
  expect_interrupted(nested_error(
    I(y < 15) ~ x, study$census, study$census, area, link = "logit", cluster = cluster, draws = 2e4
  ))
})

test_that("the progress through a census only rises, and counts the rows of chunks", {
  study <- small_study()
  fit <- quietly(nested_error(y ~ x, study$survey, study$census, area, draws = 100))
  reports <- function(census) {
    seen <- list()
    local_unit_limits(slice_rows = 400)
    local_in_package(stage_progress = function(label, from = 0) {
      seen[[length(seen) + 1]] <<- list(label = label, share = from)
      identity
    })
    tally_census(as_census(census), fit$reading, fit$model, 1)
    stack_sets(seen)
  }
  expect_equal(reports(study$census)$share, 0:3 * 400 / 1400)
  expect_match(reports(in_chunks(study$census, 350))$label[4], "1,050 rows")
})

# The core polls for an interrupt whenever it reports, so an error from the report stands for one.
test_that("drawn nodes, cross-validation and summaries of draws stop when told to", {
  skip_on_cran()
  control <- list(threads = 1, seed = 1, progress = function(share) stop("stopped"))
  fit <- fay_herriot_hb(y ~ x, simulated_outcomes(), v, area = id, outcome = what)
  model <- field_model(fit$frame)
  prior <- parameter_prior(fit$frame, fit$settings$prior)
  limits <- list(affordable = 0, sampled = 1e5, crossed = 1, few_areas = FALSE)
  expect_error(cpp_field_posterior(model, prior, limits, control), "stopped")
  chains <- quietly(fay_herriot_hb(y ~ x, simulated_areas(), v, errors_df = 4, iter = 20, seed = 1))
  model <- sampler_model(chains$frame, chains$settings)
  parts <- list(precision = matrix(1, 40, 5000), constant = matrix(0, 40, 5000))
  expect_error(cpp_integrate_effects(model, parts, parameter_draws(chains), control), "stopped")
  draws <- withr::with_seed(1, matrix(runif(4e7), 100))
  expect_error(cpp_cross_validate(draws, rep(1, ncol(draws)), 1, control), "stopped")
  expect_error(cpp_rank_sums(draws, control), "stopped")
})

test_that("many short batches of work are polled too", {
  map <- simulated_map(30)
  local_in_package(stage_progress = function(label, from) {
    function(share) if (label == "Bootstrap") stop("stopped")
  })
  expect_error(
    fay_herriot(
      y ~ x, map$areas, v, area = id, effects = effect_spatial(map$adjacency), mse = "bootstrap",
      replicates = 1e4
    ),
    "stopped"
  )
})

test_that("long work reports its progress", {
  shares <- numeric()
  control <- list(threads = 2, seed = 1, progress = function(share) {
    shares <<- c(shares, share)
    if (length(shares) == 3) stop("seen enough")
  })
  study <- list(n = 30, icc = 0.1, mean = 0.5, areas = 50, populations = 2, samples = 1e9)
  expect_error(cpp_simulate_ranges(study, control), "seen enough")
  expect_true(!is.unsorted(shares) && shares[3] > 0 && shares[3] < 1)
})

test_that("a call of many short stages shows one bar, once it has run long enough in all", {
  stages <- function(count) {
    for (i in seq_len(count)) {
      stage_progress("Working")
      Sys.sleep(0.02)
    }
    cli::cli_progress_num()
  }
  environment(stages) <- asNamespace("areawise")
  before <- cli::cli_progress_num()
  withr::local_options(cli.progress_show_after = 0.1)
  expect_identical(suppressMessages(stages(10)), before + 1L)
  expect_identical(cli::cli_progress_num(), before)
  withr::local_options(cli.progress_show_after = 1000)
  expect_identical(stages(10), before)
})

test_that("an interrupt stops a factorisation that would take minutes", {
  areas <- simulated_areas(150000)
  areas$first <- rep(1:30000, 5)
  areas$second <- withr::with_seed(1, sample(30000, 150000, TRUE))
  withr::local_options(areawise.max_work = Inf, areawise.max_memory = Inf)
  crossed <- list(effect_group(first), effect_group(second))
  expect_interrupted(fay_herriot(y ~ 1, areas, v, effects = crossed), after = 3)
})
