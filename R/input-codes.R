census_codes <- -111111111 * c(2, 3, 5, 6, 8, 9)
missing_codes <- c(-99, -888, -999, -8888, -9999, -99999, -999999, -9999999, census_codes)

# A code is certain in a column with no other negative value, and only suspect in one that has.
check_codes <- function(values, name, ids) {
  if (!may_hold_codes(values)) {
    return(invisible())
  }
  coded <- values %in% missing_codes
  certain <- any(values %in% census_codes) || !any(values[!coded] < 0, na.rm = TRUE)
  if (!certain) coded <- coded & values != -99
  if (any(coded)) {
    report <- if (certain) stop_areas else warn_areas
    report(
      "missing_code",
      sprintf(
        "`%s` holds %s, which looks like a missing-value code, in %%s.",
        literal(name), list_values(unique(values[coded]))
      ),
      ids[coded],
      sprintf("Replace it by NA, as in `data[data == %s] <- NA`.", as_text(values[coded][1]))
    )
  }
}

# An expression such as `moe^2` or `rate / 100` would hide a code, so look at its inputs, except
# in the rows where every expression that uses them has already given NA.
check_source_codes <- function(expressions, results, data, ids) {
  inputs <- lapply(expressions, all.vars)
  for (name in intersect(unlist(inputs), names(data))) {
    values <- .subset2(data, name)
    if (!may_hold_codes(values)) next
    users <- results[vapply(inputs, is.element, logical(1), el = name)]
    live <- Reduce(`|`, lapply(users, stats::complete.cases))
    check_codes(values[live], name, ids[live])
  }
}

may_hold_codes <- function(values) {
  is.numeric(values) && is.null(dim(values)) && min(values, 0, na.rm = TRUE) <= max(missing_codes)
}
