skip_if_not_installed("ggplot2")

ticks <- function(plot, axis = "x") {
  scale <- ggplot2::ggplot_build(plot)$layout$panel_params[[1]][[axis]]
  shown <- !is.na(scale$get_breaks())
  stats::setNames(scale$rescale(scale$get_breaks()[shown]), scale$get_labels()[shown])
}
title <- function(plot, axis = "x") gsub("\n", " ", plot$labels[[axis]])

amounts <- data.frame(income = 10^seq(2, 6, length.out = 50), x = 1:50 %% 7)
logged <- quietly(fay_herriot(income ~ x, amounts, cv = 0.1, transform = "log"))
rates <- data.frame(poor = rep(c(0, 2, 4, 10, 30, 100), 5), n = 50)
binomial <- quietly(fay_herriot_hb(poor ~ 1, rates, n_eff = n, link = "logit", per = 100, seed = 1))

test_that("a log fit is drawn on log axes that name the variable and mark thousands", {
  plots <- list(plot(logged), plot(logged, "intervals"), plot(logged, "distribution", seed = 1))
  for (plot in c(plots, list(plot(compare_fits(logged, logged))))) {
    steps <- diff(ticks(plot)[c("1,000", "10,000", "100,000")])
    expect_close(steps[[1]], steps[[2]], 1e-6)
    expect_match(title(plot), "^income")
  }
  expect_match(title(plot(quietly(area_spread(logged, seed = 1))), "y"), "income")
  expect_close(sd(diff(log(plots[[3]]$data$at))), 0, 1e-9, 1)
})

test_that("rates of 0 and 100 per cent stay on a logit axis", {
  plot <- plot(binomial)
  expect_true(all(is.finite(expect_silent(ggplot2::layer_data(plot, 2))$x)))
  expect_true(all(c("0%", "50%", "100%") %in% names(ticks(plot))))
  fractions <- quietly(fay_herriot(poor / 100 ~ 1, rates, n_eff = n, transform = "arcsine"))
  expect_true(all(c("0%", "100%") %in% names(ticks(plot(fractions)))))
  per_mille <- quietly(fay_herriot(poor ~ 1, rates, se = 3, per = 1000))
  expect_identical(title(plot(per_mille)), "poor: direct estimate, per 1,000")
})

test_that("each shape of axis rises, and its inverse undoes it", {
  values <- c(-3, 0, 0.01, 1, 50, 99.9, 100, 104)
  for (scale in c("log", "logit", "arcsine")) {
    shape <- axis_shape(list(scale = scale, per = 100), values)
    expect_false(is.unsorted(shape$forward(values), strictly = TRUE))
    expect_close(shape$inverse(shape$forward(values)), values, 1e-9, 1)
  }
  inside <- c(1, 20, 90)
  logit <- axis_shape(list(scale = "logit", per = 100), inside)$forward
  expect_close(logit(inside), qlogis(inside / 100), 1e-5, 1)
})

test_that("the residual plot titles both axes and names the worst area", {
  areas <- simulated_areas()
  areas$y[c(3, 30)] <- areas$y[c(3, 30)] + c(14, 20)
  plot <- plot(fay_herriot(y ~ x, areas, v, area = id), "residuals")
  expect_identical(trimws(ggplot2::layer_data(plot, 3)$label[1]), "area 030")
  expect_identical(levels(plot$data$series), c("Normal quantile", "Regression for y"))
})

test_that("several thresholds name the areas, and long names are cut but stay distinct", {
  areas <- simulated_areas()
  areas$id <- paste(strrep("The same long beginning, ", 3), areas$id)
  fit <- fay_herriot(y ~ x, areas, v, area = id)
  for (thresholds in list(9:10, 5:15)) {
    plot <- plot(exceedance(fit, thresholds))
    labels <- names(ticks(plot, "y"))
    expect_length(unique(labels), 40)
    expect_lte(max(nchar(labels)), 32)
    top <- plot$data$area[which.max(plot$data$position)]
    expect_identical(top, areas$id[which.max(fitted(fit))])
  }
  alike <- paste0(strrep("a", 40), 1:2, strrep("b", 40))
  expect_identical(short_names(alike), alike)
})

test_that("results saved without a display are still drawn", {
  saved <- readRDS(test_path("fixtures", "format-1.rds"))$objects
  withr::local_pdf(NULL)
  for (result in Filter(function(x) inherits(x, "areawise_result"), saved)) {
    expect_s3_class(ggplot2::ggplotGrob(plot(result)), "gtable")
  }
})

test_that("the user's own titles replace ours", {
  for (type in c("estimates", "intervals", "cv", "distribution", "ranks")) {
    plot <- plot(binomial, type) + ggplot2::labs(x = "Mine", y = "Also mine")
    withr::local_pdf(NULL)
    grobs <- ggplot2::ggplotGrob(plot)
    titles <- grobs$grobs[match(c("xlab-b", "ylab-l"), grobs$layout$name)]
    expect_identical(vapply(titles, function(x) x$children[[1]]$label, ""), c("Mine", "Also mine"))
  }
})
