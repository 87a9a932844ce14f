# The rows in which any of these variables is missing.
incomplete_rows <- function(variables, ids, excused) {
  incomplete <- integer()
  for (name in names(variables)) {
    values <- .subset2(variables, name)
    if (is.double(values)) check_finite(unclass(values), name, ids)
    if (anyNA(values)) {
      rows <- which(!stats::complete.cases(values))
      if (!all(rows %in% excused)) {
        warn_areas(
          "missing_covariate", sprintf("`%s` is missing in %%s: no estimate there.", literal(name)),
          ids[setdiff(rows, excused)], "Fill in the covariate, or drop it from the formula."
        )
      }
      incomplete <- union(incomplete, rows)
    }
  }
  incomplete
}

# A variance function needs no covariates where there is no variance, as with log(n) at n = 0.
excused_rows <- function(frame) if (isTRUE(frame$models_variances)) which(is.na(frame$direct))

blank_infinite <- function(variables, rows) {
  if (length(rows) == 0) {
    return(variables)
  }
  for (j in which(vapply(variables, is.double, logical(1)))) {
    variables[[j]][is.infinite(variables[[j]]) & seq_len(nrow(variables)) %in% rows] <- NA
  }
  variables
}
