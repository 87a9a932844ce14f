#' Shares of a yes-or-no outcome, from a survey and a census
#'
#' `nested_error(link = "logit")` estimates the share of each area's units that are unemployed, say,
#' or uninsured. The log-odds of a yes are a regression plus an effect of the area, and of the
#' cluster if there are any. The estimates are of the census's own units, so a small area's interval
#' allows for chance among them. The other arguments are as in [nested_error()].
#'
#' The outcome is 0 and 1, or `FALSE` and `TRUE`. A factor's second level is the yes, as in `glm()`.
#'
#' # Poststratification and crossed effects
#'
#' The census may be a table of cells, such as area by age by education, with their counts as
#' `size`: counts, not shares. Give `effects = effect_group(age:education)`, or a list of such
#' effects, for factors with more levels than the survey can estimate one by one. Each level is then
#' drawn toward the regression, and one that the survey lacks gets its prior. This is multilevel
#' regression with poststratification. An effect's factor may also be a region of the census. The
#' effects may have 500 levels in all, and need `method = "bayes"`.
#'
#' # Priors
#'
#' The priors keep the estimates finite when a level has no yes at all, and matter little otherwise.
#' In log-odds, a factor's levels have a standard deviation of 2.5 about their mean, and any
#' standardised combination of the covariates has a coefficient with a standard deviation of 5. Each
#' effect's standard deviation has the fit's `prior`, tapered by a half-normal of scale 2.5.
#'
#' `method = "ml"` uses no prior for its estimates, and is refused where they do not exist. Without
#' clusters or weights its coefficients are those of `lme4::glmer(nAGQ = 9)`. `"reml"` integrates
#' the coefficients out, under their prior. All three take their intervals from the posterior.
#'
#' # Weights
#'
#' Give the units' final weights. They enter a pseudo-likelihood, scaled to the effective sample
#' within clusters and within areas. Where they depend strongly on the outcome, estimates may be 5%
#' off and intervals somewhat narrow. Where they depend only on covariates in the formula, a fit
#' with `weights = 1` is as sound and more precise.
#'
#' # Accuracy and checks
#'
#' The draws need no tuning. A few of the coefficients' draws repeat, and the fit warns if most do.
#' See `vignette("methods")` for the computation. Time grows with the survey's records and with
#' `draws`, and is several times as long with clusters.
#'
#' The fit checks its aggregate, clusters, weights, covariates and areas' sizes, as other unit-level
#' fits do. It cannot tell if a covariate's effect is curved, or differs between areas.
#' @references
#' Jiang and Lahiri, Empirical Best Prediction for Small Area Inference with Binary Data.
#'
#' Gelman and Little, Poststratification into Many Categories Using Hierarchical Logistic
#' Regression.
#'
#' Rabe-Hesketh and Skrondal, Multilevel Modelling of Complex Survey Data.
#' @examplesIf requireNamespace("survey", quietly = TRUE)
#' # The share of each county's schools that met their target, from a table of cells.
#' data(api, package = "survey")
#' apisrs$poverty <- cut(apisrs$meals, c(-1, 20, 40, 60, 80, 100))
#' apipop$poverty <- cut(apipop$meals, c(-1, 20, 40, 60, 80, 100))
#' cells <- as.data.frame(xtabs(~ cname + stype + poverty, apipop))
#' fit <- nested_error(
#'   sch.wide ~ stype, apisrs, cells, area = cname, size = Freq, link = "logit",
#'   effects = effect_group(stype:poverty), seed = 1
#' )
#' fit
#' head(predict(fit))
#' @name areawise-shares
NULL
