# The tally of rows that are in memory. They are read a slice at a time: `rows` of them, after the
# first `skip`. Plain columns are not copied at all.

# `next_chunk` gives a data frame, or NULL at the end. `total` is the number of rows, if known.
tally_chunks <- function(next_chunk, pass, total = NA) {
  collector <- tally_collector()
  check_rowwise_arguments <- rowwise_checker(pass$reading)
  done <- 0
  swept <- 0
  while (!is.null(chunk <- next_chunk())) {
    records <- record_ids(nrow(chunk), after = done)
    values <- row_values(chunk, pass, records)
    check_rowwise_arguments(chunk, values)
    for (skip in seq(0, nrow(chunk) - 1, by = unit_limits$slice_rows)) {
      slice <- list(skip = skip, rows = min(unit_limits$slice_rows, nrow(chunk) - skip))
      slice$records <- record_ids(slice$rows, after = done)
      tally <- tally_slice(chunk, values, slice, pass, reading_control(slice, done, total, pass))
      pass$columns <- names(tally$columns)
      collector$add(tally)
      done <- done + slice$rows
      if (clear_garbage(done - swept)) swept <- done
    }
  }
  collector$total()
}

# Beside a large census, R would let as much again pile up before it cleared any away.
clear_garbage <- function(rows) {
  large <- rows >= 5e5
  if (large) gc(verbose = FALSE, full = FALSE)
  large
}

reading_control <- function(slice, done, total, pass) {
  if (is.na(total)) {
    control <- work_control(sprintf("Reading the census: %s", count_of(done, "row")), pass$threads)
  } else {
    control <- work_control("Reading the census", pass$threads, from = done / total)
  }
  report <- control$progress
  control$progress <- function(share) {
    report(if (is.na(total)) 0 else (done + share * slice$rows) / total)
  }
  control
}

in_place <- function(values, slice = list(skip = 0)) {
  if (!is.null(values)) list(values = values, skip = slice$skip)
}

slice_of <- function(values, slice) {
  if (NROW(values) == slice$rows) values else labelled_rows(values, slice_span(slice))
}

slice_span <- function(slice) (slice$skip + 1):(slice$skip + slice$rows)

# Of columns that are in_place(). Values that R takes as equal, such as one text in two encodings,
# may come as two. With a `most`, there are no `codes`, and the search ends on passing it.
distinct_rows <- function(columns, rows, most = NULL) {
  numerically(cpp_distinct_rows(unname(columns), rows, most))
}

is_plain_vector <- function(values) {
  is.null(dim(values)) && typeof(values) %in% c("logical", "integer", "double", "character")
}

tally_slice <- function(chunk, values, slice, pass, control) {
  model <- pass$model
  variables <- census_variables(model$regression, chunk, slice)
  groups <- slice_groups(chunk, values, variables, slice, model)
  check_memory(
    6 * length(pass$regression$coefficients) * length(groups$firsts), "The sums of the census",
    "Use fewer levels of factors, or give `cluster_size` in place of the clusters."
  )
  units <- if (!is.null(values$unit)) without_labels(slice_of(values$unit, slice))
  check_exact_ids(units, "unit")
  record <- linked_record(units, model)
  linked <- which(!is.na(record))
  sums <- numerically(cpp_census_sums(
    list(
      rows = slice$rows, terms = census_terms(model$regression, variables),
      weight = in_place(values$census_weights, slice), count = in_place(values$size, slice),
      group = list(codes = groups$codes, levels = length(groups$firsts)), skipped = linked
    ),
    pass$regression, control
  ))
  sums$cells$group <- sums$cells$group + 1
  inputs <- as.list(chunk)[names(model$regression$ranges)]
  c(sums[c("x", "x_eta", "units", "incomplete", "cells")], list(
    keys = groups$keys,
    columns = slice_constants(as.list(chunk)[pass$columns], values$area, slice, groups),
    links = list(
      record = record[linked], group = groups$codes[linked],
      weight = values$census_weights[slice$skip + linked] %||% rep(1, length(linked))
    ),
    listed = utils::head(units, 1e5), rows = slice$rows, weights = values$weight_range,
    lacking = lacking_counts(variables, slice, any(sums$incomplete > 0)),
    seen = lapply(Filter(function(x) !is.null(x$codes), variables), `[[`, "seen"),
    furthest = list(
      distance = sums$furthest, row = unclass(slice$records)[sums$furthest_row],
      values = vapply(inputs, function(x) parse_quietly(x[slice$skip + sums$furthest_row])[1], 0)
    )
  ))
}

# As distinct_rows(), with the `keys` of each group.
slice_groups <- function(chunk, values, variables, slice, model) {
  ids <- Filter(length, values[c("area", "cluster")])
  strata <- slice_strata(model, chunk, variables, slice)
  groups <- distinct_rows(
    c(lapply(ids, in_place, slice), lapply(strata, function(x) in_place(x$codes))), slice$rows
  )
  keys <- lapply(ids, function(column) without_labels(column)[slice$skip + groups$firsts])
  for (name in names(keys)) check_exact_ids(keys[[name]], name)
  for (name in names(keys)[vapply(keys, function(x) any(is_absent_id(x)), TRUE)]) {
    absent <- is_absent_id(slice_of(ids[[name]], slice))
    stop_missing_ids(name, unclass(slice$records)[absent], "of the census an id")
  }
  c(groups, list(keys = c(keys, lapply(strata, function(x) x$labels[x$codes[groups$firsts]]))))
}

# Each group's value in the columns that are constant within the slice's areas.
slice_constants <- function(columns, area, slice, groups) {
  firsts <- slice$skip + groups$firsts
  probe <- unique(round(seq(1, slice$rows, length.out = 200)))
  is_constant <- function(values) {
    among <- function(rows) length(constant_within(list(.subset(values, rows)), area[rows])) > 0
    # Most columns show that they vary in a few rows.
    if (!is_plain_vector(values) || !among(c(slice$skip + probe, firsts[groups$codes[probe]]))) {
      return(FALSE)
    }
    most <- 4 * length(firsts)
    kinds <- distinct_rows(lapply(list(area, values), in_place, slice), slice$rows, most)$firsts
    length(kinds) <= most && among(slice$skip + kinds)
  }
  lapply(Filter(is_constant, as.list(columns)), labelled_rows, firsts)
}

lacking_counts <- function(variables, slice, any_lost) {
  variables <- Filter(Negate(is.null), variables)
  lacking <- lapply(variables, function(variable) {
    if (!any_lost) {
      FALSE
    } else if (!is.null(variable$codes)) {
      is.na(variable$codes)
    } else {
      values <- slice_of(variable$values, list(skip = variable$skip, rows = slice$rows))
      rowSums(!is.finite(cbind(unclass(values)))) > 0
    }
  })
  vapply(c(lacking, list(Reduce(`|`, lacking, FALSE))), sum, 0)
}
