skip_if_not_installed("ggplot2")
skip_if_not_installed("sf")
objects <- example_objects()
fit <- objects$eblup
cells <- sf::st_make_grid(sf::st_bbox(c(xmin = 0, ymin = 0, xmax = 5, ymax = 4)), n = c(5, 4))
map <- sf::st_sf(county = rev(ca_schools$county[1:20]), geometry = cells)

drawn <- function(plot) {
  withr::local_pdf(NULL)
  expect_silent(ggplot2::ggplotGrob(plot))
  plot
}

test_that("a map is joined by id, and unmatched ids are named", {
  plot <- drawn(plot(fit, map = map))
  expect_identical(plot$data$estimate, rev(predict(fit)$estimate))
  expect_null(plot$labels$caption)
  map$name <- replace(map$county, 20, "Atlantis")
  for (object in list(fit, objects$ranks)) {
    plot <- expect_warned(
      plot(object, map = map, area = name), "unmatched_areas", "Alameda.*Atlantis"
    )
    expect_identical(plot$labels$caption, "Grey: not in the data")
  }
  for (fill in setdiff(names(predict(objects$exact, reliability = TRUE)), "area")) {
    drawn(plot(objects$exact, map = map, fill = fill))
  }
})

test_that("direct and model estimates share one scale of colours, and grey is explained", {
  plot <- drawn(plot(fit, map = map, fill = c("direct", "estimate")))
  table <- predict(fit)
  expect_identical(plot$data$value, c(rev(table$direct), rev(table$estimate)))
  expect_identical(levels(plot$data$series), c("Direct estimate", "Model estimate"))
  expect_identical(plot$labels$caption, "Grey: no direct estimate")
  expect_refused(plot(fit, map = map, fill = c("estimate", "cv")), "argument", "several of")
})

test_that("ranks, probabilities and changes are mapped from the fit or from the result", {
  ranks <- list(plot(objects$ranks, map = map), plot(fit, "ranks", map = map, seed = 1))
  for (plot in ranks) {
    expect_identical(drawn(plot)$data$expected_rank, rev(objects$ranks$expected_rank))
  }
  above <- exceedance(fit, c(700, 650))
  for (plot in list(plot(above, map = map), plot(fit, map = map, threshold = c(700, 650)))) {
    expect_identical(drawn(plot)$data$probability, rev(above$probability))
    expect_identical(levels(plot$data$series), c("Above 650", "Above 700"))
  }
  changes <- objects$changes
  plot <- drawn(plot(changes, map = map))
  expect_identical(plot$data$estimate, changes$estimate[match(map$county, changes$area)])
  expect_identical(sum(plot$scales$get_scales("fill")$limits), 0)
  expect_refused(plot(objects$spread, map = map), "combination")
  expect_refused(plot(fit, map = map, fill = "exceedance"), "argument", "threshold")
  expect_warned(plot(changes, area = county), "ignored_argument")
})

test_that("a subset of a result keeps its ids and its titles", {
  high <- subset(objects$ranks, expected_rank > 10)
  plot <- expect_warned(plot(high, map = map), "unmatched_areas")
  expect_setequal(stats::na.omit(plot$data$area), high$area)
  title <- plot(subset(objects$changes, se > 0))$labels$x
  expect_identical(title, "api: change from 1 to 4")
})

test_that("a legend gives the unit, the level and the groups", {
  title <- function(...) gsub("\n", " ", drawn(plot(..., map = map))$labels$fill)
  expect_match(title(objects$bootstrap, fill = "se"), "in points")
  colours <- plot(objects$bootstrap, map = map, fill = "se")$scales$get_scales("fill")
  expect_identical(colours$labels(0.05), "5")
  expect_match(title(fit, fill = "lower", level = 0.8), "80% interval")
  expect_match(title(fit, "ranks", by = schools > 50, draws = 50), "in its group")
  expect_warned(plot(fit, map = map, threshold = 700, level = 0.5), "ignored_argument")
  own <- exceedance(objects$outcomes, c(`1` = 600, `2` = 700))
  for (plot in list(plot(own), plot(own, map = map))) {
    expect_identical(levels(drawn(plot)$data$outcome), c("1: above 600", "2: above 700"))
  }
  expect_identical(grey_caption(data.frame(area = 1, se = Inf), "se"), "Grey: infinite")
})
