# Raise this whenever an earlier release would misread a new object. Each format only adds fields,
# and their readers supply what earlier formats lack.
format_version <- 3L

new_fit <- function(class, call, frame, ...) {
  structure(
    list(format_version = format_version, call = call, frame = frame, ...),
    class = c(class, "areawise_fit")
  )
}

check_format <- function(object) {
  if (!isTRUE(object$format_version <= format_version)) {
    stop_areawise(
      "format", "This object was saved by a newer version of areawise, or is damaged.",
      "Update the package, or fit the model again."
    )
  }
  invisible(object)
}

#' The model variance
#'
#' The variance of the area effects, on the scale of the model. For a Bayes fit it is the posterior
#' mean, or `Inf` if there is none. With [effects][areawise-effects] it is the expected variance of
#' their sum across the sampled rows, with any that `population` adds; [variance_components()] has
#' the parts.
#'
#' @param fit A model fitted by areawise.
#' @return A number or, for a fit with `outcome`, one for each, named.
#' @examples
#' fit <- fay_herriot(api ~ meals, ca_schools, se = api_se, area = county)
#' model_variance(fit)
#' @export
model_variance <- function(fit) {
  check_fit(fit)
  fit$parameters$model_variance
}
