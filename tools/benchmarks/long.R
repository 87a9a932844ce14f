# Fits over time and of several outcomes, whole call with MSE.

install_packages(c("Matrix", "sf"))
invisible(install_packages(c("sae2", "msae"), optional = TRUE))
source("tools/benchmarks/maps.R")

against_sae2 <- function() {
  panel <- simulated_panel(50)
  table <- panel_fit(panel)
  time <- NA
  if (has_peer("sae2")) {
    time <- system.time(
      theirs <- sae2::eblupRY(five_covariates, 50, 10, diag(panel$v), data = panel)
    )[["elapsed"]]
    stopifnot(abs(unlist(theirs$eblup) - table$estimate) < 0.01 * table$se)
    # Its MSE lacks the terms for curvature and bias.
    stopifnot(abs(unlist(theirs$eblup.mse) / table$mse - 1) < 0.05)
  }
  ours <- race(function() panel_fit(panel, limits = "normal"))
  figure("Rao-Yu, 50 areas x 10 years", ours, "sae2", time, "s", 0.01)
}

# msae's effects are independent between the outcomes, and so are these.
against_msae <- function() {
  long <- cbind(simulated_areas(1000), expand.grid(id = 1:500, what = 1:2))
  first <- long[1:500, ]
  second <- long[-(1:500), ]
  ours <- function() {
    fit <- fay_herriot(y ~ x1, long, "v", area = "id", outcome = "what", error_correlation = 0.1)
    predict(fit, limits = "normal")
  }
  time <- NA
  if (has_peer("msae")) {
    wide <- data.frame(a = first, b = second, ab = 0.1 * sqrt(first$v * second$v))
    time <- system.time(theirs <- msae::eblupMFH1(
      list(a.y ~ a.x1, b.y ~ b.x1), c("a.v", "b.v", "ab"), data = wide
    ))[["elapsed"]]
    stopifnot(stats::cor(unlist(theirs$eblup), ours()$estimate) > 0.999)
  }
  figure("Two outcomes, 500 areas", race(ours), "msae", time, "s", 0.01)
}

county_panel <- function(pairs) {
  leroux <- leroux_precision(pairs, 3142)
  panel <- simulated_panel(3142, 2 * spatial_draw(leroux))
  ar1 <- Matrix::bandSparse(
    10, k = 0:1, diagonals = list(c(1, rep(1.49, 8), 1), rep(-0.7, 9)), symmetric = TRUE
  )
  prior <- Matrix::bdiag(leroux, kronecker(Matrix::Diagonal(3142), ar1))
  z <- cbind(Matrix::sparseMatrix(1:31420, panel$id, x = 1), Matrix::Diagonal(31420))
  precision <- Matrix::forceSymmetric(prior + Matrix::crossprod(z / sqrt(panel$v)))
  times <- race(
    function() panel_fit(panel, effects = effect_spatial(pairs)),
    function() for (i in 1:10) factorise(precision)
  )
  work <- "Leroux + AR(1), 3,142 counties x 10 years"
  figure(work, times[1], "`Matrix::Cholesky()`", times[2] / 10, "s", most = 150)
}

growth <- function() {
  at <- function(m) {
    setup <- sprintf("invisible(panel_fit(simulated_panel(20))); panel <- simulated_panel(%d)", m)
    apply(replicate(3, in_fresh_process(setup, "panel_fit(panel)")), 1, stats::median)
  }
  small <- at(3000)
  large <- at(30000)
  work <- "Rao-Yu, 30,000 areas x 10 years"
  rbind(
    figure(work, large[[1]], "itself at 3,000", small[[1]], "s", most = 12.9),
    figure(paste0(work, ", peak memory"), large[[2]], "itself at 3,000", small[[2]], "MB")
  )
}

pairs <- county_pairs()
rbind(against_sae2(), against_msae(), if (!is.null(pairs)) county_panel(pairs), growth())
