#' Effects that areas share
#'
#' Give one of these, or a list of them, as `effects` in [fay_herriot()] or [fay_herriot_hb()].
#' `effect_group()` adds one effect for each group, such as a state, to the areas' own.
#' `effect_spatial()` takes the place of the areas' own effects, and makes neighbours alike.
#' [variance_components()] gives their parameters, and [diagnose()] says if neighbours are worth
#' trying. For [effect_time()], see [long data][areawise-time]; and for `effect_group()` in
#' [nested_error()], see [shares][areawise-shares].
#'
#' # Spatial models
#'
#' With R the graph's Laplacian and W its weights, standardised to sum to 1 in each row:
#'
#' | `model` | Precision of the effects | Parameter |
#' |---|---|---|
#' | `"leroux"` | `(lambda R + (1 - lambda) I) / variance` | `lambda`, 0 to 0.999999 |
#' | `"sar"` | `(I - rho W)' (I - rho W) / variance` | `rho`, -0.999 to 0.999 |
#' | `"bym2"` | R for a share `phi` of `variance`, and I for the rest | `phi`, 0 to 1 |
#'
#' In BYM2, the effects of each connected part of the graph sum to zero and have a typical variance
#' of 1, as has an island. An island's variance is `variance / (1 - lambda)` in Leroux's model, so
#' near a `lambda` of 1 nothing bounds an unsampled island, and a warning says so. There, and near a
#' `rho` of 1, the intercept cannot be told from the effects' mean, and has a huge standard error.
#' Only SAR uses weights and one-way links; the others take two areas as neighbours if either names
#' the other.
#'
#' # Neighbours
#'
#' | `neighbours` | Ids |
#' |---|---|
#' | A table of pairs, which link both ways | The two columns that match the fit's ids |
#' | An sf or sp map: shapes that touch are linked | The column that gave the fit's, or `id` |
#' | spdep's `nb` or `listw`, or the list from `sf::st_touches(map)` | Its `region.id` |
#' | A square matrix, dense or sparse, or a `dist`; one triangle will do | Its row or column names |
#'
#' If a table has one further column of numbers, those are the weights. A larger weight means a
#' closer link, so distances are refused.
#'
#' Areas are matched by id, as in [areawise-input]. Failing that, they go by the data's row names or
#' by row order, and a message says so. An area of the graph that the data lack stays in the model
#' as unsampled: give it in `newdata` for its estimate. An area that the graph lacks is an island,
#' and is named: in a warning if the graph has ids to spare too, since they may be the same areas.
#' `print()` names the islands.
#'
#' **The map itself is the safest form.** An area may have several shapes, and a shape without an id
#' is left out. Points are refused, and empty shapes are named. Unless you give `snap`, a warning
#' says if gaps of up to 0.5% of a typical shape's width cost over 5% of the links or cut an area
#' off from three others, or if over a third of the areas are islands.
#'
#' **A list holds positions**, so it cannot be cut or sorted, and is refused or warned of if it has
#' been. spdep names its areas "1", "2" and so on, by the map's rows. If your ids also run from 1,
#' the two cannot be told apart, and the fit says so. A `region.id` of numbers, not text, is taken
#' as ids without doubt. So are a matrix's names from 1 up, unless the data's row names disagree:
#' `as.matrix()` gives a `dist` such names, so set its `dimnames()` to the ids.
#'
#' # What changes in a fit
#'
#' For the options, see [what combines][areawise-combinations]. In [fay_herriot()], a variance of
#' zero and a correlation at its limit are ordinary results, which `print()` notes. An adjusted
#' `method` keeps each variance off zero. The analytic MSE is second-order: see
#' `vignette("methods")` for its terms and their accuracy.
#'
#' [fay_herriot_hb()] needs no chains. Its
#' `prior` is for the sum of the variances. A group's variance \eqn{S} shares that sum with the
#' areas' own, \eqn{T}, as \eqn{1 / \sqrt{S (S + T)}}, so that further effects do not narrow its
#' intervals. The parts of \eqn{T} have uniform shares, and each correlation is uniform. Covariates
#' that are the same throughout each group count against the groups, and the fit warns if fewer than
#' three are left. See `vignette("methods")` for the integration.
#'
#' `shrinkage` is the weight of an area's own direct estimate in its estimate, at given
#' coefficients; the rest goes to the regression and to other areas. [model_variance()] is the
#' expected variance, across the sampled areas, of the sum of their effects. Standardised residuals
#' set each direct estimate against its prediction from all the others, and so does [log_lik()].
#'
#' @param group A column of the fit's data, with each area's group.
#' @param neighbours The areas' neighbours, in one of the forms above.
#' @param model A string: the spatial model.
#' @param ... Must be empty.
#' @param id The column of ids in a map, if it is not named as in the fit.
#' @param snap A number, in the map's units: shapes are also linked if they have vertices this
#'   close. By default it is about a centimetre, or 1.5e-8 if the map has no coordinate system.
#' @param x An effect.
#' @return An object of class `areawise_effect`.
#' @examples
#' # A simulated grid of 12 by 12 areas, in four regions.
#' set.seed(1)
#' areas <- expand.grid(east = 1:12, north = 1:12)
#' areas$id <- paste(areas$east, areas$north)
#' areas$region <- paste(areas$east > 6, areas$north > 6)
#' areas$y <- sin(areas$east / 2) + cos(areas$north / 3) + rnorm(144, sd = 0.7)
#' touching <- which(as.matrix(dist(areas[1:2])) == 1, arr.ind = TRUE)
#' pairs <- data.frame(from = areas$id[touching[, 1]], to = areas$id[touching[, 2]])
#'
#' plain <- fay_herriot(y ~ 1, areas, se = 0.5, area = id)
#' spatial <- update(plain, effects = list(effect_group(region), effect_spatial(pairs)))
#' variance_components(spatial)
#' anova(plain, spatial)
#' @name areawise-effects
NULL

#' @rdname areawise-effects
#' @export
effect_group <- function(group) {
  group <- enquo(group)
  if (!is_given(group)) stop_argument("group", "a column of groups", NULL)
  structure(list(kind = "group", column = group), class = "areawise_effect")
}

#' @rdname areawise-effects
#' @export
effect_spatial <- function(neighbours, model = c("leroux", "bym2", "sar"), ..., id = NULL,
                           snap = NULL) {
  check_dots_empty(...)
  model <- check_choice(model, "model")
  if (missing(neighbours)) neighbours <- NULL
  id <- enquo(id)
  if (!is.null(snap)) {
    expected <- "a plain number from 0 up, in the map's own units"
    if (is.object(snap)) stop_argument("snap", expected, snap)
    snap <- check_number(snap, "snap", expected, function(x) is.finite(x) & x >= 0)
  }
  if (neighbour_kind(neighbours) != "shapes") {
    given <- c(id = is_given(id), snap = !is.null(snap))
    for (name in names(which(given))) warn_ignored(name, "except on a map")
  }
  structure(
    list(kind = "spatial", neighbours = neighbours, model = model, id = id, snap = snap),
    class = "areawise_effect"
  )
}

#' @rdname areawise-time
#' @export
effect_time <- function(model = c("ar1", "random_walk", "independent")) {
  model <- check_choice(model, "model")
  structure(list(kind = "time", model = model), class = "areawise_effect")
}

#' @rdname areawise-effects
#' @export
print.areawise_effect <- function(x, ...) {
  writeLines(switch(x$kind,
    group = paste("An effect for each", rlang::as_label(x$column)),
    spatial = sprintf("A spatial effect (%s)", spatial_labels[[x$model]]),
    time = sprintf("An effect over time (%s)", time_labels[[x$model]])
  ))
  invisible(x)
}

#' @export
c.areawise_effect <- function(...) list(...)

spatial_labels <- c(leroux = "Leroux", bym2 = "BYM2", sar = "SAR")
time_labels <- c(ar1 = "AR(1)", random_walk = "random walk", independent = "independent")

# A list of effects, or NULL.
check_effects <- function(effects) {
  if (inherits(effects, "areawise_effect")) effects <- list(effects)
  if (is.list(effects) && !is.object(effects)) effects <- Filter(Negate(is.null), effects)
  if (length(effects) == 0) {
    return(NULL)
  }
  if (!is.list(effects) || !all(vapply(effects, inherits, logical(1), "areawise_effect"))) {
    expected <- "`effect_group()`, `effect_spatial()`, `effect_time()` or a list of them"
    stop_argument("effects", expected, effects)
  }
  kinds <- vapply(effects, `[[`, character(1), "kind")
  repeated <- setdiff(kinds[duplicated(kinds)], "group")
  if (length(repeated) > 0) {
    stop_areawise(
      "combination", sprintf("`effects` has more than one %s effect.", repeated[1]),
      "Fit each in turn, and compare the fits with `AIC()` or `loo::loo()`."
    )
  }
  unname(effects)
}

stop_with_effects <- function(option, frame, remedy) {
  problem <- sprintf("%s cannot be combined with %s.", option, correlated_by(frame))
  stop_areawise("combination", problem, remedy)
}
