skip_if_not_installed("sf")

# A simulated grid of 8 by 8 squares of a kilometre, and its neighbours by arithmetic.
areas <- expand.grid(east = 1:8, north = 1:8)
areas$id <- sprintf("A%02d", 1:64)
areas$y <- 2 * sin(areas$east / 2) + 2 * cos(areas$north / 2) + withr::with_seed(1, rnorm(64))
queen <- as.matrix(dist(structure(areas[1:2], row.names = areas$id), "maximum")) == 1

# Each square stops short of its borders by `gap` metres.
squares <- function(gap = 0, crs = NA_integer_, dim = "XY") {
  corners <- cbind(c(-1, 1, 1, -1, -1), c(-1, -1, 1, 1, -1))
  square <- function(east, north, gap) {
    ring <- (500 - gap) * corners + 1000 * cbind(rep(east, 5), north)
    sf::st_polygon(list(cbind(ring, matrix(7, 5, nchar(dim) - 2))), dim)
  }
  shapes <- Map(square, areas$east, areas$north, gap)
  sf::st_sf(areas["id"], geometry = sf::st_sfc(shapes, crs = crs))
}

estimates <- function(neighbours, ..., data = areas) {
  fitted(fay_herriot(y ~ 1, data, se = 1, area = id, effects = effect_spatial(neighbours, ...)))
}
expected <- estimates(queen)
every_other <- rep(c(1, 0, 1), length.out = 64)

test_that("real shapes have spdep's neighbours, in any order and projection", {
  skip_if_not_installed("spdep")
  shapes <- sf::st_read(system.file("shape/nc.shp", package = "sf"), quiet = TRUE)
  counties <- with(shapes, data.frame(id = FIPS, y = 20 * NWBIR74 / BIR74))
  lists <- structure(spdep::poly2nb(sf::st_set_crs(shapes, NA)), region.id = shapes$FIPS)
  of <- function(...) suppressMessages(estimates(..., data = counties))
  expect_equal(expect_silent(of(shapes[c(100:1, 7), ], id = FIPS)), of(lists))
  expect_equal(expect_silent(of(sf::st_transform(shapes, 2264), id = FIPS)), of(lists))
  expect_refused(of(shapes), "neighbours", "`effect_spatial[(]shapes, id")
  expect_refused(of(sf::st_touches(squares()[1:32, ], squares())), "neighbours", "another map")
})

test_that("hairline gaps are closed, by a distance that suits the map's units", {
  expect_equal(expect_silent(estimates(squares())), expected)
  expect_equal(expect_silent(estimates(squares(1e-9 * every_other))), expected)
  expect_equal(expect_silent(estimates(squares(2e-3 * every_other, 3857))), expected)
  degrees <- sf::st_transform(squares(2e-3 * every_other, 3857), 4326)
  expect_equal(expect_silent(estimates(degrees)), expected)
})

test_that("wider gaps draw a warning, whose `snap` closes them", {
  for (gap in list(every_other, replace(numeric(64), 20, 1))) {
    warning <- tryCatch(estimates(squares(gap)), areawise_warning_map_gaps = identity)
    snap <- as.numeric(sub("(?s).*?snap = ([^`]+)`.*", "\\1", warning$message, perl = TRUE))
    expect_equal(expect_silent(estimates(squares(gap), snap = snap)), expected)
    expect_silent(estimates(squares(gap), snap = 0))
  }
  expect_warned(estimates(squares(50 * every_other)), "map_gaps", "A01")
  expect_equal(expect_silent(estimates(squares(50), snap = 150)), expected)
  expect_warned(estimates(squares(), snap = 1100), "neighbours", "units")
  expect_refused(effect_spatial(squares(), snap = -1), "argument")
  expect_warned(effect_spatial(queen, snap = 1), "ignored_argument", "snap")
})

test_that("the search for close vertices agrees with all the distances", {
  points <- withr::with_seed(1, list(x = rnorm(400), y = rnorm(400), shape = sample(80, 400, TRUE)))
  apart <- as.matrix(dist(cbind(points$x, points$y)))
  gaps <- tapply(apart, list(points$shape[row(apart)], points$shape[col(apart)]), min)
  for (reach in c(0.02, 0.3, 10)) {
    found <- shape_contacts(points, reach)
    expect_equal(length(found$gap), sum(gaps <= reach & upper.tri(gaps)))
    expect_equal(found$gap, gaps[cbind(paste(found$from), paste(found$to))])
  }
})

test_that("empty shapes are named, points are refused, and a shape without an id is left out", {
  map <- squares()
  sf::st_geometry(map)[c(15, 45)] <- sf::st_sfc(sf::st_multipolygon(), sf::st_point(c(0, 0)))
  cut <- queen
  cut[c(15, 45), ] <- cut[, c(15, 45)] <- FALSE
  expect_equal(expect_warned(estimates(map), "islands", "A15.*A45"), estimates(cut))
  sf::st_geometry(map) <- sf::st_centroid(sf::st_geometry(squares()))[c(1, 1, 3:64)]
  expect_refused(estimates(map), "neighbours", "points")
  map <- squares()
  map$id[20] <- NA
  expect_message(found <- estimates(map, data = areas[-20, ]), "without an id.*20")
  expect_equal(found, estimates(queen[-20, -20], data = areas[-20, ]))
})

test_that("shapes may have heights or measures, or come from sp", {
  for (dim in c("XYZ", "XYM", "XYZM")) expect_equal(estimates(squares(dim = dim)), expected)
  skip_if_not_installed("sp")
  expect_equal(expect_silent(estimates(sf::as_Spatial(squares()[64:1, ]))), expected)
  named <- sf::as_Spatial(rev(sf::st_geometry(squares())), IDs = rev(areas$id))
  expect_equal(expect_silent(estimates(named)), expected)
})

test_that("a map is drawn with several shapes for one area, with a nameless one, and from sp", {
  skip_if_not_installed("ggplot2")
  skip_if_not_installed("sp")
  fit <- fay_herriot(y ~ 1, areas, se = 1, area = id)
  map <- squares()[c(1:64, 3, 9), ]
  map$id[66] <- NA
  for (form in list(map, sf::as_Spatial(map))) {
    drawn <- expect_silent(plot(fit, map = form))
    expect_equal(drawn$data$estimate, unname(fitted(fit))[c(1:64, 3, NA)])
    expect_equal(nrow(plot(exceedance(fit, 0), map = form)$data), 66)
  }
})

test_that("ids that recur in another part of the map are warned of", {
  far <- squares()
  sf::st_geometry(far) <- sf::st_geometry(far) + c(20000, 0)
  expect_warned(estimates(rbind(squares(), far)), "duplicate_id", "64 areas")
  expect_equal(expect_silent(estimates(rbind(squares(), far[1:2, ]))), expected)
})
