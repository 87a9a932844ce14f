# Spatial fits, whole call with MSE, against the peers and against sparse factorisations.

install_packages(c("Matrix", "sf"))
invisible(install_packages(c("fastsae", "sae"), optional = TRUE))
source("tools/benchmarks/maps.R")

# The precision of Leroux's effects at a correlation of 0.8.
leroux_precision <- function(pairs, m) {
  adjacency <- Matrix::sparseMatrix(
    pmin(pairs$from, pairs$to), pmax(pairs$from, pairs$to),
    x = 1, dims = c(m, m), symmetric = TRUE
  )
  Matrix::Diagonal(x = 0.8 * Matrix::rowSums(adjacency) + 0.2) - 0.8 * adjacency
}

spatial_areas <- function(pairs, m) {
  areas <- cbind(simulated_areas(m), id = seq_len(m))
  factor <- Matrix::Cholesky(leroux_precision(pairs, m), LDL = FALSE)
  effects <- Matrix::solve(factor, Matrix::solve(factor, stats::rnorm(m), "Lt"), "Pt")
  areas$y <- 10 + rowSums(areas[2:6]) + 2 * as.vector(effects) + stats::rnorm(m, sd = sqrt(areas$v))
  areas
}

spatial_fit <- function(fitter, areas, pairs, model = "leroux") {
  suppressMessages(
    fitter(five_covariates, areas, "v", area = "id", effects = effect_spatial(pairs, model))
  )
}

against_peers <- function() {
  pairs <- triangulation(1000)
  areas <- spatial_areas(pairs, 1000)
  w <- as.matrix(leroux_precision(pairs, 1000) < 0)
  w <- w / rowSums(w)
  peers <- list(
    fastsae = function() {
      fit <- fastsae::eblup_sfh(five_covariates, "v", data = areas, W = w, print_result = FALSE)
      fit$df_eblup[c("eblup", "mse")]
    },
    sae = function() {
      fit <- eval(bquote(sae::mseSFH(.(five_covariates), v, w, data = areas)))
      list(fit$est$eblup, fit$mse)
    }
  )
  ours <- function() predict(spatial_fit(fay_herriot, areas, pairs, "sar"))
  table <- ours()
  do.call(rbind, lapply(names(peers), function(name) {
    time <- NA
    if (has_peer(name)) {
      time <- system.time(theirs <- peers[[name]]())[["elapsed"]]
      stopifnot(abs(theirs[[1]] - table$estimate) < 0.01 * table$se)
      stopifnot(abs(theirs[[2]] / table$mse - 1) < 0.01)
    }
    figure("SAR, 1,000 areas", race(ours), name, time, "s", most = 0.01)
  }))
}

against_factorisations <- function(label, pairs, m, rounds) {
  areas <- spatial_areas(pairs, m)
  precision <- leroux_precision(pairs, m) + Matrix::Diagonal(x = 1 / areas$v)
  factorise <- function() {
    # Matrix keeps the last factor with the matrix.
    Matrix::Cholesky(methods::`slot<-`(precision, "factors", value = list()))
  }
  times <- race(
    function() predict(spatial_fit(fay_herriot, areas, pairs)),
    function() predict(spatial_fit(fay_herriot_hb, areas, pairs)),
    function() for (i in 1:10) factorise(),
    rounds = rounds
  )
  rbind(
    figure(paste("Leroux,", label), times[1], "`Matrix::Cholesky()`", times[3] / 10, "s", 100),
    figure(paste("Leroux, Bayes,", label), times[2], "REML", times[1], "s", most = 5)
  )
}

counties <- function() {
  path <- file.path(Sys.getenv("AREAWISE_DATA"), "county_adjacency.csv")
  if (file.exists(path)) {
    codes <- utils::read.csv(path)
    ids <- sort(unique(unlist(codes)))
    pairs <- data.frame(from = match(codes[[1]], ids), to = match(codes[[2]], ids))
    against_factorisations("3,142 counties", pairs, 3142, 9)
  }
}

memory <- peak_memory(
  "source('tools/benchmarks/maps.R'); pairs <- triangulation(85000)
    areas <- cbind(simulated_areas(85000), id = 1:85000)",
  "predict(fay_herriot(five_covariates, areas, v, area = id, effects = effect_spatial(pairs)))"
)
rbind(
  against_peers(), counties(),
  against_factorisations("85,000 areas", triangulation(85000), 85000, 3),
  figure("Leroux, 85,000 areas, peak memory", memory, "the target", 2000, "MB", most = 1)
)
