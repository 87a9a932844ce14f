# Spatial fits, whole call with MSE, against the peers and against sparse factorisations.

install_packages(c("Matrix", "sf"))
invisible(install_packages(c("fastsae", "sae"), optional = TRUE))
source("tools/benchmarks/maps.R")

spatial_areas <- function(pairs, m) {
  areas <- cbind(simulated_areas(m), id = seq_len(m))
  effects <- spatial_draw(leroux_precision(pairs, m))
  areas$y <- 10 + rowSums(areas[2:6]) + 2 * effects + stats::rnorm(m, sd = sqrt(areas$v))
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
  ours <- function() predict(spatial_fit(fay_herriot, areas, pairs, "sar"), limits = "normal")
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
  times <- race(
    function() predict(spatial_fit(fay_herriot, areas, pairs)),
    function() predict(spatial_fit(fay_herriot_hb, areas, pairs)),
    function() for (i in 1:10) factorise(precision),
    rounds = rounds
  )
  rbind(
    figure(paste("Leroux,", label), times[1], "`Matrix::Cholesky()`", times[3] / 10, "s", 100),
    figure(paste("Leroux, Bayes,", label), times[2], "REML", times[1], "s", most = 5)
  )
}

counties <- function(pairs = county_pairs()) {
  if (!is.null(pairs)) against_factorisations("3,142 counties", pairs, 3142, 9)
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
