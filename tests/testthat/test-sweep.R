# Any combination of options gives a sound table or a condition of ours.

pick <- function(...) list(...)[[sample.int(...length(), 1)]]

random_rates <- function() {
  m <- pick(4, 7, 15, 60)
  areas <- data.frame(x = rnorm(m), group = rep_len(c("a", "b"), m), w = rexp(m))
  areas$n <- round(exp(runif(m, 1, pick(3, 9))))
  truth <- plogis(pick(-4, -1, 2) + areas$x / 2 + pick(0, 0.3, 2) * rt(m, 4))
  areas$y <- rbinom(m, areas$n, truth) / areas$n
  if (runif(1) < 0.7) areas$y <- (areas$y * areas$n + 0.5) / (areas$n + 1)
  areas$v <- areas$y * (1 - areas$y) / areas$n
  areas$y[seq_len(pick(0, 0, 2))] <- NA
  areas$x[m * pick(0, 0, 0, 1)] <- NA
  areas
}

random_fit <- function(areas) {
  shared <- c(
    list(pick(y ~ 1, y ~ x, y ~ 0 + x, y ~ x + group + offset(w / 50)), areas),
    pick(list(vardir = "v"), list(n_eff = "n"), list(vardir = "v", n_eff = "n")),
    list(zero_variance = pick("error", "exact", "unsampled"), vardir_df = pick(NULL, NULL, 5))
  )
  transform <- list(transform = pick("none", "log", "logit", "arcsine"))
  switch(pick("eblup", "eblup", "eblup", "exact", "chains", "chains", "range"),
    eblup = do.call(fay_herriot, c(shared, transform, list(
      method = sample(all_methods, 1), mse = pick("analytic", "naive", "jackknife", "bootstrap"),
      replicates = 50, backtransform = pick("mean", "naive")
    ))),
    exact = do.call(fay_herriot_hb, c(shared, transform, iter = 50, prior = list(random_prior()))),
    chains = do.call(fay_herriot_hb, c(
      shared, pick(
        transform, list(link = pick("log", "logit")), list(link = "log", known = "cv"),
        list(link = pick("log", "logit"), known = "n_eff")
      ),
      list(effects_df = pick(Inf, 3), errors_df = pick(Inf, 4), prior = random_prior()),
      list(chains = 2, iter = 50, warmup = 80)
    )),
    range = correct_range(areas, "y", "n", method = pick("lahiri", "spjotvoll_thomsen", "eb"))
  )
}

random_prior <- function() {
  pick(prior_flat_variance(), prior_flat_sd(), prior_inverse_gamma(0.001, 0.001), prior_half_t(1))
}

random_finish <- function(fit) {
  method <- pick(NULL, "constrained", "triple_goal", "quantile")
  if (!is.null(method)) fit <- ensemble(fit, method)
  method <- pick(NULL, "mse", "ratio", "difference")
  if (is.null(method)) {
    return(fit)
  }
  target <- pick(NULL, c(a = 0.2, b = 0.3))
  se <- if (!is.null(target)) pick(NULL, 0, 0.05)
  benchmark_areas(fit, "w", target, "group", method = method, target_se = se)
}

summary_fault <- function(fit) {
  by <- pick(NULL, "group")
  table <- switch(pick("combine", "distribution", "spread", "predict"),
    combine = combine_areas(fit, by, "w"),
    distribution = area_distribution(
      fit, pick(NULL, c(0, 0.2, 1)), by = by, population = "w", draws = 50
    ),
    spread = area_spread(fit, by = by, draws = 50),
    predict = predict(fit, ranks = TRUE, threshold = 0.2)
  )
  if (inherits(fit, "areawise_hb") && anyNA(loo.areawise_fit(fit)$pointwise)) {
    return("NA in loo")
  }
  if (any(is.nan(as.matrix(Filter(is.double, table))))) "NaN in a summary" else ""
}

# An infinite figure is allowed only after the warning that a variance does not exist.
table_fault <- function(table, areas, warned) {
  numbers <- as.matrix(table[c("estimate", "mse", "lower", "upper", "shrinkage")])
  known <- !is.na(table$estimate)
  faults <- c(
    `NaN` = any(is.nan(as.matrix(Filter(is.double, table)))),
    missing = anyNA(numbers[known, ]) || !all(known | is.na(areas$x)),
    infinite = any(is.infinite(numbers)) && !"areawise_warning_infinite_variance" %in% warned,
    unordered = any(
      table$lower > table$estimate, table$estimate > table$upper, table$mse < 0,
      na.rm = TRUE
    )
  )
  toString(names(which(faults)))
}

sweep_outcome <- function(seed, make_areas = random_rates, make_fit = random_fit,
                          finish = random_finish) {
  withr::local_seed(seed)
  areas <- make_areas()
  warned <- character()
  tryCatch(
    withCallingHandlers(
      {
        fit <- make_fit(areas)
        utils::capture.output(print(summary(fit)))
        fault <- table_fault(predict(fit), areas, warned)
        finished <- finish(fit)
        fault <- paste0(fault, table_fault(predict(finished, level = 0.8), areas, warned))
        paste0(fault, summary_fault(finished))
      },
      areawise_warning = function(warning) {
        warned <<- c(warned, class(warning))
        invokeRestart("muffleWarning")
      },
      areawise_message = function(message) invokeRestart("muffleMessage")
    ),
    areawise_error = function(error) "refused",
    error = conditionMessage, warning = conditionMessage
  )
}

test_that("every combination gives a finite, ordered table or a classed condition", {
  outcomes <- vapply(stats::setNames(nm = 1:600), sweep_outcome, character(1))
  expect_identical(outcomes[!outcomes %in% c("", "refused")], outcomes[0])
  expect_gt(mean(outcomes == ""), 0.5)
})

random_layers <- function() {
  areas <- random_rates()
  areas$id <- seq_len(nrow(areas))
  long <- do.call(rbind, lapply(seq_len(pick(2, 3, 5)), function(layer) {
    drift <- pick(0, 0.1, 1) * rnorm(nrow(areas))
    noise <- rnorm(nrow(areas), sd = 2 / sqrt(areas$n))
    cbind(replace(areas, "y", plogis(qlogis(areas$y) + drift + noise)), layer = layer)
  }))
  long$v <- long$y * (1 - long$y) / long$n
  long[sample(nrow(long), pick(1, 1, 0.8) * nrow(long)), ]
}

random_correlated_fit <- function(areas) {
  chain <- data.frame(from = 2:max(areas$id), to = 2:max(areas$id) - 1)
  shared <- list(
    pick(NULL, NULL, effect_group("group"), effect_group("layer")),
    pick(NULL, effect_spatial(chain, pick("leroux", "bym2", "sar")))
  )
  over_time <- effect_time(pick("ar1", "random_walk", "independent"))
  options <- c(
    list(pick(y ~ 1, y ~ x, y ~ 0 + x, y ~ x + offset(w / 50)), areas, area = "id"),
    pick(
      list(time = "layer", effects = c(shared, list(over_time))), list(outcome = "layer"),
      list(time = "layer", effects = over_time)
    ),
    list(zero_variance = pick("exact", "unsampled"))
  )
  normal <- c(pick(list(vardir = "v"), list(n_eff = "n")), list(
    transform = pick("none", "log", "logit", "arcsine"), error_correlation = pick(NULL, 0.4)
  ))
  bayes <- list(iter = 50, prior = random_prior())
  switch(pick("eblup", "eblup", "eblup", "normal", if (nrow(areas) < 50) "counts" else "eblup"),
    eblup = do.call(fay_herriot, c(options, normal, list(
      method = pick("reml", "ml"), mse = pick("analytic", "analytic", "naive", "bootstrap"),
      replicates = 20, vardir_df = pick(NULL, 5)
    ))),
    normal = do.call(fay_herriot_hb, c(options, normal, bayes)),
    counts = do.call(
      fay_herriot_hb, c(options, bayes, n_eff = "n", known = "n_eff", link = pick("log", "logit"))
    )
  )
}

random_layered_finish <- function(fit) {
  utils::capture.output(print(diagnose(fit)))
  method <- pick(NULL, "constrained", "triple_goal")
  if (!is.null(method)) fit <- ensemble(fit, method, draws = 50)
  fit <- switch(pick("none", "own", "outside"),
    none = fit, own = benchmark_areas(fit, "w", by = "group"),
    outside = benchmark_areas(fit, "w", c(`1` = 0.2, `2` = 0.3), target_se = pick(NULL, 0, 0.05))
  )
  if (has_time(fit$frame)) {
    changes <- area_changes(fit, 1, 2)
    stopifnot(identical(is.na(changes$mse), is.na(changes$estimate)), !any(is.nan(changes$mse)))
  }
  fit
}

test_that("so does every combination on long data", {
  skip_on_cran() # slow; tools/test.R runs it
  outcomes <- vapply(
    stats::setNames(nm = 451:570), sweep_outcome, character(1), random_layers,
    random_correlated_fit,
    random_layered_finish
  )
  expect_identical(outcomes[!outcomes %in% c("", "refused")], outcomes[0])
  expect_gt(mean(outcomes == ""), 0.5)
})
