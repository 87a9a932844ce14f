# Which likelihood the arguments of fay_herriot_hb() ask for.
hb_response_model <- function(link, known, transform, per, precision, errors_df) {
  t_errors <- c(if (is.finite(errors_df)) "errors_df", if (!is.null(precision$df)) "vardir_df")
  known <- known %||% usual_known(link, precision$form, t_errors)
  known <- check_choice(known, "known", c("variance", "cv", "n_eff"))
  if (link != "identity" && transform != "none") {
    stop_areawise(
      "combination",
      sprintf("`link = \"%s\"` cannot be combined with `transform = \"%s\"`.", link, transform),
      "A link models the direct estimates as they are; a transform changes them. Choose one."
    )
  }
  if (known == "cv" && link != "log") {
    stop_areawise(
      "combination", sprintf("`known = \"cv\"` cannot be combined with `link = \"%s\"`.", link),
      "Use `link = \"log\"`, or `known = \"variance\"`."
    )
  }
  if (known == "n_eff") check_count_model(link, precision, t_errors)
  unmatched <- link != "identity"
  response_model(if (unmatched) link else transform, unmatched, known, per)
}

usual_known <- function(link, form, t_errors) {
  if (link == "log" && form == "cv") {
    "cv"
  } else if (link != "logit" || form != "n_eff") {
    "variance"
  } else if (length(t_errors) == 0) {
    "n_eff"
  } else {
    inform_areawise(
      "normal_likelihood",
      sprintf("With %s the likelihood is normal, and biased for rare rates.", list_names(t_errors)),
      "Leave it out for the binomial model, or give `known = \"variance\"` to keep this one."
    )
    "variance"
  }
}

check_count_model <- function(link, precision, t_errors) {
  refuse <- function(problem, remedy) {
    stop_areawise("combination", paste("`known = \"n_eff\"`", problem), remedy)
  }
  if (link == "identity") {
    refuse("needs a `link`.", "Use `link = \"logit\"` for proportions, or \"log\" for event rates.")
  }
  if (is.null(precision$n_eff %||% precision$smoothed$n_eff)) {
    refuse(
      "needs `n_eff`.",
      "From variances or margins, `smooth_variances(proportion = )` makes one: see its help page."
    )
  }
  if (length(t_errors) > 0) {
    refuse(
      sprintf("cannot be combined with %s.", list_names(t_errors)),
      "A count has no separate sampling error. Leave that out; for outliers, use `effects_df`."
    )
  }
}
