# All that is taken from a census: the sums of one pass, and a table of its areas.
#   table                            a row for each area: see census_area_table()
#   areas, groups, cells, observed   as src/bind_unit_input.h reads them, for the `estimable` areas
#   means                            each area's mean of the design's columns
#   units, unseen                    each area's number of units; the levels that do not occur
read_census <- function(census, reading, model, settings) {
  ids <- census_nesting(census, reading, model)
  weight <- census_numbers(reading$census_weights, census, "census_weights")
  count <- census_numbers(reading$size, census, "size")
  check_area_means(census, ids, count, model, settings$indicators)
  variables <- census_variables(model$regression, census)
  links <- linked_records(reading$unit, census, ids, weight, model)
  sums <- census_pass(model, settings$threads, list(
    rows = nrow(census), terms = census_terms(model$regression, variables), weight = weight,
    count = count, group = list(codes = ids$cluster, levels = length(ids$area)),
    skipped = links$rows
  ))
  check_extrapolation(sums, census, ids, model)
  by_area <- function(values, area = ids$area) sums_by(values, area, length(ids$area_ids))
  complete <- by_area(sums$weight) + by_area(links$weight, links$area)
  lost <- by_area(sums$incomplete)
  warn_if_census_incomplete(lost, complete, variables, ids)
  means <- by_area(t(sums$design)) / by_area(sums$weight)
  check_estimable(means, model$regression$basis, ids$area_ids)
  sampled <- sampled_places(ids$area_ids, model$nesting$area_ids)
  size <- tabulate(record_areas(model$nesting))[sampled]
  table <- census_area_table(census, ids, complete + lost, replace(size, is.na(size), 0L))
  units <- if (is.null(count)) tabulate(record_areas(ids)) else by_area(count, record_areas(ids))
  areas <- list(
    sampled = replace(sampled, is.na(sampled), 0L), stream = area_streams(ids$area_ids),
    line = poverty_lines(reading, table, census, ids),
    holds_sample = is.null(weight) & is.null(reading$unit) & lost == 0 & table$sample_size <= units
  )
  groups <- c(
    sums[c("x", "x_eta")], list(area = ids$area),
    census_clusters(ids, sampled, units, reading, model)
  )
  c(
    with_estimable_areas(areas, groups, sums$cells, links, complete > 0),
    list(
      table = table, ids = ids$area_ids, lines = areas$line, sampled = sampled, units = units,
      means = means, source = ids$source,
      unseen = Filter(length, lapply(Filter(is.list, variables), `[[`, "unseen"))
    )
  )
}

sums_by <- function(values, group, count) {
  sums <- matrix(0, count, NCOL(values))
  if (length(group) > 0) sums[tabulate(group, count) > 0, ] <- rowsum(values, group)
  if (is.matrix(values)) sums else c(sums)
}

census_numbers <- function(quosure, census, name) {
  records <- record_ids(nrow(census))
  values <- resolve_numbers(quosure, census, name, records)
  if (anyNA(values)) {
    stop_areas(
      "column", sprintf("`%s` is missing in %%s of the census.", name), records[is.na(values)],
      "Fill it in, or give 0 to leave a row out."
    )
  }
  if (!is.null(values)) check_not_negative(values, name, records)
  values
}

# With the cells' moments of eta, and each group's sums in the `design` and in the core's basis.
census_pass <- function(model, threads, rows) {
  regression <- model$regression
  basis <- regression$basis
  columns <- regression$columns
  step <- model$errors$step
  check_memory(
    6 * nrow(columns$map) * rows$group$levels, "The sums of the census",
    "Use fewer levels of factors, or give `cluster_size` in place of the clusters."
  )
  beta <- without_centring(basis$rotation, basis) %*% (model$sample$start + model$beta)
  sums <- numerically(cpp_census_sums(
    rows,
    list(
      coefficients = drop(columns$map %*% beta) + columns$offset, origin = model$origin, step = step
    ),
    work_control("Reading the census", threads)
  ))
  # The first term is the constant.
  in_core_basis <- function(totals) {
    crossprod(basis$rotation, crossprod(columns$map, totals) - outer(basis$centre, totals[1, ]))
  }
  cells <- sums$cells
  remainder <- cells$wr / cells$w
  c(sums[c("incomplete", "furthest", "furthest_row")], list(
    weight = sums$x[1, ], design = crossprod(columns$map, sums$x), x = in_core_basis(sums$x),
    x_eta = in_core_basis(sums$x_eta),
    cells = list(
      group = cells$group + 1, eta = step * (cells$node + remainder), weight = cells$w,
      variance = step^2 * pmin(pmax(cells$wr2 / cells$w - remainder^2, 0), 0.25), squares = cells$w2
    )
  ))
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
