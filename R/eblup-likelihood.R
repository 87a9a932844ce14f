#' Likelihood and model comparison for EBLUP fits
#'
#' `logLik()` is the full normal likelihood at the fitted parameters, whatever the `method`. It is
#' on the scale of the direct estimates, so [AIC()] and [BIC()] can compare transforms as well as
#' covariates. On the arcsine scale a proportion of 0 or 1 stands for the half step `1 / (2 n_eff)`
#' next to it. Where REML puts a correlation of the effects above 0.9, the likelihood is maximised
#' first: REML cannot see what such a correlation costs in the overall level.
#'
#' `anova()` and `extractAIC()`, and so [step()], [drop1()] and [add1()], refit by maximum
#' likelihood first. `anova()` tests terms added in turn for one fit, or nested fits to the same
#' areas. These may differ in their [effects][areawise-effects]; the test is then conservative,
#' since a variance cannot be below zero.
#'
#' @param object,fit A fit from [fay_herriot()].
#' @param REML A flag: return the residual likelihood, as [logLik()] does for `lm()`? It cannot
#'   compare different covariates.
#' @param test The string `"Chisq"`.
#' @param scale Not used; [step()] passes it.
#' @param k A number: the penalty for each parameter.
#' @param ... For `anova()`, further fits.
#' @return A `logLik` object, the pair that [extractAIC()] describes, or an `anova` table.
#' @examples
#' small <- fay_herriot(api ~ meals, ca_schools, se = api_se)
#' large <- update(small, . ~ . + parent_education + english_learners)
#' AIC(small, large)
#' anova(small, large)
#' formula(step(large, trace = 0))
#' @export
logLik.areawise_eblup <- function(object, REML = FALSE, ...) { # nolint: object_name_linter.
  check_dots_empty(...)
  if (rests_on_floor(object)) {
    stop_areawise(
      "not_comparable",
      "With exact areas and a model variance of zero, the likelihood is infinite.",
      "Use the z tests of `summary()`, or `method = \"amrl\"`."
    )
  }
  if (isFALSE(REML) && object$settings$method == "reml" && has_loose_level(object)) {
    return(maximised_likelihood(object))
  }
  rank <- design_rank(object$frame)
  count <- nobs(object)
  deviance <- object$parameters$deviance
  if (check_flag(REML, "REML")) {
    check_exact_covariates(object, "A restricted likelihood", "Leave out `REML`.")
    kept <- setdiff(seq_len(ncol(object$frame$x)), object$frame$basis$aliased)
    deviance <- deviance - c(determinant(object$parameters$covariance)$modulus) -
      2 * sum(log(abs(diag(object$frame$basis$rotation[kept, , drop = FALSE]))))
    count <- count - rank
  }
  structure(
    sum(log_jacobians(object$frame)) - (deviance + count * log(2 * pi)) / 2,
    df = rank + (object$settings$method != "fixed") * estimated_count(object$frame),
    nobs = count, class = "logLik"
  )
}

#' @rdname logLik.areawise_eblup
#' @export
extractAIC.areawise_eblup <- function(fit, scale = 0, k = 2, ...) {
  likelihood <- maximised_likelihood(fit)
  c(attr(likelihood, "df"), -2 * c(likelihood) + k * attr(likelihood, "df"))
}

#' @rdname logLik.areawise_eblup
#' @export
anova.areawise_eblup <- function(object, ..., test = "Chisq") {
  check_choice(test, "test", "Chisq")
  fits <- list(object, ...)
  for (fit in fits) check_fit(fit, "areawise_eblup", "a fit from `fay_herriot()`")
  fits <- if (length(fits) == 1) fits_by_term(object) else nested_fits(fits)
  likelihoods <- lapply(fits, maximised_likelihood)
  value <- vapply(likelihoods, as.numeric, numeric(1))
  size <- vapply(likelihoods, attr, numeric(1), "df")
  statistic <- c(NA, pmax(2 * diff(value), 0))
  df <- c(NA, diff(size))
  structure(
    data.frame(
      npar = size, AIC = 2 * size - 2 * value, logLik = value, Chisq = statistic, Df = df,
      `Pr(>Chisq)` = ifelse(df > 0, stats::pchisq(statistic, df, lower.tail = FALSE), NA),
      row.names = make.unique(names(fits)), check.names = FALSE
    ),
    heading = "Likelihood-ratio tests, by maximum likelihood\n", class = c("anova", "data.frame")
  )
}

#' @export
logLik.areawise_fit <- function(object, ...) stop_without_likelihood()

#' @export
anova.areawise_fit <- function(object, ...) stop_without_likelihood()

stop_without_likelihood <- function() {
  stop_areawise(
    "argument", "Only a fit from `fay_herriot()` has a maximised likelihood.",
    "Compare Bayes fits with `loo::loo()`."
  )
}

# Near a correlation of 1, an effect's overall level has a variance without bound. REML cannot see
# that level, so its estimate may be where the full likelihood is far below its maximum.
has_loose_level <- function(fit) {
  theta <- fit$parameters$theta
  any(utils::tail(theta, length(correlations_of(fit$frame))) > 0.9)
}

maximised_likelihood <- function(fit) {
  if (fit$settings$method != "fixed") fit$settings$method <- "ml"
  fit$parameters <- if (is.null(fit$frame$effects)) {
    eblup_parameters(fit$frame, fit$settings)
  } else {
    field_parameters(solve_field(fit$frame, fit$settings, with_terms = FALSE), fit$frame)
  }
  logLik(fit)
}

fits_by_term <- function(fit) {
  check_exact_covariates(fit, "A table by term", "Give `anova()` the fits to compare.")
  labels <- attr(fit$frame$terms, "term.labels")
  term <- attr(fit$frame$x, "assign")
  fits <- lapply(c(0, seq_along(labels)), function(last) {
    fit$frame$x <- fit$frame$x[, term <= last, drop = FALSE]
    fit$frame$basis <- orthogonal_basis(fit$frame, any(term == 0))
    fit
  })
  stats::setNames(fits, c("NULL", labels))
}

nested_fits <- function(fits) {
  size <- function(fit) design_rank(fit$frame) + estimated_count(fit$frame)
  fits <- fits[order(vapply(fits, size, numeric(1)))]
  for (i in seq_along(fits)[-1]) check_nested(fits[[i - 1]], fits[[i]])
  label <- function(fit) {
    shared <- setdiff(vapply(fit$frame$effects, `[[`, character(1), "name"), "area")
    paste(c(deparse1(formula(fit)[[3]]), sprintf("(%s)", shared)), collapse = " + ")
  }
  stats::setNames(fits, vapply(fits, label, character(1)))
}

check_nested <- function(small, large) {
  if (!identical(small$settings$fixed_variance, large$settings$fixed_variance)) {
    stop_areawise("not_comparable", "The fits do not treat `model_variance` alike.")
  }
  small <- small$frame
  large <- large$frame
  sides <- c("one fit", "another")
  rows <- match_ids(small$area[small$used], large$area[large$used], sides, "not_comparable")
  rows <- large$used[rows]
  observed <- function(frame, rows) {
    list(add_offset(frame$y, frame)[rows], frame$variance[rows], error_summary(frame, rows))
  }
  same <- all.equal(observed(small, small$used), observed(large, rows), tolerance = 1e-10)
  if (length(small$used) != length(large$used) || !isTRUE(same)) {
    stop_areawise(
      "not_comparable", "The fits do not use the same areas, estimates and sampling errors.",
      "Fit both to the rows in which no covariate is missing."
    )
  }
  inner <- cbind(basis_rows(small)[small$used, ], small$y[small$used] - large$y[rows])
  left <- qr.resid(qr(basis_rows(large)[rows, , drop = FALSE]), inner)
  if (any(colSums(left^2) > 1e-10 * colSums(inner^2)) || !has_effects_of(large, small, rows)) {
    stop_areawise("not_comparable", "The models are not nested.", "Compare them with `AIC()`.")
  }
}

# Rows of the errors' correlations that sum alike are taken to be the same.
error_summary <- function(frame, rows) {
  inverse <- frame$errors$inverse
  if (!is.null(inverse)) rowsum(inverse$value, inverse$row)[match(rows, sort(unique(inverse$row)))]
}

# Every model includes independent area effects. `rows` are those of `large` for the fitted `small`.
has_effects_of <- function(large, small, rows) {
  layout <- function(effect, rows) {
    level <- effect$level[rows]
    if (is.null(effect$links)) level <- match(level, level)
    list(effect$model, effect$links, level, is.null(period_span(effect)), is_size_effect(effect))
  }
  offered <- lapply(large$effects, layout, rows)
  # AR(1) includes independent periods.
  simpler <- function(one) replace(one, 1, sub("ar1", "independent", one[[1]]))
  offered <- c(offered, lapply(offered, simpler))
  wanted <- Filter(function(effect) effect$name != "area", small$effects)
  all(vapply(lapply(wanted, layout, small$used), function(one) {
    any(vapply(offered, identical, logical(1), one))
  }, logical(1)))
}
