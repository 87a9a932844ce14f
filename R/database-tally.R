# The tally of a census in a database: by the database's own sums or, failing that, from its rows.

tally_database <- function(census, pass) {
  stage_progress("Reading the census's levels")
  plan <- database_plan(census, pass)
  tally <- if (is.null(plan$obstacle)) {
    summed_tally(plan, census, pass)
  } else {
    inform_areawise(
      "streamed", sprintf("%s, so the census's rows are fetched in chunks.", plan$obstacle),
      "To keep them in the database, use only the terms that `?areawise-census` lists."
    )
    streamed_tally(census, pass)
  }
  stage_progress("Reading the areas' columns")
  areas <- database_area_columns(census, pass$reading$area, names(census$data))
  place <- match(comparable_text(tally$keys$area), comparable_text(areas$ids))
  check_read_whole(!anyNA(place))
  replace(tally, "columns", list(lapply(areas$columns, `[`, place)))
}

streamed_tally <- function(census, pass) {
  sources <- Filter(length, pass$reading[intersect(row_arguments, names(pass$reading))])
  names <- union(model_inputs(pass$model), unlist(lapply(sources, source_inputs, census)))
  total <- run_query(census, sql_select("COUNT(*)", census$from))[[1]]
  if (total == 0) stop_empty_table(census)
  pass$columns <- character()
  with_query(census, sql_select(sql_column(census, names), census$from), function(fetch) {
    fetched <- 0
    next_chunk <- function() {
      columns <- fetch(ceiling(unit_limits$slice_rows / 4))
      if (has_no_rows(columns)) {
        check_read_whole(fetched == total)
        return(NULL)
      }
      fetched <<- fetched + length(columns[[1]])
      do.call(new_table, stats::setNames(columns, names))
    }
    tally_chunks(next_chunk, pass, total)
  })
}

summed_tally <- function(plan, census, pass) {
  model <- pass$model
  by <- seq_along(group_aliases(plan, model))
  stage_progress("Summing the census in the database")
  rows <- run_query(census, groups_query(plan, census, pass))
  if (has_no_rows(rows)) stop_empty_table(census)
  sets <- lengths(group_aggregates(plan, model))
  numbers <- matrix(as.double(unlist(rows[-by])), length(rows[[1]]))
  sums <- lapply(in_sets(seq_len(ncol(numbers)), sets), function(j) numbers[, j, drop = FALSE])
  keys <- database_keys(rows[by], sums$rows, plan, pass)
  for (name in c("census_weights", "size")) {
    check_summed_numbers(sums[[name]], name, keys$area, plan, census, pass)
  }
  group_of <- function(found) {
    ids <- Reduce(joint_ids, Map(function(a, b) joined_values(list(a, b)), rows[by], found[by]), 1)
    group <- match(ids[-seq_along(keys$area)], ids[seq_along(keys$area)])
    check_read_whole(!anyNA(group))
    group
  }
  cells <- database_cells(run_query(census, cells_query(plan, census, pass)), group_of)
  weight <- sums_by(cells$w, cells$group, nrow(numbers))
  check_read_whole(all(abs(weight - sums$x[, 1]) <= 1e-6 * weight))
  names <- names(Filter(length, plan$variables))
  levels <- model$regression$levels[intersect(names, names(model$regression$levels))]
  merged_tallies(list(list(
    keys = keys, x = sums$x, x_eta = sums$x_eta, units = c(sums$units),
    incomplete = c(sums$incomplete), cells = cells,
    links = database_links(plan, census, pass, group_of), rows = sum(sums$rows),
    weights = range(sums$census_weights[, 2:3]),
    lacking = stats::setNames(colSums(sums$lacking), c(names, "")),
    seen = in_sets(colSums(sums$seen) > 0, lengths(levels)),
    furthest = database_furthest(max(sums$furthest, 0, na.rm = TRUE), plan, census, pass)
  )))
}

in_sets <- function(values, sizes) split(values, rep(factor(names(sizes), names(sizes)), sizes))

# From the groups' values of the plan's keys and strata.
database_keys <- function(values, rows, plan, pass) {
  columns <- stats::setNames(values[seq_along(plan$keys)], plan$keys)
  sources <- Filter(length, pass$reading[c("area", "cluster")])
  keys <- c(
    Map(grouped_values, sources, list(columns), names(sources)),
    lapply(grouping_covariates(pass$model), census_covariate, columns, record_ids(length(rows)))
  )
  for (name in names(keys)) {
    absent <- is_absent_id(keys[[name]])
    if (any(absent)) {
      stop_areawise(
        "missing_id",
        sprintf("`%s` is missing in %s of the census.", name, count_of(sum(rows[absent]), "row")),
        "Give every row a value, or leave those rows out with `dplyr::filter()`."
      )
    }
  }
  crossed <- names(pass$model$groupings)
  keys[crossed] <- lapply(keys[crossed], comparable_text)
  strata <- lapply(values[-seq_along(plan$keys)], as.integer)
  c(keys, stats::setNames(strata, names(pass$model$strata)))
}

# `found` has each group's missing values, least and greatest.
check_summed_numbers <- function(found, name, areas, plan, census, pass) {
  if (any(found[, 1] > 0)) {
    stop_areas(
      "column", sprintf("`%s` is missing or infinite in %%s of the census.", name),
      unique(areas[found[, 1] > 0]), missing_weight_remedy
    )
  }
  if (any(found[, 2] < 0)) {
    stop_areas(
      "negative", sprintf("`%s` is negative in %%s of the census.", name),
      unique(areas[found[, 2] < 0]), "Correct the value, or give 0 to leave a row out."
    )
  }
  if (max(found[, 3]) %in% positive_codes && is.symbol(rlang::quo_get_expr(pass$reading[[name]]))) {
    code <- plan[[c(census_weights = "weight", size = "count")[[name]]]]
    rest <- run_query(census, sql_select(
      sprintf("MAX(%s)", code), census$from,
      where = sprintf("%s NOT IN (%s)", code, toString(as_text(positive_codes)))
    ))
    source <- rlang::quo_get_expr(pass$reading[[name]])
    check_codes(c(found[, 3], as.double(rest[[1]])), name, c(areas, NA), source)
  }
}

database_cells <- function(columns, group_of) {
  names <- c("node", "w", "wr", "wr2", "w2")
  if (has_no_rows(columns)) {
    return(sapply(c("group", names), function(name) numeric(), simplify = FALSE))
  }
  sums <- lapply(utils::tail(columns, length(names)), as.double)
  c(list(group = group_of(columns)), stats::setNames(sums, names))
}

database_links <- function(plan, census, pass, group_of) {
  columns <- if (!is.null(plan$linked)) run_query(census, links_query(plan, census, pass))
  if (has_no_rows(columns)) {
    return(list(record = integer(), group = integer(), weight = numeric()))
  }
  found <- utils::tail(columns, 2)
  check_exact_ids(found[[1]], "unit")
  record <- linked_record(found[[1]], pass$model)
  if (anyNA(record)) {
    stop_areawise(
      "links",
      sprintf(
        "The database takes the unit %s for one of the survey's, which is spelt otherwise.",
        list_values(found[[1]][is.na(record)])
      ),
      "Spell the ids alike in both."
    )
  }
  list(record = record, group = group_of(columns), weight = as.double(found[[2]]))
}

# A wild row has no number in a database, but its covariates can be named.
database_furthest <- function(distance, plan, census, pass) {
  names <- names(pass$model$regression$ranges)
  values <- stats::setNames(rep(NA_real_, length(names)), names)
  names <- names(Filter(is.numeric, as.list(census$data)[names]))
  limit <- extrapolation_limits[["warning"]] * extrapolation_width(pass$model)
  if (distance > limit && length(names) > 0) {
    rows <- sql_rows(plan, census, pass, sql_column(census, names))
    values[names] <- as.double(unlist(run_query(census, sql_select(
      sprintf("MAX(e%d)", seq_along(names)), rows,
      where = sprintf("wt > 0 AND ABS(eta) >= %s", sql_number(distance * (1 - 1e-9)))
    ))))
  }
  list(distance = distance, values = values)
}
