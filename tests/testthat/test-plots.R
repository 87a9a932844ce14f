skip_if_not_installed("ggplot2")
objects <- example_objects()

expect_draws <- function(plot) {
  expect_s3_class(plot + ggplot2::ggtitle("extended"), "ggplot")
  withr::local_pdf(NULL)
  expect_silent(ggplot2::ggplotGrob(plot))
}

test_that("every result has a plot", {
  for (object in objects[names(objects) != "prior"]) expect_draws(ggplot2::autoplot(object))
  for (type in c("intervals", "cv", "residuals", "variance", "trace", "distribution", "ranks")) {
    expect_draws(plot(objects$mcmc, type))
  }
  many <- fay_herriot_hb(y ~ x, simulated_areas(400, unsampled = 3), v)
  for (type in c("estimates", "intervals", "variance", "ranks")) expect_draws(plot(many, type))
  expect_draws(plot(area_distribution(many, by = group, population = z, above = TRUE)))
  expect_draws(plot(area_spread(many, by = group)))
  expect_draws(plot(objects$benchmarked, "ranks", by = schools > 50))
  expect_draws(plot(objects$benchmarked, "variance"))
  expect_draws(plot(exceedance(many, 9:11)))
  expect_refused(plot(objects$eblup, "trace"), "argument")
  expect_refused(plot(objects$eblup, "pie"), "argument")
})

test_that("the plots show the right numbers", {
  shown <- ggplot2::layer_data(plot(objects$eblup, "intervals", level = 0.5))
  expect_equal(shown$xmin, predict(objects$eblup, level = 0.5)$lower)
  curve <- subset(plot(objects$exact, "variance")$data, series == "Posterior")
  below <- cumsum(curve$value) * diff(curve$variance[1:2])
  expect_close(
    approx(below, curve$variance, 0.5, ties = min)$y, summary(objects$exact)$variance$Median, 0.05
  )
})

test_that("plots of few periods show the estimates, and name the areas", {
  panel <- objects$panel
  one <- plot(panel, time = 2, areas = "Butte")
  expect_draws(one)
  expect_equal(ggplot2::layer_data(one, 2)$y, fitted(panel)[["Butte:2"]])
  many <- fay_herriot(y ~ x, simulated_outcomes(), v, area = id, outcome = what)
  expect_setequal(plot(many, "intervals")$scales$get_scales("y")$labels, area_ids(many$frame))
  spread <- plot(quietly(area_spread(panel, seed = 1)))
  expect_draws(spread)
  expect_identical(levels(spread$data$statistic), paste(1:4))
})
