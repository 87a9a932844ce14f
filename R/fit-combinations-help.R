#' What combines
#'
#' Whether each option of [fay_herriot()] and [fay_herriot_hb()] works with each kind of effect.
#' Those in the columns also work with each other, but for `measured()` with `outcome`.
#'
#' | Option | `effects` | `time` | `outcome` | `population` | `measured()` | `error_correlation` |
#' |---|---|---|---|---|---|---|
#' | `transform` | yes | yes | yes | yes | yes | yes |
#' | Binomial and Poisson | yes | yes | yes | yes | yes | no (1) |
#' | `link` with a known variance or CV | yes | yes | yes | yes | yes | no (1) |
#' | `errors_df` | yes | yes | yes | yes | yes | no (1) |
#' | `vardir_df`, Bayes | yes | yes | yes | yes | yes | no (1) |
#' | `vardir_df`, EBLUP | yes | yes | yes | yes | yes | yes |
#' | `effects_df` | no (2) | no (2) | no (2) | counts (2) | no (2) | no (2) |
#' | REML, ML and adjusted `method` | yes | yes | yes | yes | yes | yes |
#' | `method` `"fh"` and `"pr"` | no (3) | no (3) | no (3) | no (3) | no (3) | no (3) |
#' | `model_variance` | yes | yes | yes | yes | no (4) | yes |
#' | Bootstrap | yes | yes | yes | yes | yes | yes |
#' | Jackknife | no (3) | no (3) | no (3) | no (3) | no (3) | no (3) |
#'
#' 1. A correlation defines the joint distribution only of errors that are normal on the model's
#'    scale.
#' 2. Beside other effects, a heavy tail lets an outlier be put down to either one, and the
#'    posterior has a mode for each choice. Give a known outlier an indicator in the formula.
#' 3. These are defined for independent areas with one model variance.
#' 4. An effect's variance is then what the covariates leave, and is estimated with their slopes.
#'    BYM2's, the sum of two, cannot be fixed either.
#'
#' A measured covariate is itself an outcome of the model, so with `outcome` give it as one more.
#'
#' @name areawise-combinations
NULL
