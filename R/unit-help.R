#' Unit-level models: estimates from a survey and a census
#' @name nested_error
NULL
