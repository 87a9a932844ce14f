objects <- example_objects()

# A chain's path depends on the last bits of the platform's arithmetic, so its figures are masked.
without_figures <- function(lines) {
  lines <- gsub("-?[0-9][0-9.,]*(e[-+][0-9]+)?", "#", lines)
  lines[!grepl(
    "^ *([A-Z][A-Za-z ]* #|theta|beta|model_variance)", lines
  )] |> gsub(pattern = " +", replacement = " ")
}

for (name in names(objects)) {
  test_that(paste(name, "prints and summarises"), {
    object <- objects[[name]]
    mask <- if (inherits(object, c("areawise_mcmc", "areawise_logit"))) without_figures
    withr::local_options(digits = 4)
    expect_snapshot(print(object), transform = mask)
    if (is_model(object) || name == "comparison") expect_snapshot(summary(object), transform = mask)
  })
}

test_that("reliability flags follow the user's limits", {
  table <- predict(objects$eblup, reliability = c(0.025, 0.035))
  expect_identical(as.integer(table$reliability), 1L + (table$cv > 0.025) + (table$cv > 0.035))
  withr::local_options(areawise.cv_limits = c(0.025, 0.035))
  expect_identical(predict(objects$eblup, reliability = TRUE), table)
  expect_equal(
    unname(summary(objects$eblup)$reliability["model", ]), tabulate(table$reliability, 3)
  )
  expect_refused(predict(objects$eblup, reliability = c(15, 30)), "argument")
})

test_that("p-values, units and groups are printed as a reader expects", {
  expect_output(print(summary(objects$eblup)), "<2e-16.*Weight on direct")
  expect_true("Shrinkage" %in% rownames(summary(objects$eblup)$precision))
  skewed <- transform(simulated_areas(2000), y = y + withr::with_seed(1, rexp(2000, 0.1)))
  expect_output(print(diagnose(fay_herriot(y ~ x, skewed, v))), "p < 2e-16")
  expect_output(print(summary(objects$comparison)), "0.259%")
  benchmarked <- function(...) suppressMessages(benchmark_areas(...))
  expect_output(print(benchmarked(objects$eblup, schools, by = schools > 50)), "in group \"")
  expect_output(print(benchmarked(objects$panel, schools)), "in period [1-4], the largest")
})
