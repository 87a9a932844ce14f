# Pairs of neighbours, for the benchmarks and the simulations.

# The Delaunay triangulation of random points, numbered from 1.
triangulation <- function(m) {
  set.seed(1)
  points <- cbind(stats::runif(m), stats::runif(m))
  edges <- sf::st_triangulate(sf::st_multipoint(points), bOnlyEdges = TRUE)
  ends <- matrix(unlist(edges), ncol = 4, byrow = TRUE)
  place <- complex(real = points[, 1], imaginary = points[, 2])
  at <- function(end) match(complex(real = ends[, end], imaginary = ends[, end + 2]), place)
  data.frame(from = at(1), to = at(2))
}

adjacency_matrix <- function(pairs, m) {
  adjacency <- matrix(0, m, m)
  adjacency[rbind(as.matrix(pairs), as.matrix(pairs[2:1]))] <- 1
  adjacency
}

# The counties of the 48 states whose outlines in the maps package touch, by FIPS code.
county_neighbours <- function() {
  shapes <- sf::st_as_sf(maps::map("county", fill = TRUE, plot = FALSE))
  codes <- maps::county.fips
  fips <- codes$fips[match(shapes$ID, sub(":.*", "", codes$polyname))]
  touching <- sf::st_intersects(sf::st_set_crs(sf::st_geometry(shapes), NA))
  stats::na.omit(data.frame(from = rep(fips, lengths(touching)), to = fips[unlist(touching)]))
}
