# The same fit by other packages, at sizes that they can finish. Their answers must agree with ours.

invisible(install_packages(c("fastsae", "sae", "hbsae", "emdi"), optional = TRUE))

eblup <- function(areas) predict(fay_herriot(five_covariates, areas, "v"), limits = "normal")
bayes <- function(areas) predict(fay_herriot_hb(y ~ x1 + x2 + x3 + x4 + x5, areas, "v"))
design <- function(areas) stats::model.matrix(five_covariates, areas)

# Each returns the estimates and their MSEs.
peers <- list(
  fastsae = function(areas) {
    fit <- fastsae::eblup_fh(five_covariates, "v", data = areas, print_result = FALSE)
    fit$df_eblup[c("eblup", "mse")]
  },
  sae = function(areas) {
    fit <- eval(bquote(sae::mseFH(.(five_covariates), v, data = areas)))
    list(fit$est$eblup, fit$mse)
  },
  emdi = function(areas) {
    areas$id <- seq_len(nrow(areas))
    fit <- suppressMessages(emdi::fh(five_covariates, "v", areas, "id", MSE = TRUE))
    list(fit$ind$FH, fit$MSE$FH)
  },
  hbsae = function(areas) {
    named <- function(x) stats::setNames(x, seq_along(x))
    fit <- hbsae::fSAE.Area(named(areas$y), named(areas$v), design(areas), silent = TRUE)
    list(hbsae::EST(fit), hbsae::MSE(fit))
  }
)

against <- function(peer, m, ours = eblup, label = "EBLUP", rounds = 1, ...) {
  areas <- simulated_areas(m)
  theirs <- NA
  if (has_peer(peer)) {
    answer <- NULL
    theirs <- race(function() answer <<- peers[[peer]](areas), rounds = rounds)
    table <- ours(areas)
    stopifnot(
      abs(answer[[1]] - table$estimate) < 1e-2 * table$se, abs(answer[[2]] / table$mse - 1) < 1e-2
    )
  }
  work <- sprintf("%s, %s areas", label, format(m, big.mark = ",", scientific = FALSE))
  figure(work, 1e3 * race(function() ours(areas)), peer, 1e3 * theirs, "ms", ...)
}

rbind(
  against("fastsae", 3141, rounds = 7), against("fastsae", 1e6, rounds = 5, most = 0.5),
  against("sae", 1000), against("emdi", 500),
  against("hbsae", 3141, bayes, "Normal Bayes")
)
