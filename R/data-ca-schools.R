#' School performance in California's counties
#'
#' A simulated survey of a real population, so that estimates can be checked against the truth.
#' One school in eight, but at least 5 and at most 30, was drawn at random from each county. The six
#' counties with fewer than eight schools were left unsampled.
#'
#' @format A data frame with one row for each of 57 counties:
#' \describe{
#'   \item{county}{The name.}
#'   \item{schools, n}{The numbers of schools in the county and in the sample.}
#'   \item{n_eff}{The effective sample size, `n / (1 - n / schools)`.}
#'   \item{api, api_se}{The sample's mean Academic Performance Index in 2000, and its standard
#'     error.}
#'   \item{awards, awards_se}{The sample's proportion of schools eligible for awards, and its
#'     standard error, which is zero where the proportion is 0 or 1.}
#'   \item{meals, english_learners}{The mean, over all schools, of the percentages of students
#'     eligible for subsidised meals and learning English.}
#'   \item{parent_education}{The mean, over all schools, of parents' education from 1 to 5.}
#'   \item{elementary}{The proportion of schools that are elementary.}
#'   \item{true_api, true_awards}{The values that `api` and `awards` estimate.}
#' }
#' @source The California Department of Education's data on all schools with at least 100 students,
#'   as `apipop` in Thomas Lumley's survey package (GPL-2 | GPL-3).
#' @examples
#' head(ca_schools)
"ca_schools"
