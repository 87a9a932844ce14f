# From a census's tally to what the estimates need.
#   table                            a row for each area: see census_area_table()
#   areas, groups, cells, observed   as src/bind_unit_input.h reads them, for the `estimable` areas
#   means                            each area's mean of the design's columns
#   units, unseen                    each area's number of units; the levels that do not occur
census_sums <- function(tally, census, reading, model, settings) {
  tally <- in_group_order(tally, census$kind != "database")
  ids <- tally$ids
  regression <- model$regression
  check_area_means(tally$rows, ids, !is.null(reading$size), model, settings$indicators)
  links <- linked_records(tally, reading, model)
  check_extrapolation(tally, model)
  report_new_levels(model$groupings, tally$keys)
  area <- record_areas(ids)
  in_areas <- function(values, group = area) sums_by(values, group, length(ids$area_ids))
  # The first term is the constant.
  weight <- in_areas(tally$x[, 1])
  complete <- weight + in_areas(links$weight, links$area)
  lost <- in_areas(tally$incomplete)
  warn_if_census_incomplete(lost, complete, tally$lacking, ids)
  means <- in_areas(tally$x) %*% regression$columns$map / weight
  check_estimable(means, regression$basis, ids$area_ids)
  sampled <- sampled_places(ids$area_ids, model$nesting$area_ids)
  size <- tabulate(record_areas(model$nesting))[sampled]
  table <- census_area_table(tally, complete + lost, replace(size, is.na(size), 0L))
  units <- in_areas(tally$units)
  if (!is.null(reading$size)) check_sizes_count(units, tally)
  cells <- cell_moments(tally$cells, model)
  # A table of means says nothing of where its units lie.
  holds <- lost == 0 & table$sample_size <= units & abs(units - round(units)) < 1e-6 &
    (tally$rows <= length(ids$area) | could_hold_sample(cells, area[cells$group], sampled, model))
  areas <- list(
    sampled = replace(sampled, is.na(sampled), 0L), stream = area_streams(ids$area_ids),
    line = poverty_lines(reading, table, census, ids),
    holds_sample = holds & is.null(reading$census_weights) & is.null(reading$unit)
  )
  clusters <- census_clusters(ids, sampled, units, reading, model)
  groups <- c(
    lapply(tally[c("x", "x_eta")], in_core_basis, regression),
    lapply(clusters, `[`, ids$cluster),
    list(area = area, census_cluster = ids$cluster, keys = tally$keys)
  )
  c(
    with_estimable_areas(areas, groups, cells, links, complete > 0),
    list(
      table = table, ids = ids$area_ids, lines = areas$line, sampled = sampled, units = units,
      means = means, has_sizes = !is.null(reading$size), linked = isTRUE(reading$linked),
      source = source_in_data(census_column(reading$area, census$data, "area"), census$data),
      unseen = Filter(length, Map(function(seen, name) {
        regression$levels[[name]][!seen]
      }, tally$seen, names(tally$seen)))
    )
  )
}

# What the pass takes: eta is the terms' columns times `coefficients`, less `origin`.
census_regression <- function(model) {
  basis <- model$regression$basis
  columns <- model$regression$columns
  beta <- without_centring(basis$rotation, basis) %*% ((model$sample$start %||% 0) + model$beta)
  list(
    coefficients = drop(columns$map %*% beta) + columns$offset, origin = model$origin,
    step = model$errors$step
  )
}

# With a column for each group.
in_core_basis <- function(totals, regression) {
  basis <- regression$basis
  centred <- totals %*% regression$columns$map - outer(totals[, 1], basis$centre)
  t(centred %*% basis$rotation)
}

# The cells, with the mean and variance of eta in each.
cell_moments <- function(cells, model) {
  step <- model$errors$step
  remainder <- cells$wr / cells$w
  cells$eta <- step * (cells$node + remainder)
  cells$variance <- step^2 * pmin(pmax(cells$wr2 / cells$w - remainder^2, 0), 0.25)
  cells[c("weight", "squares")] <- cells[c("w", "w2")]
  cells
}

# The core is given only the areas that have anyone in them.
with_estimable_areas <- function(areas, groups, cells, observed, estimable) {
  if (!any(estimable)) {
    stop_areawise("no_areas", "No row of the census is complete and has any weight.")
  }
  place <- pmax(cumsum(estimable), 1)
  groups$area <- place[groups$area]
  observed$area <- place[observed$area]
  list(
    estimable = estimable, areas = lapply(areas, `[`, estimable), groups = groups, cells = cells,
    observed = observed
  )
}
