# The unit-level model against its peers, on emdi's synthetic Austrian data. Each time is of the
# whole call, with its uncertainty. The peers' bootstraps have 50 replicates.

invisible(install_packages(c("emdi", "sae"), optional = TRUE))
if (has_peer("emdi")) {
  utils::data("eusilcA_smp", "eusilcA_pop", package = "emdi", envir = environment())
  model <- eqIncome ~ gender + eqsize + cash + self_empl + unempl_ben + age_ben + surv_ben +
    sick_ben + dis_ben + rent + fam_allow + house_allow + cap_inv + tax_adj
  line <- 10900
  # emdi's own ten.
  ten <- c(
    "mean", "poverty_rate", "poverty_gap", "gini", "quintile_share", "quantile_10", "quantile_25",
    "median", "quantile_75", "quantile_90"
  )
  ours <- function(indicator, ...) {
    suppressWarnings(predict(nested_error(
      model, eusilcA_smp, eusilcA_pop, "district",
      indicator = indicator, poverty_line = line, transform = "log", ...
    )))
  }
  by_emdi <- function() {
    suppressMessages(emdi::ebp(
      model, eusilcA_pop, "district", eusilcA_smp, "district",
      threshold = line, transformation = "log", MSE = TRUE, B = 50
    ))$ind$Head_Count
  }
  by_sae <- function() {
    covariates <- stats::model.matrix(model, eusilcA_pop)[, -1]
    districts <- levels(eusilcA_pop$district)
    eusilcA_smp$code <- match(eusilcA_smp$district, districts) # nolint: object_name_linter.
    census <- cbind(as.integer(eusilcA_pop$district), covariates)
    utils::capture.output(fit <- eval(bquote(sae::pbmseebBHF(
      .(model), code, seq_along(districts), census, B = 50, MC = 50, data = eusilcA_smp,
      indicator = function(y) mean(y < line)
    ))))
    fit$est$eb$eb
  }
  like_theirs <- ours("poverty_rate", errors = "normal", method = "reml")$estimate
  rows <- function(peer, theirs, indicator, work, speedup) {
    answer <- NULL
    time <- if (has_peer(peer)) race(function() answer <<- theirs(), rounds = 1) else NA
    # sae adds the sample to the census, and both have the noise of 50 simulations.
    stopifnot(is.na(time) || mean(abs(answer - like_theirs)) < 0.015)
    do.call(rbind, lapply(c("normal", "residuals"), function(errors) {
      own <- race(function() ours(indicator, errors = errors), rounds = 15, times = 5)
      label <- sprintf("Unit level, %s, errors = \"%s\"", work, errors)
      figure(label, 1e3 * own, peer, 1e3 * time, "ms", most = 1 / speedup)
    }))
  }
  rbind(
    rows("emdi", by_emdi, ten, "ten indicators", 1000),
    rows("sae", by_sae, "poverty_rate", "poverty rate", 500)
  )
}
