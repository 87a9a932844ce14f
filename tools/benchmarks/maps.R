# Maps and their spatial effects, for the benchmarks and the simulations.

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

# The Census Bureau's county adjacency file, numbered from 1, or NULL if it is not in AREAWISE_DATA.
county_pairs <- function() {
  path <- file.path(Sys.getenv("AREAWISE_DATA"), "county_adjacency.csv")
  if (file.exists(path)) {
    codes <- utils::read.csv(path)
    ids <- sort(unique(unlist(codes)))
    data.frame(from = match(codes[[1]], ids), to = match(codes[[2]], ids))
  }
}

# The precision of Leroux's effects at a correlation of 0.8.
leroux_precision <- function(pairs, m) {
  adjacency <- Matrix::sparseMatrix(
    pmin(pairs$from, pairs$to), pmax(pairs$from, pairs$to),
    x = 1, dims = c(m, m), symmetric = TRUE
  )
  Matrix::Diagonal(x = 0.8 * Matrix::rowSums(adjacency) + 0.2) - 0.8 * adjacency
}

spatial_draw <- function(precision) {
  factor <- Matrix::Cholesky(precision, LDL = FALSE)
  noise <- stats::rnorm(nrow(precision))
  as.vector(Matrix::solve(factor, Matrix::solve(factor, noise, "Lt"), "Pt"))
}

# Matrix keeps the last factor with the matrix.
factorise <- function(precision) {
  Matrix::Cholesky(methods::`slot<-`(precision, "factors", value = list()))
}
