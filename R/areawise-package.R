#' @keywords internal
#' @useDynLib areawise, .registration = TRUE
#' @importFrom Rcpp evalCpp
#' @importFrom rlang %||% .data enquo
#' @importFrom stats coef confint fitted formula logLik nobs predict residuals rstandard
#' @importFrom stats anova extractAIC model.frame model.matrix simulate terms vcov
"_PACKAGE"
