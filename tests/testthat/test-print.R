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
    mask <- if (inherits(object, "areawise_mcmc")) without_figures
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
