# How a proportion's design effect changes from area to area.
#
# With an unbiased variance v, p (1 - p) + v is unbiased for the variance of one observation. So
# n v over that is the area's own design effect, whatever its true proportion, and weighting by the
# denominator makes a regression of it unbiased. Proportions of 0 or 1 have no weight.

# A curve is kept, or a misfit reported, if it is beyond chance and changes the design effect by
# this ratio across the middle 95% of the areas.
worthwhile_bend <- c(p = 0.01, ratio = 1.25)
serious_misfit <- c(p = 0.001, ratio = 1.75)

# The log of the design effect, less its mean, as a function of the formula's terms `x`. NULL if one
# design effect will do.
design_effect_bend <- function(x, n, p, variance) {
  rows <- variance > 0
  weight <- (p * (1 - p) + variance)[rows]
  sample <- list(effect = (n * variance)[rows] / weight, weight = weight / mean(weight))
  x <- x[rows, , drop = FALSE]
  size <- log(n[rows]) - mean(log(n[rows]))
  by_size <- cbind(size, size^2)
  none <- x[, 0, drop = FALSE]
  bend <- added_terms(sample, none, x)
  misfit <- added_terms(sample, none, by_size)
  if (!is.null(bend) && (exceeds(bend, worthwhile_bend) || exceeds(misfit, serious_misfit))) {
    misfit <- added_terms(sample, x, by_size)
  } else {
    bend <- NULL
  }
  if (exceeds(misfit, serious_misfit)) warn_design_effect_misfit(misfit, n[rows], ncol(x))
  bend[c("centre", "beta", "covariance")]
}

exceeds <- function(terms, limits) {
  isTRUE(terms$p < limits[["p"]] && terms$ratio > limits[["ratio"]])
}

bend_at <- function(bend, x) {
  if (is.null(bend)) {
    return(list(mean = 0, variance = 0))
  }
  x <- sweep(x, 2, bend$centre)
  list(mean = drop(x %*% bend$beta), variance = rowSums((x %*% bend$covariance) * x))
}

# Fewer areas than this for each coefficient cannot support a curve.
areas_per_coefficient <- 4

# What the columns `added` bring to a log-linear regression of the design effects on `base`: their
# coefficients, a p-value, and the `change` in each area's design effect. NULL if they bring nothing
# new, or the areas are too few.
added_terms <- function(sample, base, added) {
  x <- cbind(rep(1, nrow(base)), base, added)
  decomposition <- qr(x)
  kept <- decomposition$pivot[seq_len(decomposition$rank)]
  new <- kept > 1 + ncol(base)
  if (!any(new) || nrow(x) < areas_per_coefficient * length(kept)) {
    return(NULL)
  }
  full <- effect_regression(sample, x[, kept, drop = FALSE])
  change <- full$fitted / effect_regression(sample, x[, kept[!new], drop = FALSE])$fitted
  columns <- kept[new] - 1 - ncol(base)
  covariance <- matrix(0, ncol(added), ncol(added))
  covariance[columns, columns] <- full$sandwich[new, new]
  limits <- stats::quantile(change, c(0.025, 0.975), names = FALSE)
  list(
    centre = colMeans(added * sample$weight), covariance = covariance,
    beta = replace(numeric(ncol(added)), columns, full$beta[new]), terms = sum(new),
    p = wald_p_value(full, new), change = change, ratio = limits[2] / limits[1]
  )
}

# A weighted gamma regression, with two estimates of its coefficients' covariance.
effect_regression <- function(sample, x) {
  weight <- sample$weight
  start <- c(log(mean(weight * sample$effect)), numeric(ncol(x) - 1))
  fit <- f_regression(list(x = x, df = 2 * weight, log_raw = log(sample$effect)), Inf, start)
  projection <- (x * weight) %*% chol2inv(chol(crossprod(x * sqrt(weight))))
  leverage <- pmin(rowSums(projection * x), 0.99)
  df <- nrow(x) - ncol(x)
  # Simple random samples leave no residual but rounding error.
  residual <- pmax(abs(fit$ratio - 1), 1e-6)
  list(
    beta = fit$beta, fitted = sample$effect / fit$ratio, df = df,
    sandwich = crossprod(projection * residual / (1 - leverage)),
    pooled = crossprod(projection) * sum(residual^2) / df
  )
}

# Small samples give noisier variances, which needs the sandwich. But that is itself noisy where a
# coefficient rests on few areas, so the larger p-value counts.
wald_p_value <- function(regression, tested) {
  beta <- regression$beta[tested]
  statistics <- vapply(regression[c("sandwich", "pooled")], function(covariance) {
    sum(beta * solve(covariance[tested, tested, drop = FALSE], beta, tol = 0))
  }, numeric(1))
  stats::pf(min(statistics) / length(beta), length(beta), regression$df, lower.tail = FALSE)
}

warn_design_effect_misfit <- function(misfit, n, coefficients) {
  ends <- c(which.min(misfit$change), which.max(misfit$change))
  ends <- ends[order(n[ends])]
  shown <- sprintf(
    "%s times the smoothed ones at n = %s", format_number(misfit$change[ends], 2),
    format_number(n[ends], 3)
  )
  problem <- "The design effect does not fit: the variances are about %s, but %s."
  warn_areawise(
    "uneven_smoothing", sprintf(problem, shown[1], shown[2]),
    if (length(n) < areas_per_coefficient * (coefficients + 1)) {
      "So few areas allow a curve in few terms: keep only `log(n)`, with your sample sizes."
    } else if (misfit$terms == 2) {
      "Add `log(n)` to the formula, with your column of sample sizes, so that it can follow them."
    } else {
      "Add `I(log(n)^2)` to the formula, with your column of sample sizes."
    }
  )
}
